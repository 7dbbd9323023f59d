"""Warnings about a fit that will serve its user worse than another choice would."""

import numpy as np
import pandas as pd

from ..compat.least_squares import better_placement
from ..core.infer.conditioning import Method
from ..core.infer.mean_error import MeanError
from ..errors import (
    AccuracyWarning,
    ApproximationWarning,
    Argument,
    DataWarning,
    IllConditionedWarning,
    counted,
    listed,
    warn,
)
from ..time.steps import TimeStep
from ..validation import quietly
from .planning import mean_error
from .state import Fit
from .timing import NO_DRIFT_ADVICE

# Drift is worth a warning once it widens the expected error by this factor.
WIDE_DRIFT = 2

# The 2-point energy is worth one beyond this multiple of the exact energy's error,
# unless that is below this share of the data's scale, and so only rounding.
MOST_ERROR_RATIO, NEGLIGIBLE = 1.2, 1e-6

# Among at least so many snapshots, one with this share of the variance is suspect.
MANY_SNAPSHOTS, DOMINANT = 20, 0.9

# A regression on the modes may leave this share of a parameter's variance.
MOST_UNEXPLAINED = 0.85


def warn_of_dominant_snapshot(fit: Fit, times: pd.Index) -> None:
    """A diverged run or a fill value decides the modes, and drowns all the rest."""
    sizes = fit.statistics.sizes
    if sizes is None or np.count_nonzero(sizes) < MANY_SNAPSHOTS:
        return
    if sizes.max() > DOMINANT * sizes.sum() and not fit.statistics.are_functions:
        is_labelled = len(sizes) == len(times)
        which = f"Snapshot {times[sizes.argmax()]}" if is_labelled else "One snapshot"
        warn(
            DataWarning,
            f"{which} alone has {sizes.max() / sizes.sum():.0%} of the training data's "
            "variance. If it is a diverged run or holds a fill value, leave it out.",
        )


def warn_of_wide_drift(fit: Fit, times: pd.Index) -> None:
    """Snapshots that are sorted by a parameter pass for a field that drifts."""
    problem, drift = fit.problem, fit.field.drift
    if max(drift.along.max(), drift.outside) < WIDE_DRIFT**2:
        return
    if TimeStep.of(times)[0].dated:  # Their order is known to be that of time.
        return
    sensors, weights = fit.sensors()[: problem.n_modes], problem.weights(None)
    method = fit.conditioner.method(problem.candidates)
    later, trained = (
        MeanError(method, weights, truth).of_set(sensors)
        for truth in (method.truth, method.trained)
    )
    if later > WIDE_DRIFT**2 * trained > 0:
        warn(
            AccuracyWarning,
            "The last training snapshots differ from the first, so error bars and "
            f"expected errors are {np.sqrt(later / trained):.1f} times as wide, for "
            "later data. If the order of the snapshots is not that of time, as for "
            "runs sorted by a parameter, ",
            NO_DRIFT_ADVICE,
        )


def warn_if_approximation_fails(fit: Fit) -> None:
    """Compare the 2-point energy's sensors with those of the exact energy."""
    exact = fit.placer.with_exact_energy
    if exact is None or fit.count == len(fit.problem.candidates):
        return
    try:
        with quietly(True):
            placement, count = exact.place(fit.asked)
    except ValueError:  # Its search has not met the constraints, so it is no way out.
        return
    error = mean_error(fit, None)
    own, best = np.sqrt(
        [error.of_set(fit.sensors()), error.of_set(placement.order[:count])]
    )
    if own > max(MOST_ERROR_RATIO * best, NEGLIGIBLE * fit.field.scale):
        warn(
            ApproximationWarning,
            f"The 2-point approximation fails here: its {counted(fit.count, 'sensor')} "
            f"have an expected error of {own:.3g}, and those of the exact energy "
            f'{best:.3g}. Use IsingGreedy(energy="exact").',
        )


def warn_if_ill_conditioned(fit: Fit, method: Method) -> None:
    """Say so if the method will amplify errors far more than on QR's sensors."""
    better = better_placement(fit.placer.optimizer)
    if better and (factor := method.amplification(fit.rows())):
        warn(
            IllConditionedWarning,
            f"These {fit.count} sensors on {fit.problem.n_modes} modes are "
            f"ill-conditioned: least squares amplifies errors about {factor:.3g} "
            f"times. Place them with {better}.",
        )


def warn_of_default_basis(fit: Fit, n_readings: int) -> None:
    """Least squares differs from PySensors' unless the modes are determined."""
    r, n_snapshots = fit.problem.n_modes, fit.statistics.n_snapshots
    spans_snapshots = r < n_snapshots <= n_readings < len(fit.layout.valid)
    if fit.placer.is_automatic and (n_readings < r or spans_snapshots):
        warn(
            AccuracyWarning,
            f"Least squares on {n_readings} readings and the {r} modes of the default "
            "basis can be far worse than in PySensors, whose default is the "
            "snapshots themselves. Pass basis=Identity() for that, or leave method "
            "out for the regularized reconstruction.",
        )


def warn_of_unrelated_parameters(fit: Fit) -> None:
    """The usual cause is a table whose rows are in another order than the snapshots."""
    if (quantities := fit.field.quantities) is None:
        return
    is_unrelated = quantities.is_given & (
        quantities.regression.outside > MOST_UNEXPLAINED
    )
    if names := [quantities.names[k] for k in np.flatnonzero(is_unrelated)]:
        warn(
            AccuracyWarning,
            f"The snapshots tell next to nothing of {listed(map(repr, names))}, at "
            "least linearly. Check that the rows of ",
            Argument("parameters"),
            " are in the snapshots' order.",
        )
