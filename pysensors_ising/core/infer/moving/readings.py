"""Readings that each have a place and a step of their own.

Those of one step share the residual of the locations that they read. Between stations
they also have an error of interpolation, which neighbours share too.
"""

from collections.abc import Iterator
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np
from scipy.sparse import csr_array, vstack
from scipy.spatial.distance import cdist

from ...arrays import FloatArray, IntArray, Locations
from ...model import Prior
from ..censored_readings import as_gaussian

# So many readings are judged against each other. In a step with more, those that lie
# between the same locations are averaged.
MOST_TOGETHER = 300

# A step may then have so many readings, and read so many locations.
MOST_IN_STEP = 4000


@dataclass(frozen=True, eq=False)
class StepReadings:
    """``values`` (u,) = H x + N(0, R), with H (u, s) at some ``locations`` (s,)."""

    locations: Locations
    matrix: FloatArray
    values: FloatArray
    noise: FloatArray

    def moments(self, prior: Prior, has_drift: bool) -> tuple[FloatArray, FloatArray]:
        """The mean (u,) and the covariance (u, u) of H x."""
        at, matrix = self.locations, self.matrix
        factor, residual = matrix @ prior.factor[at], prior.residual[at]
        if has_drift:
            columns, of_residual = prior.drifts
            factor, residual = factor * np.sqrt(columns), residual * of_residual[at]
        return matrix @ prior.mean[at], factor @ factor.T + matrix * residual @ matrix.T


