"""The stages of a fit. Each gives a frozen value, and the next one takes it.

    container -> training data -> statistics -> problem -> placement -> Fit

The data is not read again: `refits` starts from the statistics.
"""

from collections.abc import Hashable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from pysensors.basis import Custom, Identity
from pysensors.optimizers import QR

from ..basis import is_automatic, learn_basis, learn_with
from ..compat import basis_functions
from ..compat.stock_bases import as_snapshots
from ..core.arrays import FloatArray
from ..core.infer.kalman.selection import CoefficientSeries
from ..core.learn.kriging import Kriging
from ..core.learn.passes import Needs
from ..core.learn.quantities import UnreadLocations
from ..core.learn.statistics import Statistics
from ..data.layout import Layout
from ..errors import Argument, ArgumentError, warn
from ..network.between_stations import Stations, kriging_of, with_interpolation_errors
from ..network.candidates import Network, noise_at_locations
from ..network.probes import network_of, reads_sums
from ..network.problem import Problem
from ..preprocessing.chain import NO_PREPROCESSING, Preprocessing
from ..reconstruction import Reconstruction
from ..space.unmeasured import with_unmeasured
from ..time.averaging import Spacing
from ..training.mode_shapes import read_modes
from ..training.quantities import learn_quantities, quantities_of_modes
from ..training.snapshots import Training, open_training
from ..typing import Snapshots
from ..validation import quietly
from . import advice
from .placer import Placer
from .reconstructor import Reconstructor
from .spec import FitSpec, checked
from .state import Fit
from .timing import Timing, timing_of, warn_if_unordered


def fitted(spec: FitSpec, data: Snapshots, snapshot_dim: Any, quiet: bool) -> Fit:
    """Learn the field's statistics from snapshots, and place the sensors."""
    spec = checked(spec)
    is_placeholder = isinstance(data, np.ndarray) and spec.prefit is not None
    if is_placeholder and pd.isna(data).all():
        data = as_snapshots(spec.prefit)
    options = replace(spec.options, noise=partial(_noise_by_location, spec))
    if options.transformation is None and reads_sums(spec.probes):
        options = replace(options, transformation="none")  # It would be refused.
    with quietly(quiet), open_training(data, snapshot_dim, options) as training:
        layout, chain = training.layout, training.preprocessing
        if spec.unmeasured is not None:
            layout = with_unmeasured(layout, spec.unmeasured)
        # Bad probes or noise fail here, before the long part.
        network = _network(spec, layout, NO_PREPROCESSING if layout.measured else chain)
        needs, timing = _needs(spec.reconstruction, training)
        if _takes_rows_as_functions(spec, training):
            basis = Identity().fit(training.snapshots.to_array())
            statistics = basis_functions.as_functions(training)
            spec = _with_stocks_optimizer(spec, network.sites is training.layout)
        else:
            basis, statistics = _learn_basis(spec, training, needs)
        quantity_chain = NO_PREPROCESSING
        if spec.quantities:
            found, quantity_chain = learn_quantities(
                spec.quantities, training, statistics
            )
            statistics = replace(statistics, quantities=found)
        stations = Stations(training.layout, training.snapshots, chain)
        kriging, extremes = None, training.extremes
        if layout.measured:
            kriging, chain = kriging_of(layout, stations)
            network, extremes = (
                _network(spec, layout, chain),
                extremes @ kriging.matrix.T,
            )
        if not statistics.are_functions:
            network = with_interpolation_errors(network, spec.probes, layout, stations)
    problem = problem_of(
        spec.reconstruction,
        basis,
        statistics.narrowed(spec.n_modes),
        layout=layout,
        network=network,
        preprocessing=chain,
        budget=spec.budget,
        extremes=extremes,
        kriging=kriging,
        quantity_names=list(spec.quantities),
        quantity_chain=quantity_chain,
    )
    fit = _place_sensors(spec, basis, statistics, problem, timing)
    fit = adapt_to_sensors(fit)
    with quietly(quiet):
        advice.warn_of_dominant_snapshot(fit, training.times[training.rows])
        advice.warn_of_wide_drift(fit, training.times)
    return fit


