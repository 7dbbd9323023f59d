"""Split conformal calibration of error bars."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from ..arrays import FloatArray

LEAST_SCORES, KEPT_SCORES = 19, 10_000


def normal_width(level: float) -> float:
    """The half width, in deviations, that holds this share of a normal variable."""
    return float(ndtri((1 + level) / 2))


@dataclass(frozen=True, eq=False)
class Calibration:
    """Evenly spaced order statistics of ``n_scores`` values of |error| / deviation."""

    scores: FloatArray
    n_scores: int

    @classmethod
    def from_scores(cls, scores: FloatArray) -> "Calibration":
        """Keep a bounded number of the scores (k,), always rounding upwards."""
        if len(scores) < LEAST_SCORES:
            raise ValueError(
                f"Only {len(scores)} values have an error bar to calibrate, and a 95% "
                f"interval needs {LEAST_SCORES}. Calibrate on more snapshots."
            )
        kept = min(len(scores), KEPT_SCORES)
        ranks = -(-np.arange(1, kept + 1) * len(scores) // kept)
        return cls(np.sort(scores)[ranks - 1], len(scores))

    def width(self, level: float) -> float:
        """The half width, in uncalibrated deviations, of an interval of this level."""
        rank = int(np.ceil((self.n_scores + 1) * level))
        if rank > self.n_scores:
            raise ValueError(
                f"The calibration rests on {self.n_scores:,} values, too few for "
                f"level={level}. Calibrate on more snapshots."
            )
        return float(self.scores[-(-rank * len(self.scores) // self.n_scores) - 1])

    @property
    def factor(self) -> float:
        """The factor on deviations that makes 1.96 of them the 95% interval."""
        return self.width(0.95) / normal_width(0.95)
