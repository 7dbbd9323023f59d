"""Readings from anywhere, each against what the others of its step predict."""

from dataclasses import dataclass, replace

import numpy as np

from ...arrays import BoolArray, FloatArray
from ...model import Prior
from ..checks.outlier_tests import (
    WINDOW,
    OutlierState,
    most_chi_square,
    running_medians,
)
from ..checks.z_scores import LIMIT, ReadingModel
from .readings import ScatteredReadings, in_parts


@dataclass(frozen=True, eq=False)
class ScatteredFindings:
    """As `Findings`, for k readings in m steps. ``z`` (k,) are the z-scores.

    ``wild`` and ``together`` are (k,), and ``chi_squares`` and ``failing`` (m,).
    """

    z: FloatArray
    wild: FloatArray
    together: BoolArray
    chi_squares: FloatArray
    failing: BoolArray
    was_failing: bool

    def any(self) -> bool:
        """Whether there is anything to tell."""
        return bool(self.bad.any() or self.failing.any())

    @property
    def bad(self) -> BoolArray:
        """The readings not to trust."""
        return (self.wild != 0) | self.together


def tested(
    prior: Prior, readings: ScatteredReadings, state: OutlierState
) -> tuple[ScatteredFindings, OutlierState]:
    """What is wrong with some readings, and the state for the next ones."""
    z, wild = np.full(len(readings), np.nan), np.zeros(len(readings))
    together, by_step = np.zeros(len(readings), bool), readings.by_step()
    chi_squares = np.full(len(by_step), np.nan)
    for k, rows in (
        (k, part) for k, own in enumerate(by_step) for part in in_parts(own)
    ):
        step = readings.at(rows)
        mean, covariance = step.moments(prior, has_drift=True)
        noise = np.sqrt(step.noise.diagonal())
        model = ReadingModel(mean, covariance + step.noise, noise, prior.least_variance)
        scores = model.scored(step.values[None])
        z[rows] = scores.z[0]
        if np.sum(np.abs(scores.values) > LIMIT) > max(len(rows) / 2, 1):
            together[rows] = True
            continue
        if np.abs(scores.z).max() > LIMIT:
            wild[rows] = model.wild(step.values)
            if np.count_nonzero(wild[rows]) <= max(len(rows) // 10, 1):
                scores = model.scored(np.where(wild[rows], np.nan, step.values)[None])
        chi_squares[k] = scores.chi_squares[0]

    is_known, n_old = np.isfinite(chi_squares), len(state.chi_squares)
    recent = np.append(state.chi_squares, chi_squares[is_known])
    count = np.isfinite(z).sum() / max(is_known.sum(), 1)
    fails = running_medians(recent) > most_chi_square(max(count, 1))
    failing = np.zeros(len(by_step), bool)
    failing[is_known] = fails[n_old:]
    found = ScatteredFindings(
        z, wild, together, chi_squares, failing, bool(fails[:n_old].any())
    )
    seen = state.seen + len(by_step)
    return found, replace(state, chi_squares=recent[-WINDOW:].copy(), seen=seen)
