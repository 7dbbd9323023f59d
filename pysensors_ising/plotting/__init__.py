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
from .maps import (
    field,
    one_point_landscape,
    reconstruction,
    two_point_landscape,
    uncertainty,
)

__all__ = [
    "energies",
    "energy_histogram",
    "failure_impact",
    "field",
    "one_point_landscape",
    "reconstruction",
    "risk_curves",
    "singular_values",
    "two_point_landscape",
    "uncertainty",
    "z_scores",
]
