"""Gaussian classes: their moments in labelled data, and their probabilities.

p(class c | y)  ~  share_c N(y; mean_c, covariance_c) ^ (1 / temperature)
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import solve_triangular
from scipy.special import log_softmax

from ..arrays import FloatArray, IntArray, row_squares
from .linear import patterns


@dataclass(frozen=True, eq=False)
class ClassMoments:
    """Of N examples with k values each, which are in C ``classes`` (N,).

    ``means`` are (C, k). The ``anomalies`` (N, k) are the values less their class's.
    """

    classes: IntArray
    means: FloatArray
    anomalies: FloatArray

    @classmethod
    def of(cls, values: FloatArray, classes: IntArray) -> "ClassMoments":
        """From values (N, k). Every class must have an example."""
        every = range(classes.max() + 1)
        means = np.array([values[classes == each].mean(axis=0) for each in every])
        return cls(classes, means, values - means[classes])

    @property
    def shares(self) -> FloatArray:
        """How common (C,) each class is."""
        return np.bincount(self.classes) / len(self.classes)

    @property
    def degrees_of_freedom(self) -> int:
        """Those of the anomalies."""
        return max(len(self.classes) - len(self.means), 1)

    @cached_property
    def shared_covariance(self) -> FloatArray:
        """That (k, k) within all the classes together."""
        return self.anomalies.T @ self.anomalies / self.degrees_of_freedom

    @cached_property
    def own_covariances(self) -> FloatArray:
        """That (C, k, k) of each class, or the shared one if it has one example."""
        members = (self.anomalies[self.classes == c] for c in range(len(self.means)))
        return np.array(
            [
                own.T @ own / (len(own) - 1) if len(own) > 1 else self.shared_covariance
                for own in members
            ]
        )

    def gaussians(
        self, variances: FloatArray, shrinkage: float, own_share: float
    ) -> "GaussianClasses":
        """The classes as they are read, with these further ``variances`` (k,).

        Each covariance has that share of its class's own, and is shrunk by that share
        towards its diagonal.
        """
        covariances = self.shared_covariance[None]
        if own_share:
            covariances = covariances + own_share * (self.own_covariances - covariances)
        diagonals = covariances.diagonal(axis1=1, axis2=2) + variances
        covariances, along = (1 - shrinkage) * covariances, np.arange(len(variances))
        covariances[:, along, along] = diagonals
        return GaussianClasses(self.means, covariances, self.shares)


@dataclass(frozen=True, eq=False)
class GaussianClasses:
    """C classes of q readings.

    Attributes
    ----------
    means : (C, q), and covariances : (C, q, q), or (1, q, q) if they share one
        Those of the readings, noise included.
    shares : (C,)
        The probabilities before any reading.
    temperature : float
        Above 1, the readings count for less than these Gaussians say.
    """

    means: FloatArray
    covariances: FloatArray
    shares: FloatArray
    temperature: float = 1.0

    def log_likelihoods(self, readings: FloatArray) -> FloatArray:
        """Those (m, C) of readings (m, q), but for a constant. NaN is marginalized."""
        found = np.zeros((len(readings), len(self.means)))
        for alike, lost in patterns(readings):
            up = np.delete(np.arange(readings.shape[1]), lost)
            if len(up):
                found[alike] = self._of_complete(readings[np.ix_(alike, up)], up)
        return found

    def _of_complete(self, readings: FloatArray, up: IntArray) -> FloatArray:
        roots = np.linalg.cholesky(self.covariances[:, up[:, None], up])
        columns = []
        for k, mean in enumerate(self.means[:, up]):
            root = roots[k % len(roots)]
            white = solve_triangular(
                root, (readings - mean).T, lower=True, check_finite=False
            )
            columns.append(-np.log(root.diagonal()).sum() - row_squares(white.T) / 2)
        return np.transpose(columns)

    def probabilities(self, readings: FloatArray) -> FloatArray:
        """Those (m, C) of the classes, given readings (m, q)."""
        evidence = self.log_likelihoods(readings) / self.temperature
        return np.exp(log_probabilities(evidence, self.shares))


def log_probabilities(log_likelihoods: FloatArray, shares: FloatArray) -> FloatArray:
    """Bayes' rule, for (m, C) and the classes' shares (C,)."""
    return log_softmax(log_likelihoods + np.log(shares), axis=1)
