"""A lasting, smooth difference d between reality and the model, from a log of readings.

    the log's mean = H d + N(0, C)      d ~ a Matern field

The field's size and length come from the marginal likelihood of that mean, and d itself
by Gaussian conditioning.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.special import logsumexp

from ..arrays import FloatArray, IntArray, compact_svd, row_squares, spans
from ..functional import Functional
from .matern import Matern

# The lengths to try, as shares of the field's extent.
LENGTHS = np.geomspace(0.05, 1, 10)

# The variances to try, over that of the chance in the log where it shows them best.
RATIOS = np.geomspace(1e-2, 1e14, 161)

# A difference must make the log this many times as likely as none does.
LEAST_EVIDENCE = np.log(100)

# The kernel is taken whole at so many locations that are read, and else by its factor.
MOST_EXACT = 1000

# The factor is made exact at so many of them.
MOST_COMPLETED = 300


@dataclass(frozen=True, eq=False)
class Log:
    """The mean ``offsets`` (q,) of some readings from the model's, and C (q, q)."""

    observation: Functional
    offsets: FloatArray
    covariance: FloatArray

    def only(self, rows: IntArray) -> "Log":
        """That of some readings."""
        observation = self.observation.take(rows, np.ones(len(rows)))
        return Log(observation, self.offsets[rows], self.covariance[np.ix_(rows, rows)])

    def seen(self, field: Matern) -> FloatArray:
        """The covariance (q, q) that a field gives the readings."""
        matrix, read = self.observation.matrix, field.at(self.observation.locations)
        if len(read.std) <= MOST_EXACT:
            return matrix @ (matrix @ read.covariance(np.arange(len(read.std)))).T
        factor, missed = read.factor()
        through = matrix @ factor.astype(np.float64)
        return through @ through.T + (matrix * missed @ matrix.T).toarray()

    def evidence(self, added: FloatArray) -> float:
        """The log-likelihood with this covariance (q, q) added, over that without."""
        return float(self.evidences(added, np.ones(1))[0])

    def evidences(self, added: FloatArray, factors: FloatArray) -> FloatArray:
        """The same (j,), for each of some factors (j,) on that covariance."""
        sizes, axes = np.linalg.eigh(self.whitener @ added @ self.whitener.T)
        ratios = np.outer(factors, sizes.clip(0))
        squares = (self.whitener @ self.offsets @ axes) ** 2
        return (ratios / (1 + ratios) @ squares - np.log1p(ratios).sum(axis=1)) / 2

    def with_more(self, added: FloatArray) -> "Log":
        """This log, if chance has this covariance (q, q) too."""
        return replace(self, covariance=self.covariance + added)

    def lone_offset(self) -> tuple[int, float]:
        """The reading whose own offset explains most, and the `evidence` for that."""
        scores = self.whitener @ self.offsets @ self.whitener
        squares = np.maximum(scores**2 / row_squares(self.whitener.T), 1)
        best = int(squares.argmax())
        gain = (squares[best] - 1 - np.log(squares[best])) / 2
        return best, float(gain - np.log(len(squares)))

    @property
    def chi_square(self) -> float:
        """That of the offsets, which is on average their number."""
        return float(np.sum((self.whitener @ self.offsets) ** 2))

    @cached_property
    def whitener(self) -> FloatArray:
        """A W (q, q) with W C W^T = I."""
        scales = np.sqrt(self.covariance.diagonal())
        variances, axes = np.linalg.eigh(self.covariance / np.outer(scales, scales))
        return (axes / np.sqrt(variances.clip(1e-13 * variances[-1]))).T / scales


def likeliest(log: Log, unit: Matern, variables: IntArray) -> tuple[FloatArray, float]:
    """The factor (n,) on the deviation of a field, and its length.

    The ``unit`` field is as long as the extent. Each of the ``variables`` (n,) gets a
    factor of its own, which is 0 unless the log shows a difference in it.
    """
    read = np.unique(variables[log.observation.locations])
    fields = [replace(unit, std=unit.std * (variables == each)) for each in read]
    found = [
        _sizes(log, [log.seen(replace(each, length=length)) for each in fields])
        for length in LENGTHS * unit.length
    ]
    evidences = np.array([evidence for evidence, _ in found])
    weights = np.exp(evidences - logsumexp(evidences))
    best = round(weights @ np.arange(len(weights)))
    factors = np.zeros(variables.max() + 1)
    factors[read] = found[best][1]
    return factors[variables], float(LENGTHS[best] * unit.length)


def _sizes(log: Log, shapes: list[FloatArray]) -> tuple[float, FloatArray]:
    """The evidence for a sum of covariances (q, q), and the root of each one's factor.

    Each factor is found with the others held, twice over.
    """
    factors = np.zeros(len(shapes))
    for k in [*range(len(shapes))] * min(len(shapes), 2):
        factors[k] = 0
        others = log.with_more(np.tensordot(factors, shapes, 1))
        size = np.vdot(others.whitener @ shapes[k], others.whitener)
        if not size > 0:
            continue
        evidences = others.evidences(shapes[k], RATIOS / size)
        if evidences.max() > LEAST_EVIDENCE:
            weights = np.exp(evidences - logsumexp(evidences))
            factors[k] = (weights @ np.sqrt(RATIOS / size)) ** 2
    return log.evidence(np.tensordot(factors, shapes, 1)), np.sqrt(factors)


def conditioned(field: Matern, log: Log) -> tuple[FloatArray, FloatArray, FloatArray]:
    """The field given the log: its mean (n,), a factor (n, k) and what (n,) is left."""
    observation = log.observation
    factor, missed = _completed(field, observation.locations)
    matrix, read = observation.matrix, observation.locations
    log = log.with_more((matrix * missed[read] @ matrix.T).toarray())
    vectors = log.whitener @ (matrix @ factor[read].astype(np.float64))
    left, values, right = compact_svd(vectors)
    weights = values / (1 + values**2) * (log.whitener @ log.offsets @ left)
    mean, shrinkage = np.empty(len(factor)), 1 - 1 / np.hypot(1, values)
    for span in spans(*factor.shape):
        along = factor[span] @ right.T
        mean[span] = along @ weights
        factor[span] -= along * shrinkage @ right
    return mean, factor, missed


def _completed(field: Matern, read: IntArray) -> tuple[FloatArray, FloatArray]:
    """The field's factor, with columns for what it misses at the locations read."""
    factor, missed = field.factor()
    read = read[np.argsort(-missed[read], kind="stable")[:MOST_COMPLETED]]
    read = read[missed[read] > 1e-6 * field.std[read] ** 2]
    if not len(read):
        return factor, missed
    rest = field.covariance(read)
    for span in spans(*factor.shape):
        rest[span] -= factor[span] @ factor[read].T.astype(np.float64)
    scales = field.std[read]
    variances, axes = np.linalg.eigh(rest[read] / np.outer(scales, scales))
    is_clear = variances > 1e-5  # Below that lies the rounding of single precision.
    columns = rest @ (
        axes[:, is_clear] / np.sqrt(variances[is_clear]) / scales[:, None]
    )
    missed = (missed - row_squares(columns)).clip(0)
    return np.hstack([factor, columns.astype(factor.dtype)]), missed
