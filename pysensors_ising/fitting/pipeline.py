"""The stages of a fit. Each gives a frozen value, and the next one takes it.

    container -> training data -> statistics -> problem -> placement -> Fit

The data is not read again: `refits` starts from the statistics.
"""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from pysensors.basis import Custom, Identity
from pysensors.optimizers import QR

from ..basis import is_automatic, learn_basis, learn_with
from ..compat import basis_functions
from ..compat.parts import fits_as
from ..compat.stock_bases import as_snapshots
from ..core.arrays import FloatArray
from ..core.learn.matern import Matern
from ..core.learn.passes import Needs
from ..core.learn.statistics import Statistics
from ..data.layout import Layout
from ..data.variables import VariableLabels
from ..errors import AccuracyWarning, GuessWarning, warn
from ..model.discrepancy import DiscrepancyModel, unit_field
from ..model.field import FieldModel
from ..model.problem import Problem
from ..network.between_stations import Stations, kriging_of, with_interpolation_errors
from ..network.candidates import Network, deviations_at_locations, with_stated_noise
from ..network.probes import network_of, reads_sums
from ..preprocessing.chain import NO_PREPROCESSING, Preprocessing
from ..reconstruction import Reconstruction
from ..space.unmeasured import with_unmeasured
from ..time.averaging import Spacing
from ..time.lattice import Lattice
from ..training.parameters import parameter_values, swept, with_coordinates
from ..training.quantities import examples_of, learn_quantities, quantity_model
from ..training.responses import response_to
from ..training.snapshots import Training, open_training
from ..training.wild_values import warn_of_wild_value
from ..typing import Snapshots
from ..validation import quietly
from . import advice
from .history import history_of
from .placement import Placer
from .spec import FitSpec, checked_spec
from .state import Fit
from .timing import Timing, timing_of, warn_if_unordered


def fitted(spec: FitSpec, data: Snapshots, snapshot_dim: Any, quiet: bool) -> Fit:
    """Learn the field's statistics from snapshots, and place the sensors."""
    spec = checked_spec(spec)
    is_placeholder = isinstance(data, np.ndarray) and spec.prefit is not None
    if is_placeholder and pd.isna(data).all():
        data = as_snapshots(spec.prefit)
    data = with_coordinates(data, spec.parameters)
    options = replace(spec.options, noise=partial(_noise_by_location, spec))
    if options.transformation is None and reads_sums(spec.probes):
        options = replace(options, transformation="none")  # It would be refused.
    with quietly(quiet), open_training(data, snapshot_dim, options) as training:
        layout, chain = training.layout, training.preprocessing
        if spec.unmeasured is not None:
            layout = with_unmeasured(layout, spec.unmeasured)
        # Bad arguments fail here, before the long part.
        network = network_for(
            spec, layout, NO_PREPROCESSING if layout.measured else chain
        )
        parameters = parameter_values(spec.parameters, training)
        kernel = stated_kernel(spec, layout)
        needs, timing = _needs(spec.reconstruction, training)
        for name in swept(parameters, training)[:1]:
            needs, timing = _for_sweep(name, spec.reconstruction, needs, timing)
        if _takes_rows_as_functions(spec, training):
            basis = Identity().fit(training.snapshots.to_array())
            statistics = basis_functions.as_functions(training)
            spec = _with_stocks_optimizer(spec, network.sites is training.layout)
        else:
            basis, statistics = _learn_basis(spec, training, needs)
        warn_of_wild_value(training)
        quantities = None
        if (given := spec.quantities) or parameters:
            found, own_chain = learn_quantities(
                given, parameters, training, statistics, needs.history_rows
            )
            statistics = replace(statistics, quantities=found)
            quantities = quantity_model(
                given,
                layout,
                found,
                own_chain,
                parameters,
                examples_of(given, training),
            )
        stations = Stations.of(training.layout, training.snapshots, chain)
        kriging = None
        extremes, is_counted = training.extremes, training.is_counted
        if layout.measured:
            kriging, chain = kriging_of(layout, stations)
            network = network_for(spec, layout, chain)
            extremes = extremes @ kriging.matrix.T
            if training.is_counted is not None:
                is_counted = ~layout.is_measured
                is_counted[layout.is_measured] = training.is_counted
        if not statistics.are_functions:
            network = with_interpolation_errors(network, spec.probes, layout, stations)
    field = FieldModel.of(
        statistics,
        n_snapshots=statistics.n_snapshots if is_automatic(basis) else 0,
        preprocessing=chain,
        extremes=extremes,
        kriging=kriging,
        quantities=quantities,
        is_counted=is_counted,
    )
    problem = with_stated(Problem(layout, field, network), kernel, spec.quantities)
    fit = placed(spec, basis, statistics, problem, timing)
    with quietly(quiet):
        advice.warn_of_dominant_snapshot(fit, training.times[training.rows])
        advice.warn_of_unrelated_parameters(fit)
        advice.warn_of_wide_drift(fit, training.times)
    return fit


