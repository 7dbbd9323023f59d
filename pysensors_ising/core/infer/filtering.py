"""The Kalman filter and smoother. Once the covariance has settled, a step reuses it."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..arrays import FloatArray, IntArray
from .state_space import StateSpace, Update

# The covariance has settled once no variance changes by more than this share.
SETTLED = 1e-6


@dataclass(frozen=True, eq=False)
class Belief:
    """The state after one snapshot. ``innovation`` is what its readings had of news.

    It built on the belief of ``lapse`` steps before, or for 0 on none.
    """

    mean: FloatArray
    update: Update
    innovation: FloatArray
    is_settled: bool = False
    lapse: int = 0

    @property
    def surprise(self) -> float:
        """The innovation's chi-square, which is on average the number of readings."""
        return float(self.innovation @ self.update.precision @ self.innovation)


def step(
    system: StateSpace,
    last: Belief | None,
    reading: FloatArray,
    lapse: int = 1,
    settled: float = SETTLED,
) -> Belief:
    """Move on by ``lapse`` steps and take the readings. A lapse of 0 starts afresh."""
    up, is_settled = np.flatnonzero(~np.isnan(reading)), False
    if (
        last is None
        or lapse == 0
        or (system.only_bridges and 2 * len(up) > len(reading))
    ):
        mean, lapse = np.zeros(len(system.start)), 0
        if (
            last
            and last.update.before is system.start
            and np.array_equal(up, last.update.up)
        ):
            update = last.update
        else:
            update = system.condition(system.start, up)
    elif lapse > 1:
        move, shock = system.leap(lapse)
        mean = move @ last.mean
        update = system.condition(move @ last.update.after @ move.T + shock, up)
    else:
        mean, update = system.move @ last.mean, last.update
        is_alike = np.array_equal(up, update.up)
        if not (is_settled := is_alike and last.is_settled):
            before = system.predict(update.after)
            is_settled = is_alike and _is_close(before, update.before, settled)
            update = system.condition(before, up)
    innovation = (reading - system.offset)[up] - update.sees @ mean
    return Belief(
        mean + update.gain @ innovation, update, innovation, is_settled, lapse
    )


def _is_close(new: FloatArray, old: FloatArray, tolerance: float) -> bool:
    scales = np.sqrt(np.abs(np.diag(new)) + 1e-12)
    return bool(np.all(np.abs(new - old) <= np.outer(tolerance * scales, scales)))


def filtered(
    system: StateSpace,
    readings: FloatArray,
    lapses: IntArray,
    last: Belief | None = None,
    settled: float = SETTLED,
) -> Iterator[Belief]:
    """The belief after each row of readings, given that row and the earlier ones."""
    for reading, lapse in zip(readings, lapses, strict=True):
        yield (last := step(system, last, reading, int(lapse), settled))


def smoothed(
    system: StateSpace, beliefs: list[Belief], with_covariance: bool
) -> Iterator[tuple[FloatArray, FloatArray]]:
    """Each mean and covariance given all the rows, from the last to the first.

    The later rows add P u to the mean and take P U P off the covariance, where u and U
    gather their innovations (Bryson and Frazier's form, which inverts no covariance).
    """
    size = len(system.start)
    pull, weight = np.zeros(size), np.zeros((size, size))
    covariance, settled_on = weight, None
    for belief in reversed(beliefs):
        update, lapse = belief.update, belief.lapse
        is_new = with_covariance and (update is not settled_on or lapse != 1)
        if is_new:
            covariance = update.after - update.after @ weight @ update.after
        yield belief.mean + update.after @ pull, covariance
        move = system.leap(lapse)[0] if lapse > 1 else system.move * lapse
        news = update.precision @ belief.innovation - pull @ update.gain
        pull = move.T @ (pull + news @ update.sees)
        if is_new:
            left = weight - weight @ update.gain @ update.sees
            left += update.sees.T @ (
                update.precision @ update.sees - update.gain.T @ left
            )
            weight, old = move.T @ (move.T @ left).T, weight
            settled_on = (
                update if lapse == 1 and _is_close(weight, old, SETTLED) else None
            )
