"""Sensor placement, field reconstruction and error bars for PySensors."""

from importlib import import_module
from types import ModuleType
from typing import TYPE_CHECKING

from .basis import POD
from .comparison import benchmark
from .landscape import Landscape
from .optimizers import (
    Constraints,
    Exhaustive,
    IsingGreedy,
    RandomPlacement,
    RiskGreedy,
)
from .probes import Probes
from .reconstruction import Kalman, KernelDecoder, LeastSquares, RegularizedBayes
from .sspor import SSPOR, load
from .tracker import Tracker

if TYPE_CHECKING:
    from . import datasets, plotting

__version__ = "0.3.0.dev0"

__all__ = [
    "POD",
    "SSPOR",
    "Constraints",
    "Exhaustive",
    "IsingGreedy",
    "Kalman",
    "KernelDecoder",
    "Landscape",
    "LeastSquares",
    "Probes",
    "RandomPlacement",
    "RegularizedBayes",
    "RiskGreedy",
    "Tracker",
    "benchmark",
    "datasets",
    "load",
    "plotting",
]


def __getattr__(name: str) -> ModuleType:
    """Import the tools only when they are first used."""
    if name in ("datasets", "plotting"):
        return import_module(f".{name}", __name__)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