def stated_kernel(spec: FitSpec, layout: Layout) -> Matern | None:
    """The user's discrepancy at the locations, in the user's units."""
    if spec.discrepancy is None:
        return None
    std = spec.discrepancy.std
    if isinstance(std, Mapping) and not isinstance(layout.labels, VariableLabels):
        raise ValueError("The data has one variable, so give the discrepancy one std.")
    std = deviations_at_locations(layout, std, "std")
    unit = unit_field(layout, "discrepancy")[0]
    return replace(unit, std=np.nan_to_num(std), length=float(spec.discrepancy.length))


def with_stated(
    problem: Problem, kernel: Matern | None, quantities: Mapping[Any, Any]
) -> Problem:
    """The problem with that discrepancy, if there is one."""
    if kernel is None:
        return problem
    std = problem.field.preprocessing.to_model_scale(kernel.std)
    stated = DiscrepancyModel.stated(replace(kernel, std=std))
    return with_discrepancy(problem, stated, quantities)


def with_discrepancy(
    problem: Problem, discrepancy: DiscrepancyModel, quantities: Mapping[Any, Any]
) -> Problem:
    """The problem with a discrepancy, and with what that does to the quantities."""
    response = response_to(discrepancy, problem.field, problem.layout, quantities)
    discrepancy = replace(discrepancy, response=response)
    return replace(problem, field=replace(problem.field, discrepancy=discrepancy))


def _needs(reconstruction: Reconstruction, training: Training) -> tuple[Needs, Timing]:
    """What to learn for the reconstruction, and the timing of any history in it."""
    needs, timing = reconstruction.needs(), Timing()
    if needs.history:
        timing, rows = timing_of(training.times, training.kept)
        needs = replace(needs, history_rows=rows)
    if needs.drift:
        warn_if_unordered(training.times)
    spacing, lattice = Spacing.of(training.times), Lattice.of(training.times)
    return needs, replace(timing, spacing=spacing, lattice=lattice)


def _for_sweep(
    name: Any, reconstruction: Reconstruction, needs: Needs, timing: Timing
) -> tuple[Needs, Timing]:
    """The order of a sweep is none in time, so it has no drift and no dynamics."""
    if timing.steps is not None and getattr(reconstruction, "lags", None) is None:
        warn(
            GuessWarning,
            f"The snapshots are sorted by {name!r}, so they are taken for a sweep of "
            "steady runs, and nothing is learnt from their order. If they follow each "
            "other in time, give them dates or durations.",
        )
        timing = replace(timing, steps=0 * timing.steps)
    return replace(needs, drift=False), timing


def placed(
    spec: FitSpec, basis: Any, statistics: Statistics, problem: Problem, timing: Timing
) -> Fit:
    """Complete the problem from the statistics, and run the optimizer on it."""
    reconstruction = spec.reconstruction
    problem = replace(problem, budget=spec.budget, mode_prior=reconstruction.prior)
    placer = Placer(
        problem=learnt_from(problem, statistics.narrowed(spec.n_modes), reconstruction),
        optimizer=spec.optimizer,
        keywords=spec.keywords,
        seed=spec.seed,
        is_automatic=is_automatic(basis),
        reconstruction=reconstruction,
        chooses_modes=is_automatic(basis) and spec.n_modes is None,
    )
    asked = placer.asked(spec.n_sensors)
    placement, count = placer.place(asked)
    fit = Fit(basis, statistics, placer, asked, placement, count, timing=timing)
    return adapt_to_sensors(replace(fit, parameters=spec.parameters))


