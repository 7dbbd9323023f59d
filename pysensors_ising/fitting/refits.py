"""Another count of sensors, or of modes, from the statistics that a fit has."""

from dataclasses import replace

import numpy as np

from ..compat.parts import fresh
from ..errors import AccuracyWarning, Argument, ArgumentError, warn
from ..typing import Snapshots
from .pipeline import adapt_to_sensors, fitted, learnt_from
from .spec import FitSpec
from .state import Fit


def with_count(fit: Fit, count: int) -> Fit:
    """Place another number of sensors, on the statistics that the fit has."""
    if count == fit.count:
        return replace(fit, asked=count)
    placement, placed = fit.placer.place(count, fit.placement)
    return adapt_to_sensors(
        replace(fit, placement=placement, asked=count, count=placed)
    )


def refitted(
    fit: Fit | None, spec: FitSpec, data: Snapshots | None, quiet: bool
) -> Fit:
    """A fit like the earlier one, if there is one, on the spec's number of modes."""
    available = fit.statistics.modes.count // fit.field.columns_per_mode if fit else 0
    enough = (spec.n_modes or 0) <= available
    if data is None:
        if fit and enough:
            return _with_modes(fit, spec.n_modes)
        raise ArgumentError(
            Argument("n_basis_modes", spec.n_modes),
            f" exceeds the {available} modes that are fitted, so x cannot be None. "
            "Pass the training snapshots.",
        )
    if fit is None:
        modes = getattr(spec.basis, "basis_matrix_", np.empty((0, 0)))
        if np.shape(modes)[1] >= (spec.n_modes or 0):
            spec = spec.keeping_basis(None)
        return fitted(spec, data, None, quiet)
    keywords = fit.placer.keywords
    if spec.n_sensors and "n_sensors" in keywords:
        keywords = keywords | {"n_sensors": spec.n_sensors}
    spec = replace(
        spec, keywords=keywords, seed=fit.placer.seed, parameters=fit.parameters
    )
    if enough:
        spec = replace(spec, prefit=fit.basis, prefit_on=fit.layout.as_trained)
    anew = fitted(spec, data, fit.layout.labels.snapshot_dim(data), quiet)
    if fit.field.discrepancy and fit.field.discrepancy.mean.any():
        warn(
            AccuracyWarning,
            "This new fit has forgotten the log. Call fit_discrepancy again.",
        )
    return anew


def _with_modes(fit: Fit, n_modes: int | None) -> Fit:
    """The fit on the first modes of the same basis, with new sensors."""
    statistics = fit.statistics.narrowed(
        n_modes and n_modes * fit.field.columns_per_mode
    )
    problem = learnt_from(fit.problem, statistics, fit.reconstruction)
    optimizer = fresh(fit.placer.optimizer)
    placer = replace(
        fit.placer, problem=problem, optimizer=optimizer, chooses_modes=False
    )
    placement, count = placer.place(fit.asked)
    return adapt_to_sensors(
        replace(fit, placer=placer, placement=placement, count=count)
    )
