"""The Kalman filter and smoother, on a state of size d.

A step of the filter is `predict` and then `condition`. Both work on the covariance
alone, which does not depend on the values read, so `advance` can reuse a settled one.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from ...arrays import FloatArray, IntArray
from .state_space import StateSpace
from .state_view import StateView

# The covariance has settled once no variance changes by more than this share.
TOLERANCE = 1e-6

# Clean readings that repeat each other leave their covariance singular, but for this.
JITTER = 1e-12


@dataclass(frozen=True, eq=False)
class Update:
    """All of one step that does not depend on the values of the u readings that are up.

    Attributes
    ----------
    predicted, filtered : (d, d)
        The state's covariance before those readings, and after them.
    up : (u,)
        Which readings they are.
    observation_matrix : (u, d), whitener : (u, u), and gain : (d, u)
        C, a W with W^T W = S^-1, and K.
    """

    system: StateView
    predicted: FloatArray
    up: IntArray
    observation_matrix: FloatArray
    whitener: FloatArray
    gain: FloatArray
    filtered: FloatArray

    @cached_property
    def variance(self) -> FloatArray:
        """The variance (n,) at each location after the step."""
        return self.system.variance(self.filtered)


@dataclass(frozen=True, eq=False)
class FilterState:
    """The state's ``mean`` (d,) after one snapshot, whose ``innovation`` is (u,).

    It built on the state of ``steps`` steps before, or for 0 on none. If it
    ``replaces`` the last states with readings, it built on what the first of those did.
    It has its own ``transition`` F if that is not the system's.
    """

    mean: FloatArray
    update: Update
    innovation: FloatArray
    is_settled: bool = False
    steps: int = 0
    replaces: bool = False
    transition: csr_array | None = None

    @property
    def chi_square(self) -> float:
        """That of the innovation, which is on average the number of readings."""
        return float(np.sum((self.update.whitener @ self.innovation) ** 2))


def motion(system: StateSpace, steps: int) -> tuple[FloatArray, FloatArray]:
    """The F and Q (d, d) of so many steps. 0 steps forget the state: a fresh start."""
    if steps == 0:
        return 0 * system.transition, system.initial_covariance
    if steps == 1:
        return system.transition, system.process_noise
    return system.over(steps)


def predict(
    covariance: FloatArray, transition: FloatArray, noise: FloatArray
) -> FloatArray:
    """The covariance (d, d) after a `motion`: P' = F P F^T + Q."""
    return transition @ (transition @ covariance).T + noise


def condition(
    system: StateSpace,
    covariance: FloatArray,
    up: IntArray,
    noise: FloatArray | None = None,
) -> Update:
    """The covariance (d, d) given the readings that are up, and their gain.

    ``noise`` (q,) is the diagonal of R, if that is not the system's.
    """
    noise = np.diag((system.noise if noise is None else noise)[up])
    return condition_on(system, covariance, up, system.observation_matrix[up], noise)


def condition_on(
    system: StateView,
    covariance: FloatArray,
    up: IntArray,
    matrix: FloatArray,
    noise: FloatArray,
) -> Update:
    """The same for any readings, with the matrix C (u, d) and the noise R (u, u).

    S = C P C^T + R      K = P C^T S^-1      P' = (I - K C) P (I - K C)^T + K R K^T

    Clean readings make S ill-conditioned. Its root keeps twice the digits that its
    inverse would, and this form of P' (Joseph's) is barely moved by an error in K.
    """
    cross = matrix @ covariance
    whitener = _inverse_root(cross @ matrix.T + noise)
    gain = (whitener @ cross).T @ whitener
    after = after_gain(covariance, cross, gain, matrix, noise)
    return Update(system, covariance, up, matrix, whitener, gain, after)


def after_gain(
    covariance: FloatArray,
    cross: FloatArray,
    gain: FloatArray,
    matrix: FloatArray,
    noise: FloatArray,
) -> FloatArray:
    """That P' (d, d) for any gain K, given P, C P, C and R."""
    after = covariance - gain @ cross
    after -= (after @ matrix.T - gain @ noise) @ gain.T
    return (after + after.T) / 2


