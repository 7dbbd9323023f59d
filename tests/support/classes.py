"""Gaussian classes whose truth is known."""

from dataclasses import dataclass

import numpy as np
from scipy.special import softmax
from scipy.stats import multivariate_normal


@dataclass(frozen=True)
class Regimes:
    """Classes with their own ``means`` (C, n), and a covariance that they share."""

    means: np.ndarray
    covariance: np.ndarray
    shares: np.ndarray

    @classmethod
    def drawn(cls, seed=0, n=20, shares=(0.5, 0.3, 0.2)):
        rng = np.random.default_rng(seed)
        factor = 0.6 * rng.normal(size=(n, 3))
        means = 0.7 * rng.normal(size=(len(shares), n))
        return cls(means, factor @ factor.T + 0.5 * np.eye(n), np.array(shares))

    def examples(self, count, seed=1):
        """Snapshots and classes, with at least two of each."""
        rng, n_classes = np.random.default_rng(seed), len(self.shares)
        y = rng.choice(n_classes, count, p=self.shares)
        y[: 2 * n_classes] = np.arange(2 * n_classes) // 2
        root = np.linalg.cholesky(self.covariance)
        return self.means[y] + rng.normal(size=(count, len(root))) @ root.T, y

    def probabilities(self, readings, sensors, noise):
        """The true ones, by Bayes' rule."""
        covariance = self.covariance[np.ix_(sensors, sensors)]
        covariance = covariance + noise**2 * np.eye(len(sensors))
        densities = [
            multivariate_normal(mean[sensors], covariance).logpdf(readings)
            for mean in self.means
        ]
        return softmax(np.transpose(densities) + np.log(self.shares), axis=1)
