"""Readings against the amplitudes that mode shapes were given.

Let U s V^T be the sensing vectors, in units of the noise. If the amplitudes are right,
the readings along each column of U have the variance 1 + s^2. Larger ones are shrunk
too far, by z / s error bars for a z-score z, and what no sensor sees is understated.
"""

import numpy as np
from scipy.special import chdtrc

from ..core.arrays import FloatArray, IntArray, compact_svd
from ..core.infer.conditioning import ConditionalMean, Whitened
from ..core.infer.linear import patterns
from ..errors import Argument, ReadingsWarning, warn
from ..model.batch import Batch
from ..reconstruction.conditioner import Conditioner

# Amplitudes are rough guesses, so they may be off by this factor.
TOLERATED_FACTOR = 3
FALSE_ALARM_RATE = 1e-9

# Each set of sensors that are down takes a factorization, so only the commonest count.
MOST_PATTERNS = 10


def warn_of_small_amplitudes(conditioner: Conditioner, batch: Batch) -> None:
    """Say so if the readings contradict them, and that spoils the answer."""
    groups = sorted(patterns(batch.values), key=lambda group: -len(group[0]))
    factors = [_excess(conditioner, batch, *group) for group in groups[:MOST_PATTERNS]]
    if (factor := max(factors, default=0)) > 0:
        warn(
            ReadingsWarning,
            f"The readings are about {factor:,.0f} times as large as the modes' ",
            Argument("amplitudes"),
            " allow, so the field may come out too small, and its error bars are too "
            "narrow. Give fit_modes the standard deviation of each mode's coefficient. "
            "If it has those, the mean or the noise is wrong, or a mode is missing.",
        )


def _excess(
    conditioner: Conditioner, batch: Batch, alike: IntArray, lost: IntArray
) -> float:
    """The largest harmful z-score of some snapshots, as a root mean square, or 0."""
    prior, rows = conditioner.prior, np.delete(batch.rows, lost)
    if not len(rows):
        return 0.0

    def directions() -> tuple[FloatArray, FloatArray, FloatArray]:
        readings = Whitened(prior, batch.candidates.observation(rows))
        left, values, _ = compact_svd(readings.vectors)
        usual = readings.observation.read(prior.mean[None])
        return usual, readings.whitener.T @ left / np.hypot(1, values), values

    key = "amplitudes", rows.tobytes(), batch.candidates.noise[rows].tobytes()
    usual, to_scores, values = conditioner.recent(key, directions)
    scores = (np.delete(batch.values[alike], lost, axis=1) - usual) @ to_scores
    sizes = np.sqrt(np.mean(scores**2, axis=0))
    is_suspect = sizes > TOLERATED_FACTOR
    is_suspect &= chdtrc(len(alike), len(alike) * sizes**2) < FALSE_ALARM_RATE
    n_varying = np.count_nonzero(np.atleast_2d(prior.root).any(axis=0))
    if len(values) == n_varying:  # Every mode is seen, so only shrinking does harm.
        shrinks = isinstance(conditioner.method(batch.candidates), ConditionalMean)
        is_suspect &= shrinks & (sizes > values)
    return float(sizes[is_suspect].max(initial=0))
