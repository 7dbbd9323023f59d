"""A random instance of the general model, with dense formulas for it."""

import numpy as np
from hypothesis import strategies as st
from scipy.linalg import sqrtm
from scipy.sparse import csr_array

from pysensors_ising.core.functional import Candidates
from pysensors_ising.core.model import Prior
from support.oracles import seeds


class Case:
    """Sensors of up to ``width`` readings, which pick locations or else overlap."""

    def __init__(self, seed, picks, width, n=14, r=4):
        self.rng = rng = np.random.default_rng(seed)
        self.mean, self.modes = rng.normal(size=n), rng.normal(size=(n, r))
        self.root = rng.normal(size=(r, r - seed % 2))
        self.residual = rng.uniform(0, 1, n) * (rng.random(n) < 0.8)
        self.weights = rng.dirichlet(np.ones(n))
        self.noise = rng.uniform(0.1, 1, n)
        self.H = np.eye(n)
        if not picks:
            self.H += rng.normal(size=(n, n)) * (rng.random((n, n)) < 0.12)
            self.H = self.H[rng.permutation(n)]
        ends = np.cumsum(rng.integers(1, width + 1, n))
        order = rng.permutation(n) if width > 1 else np.arange(n)
        self.groups = np.split(order, ends[ends < n])
        owned = [np.append(g, [-1] * width)[:width] for g in self.groups]
        self.model = (
            Prior.of(self.mean, self.modes, self.root, self.residual),
            Candidates(
                self.noise,
                None if picks else csr_array(self.H),
                np.array(owned) if width > 1 else None,
            ),
        )
        self.chosen = rng.permutation(len(self.groups))[: rng.integers(2, 5)]
        factor = self.modes @ self.root
        self.covariance = factor @ factor.T + np.diag(self.residual)

    def rows(self, sensors):
        return np.array([row for s in sensors for row in self.groups[s]], dtype=int)

    def gain(self, rows):
        H = self.H[rows]
        seen = H @ self.covariance @ H.T + np.diag(self.noise[rows] ** 2)
        return np.linalg.solve(seen, H @ self.covariance).T

    def error(self, gain, rows, covariance=None):
        """The covariance of a linear estimator's error."""
        covariance = self.covariance if covariance is None else covariance
        left = np.eye(len(gain)) - gain @ self.H[rows]
        return left @ covariance @ left.T + gain * self.noise[rows] ** 2 @ gain.T

    def risk(self, sensors):
        rows = self.rows(sensors)
        return np.diag(self.error(self.gain(rows), rows)) @ self.weights

    def vectors(self, sensors):
        rows = self.rows(sensors)
        return self.H[rows] @ self.modes @ self.root / self.noise[rows, None]

    def exact(self, sensors):
        G = self.vectors(sensors)
        return -np.linalg.slogdet(np.eye(len(G)) + G @ G.T)[1]

    def one_point(self, sensors):
        return sum(self.exact([sensor]) for sensor in sensors)

    def J(self, i, j):
        blocks = self.vectors([i]), self.vectors([j])
        a, b = (np.linalg.solve(sqrtm(np.eye(len(G)) + G @ G.T), G) for G in blocks)
        return np.sum((a @ b.T) ** 2) / 2 * (i != j)

    def two_point(self, sensors):
        pairs = sum(self.J(i, j) for i in sensors for j in sensors)
        return self.one_point(sensors) + pairs


cases = st.builds(Case, seeds, st.booleans(), st.integers(1, 3))
