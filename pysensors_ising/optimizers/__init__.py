"""Optimizers, for this package's `SSPOR` and for PySensors' own."""

from .baselines import Exhaustive, RandomPlacement
from .constraints import Constraints
from .ising import IsingGreedy
from .risk import RiskGreedy

__all__ = ["Constraints", "Exhaustive", "IsingGreedy", "RandomPlacement", "RiskGreedy"]
