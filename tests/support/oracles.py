"""Generated fields, and slow dense formulas that share no code with the package."""

import copy
import operator
from itertools import combinations

import numpy as np
import pysensors
from hypothesis import strategies as st
from scipy.spatial.distance import cdist
from scipy.special import gamma, kv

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


def automatic_rank(X):
    """The modes before the first that lies within the Marchenko-Pastur edge."""
    short, long = sorted((len(X) - 1, X.shape[1]))
    squares = np.linalg.svd(X - X.mean(axis=0), compute_uv=False)[:short] ** 2
    for k in range(short):
        edge = squares[k:].mean() * (1 + np.sqrt((short - k) / (long - k))) ** 2
        if squares[k] <= max(edge, 1e-12 * squares[0]):
            return max(k, 1)


def modes_of(unfitted, X):
    """A basis's modes: NumPy's for a POD with a count, and else PySensors' own."""
    if type(unfitted).__name__ == "POD":
        count = operator.index(unfitted.n_basis_modes)
        return np.linalg.svd(X, full_matrices=False)[2][:count].T
    return np.asarray(pysensors.SSPOR(copy.deepcopy(unfitted)).fit(X).basis_matrix_)


def missed(modes, centred):
    """What least squares on the modes leaves of each row."""
    return centred - (modes @ np.linalg.lstsq(modes, centred.T, rcond=1e-7)[0]).T


def distinct(X):
    """Wide data without its repeated snapshots, in time order. Tall data as it is."""
    if len(X) > X.shape[1]:
        return X
    return X[np.sort(np.unique(X, axis=0, return_index=True)[1])]


def held_out_variance(X, groups):
    """Refit without each group of snapshots in turn, and see what is missed of it."""
    errors = []
    for group in groups:
        rest = np.delete(X, group, axis=0)
        mean = rest.mean(axis=0)
        errors.append(missed((rest - mean).T, X[group] - mean))
    return np.mean(np.vstack(errors) ** 2, axis=0)


def unseen_variance(X):
    """The variance outside the span of the snapshots, for up to 256 of them."""
    if len(X) > X.shape[1]:
        return np.zeros(X.shape[1])
    X = distinct(X)
    times = np.arange(len(X))
    far = held_out_variance(X, np.array_split(times, min(7, len(X))))
    near = held_out_variance(X, times[:, None])
    return far * (far.sum() + near.sum()) / 2 / far.sum() if far.any() else far


def eigenvalues(X):
    """The variance along each centred mode, in the snapshots and in new ones."""
    freedom = len(distinct(X)) - 1
    singular = np.linalg.svd(X - X.mean(axis=0), compute_uv=False)[:freedom]
    values = singular[singular > 1e-12 * singular[0]] ** 2 / (len(X) - 1)
    z = values * (1 + 1j / freedom**0.5)
    every = np.pad(values, (0, freedom - len(values)))
    stieltjes = np.mean(1 / (every - z[:, None]), axis=1)
    return values, values / np.abs(z * stieltjes) ** 2


def unfloored_residual(X, modes):
    """The unseen variance, and the truncated one at the weakest modes' recurrence."""
    truncated = missed(modes, X - X.mean(axis=0)).var(axis=0, ddof=1)
    seen, new = (np.cumsum(values[::-1]) for values in eigenvalues(X))
    return unseen_variance(X) + np.interp(truncated.sum(), seen, new / seen) * truncated


def residual(X, modes):
    """rho, as docs/mathematics.md defines it."""
    rho = unfloored_residual(X, modes)
    moved = rho > 1e-24 * X.var(axis=0).mean()
    if moved.any():
        rho[moved] = np.maximum(rho[moved], np.median(rho[moved]) / len(X) ** 1.5)
    return rho


def covariance(model, X, prior="decreasing"):
    """The n by n covariance of the field.

    Of the model it reads two constructor arguments, and nothing that was fitted.
    """
    modes = modes_of(model.basis, X)
    if isinstance(prior, str):
        coefficients = np.linalg.lstsq(modes, (X - X.mean(axis=0)).T, rcond=None)[0]
        inner = np.atleast_2d(np.cov(coefficients))
    else:
        inner = np.diag(np.broadcast_to(prior, modes.shape[1]) ** 2.0)
    has_residual = getattr(model.reconstruction, "residual", True)
    return modes @ inner @ modes.T + has_residual * np.diag(residual(X, modes))


def centred_modes(X, rank):
    return np.linalg.svd(X - X.mean(axis=0), full_matrices=False)[2][:rank].T


def default_covariance(X, rank=None):
    """The same under an automatic rank: centred modes, with shrunken eigenvalues."""
    rank = rank or automatic_rank(X)
    modes = centred_modes(X, rank)
    return modes * eigenvalues(X)[1][:rank] @ modes.T + np.diag(residual(X, modes))


def matern(points, length):
    """The correlations (n, n) at smoothness 5/2, by the general formula."""
    s = np.sqrt(5) * cdist(points, points) / length + 1e-9
    return 2**-1.5 / gamma(2.5) * s**2.5 * kv(2.5, s)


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
