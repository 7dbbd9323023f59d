"""The paper's data sets with its preprocessing, and two stand-ins."""

from .cache import DataUnavailableError
from .catalogue import NAMES, first_available, load
from .dataset import Dataset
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
    "sst",
    "sst_monthly",
]
