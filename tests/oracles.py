"""Generated fields, and slow dense formulas that share no code with the package."""

from itertools import combinations

import numpy as np
from hypothesis import strategies as st

seeds = st.integers(0, 2**31)


def snapshots(seed=0, count=40, n=60, rank=12, rough=0.05, mean=3.0):
    """A few modes of falling strength, independent roughness, and a mean."""
    rng = np.random.default_rng(seed)
    modes = rng.normal(size=(rank, n)) / np.arange(1, rank + 1)[:, None]
    field = rng.normal(size=(count, rank)) @ modes
    field += rng.normal(size=(count, n)) * rng.uniform(0.5, 1.5, n) * rough
    return field + mean * rng.normal(size=n)


def basis(seed=0, n=40, r=6):
    """Orthonormal modes, and singular values to go with them."""
    rng = np.random.default_rng(seed)
    return np.linalg.qr(rng.normal(size=(n, r)))[0], np.sort(rng.uniform(1, 9, r))[::-1]


def covariance(model, X, prior="decreasing"):
    """The n by n covariance of the field, with the model's own residual."""
    modes = np.asarray(model.basis_matrix_)
    if isinstance(prior, str):
        coefficients = np.linalg.lstsq(modes, (X - X.mean(axis=0)).T, rcond=None)[0]
        inner = np.atleast_2d(np.cov(coefficients))
    else:
        inner = np.diag(np.broadcast_to(prior, modes.shape[1]) ** 2.0)
    return modes @ inner @ modes.T + np.diag(np.ravel(model.residual_std_) ** 2)


def default_covariance(model, X, rank):
    """The same under an automatic rank: centred modes, with shrunken eigenvalues."""
    freedom = len(np.unique(X, axis=0) if len(X) <= X.shape[1] else X) - 1
    _, singular, right = np.linalg.svd(X - X.mean(axis=0), full_matrices=False)
    values = singular[:freedom] ** 2 / (len(X) - 1)
    z = values[:rank] * (1 + 1j / freedom**0.5)
    every = np.pad(values, (0, freedom - len(values)))
    stieltjes = np.mean(1 / (every - z[:, None]), axis=1)
    inner = np.diag(values[:rank] / np.abs(z * stieltjes) ** 2)
    return right[:rank].T @ inner @ right[:rank] + np.diag(model.residual_std_**2)


def condition(cov, sensors, noise):
    """The gain (n, p) and the covariance of a Gaussian, given noisy readings."""
    sensors = np.asarray(sensors, dtype=int)
    noise = np.broadcast_to(noise, len(cov))[sensors]
    seen = cov[np.ix_(sensors, sensors)] + np.diag(noise**2.0)
    gain = np.linalg.solve(seen, cov[sensors]).T
    return gain, cov - gain @ cov[sensors]


def risk(cov, sensors, noise, weights=None):
    """The weighted mean of the conditional variances."""
    return np.average(np.diag(condition(cov, sensors, noise)[1]), weights=weights)


def exact_energy(vectors, sensors):
    rows = vectors[list(sensors)]
    return -np.linalg.slogdet(np.eye(len(rows)) + rows @ rows.T)[1]


def ising_terms(vectors):
    """h and the n by n matrix J."""
    gram = vectors @ vectors.T
    pairs = gram**2 / np.outer(1 + np.diag(gram), 1 + np.diag(gram)) / 2
    return -np.log(1 + np.diag(gram)), pairs - np.diag(np.diag(pairs))


def energy_function(vectors, kind):
    """The energy of a set, for each name that IsingGreedy knows."""
    h, J = ising_terms(vectors)
    return {
        "one_point": lambda s: h[list(s)].sum(),
        "two_point": lambda s: h[list(s)].sum() + J[np.ix_(list(s), list(s))].sum(),
        "exact": lambda s: exact_energy(vectors, s),
    }[kind]


def greedy(value, n, count, start=(), allowed=lambda sensors: True):
    """Add the location that gives the lowest value, trying every one."""
    sensors = list(start)
    while len(sensors) < count:
        grown = ([*sensors, j] for j in range(n) if j not in sensors)
        sensors = min(filter(allowed, grown), key=value)
    return sensors


def optimum(value, n, count):
    return min(combinations(range(n), count), key=value)