def learnt_from(
    problem: Problem, statistics: Statistics, reconstruction: Reconstruction
) -> Problem:
    """The problem on the modes of these statistics."""
    field = problem.field.learnt_from(statistics, reconstruction.needs().residual)
    field.prior(problem.mode_prior)  # A bad one fails the fit, and no later prediction.
    return replace(problem, field=field)


def _takes_rows_as_functions(spec: FitSpec, training: Training) -> bool:
    """Guess only if the user has named no basis, no rank, and nothing of snapshots."""
    is_silent = "basis" in spec.defaults and spec.n_modes is None
    is_silent = is_silent and spec.unmeasured is None
    is_silent = is_silent and not spec.parameters and not spec.discrepancy
    if not is_silent or spec.prefit is not None or spec.reconstruction.needs().history:
        return False
    return basis_functions.look_like_functions(training, spec.n_sensors)


def _with_stocks_optimizer(spec: FitSpec, is_on_cells: bool) -> FitSpec:
    """Default to QR, since basis functions give no statistics to judge risk by."""
    if "optimizer" in spec.defaults and is_on_cells and not spec.keywords:
        return replace(spec, optimizer=QR())
    return spec


def _learn_basis(
    spec: FitSpec, training: Training, needs: Needs
) -> tuple[Any, Statistics]:
    """The fitted basis, which is the earlier one if that is to be kept."""
    if spec.prefit is not None:
        if spec.prefit_on:
            spec.prefit_on.check_same_cells(training.layout)
        # Only a basis that one of our fits learnt is in the model's units.
        is_standardized = bool(spec.prefit_on) and not fits_as(spec.prefit, Custom)
        return learn_with(spec.prefit, training, needs, is_standardized)
    basis, statistics = learn_basis(spec.basis, spec.n_modes, training, needs)
    count = spec.n_sensors or getattr(spec.optimizer, "n_sensors", None)
    if "basis" in spec.defaults and is_automatic(basis):
        basis_functions.warn_if_functions_are_lost(training, statistics, count)
    elif fits_as(basis, Identity) and basis_functions.look_like_functions(
        training, count
    ):
        statistics = replace(statistics, are_functions=True)
    return basis, statistics


def network_for(spec: FitSpec, layout: Layout, preprocessing: Preprocessing) -> Network:
    """The candidates, each reading with its probe's noise or else the model's."""
    if spec.probes is None:
        network = Network.of_cells(layout, preprocessing)
    else:
        network = network_of(spec.probes, layout, preprocessing)
    return with_stated_noise(network, layout, spec.noise)


def _noise_by_location(spec: FitSpec, layout: Layout) -> FloatArray:
    """The mean noise (n,) of each location's readings, or NaN where it has none."""
    if spec.unmeasured is not None:
        layout = with_unmeasured(layout, spec.unmeasured)
    candidates = network_for(spec, layout, Preprocessing()).candidates
    if candidates.matrix is None:
        return candidates.noise[layout.is_measured]
    weights = abs(candidates.matrix[:, layout.is_measured]).T
    totals = weights.sum(axis=1)
    return weights @ candidates.noise / np.where(totals > 0, totals, np.nan)


def adapt_to_sensors(fit: Fit) -> Fit:
    """Let the reconstruction learn for the sensors, and drop any calibration."""
    problem, reconstruction = fit.problem, fit.reconstruction
    method = reconstruction.method(fit.field.prior(), problem.candidates, {})
    advice.warn_if_ill_conditioned(fit, method)
    advice.warn_if_approximation_fails(fit)
    learnt = learnt_by(reconstruction, fit)
    if fit.calibration is not None:
        warn(
            AccuracyWarning,
            "The calibration was for the earlier sensors, so it is dropped. Call "
            "calibrate again.",
        )
    # Last, since the earlier fit shares the optimizer and must outlast an error.
    fit.placer.write_to_optimizer(fit.placement, fit.count)
    return replace(fit, learnt=learnt, calibration=None)


def learnt_by(reconstruction: Reconstruction, fit: Fit) -> Any:
    """What a reconstruction learns for the sensors of a fit."""
    prior = fit.field.prior(fit.problem.mode_prior)
    observation = fit.problem.candidates.observation(fit.rows())
    return reconstruction.learn(
        prior, observation, history_of(fit.field, fit.statistics, fit.timing, prior)
    )
