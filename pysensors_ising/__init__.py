"""Sensor placement, field reconstruction and error bars for PySensors."""

from importlib import import_module
from importlib.util import find_spec
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from . import datasets, plotting
    from .basis import POD
    from .comparison import benchmark
    from .discrepancy import Discrepancy
    from .errors import (
        AccuracyWarning,
        ApproximationWarning,
        ArgumentWarning,
        DataWarning,
        GuessWarning,
        IllConditionedWarning,
        NameChangedWarning,
        PySensorsIsingWarning,
        ReadingsWarning,
        SavingWarning,
    )
    from .landscape import Landscape
    from .observations import Observations
    from .optimizers import (
        Constraints,
        Exhaustive,
        IsingGreedy,
        RandomPlacement,
        RiskGreedy,
    )
    from .posterior import Posterior
    from .probes import Probes
    from .reconstruction import Kalman, KernelDecoder, LeastSquares, RegularizedBayes
    from .sspoc import SSPOC
    from .sspor import SSPOR, load
    from .tracker import Tracker

__version__ = "0.4.0"

__all__ = [
    "POD",
    "SSPOC",
    "SSPOR",
    "AccuracyWarning",
    "ApproximationWarning",
    "ArgumentWarning",
    "Constraints",
    "DataWarning",
    "Discrepancy",
    "Exhaustive",
    "GuessWarning",
    "IllConditionedWarning",
    "IsingGreedy",
    "Kalman",
    "KernelDecoder",
    "Landscape",
    "LeastSquares",
    "NameChangedWarning",
    "Observations",
    "Posterior",
    "Probes",
    "PySensorsIsingWarning",
    "RandomPlacement",
    "ReadingsWarning",
    "RegularizedBayes",
    "RiskGreedy",
    "SavingWarning",
    "Tracker",
    "benchmark",
    "datasets",
    "load",
    "plotting",
]


# Each name is imported when it is first used, so that the command starts at once.
_HOMES = {
    "basis": ["POD"],
    "comparison": ["benchmark"],
    "discrepancy": ["Discrepancy"],
    "errors": [
        "AccuracyWarning",
        "ApproximationWarning",
        "ArgumentWarning",
        "DataWarning",
        "GuessWarning",
        "IllConditionedWarning",
        "NameChangedWarning",
        "PySensorsIsingWarning",
        "ReadingsWarning",
        "SavingWarning",
    ],
    "landscape": ["Landscape"],
    "observations": ["Observations"],
    "optimizers": [
        "Constraints",
        "Exhaustive",
        "IsingGreedy",
        "RandomPlacement",
        "RiskGreedy",
    ],
    "posterior": ["Posterior"],
    "probes": ["Probes"],
    "reconstruction": ["Kalman", "KernelDecoder", "LeastSquares", "RegularizedBayes"],
    "sspoc": ["SSPOC"],
    "sspor": ["SSPOR", "load"],
    "tracker": ["Tracker"],
}


def __getattr__(name: str) -> Any:
    """A public name, or a module of the package."""
    for home, names in _HOMES.items():
        if name in names:
            globals()[name] = getattr(import_module(f".{home}", __name__), name)
            return globals()[name]
    if (
        name.isidentifier()
        and not name.startswith("_")
        and find_spec(f".{name}", __name__)
    ):
        return import_module(f".{name}", __name__)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