def _inverse_root(covariance: FloatArray) -> FloatArray:
    """A W (u, u) with W^T W = S^-1."""
    padded = covariance + np.diag(JITTER * covariance.diagonal())
    try:
        return np.linalg.inv(np.linalg.cholesky(padded))
    except np.linalg.LinAlgError:  # Rounding has outweighed a variance near zero.
        variances, axes = np.linalg.eigh(covariance)
        return (axes / np.sqrt(variances.clip(JITTER * np.abs(variances).max()))).T


def advance(
    system: StateSpace,
    last: FilterState | None,
    reading: FloatArray,
    steps: int = 1,
    tolerance: float = TOLERANCE,
    noise: FloatArray | None = None,
) -> FilterState:
    """Move on by so many steps, and take the readings (q,). 0 steps start afresh.

    m' = F m + K (y - offset - C F m)
    """
    up = np.flatnonzero(~np.isnan(reading))
    stands_alone = system.only_in_outages and 2 * len(up) > len(reading)
    if last is None or steps == 0 or stands_alone:
        steps, predicted = 0, np.zeros(system.size)
    else:
        predicted = motion(system, steps)[0] @ last.mean
    if noise is None:
        update, is_settled = _update(system, last, steps, up, tolerance)
    else:  # Nothing can be reused.
        before = system.initial_covariance
        if last is not None and steps:
            before = predict(last.update.filtered, *motion(system, steps))
        update, is_settled = condition(system, before, up, noise), False
    innovation = (reading - system.offset)[up] - update.observation_matrix @ predicted
    mean = predicted + update.gain @ innovation
    return FilterState(mean, update, innovation, is_settled, steps)


def _update(
    system: StateSpace,
    last: FilterState | None,
    steps: int,
    up: IntArray,
    tolerance: float,
) -> tuple[Update, bool]:
    """This step's update, reused if nothing changed, and whether it has settled."""
    has_same_readings = last is not None and np.array_equal(up, last.update.up)
    if last is None or steps == 0:
        initial = system.initial_covariance
        if last and has_same_readings and last.update.predicted is initial:
            return last.update, False
        return condition(system, initial, up), False
    repeats = has_same_readings and steps == 1
    if repeats and last.is_settled:
        return last.update, True
    predicted = predict(last.update.filtered, *motion(system, steps))
    is_settled = repeats and _is_close(predicted, last.update.predicted, tolerance)
    return condition(system, predicted, up), is_settled


def _is_close(new: FloatArray, old: FloatArray, tolerance: float) -> bool:
    scales = np.sqrt(np.abs(np.diag(new)) + 1e-12)
    return bool(np.all(np.abs(new - old) <= np.outer(tolerance * scales, scales)))


def filtered(
    system: StateSpace,
    readings: FloatArray,
    steps: IntArray,
    tolerance: float = TOLERANCE,
) -> Iterator[FilterState]:
    """The state after each row of readings (m, q), with the steps (m,) before each."""
    state = None
    for reading, elapsed in zip(readings, steps, strict=True):
        state = advance(system, state, reading, int(elapsed), tolerance)
        yield state


def smoothed(
    system: StateSpace, states: list[FilterState], with_covariance: bool
) -> Iterator[tuple[FloatArray, FloatArray]]:
    """Each mean (d,) and covariance (d, d) given all the rows, from the last back.

    The later rows add P u to the mean and take P U P off the covariance, where u and U
    gather their innovations (Bryson and Frazier's form, which inverts no covariance).
    """
    size = len(states[-1].mean) if states else 0
    adjoint, information = np.zeros(size), np.zeros((size, size))
    covariance, settled_on = information, None
    for state in reversed(states):
        update = state.update
        matrix, own = update.observation_matrix, update.filtered
        is_new = with_covariance and (update is not settled_on or state.steps != 1)
        if is_new:
            covariance = own - own @ information @ own
        yield state.mean + own @ adjoint, covariance

        is_usual, transition = state.transition is None, state.transition
        if transition is None:
            transition = motion(system, state.steps)[0]
        whitener = update.whitener
        weights = whitener @ state.innovation @ whitener - adjoint @ update.gain
        adjoint = transition.T @ (adjoint + weights @ matrix)
        if is_new:
            kept = information - information @ update.gain @ matrix
            kept += matrix.T @ (whitener.T @ (whitener @ matrix) - update.gain.T @ kept)
            later, information = information, transition.T @ (transition.T @ kept).T
            has_settled = is_usual and state.steps == 1
            has_settled = has_settled and _is_close(information, later, TOLERANCE)
            settled_on = update if has_settled else None
