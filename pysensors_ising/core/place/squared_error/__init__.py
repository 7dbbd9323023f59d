"""The expected squared error as an objective, for `points` or any `footprints`."""

from ...arrays import FloatArray
from ...functional import Candidates
from ...model import Prior
from ..objectives import Objective
from .footprints import FootprintError
from .points import PointError


def squared_error(
    field: Prior, candidates: Candidates, weights: FloatArray
) -> Objective:
    """The weighted mean squared error with no sensors. The weights (n,) sum to 1."""
    kind = PointError if candidates.are_picks() else FootprintError
    return kind.start(field, candidates, weights)
