"""Warnings about a fit that will serve its user worse than another choice would."""

import numpy as np
import pandas as pd
from pysensors.optimizers import QR

from ..compat.least_squares import excess_amplification
from ..core.infer.meter import ErrorMeter
from ..core.notices import IllConditionedWarning, warn
from ..inputs.clock import Clock
from .state import Fit

# Drift is worth a warning once it widens the expected error by this factor.
WIDE_DRIFT = 2


def warn_of_wide_drift(fit: Fit, times: pd.Index) -> None:
    """Snapshots that are sorted by a parameter pass for a field that drifts."""
    problem = fit.problem
    if max(problem.drift.along.max(), problem.drift.outside) < WIDE_DRIFT**2:
        return
    if Clock.of(times)[0].dated:  # Their order is known to be that of time.
        return
    sensors, weights = fit.sensors()[: problem.n_modes], problem.weights(None)
    method = fit.reconstructor.readout().method
    later, trained = (
        ErrorMeter(method, weights, truth).of_set(sensors)
        for truth in (method.truth, method.trained)
    )
    if later > WIDE_DRIFT**2 * trained > 0:
        warn(
            "The last training snapshots differ from the first, so error bars and "
            f"expected errors are {np.sqrt(later / trained):.1f} times as wide, for "
            "later data. If the order of the snapshots is not that of time, as for "
            "runs sorted by a parameter, pass "
            "reconstruction=RegularizedBayes(drift=False)."
        )


def warn_if_ill_conditioned(fit: Fit) -> None:
    """Say so if least squares will amplify errors far more than on QR's sensors."""
    optimizer, problem = fit.placer.optimizer, fit.problem
    if isinstance(optimizer, QR) or getattr(optimizer, "energy", None) == "exact":
        return
    modes = problem.learnt.modes
    read = problem.candidates.observation(fit.rows()).read(modes.T).T
    if factor := excess_amplification(modes, read):
        warn(
            f"These {fit.count} sensors on {problem.n_modes} modes are "
            f"ill-conditioned: least squares amplifies errors about {factor:.3g} "
            'times. Place them with IsingGreedy(energy="exact").',
            IllConditionedWarning,
        )


def warn_of_default_basis(fit: Fit, n_readings: int) -> None:
    """Least squares differs from PySensors' unless the modes are determined."""
    r, n_snapshots = fit.problem.n_modes, fit.statistics.n_snapshots
    spans_snapshots = r < n_snapshots <= n_readings < len(fit.layout.valid)
    if fit.placer.is_automatic and (n_readings < r or spans_snapshots):
        warn(
            f"Least squares on {n_readings} readings and the {r} modes of the default "
            "basis can be far worse than in PySensors, whose default is the "
            "snapshots themselves. Pass basis=Identity() for that, or leave method "
            "out for the regularized reconstruction."
        )