def _needs(reconstruction: Reconstruction, training: Training) -> tuple[Needs, Timing]:
    """What to learn for the reconstruction, and the timing of any history in it."""
    needs, timing = reconstruction.needs(), Timing()
    if needs.history:
        timing, rows = timing_of(training.times, training.kept)
        needs = replace(needs, history_rows=rows)
    if needs.drift:
        warn_if_unordered(training.times)
    return needs, replace(timing, spacing=Spacing.of(training.times))


def fitted_on_modes(spec: FitSpec, modes: Any, amplitudes: Any, mean: Any) -> Fit:
    """Place the sensors for a field that is a sum of given modes."""
    spec = checked(spec)
    reconstruction = spec.reconstruction
    if reconstruction.needs().history:
        raise ValueError(
            f"{type(reconstruction).__name__} learns from snapshots, so it cannot "
            "be used with fit_modes."
        )
    asked = spec.options.learnt_from_snapshots()
    for name in asked if spec.unmeasured is None else ["unmeasured"]:
        raise ArgumentError(
            Argument(name), " needs snapshots, so it cannot be used with fit_modes."
        )
    if "basis" not in spec.defaults:
        warn(
            "fit_modes takes the modes that it is given, so the basis "
            f"{type(spec.basis).__name__} plays no part."
        )
    shapes = read_modes(modes, amplitudes, mean, spec.options.standardize)
    layout, preprocessing = shapes.layout, shapes.preprocessing
    statistics = Statistics.of_functions(shapes.modes, shapes.amplitudes, shapes.mean)
    statistics = replace(statistics, is_centred=True)
    if spec.quantities:
        found = quantities_of_modes(spec.quantities, layout, preprocessing, statistics)
        statistics = replace(statistics, quantities=found)
    columns = layout.expand(
        preprocessing.to_user_scale(shapes.modes.T), fill=0
    ).T.copy()
    basis = Custom(columns, columns.shape[1]).fit(None)
    problem = problem_of(
        reconstruction,
        basis,
        statistics,
        layout=layout,
        network=_network(spec, layout, preprocessing),
        preprocessing=preprocessing,
        budget=spec.budget,
        extremes=None,
        quantity_names=list(spec.quantities),
    )
    return adapt_to_sensors(_place_sensors(spec, basis, statistics, problem, Timing()))


def _place_sensors(
    spec: FitSpec,
    basis: Any,
    statistics: Statistics,
    problem: Problem,
    timing: Timing,
) -> Fit:
    """Run the optimizer on the problem."""
    reconstruction = spec.reconstruction
    placer = Placer(
        problem=problem,
        optimizer=spec.optimizer,
        keywords=spec.keywords,
        seed=spec.seed,
        is_automatic=is_automatic(basis),
        reconstruction=reconstruction,
        chooses_modes=is_automatic(basis) and spec.n_modes is None,
    )
    asked = placer.asked(spec.n_sensors)
    placement, count = placer.place(asked)
    return Fit(
        basis=basis,
        statistics=statistics,
        reconstructor=Reconstructor(problem, reconstruction),
        placer=placer,
        asked=asked,
        placement=placement,
        count=count,
        timing=timing,
    )


def _takes_rows_as_functions(spec: FitSpec, training: Training) -> bool:
    """Guess only if the user has named no basis, no rank, and no filter."""
    is_silent = "basis" in spec.defaults and spec.n_modes is None
    is_silent = is_silent and spec.unmeasured is None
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
        is_standardized = bool(spec.prefit_on) and type(spec.prefit) is not Custom
        return learn_with(spec.prefit, training, needs, is_standardized)
    basis, statistics = learn_basis(spec.basis, spec.n_modes, training, needs)
    count = spec.n_sensors or getattr(spec.optimizer, "n_sensors", None)
    if "basis" in spec.defaults and is_automatic(basis):
        basis_functions.warn_if_functions_are_lost(training, statistics, count)
    elif type(basis) is Identity and basis_functions.look_like_functions(
        training, count
    ):
        statistics = replace(statistics, are_functions=True)
    return basis, statistics


