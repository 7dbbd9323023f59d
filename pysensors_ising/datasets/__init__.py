"""The paper's data sets with its preprocessing, and three stand-ins."""

from .cache import DataUnavailableError
from .catalogue import NAMES, first_available, load
from .dataset import Dataset
from .ocean import simulated_ocean
from .published import cylinder, digits, olivetti, sst, sst_monthly
from .synthetic import gaussian_free_field, random_state_system

__all__ = [
    "NAMES",
    "DataUnavailableError",
    "Dataset",
    "cylinder",
    "digits",
    "first_available",
    "gaussian_free_field",
    "load",
    "olivetti",
    "random_state_system",
    "simulated_ocean",
    "sst",
    "sst_monthly",
]
