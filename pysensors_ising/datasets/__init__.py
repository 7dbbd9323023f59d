"""The paper's data sets with its preprocessing, and two stand-ins."""

from .catalogue import NAMES, first_available, load
from .dataset import Dataset
from .flow import cylinder
from .images import digits, olivetti
from .ocean import sst, sst_monthly
from .storage import DataUnavailableError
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