def _network(spec: FitSpec, layout: Layout, preprocessing: Preprocessing) -> Network:
    """The candidates, each reading with its probe's noise or else the model's."""
    if spec.probes is None:
        network = Network.of_cells(layout, preprocessing)
    else:
        network = network_of(spec.probes, layout, preprocessing)
    own = network.candidates.noise
    given = network.with_noise(noise_at_locations(layout, spec.noise)).noise
    noise = np.where(np.isnan(own), given, own)
    if np.isnan(noise).any():
        name = network.names[
            0 if network.channel is None else network.channel[np.isnan(noise)][0]
        ]
        raise ArgumentError(
            Argument("noise"),
            f" has no entry for {name!r}, which sensors read. Add one, or say what "
            "the sensors read with probes=Probes(...).",
        )
    return replace(network, candidates=replace(network.candidates, noise=noise))


def _noise_by_location(spec: FitSpec, layout: Layout) -> FloatArray:
    """The mean noise (n,) of each location's readings, or NaN where it has none."""
    if spec.unmeasured is not None:
        layout = with_unmeasured(layout, spec.unmeasured)
    candidates = _network(spec, layout, Preprocessing()).candidates
    if candidates.matrix is None:
        return candidates.noise[layout.is_measured]
    weights = abs(candidates.matrix[:, layout.is_measured]).T
    totals = weights.sum(axis=1)
    return weights @ candidates.noise / np.where(totals > 0, totals, np.nan)


def problem_of(
    reconstruction: Reconstruction,
    basis: Any,
    statistics: Statistics,
    *,
    layout: Layout,
    network: Network,
    preprocessing: Preprocessing,
    budget: float | None,
    extremes: FloatArray | None,
    quantity_names: Sequence[Hashable],
    quantity_chain: Preprocessing = NO_PREPROCESSING,
    kriging: Kriging | None = None,
) -> Problem:
    """The field model that follows from the statistics, with the candidates."""
    learnt, unread = statistics.field(reconstruction.needs().residual), None
    if found := statistics.quantities:
        unread = UnreadLocations.of(found, learnt, statistics.root, statistics.scale)
    problem = Problem(
        layout=layout,
        network=network,
        learnt=kriging.extended(learnt) if kriging else learnt,
        kriging=kriging,
        prior=reconstruction.prior,
        sample_root=statistics.sample_covariance_root(),
        lengths=statistics.projections,
        scale=statistics.scale,
        preprocessing=preprocessing,
        budget=budget,
        drift=statistics.drift(),
        extremes=extremes,
        n_snapshots=statistics.n_snapshots if is_automatic(basis) else 0,
        snapshot_coefficients=statistics.snapshot_coefficients,
        are_functions=statistics.are_functions,
        quantities=unread,
        quantity_names=quantity_names,
        quantity_chain=quantity_chain,
    )
    problem.root(problem.prior)  # A bad prior fails the fit, not the first prediction.
    return problem


def adapt_to_sensors(fit: Fit) -> Fit:
    """Let the reconstruction learn for the sensors, and drop any calibration."""
    problem, reconstructor = fit.problem, fit.reconstructor
    reconstruction, rows = reconstructor.reconstruction, fit.rows()
    method = reconstruction.method(problem.learnt, problem.candidates, {})
    advice.warn_if_ill_conditioned(fit, method)
    observation = problem.candidates.observation(rows)
    learnt = reconstruction.learn(problem.field, observation, _history(fit))
    if learnt is not reconstructor.learnt_state:
        reconstructor = replace(reconstructor, learnt_state=learnt)
    if fit.calibration is not None:
        warn(
            "The calibration was for the earlier sensors, so it is dropped. Call "
            "calibrate again."
        )
    # Last, since the earlier fit shares the optimizer and must outlast an error.
    fit.placer.write_to_optimizer(fit.placement, fit.count)
    return replace(fit, reconstructor=reconstructor, calibration=None)


def _history(fit: Fit) -> CoefficientSeries | None:
    """The coefficients of the latest training snapshots, if they were kept."""
    if fit.timing.steps is None:
        return None
    statistics = fit.statistics.narrowed(fit.problem.n_modes)
    if statistics.history is None:
        return None
    return CoefficientSeries(
        statistics.history,
        fit.timing.steps,
        statistics.root,
        float(statistics.truncated.sum()),
    )