@dataclass(frozen=True, eq=False)
class ScatteredReadings:
    """k readings in the order of their steps, which lie from ``start`` to ``stop``.

    Attributes
    ----------
    matrix : (k, n), and steps, times : (k,)
        H, the number of each one's step, and its own time as any number.
    values, noise, upper : (k,)
        NaN where down; the deviation of each; and a censored one's bound, or else NaN.
    between : (k,), and points : (k, d)
        The deviation of the error of interpolation, whose correlation over a distance d
        between these points is exp(-d).
    known : (k, 2)
        The mean and the deviation of a location that a reading settles, or NaN.
    """

    start: int
    stop: int
    matrix: csr_array
    steps: IntArray
    times: FloatArray
    values: FloatArray
    noise: FloatArray
    upper: FloatArray
    between: FloatArray
    points: FloatArray
    known: FloatArray

    @classmethod
    def none(cls, n_locations: int) -> "ScatteredReadings":
        """One step without readings."""
        steps, empty, matrix = (
            np.empty(0, np.intp),
            np.empty(0),
            csr_array((0, n_locations)),
        )
        points, known = np.empty((0, 4)), np.empty((0, 2))
        return cls(
            0, 1, matrix, steps, empty, empty, empty, empty, empty, points, known
        )

    def __len__(self) -> int:
        return len(self.values)

    def take(self, rows: IntArray) -> "ScatteredReadings":
        """Some of the readings, in an order in which their steps ascend."""
        return replace(self, **{k: v[rows] for k, v in self._columns().items()})

    def during(self, start: int, stop: int) -> "ScatteredReadings":
        """Those of some steps."""
        rows = np.arange(*np.searchsorted(self.steps, [start, stop]))
        return replace(self.take(rows), start=start, stop=stop)

    def after(self, older: "ScatteredReadings") -> "ScatteredReadings":
        """These readings, together with some that came before them."""
        older = older.take(np.flatnonzero(~np.isnan(older.values)))
        theirs, columns = older._columns(), self._columns()
        matrix = csr_array(vstack([theirs["matrix"], columns.pop("matrix")], "csr"))
        columns = {k: np.concatenate([theirs[k], v]) for k, v in columns.items()}
        stop = max(self.stop, int(older.steps.max(initial=self.start)) + 1)
        start = min(self.start, older.start)
        both = replace(self, start=start, stop=stop, matrix=matrix, **columns)
        return both.take(np.argsort(both.steps, kind="stable"))

    def not_repeated_in(self, newer: "ScatteredReadings") -> "ScatteredReadings":
        """Those that no newer reading has the time and the place of."""
        ours, theirs = (
            each.times + 1j * _hashes(each.matrix) for each in (self, newer)
        )
        return self.take(np.flatnonzero(~np.isin(ours, theirs)))

    def not_replaced_by(self, newer: "ScatteredReadings") -> "ScatteredReadings":
        """Those that newer readings neither repeat nor correct.

        A batch that is mostly a repeat stands for all the readings of its times.
        """
        own = self.not_repeated_in(newer)
        if len(self) - len(own) <= len(newer) / 2:
            return own
        is_replaced = np.isin(own.times, newer.times)
        if (
            self.times.min() < newer.times.min()
        ):  # An earlier batch may share that time.
            is_replaced &= own.times > newer.times.min()
        return own.take(np.flatnonzero(~is_replaced))

    def by_step(self) -> list[IntArray]:
        """The rows that have a value, for each step."""
        up = np.flatnonzero(~np.isnan(self.values))
        cuts = np.searchsorted(self.steps[up], np.arange(self.start + 1, self.stop))
        return np.split(up, cuts) if self.stop > self.start else []

    def read_after(self, row: int, n_steps: int, most: int) -> Locations:
        """The first locations that are read within so many steps after a row's."""
        step = self.start + row + 1
        ends = self.matrix.indptr[np.searchsorted(self.steps, [step, step + n_steps])]
        read = self.matrix.indices[ends[0] : ends[1]][: 20 * most]
        return read[np.sort(np.unique(read, return_index=True)[1])[:most]]

    def at(self, rows: IntArray) -> StepReadings:
        """Some readings of one step."""
        starts = self.matrix.indptr
        sizes = starts[rows + 1] - starts[rows]
        owners = np.arange(len(rows)).repeat(sizes)
        entries = (starts[rows + 1] - sizes.cumsum())[owners] + np.arange(len(owners))
        locations, at = np.unique(self.matrix.indices[entries], return_inverse=True)
        if max(len(rows), len(locations)) > MOST_IN_STEP:
            raise ValueError(
                f"One step reads {max(len(rows), len(locations)):,} locations, with "
                f"those around its points, but may read {MOST_IN_STEP:,}. Thin them, "
                "or pass them as a table with sensors=."
            )
        matrix = np.zeros((len(rows), len(locations)))
        matrix[owners, at] = self.matrix.data[entries]
        noise = np.diag(self.noise[rows] ** 2)
        if (between := self.between[rows]).any():
            apart = cdist(self.points[rows], self.points[rows])
            noise += np.outer(between, between) * np.exp(-apart)
        return StepReadings(locations, matrix, self.values[rows], noise)

    def for_conditioning(self, prior: Prior) -> Iterator[StepReadings]:
        """Each step's readings, none of them censored, and averaged if many."""
        plain = self if np.isnan(self.upper).all() else self._as_gaussian(prior)
        for rows in plain.by_step():
            if len(rows) <= MOST_TOGETHER:
                yield plain.at(rows)
            else:
                averaged = plain.take(rows)._averaged(prior.least_variance)
                yield averaged.at(np.arange(len(averaged)))

    def _as_gaussian(self, prior: Prior) -> "ScatteredReadings":
        values, noise = self.values.copy(), self.noise.copy()
        for rows in (part for each in self.by_step() for part in in_parts(each)):
            step = self.at(rows)
            mean, covariance = step.moments(prior, has_drift=False)
            covariance += step.noise - np.diag(noise[rows] ** 2)
            own = values[None, rows], noise[None, rows], self.upper[None, rows]
            values[rows], noise[rows] = np.vstack(as_gaussian(*own, mean, covariance))
        return replace(self, values=values, noise=noise)

    def _averaged(self, least_variance: float) -> "ScatteredReadings":
        """One reading for those between the same locations: a super-observation.

        Unless that leaves too many, there is one near each of those locations.
        """
        stencils = _hashes(self.matrix != 0)
        finer = stencils + 1j * np.ravel(abs(self.matrix).argmax(axis=1))
        keys = finer if len(np.unique(finer)) <= MOST_IN_STEP // 4 else stencils
        _, first, group = np.unique(keys, return_index=True, return_inverse=True)
        precisions = 1 / np.maximum(self.noise**2, least_variance)
        totals = np.bincount(group, precisions)
        mean = csr_array((precisions / totals[group], (group, np.arange(len(group)))))
        averaged = "matrix", "values", "between", "points"
        found = {name: mean @ getattr(self, name) for name in averaged}
        return replace(self.take(first), noise=totals**-0.5, **found)

    def _columns(self) -> dict[str, Any]:
        return {each.name: getattr(self, each.name) for each in fields(self)[2:]}


def in_parts(rows: IntArray) -> list[IntArray]:
    """One step's rows, in as few groups as can each be judged together."""
    return np.array_split(rows, -(-len(rows) // MOST_TOGETHER)) if len(rows) else []


def _hashes(matrix: csr_array) -> FloatArray:
    """Numbers (k,) that equal rows share. The last bits may be rounding error."""
    random = np.random.default_rng(0).uniform(1, 2, matrix.shape[1])
    return ((matrix @ random).view(np.int64) >> 12).astype(np.float64)
