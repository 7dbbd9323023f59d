"""Figures of landscapes, fields and errors.

Every function draws into ``ax``, or into a new figure, and returns the axes.
"""

from .charts import (
    energies,
    energy_histogram,
    failure_impact,
    risk_curves,
    singular_values,
    z_scores,
)
from .energy_maps import one_point_landscape, two_point_landscape
from .maps import discrepancy, field, reconstruction, uncertainty
from .over_time import time_series
from .routes import tracks

__all__ = [
    "discrepancy",
    "energies",
    "energy_histogram",
    "failure_impact",
    "field",
    "one_point_landscape",
    "reconstruction",
    "risk_curves",
    "singular_values",
    "time_series",
    "tracks",
    "two_point_landscape",
    "uncertainty",
    "z_scores",
]
