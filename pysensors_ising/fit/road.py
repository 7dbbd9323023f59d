"""The road of a fit. Each stage gives a frozen value, and the next one takes it.

    container -> matrix and layout -> statistics -> field model, candidates -> placement

The data does not come back for more: another count of sensors, or fewer modes, joins
the road after the statistics.
"""

import copy
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from pysensors.basis import Custom, Identity
from pysensors.optimizers import QR
from sklearn.exceptions import NotFittedError

from ..basis import is_automatic, learn_basis, learn_with
from ..compat import basis_functions, gqr
from ..compat.parts import fresh
from ..compat.stock_bases import as_snapshots
from ..core.learn.passes import Needs
from ..core.learn.statistics import Statistics
from ..core.notices import warn
from ..inputs.checks import magnitude, one_of, positive_integer, quietly
from ..inputs.containers import is_list_of
from ..inputs.kinds import network_of
from ..inputs.layout import Layout
from ..inputs.mode_shapes import read_modes
from ..inputs.network import Network, noise_at_locations
from ..inputs.problem import Problem
from ..inputs.scaling import Scaling
from ..inputs.training import Training, open_training
from ..probes import Probes
from ..reconstruction import LeastSquares, Reconstruction
from ..typing import PerCell, Seed, Snapshots
from . import advice
from .placer import Placer
from .reconstructor import Reconstructor
from .state import Fit
from .tracking import Timing, timing_of, warn_if_unordered


@dataclass(frozen=True, eq=False)
class Request:
    """What a fit is asked for: the constructor's arguments, and those of `fit`.

    ``prefit`` is a basis to keep as it is, and ``prefit_on`` the layout that it was
    fitted on, if that is known. ``defaults`` names the parts that the user left to us.
    """

    basis: Any
    optimizer: Any
    n_sensors: int | None
    reconstruction: Reconstruction
    noise: PerCell | None
    n_modes: int | None
    keywords: dict[str, Any]
    seed: Seed
    probes: Any = None
    budget: float | None = None
    standardize: str | None = "variable"
    defaults: frozenset[str] = frozenset()
    prefit: Any = None
    prefit_on: Layout | None = None

    def keeping_basis(self, earlier: Fit | None) -> "Request":
        """The same with the user's basis if it is fitted, or the earlier fit's."""
        if hasattr(self.basis, "basis_matrix_"):
            return replace(self, prefit=self.basis)
        if earlier is None:
            raise NotFittedError("prefit_basis=True, but the basis is not fitted yet.")
        return replace(self, prefit=earlier.basis, prefit_on=earlier.layout)


def fitted(request: Request, data: Snapshots, snapshot_dim: Any, quiet: bool) -> Fit:
    """Travel the whole road."""
    request = _checked(request)
    rule, prefit, n_modes = request.reconstruction, request.prefit, request.n_modes
    if prefit is not None and isinstance(data, np.ndarray) and pd.isna(data).all():
        data = as_snapshots(prefit)
    with (
        quietly(quiet),
        open_training(data, snapshot_dim, request.standardize) as training,
    ):
        layout, scaling = training.layout, training.scaling
        network = _network(request, layout, scaling)
        timing, history = (
            timing_of(training.times, training.kept)
            if rule.is_dynamic
            else (Timing(), None)
        )
        if rule.drift and rule.residual:
            warn_if_unordered(training.times)
        needs = Needs(rule.residual, rule.drift, history)
        if prefit is None and _takes_rows_as_functions(request, training):
            basis = Identity().fit(training.snapshots.to_array())
            statistics = basis_functions.as_functions(training)
            request = _with_stocks_optimizer(request, network.sites is layout)
        elif prefit is None:
            basis, statistics = _learn_basis(request, training, needs)
        else:
            if own := request.prefit_on:
                own.check_same_cells(layout)
            is_ours = bool(own) and type(prefit) is not Custom
            basis, statistics = learn_with(prefit, training, needs, is_ours)
    problem = Problem(
        layout,
        network,
        scaling=scaling,
        budget=request.budget,
        extremes=training.extremes,
        **_model(basis, statistics, n_modes, rule),
    )
    fit = _placed(request, basis, statistics, problem, timing)
    with quietly(quiet):
        advice.warn_of_wide_drift(fit, training.times)
    return fit


def fitted_on_modes(request: Request, modes: Any, amplitudes: Any, mean: Any) -> Fit:
    """Place the sensors for a field that is a sum of given modes."""
    request = _checked(request)
    rule = request.reconstruction
    if rule.is_dynamic:
        raise ValueError(
            "Kalman learns its dynamics from snapshots, so it cannot be used with "
            "fit_modes."
        )
    if "basis" not in request.defaults:
        warn(
            "fit_modes takes the modes that it is given, so the basis "
            f"{type(request.basis).__name__} plays no part."
        )
    shapes = read_modes(modes, amplitudes, mean, request.standardize)
    layout, scaling = shapes.layout, shapes.scaling
    statistics = Statistics.of_functions(shapes.modes, shapes.amplitudes, shapes.mean)
    columns = layout.expand(scaling.stretch(shapes.modes.T), fill=0).T.copy()
    basis = Custom(columns, columns.shape[1]).fit(None)
    problem = Problem(
        layout,
        _network(request, layout, scaling),
        scaling=scaling,
        budget=request.budget,
        **_model(basis, statistics, None, rule),
    )
    return _placed(request, basis, statistics, problem, Timing())


def _placed(
    request: Request,
    basis: Any,
    statistics: Statistics,
    problem: Problem,
    timing: Timing,
) -> Fit:
    """Place the sensors, and choose the dynamics that serve them."""
    rule = request.reconstruction
    problem.root(rule.prior)  # A bad prior fails the fit, not the first prediction.
    placer = Placer(
        problem=problem,
        optimizer=request.optimizer,
        keywords=request.keywords,
        seed=request.seed,
        is_automatic=is_automatic(basis),
        reconstruction=rule,
        chooses_modes=is_automatic(basis) and request.n_modes is None,
    )
    asked = placer.asked(request.n_sensors)
    placement, count = placer.place(asked)
    fit = Fit(
        basis=basis,
        statistics=statistics,
        reconstructor=Reconstructor(problem, rule),
        placer=placer,
        asked=asked,
        placement=placement,
        count=count,
        timing=timing,
    )
    return _for_new_sensors(fit)


def _takes_rows_as_functions(request: Request, training: Training) -> bool:
    """Guess only if the user has named no basis, no rank, and no filter."""
    is_silent = "basis" in request.defaults and request.n_modes is None
    if not is_silent or request.reconstruction.is_dynamic:
        return False
    return basis_functions.look_like_functions(training, request.n_sensors)


def _with_stocks_optimizer(request: Request, is_on_cells: bool) -> Request:
    """Functions are no sample, so they say nothing about risk. QR needs none."""
    if "optimizer" in request.defaults and is_on_cells and not request.keywords:
        return replace(request, optimizer=QR())
    return request


def _learn_basis(
    request: Request, training: Training, needs: Needs
) -> tuple[Any, Statistics]:
    basis, statistics = learn_basis(request.basis, request.n_modes, training, needs)
    count = request.n_sensors or getattr(request.optimizer, "n_sensors", None)
    if "basis" in request.defaults and is_automatic(basis):
        basis_functions.warn_if_functions_are_lost(training, statistics, count)
    elif type(basis) is Identity and basis_functions.look_like_functions(
        training, count
    ):
        statistics = replace(statistics, are_functions=True)
    return basis, statistics


def _network(request: Request, layout: Layout, scaling: Scaling) -> Network:
    """The candidates, each reading with its probe's noise or else the model's."""
    if request.probes is None:
        network = Network.of_cells(layout, scaling)
    else:
        network = network_of(request.probes, layout, scaling)
    own = network.candidates.noise
    given = network.with_noise(noise_at_locations(layout, request.noise)).noise
    noise = np.where(np.isnan(own), given, own)
    if np.isnan(noise).any():
        name = network.names[
            0 if network.channel is None else network.channel[np.isnan(noise)][0]
        ]
        raise ValueError(
            f"noise has no entry for {name!r}, which sensors read. Add one, or say "
            "what the sensors read with probes=Probes(...)."
        )
    return replace(network, candidates=replace(network.candidates, noise=noise))


def with_count(fit: Fit, count: int) -> Fit:
    """The same fit with another number of sensors."""
    if count == fit.count:
        return replace(fit, asked=count)
    placement, placed = fit.placer.place(count, fit.placement)
    return _for_new_sensors(
        replace(fit, placement=placement, asked=count, count=placed)
    )


def refitted(
    fit: Fit | None, request: Request, data: Snapshots | None, quiet: bool
) -> Fit:
    """A fit like the earlier one, if there is one, on the request's number of modes."""
    available = fit.statistics.modes.shape[1] if fit else 0
    enough = (request.n_modes or 0) <= available
    if data is None:
        if fit and enough:
            return _with_modes(fit, request.n_modes)
        raise ValueError(
            f"n_basis_modes={request.n_modes} exceeds the {available} modes that are "
            "fitted, so x cannot be None. Pass the training snapshots."
        )
    if fit is None:
        modes = getattr(request.basis, "basis_matrix_", np.empty((0, 0)))
        if np.shape(modes)[1] >= (request.n_modes or 0):
            request = request.keeping_basis(None)
        return fitted(request, data, None, quiet)
    keywords = fit.placer.keywords
    if request.n_sensors and "n_sensors" in keywords:
        keywords = keywords | {"n_sensors": request.n_sensors}
    request = replace(request, keywords=keywords, seed=fit.placer.seed)
    if enough:
        request = replace(request, prefit=fit.basis, prefit_on=fit.layout)
    return fitted(request, data, fit.layout.labels.snapshot_dim(data), quiet)


def _with_modes(fit: Fit, n_modes: int | None) -> Fit:
    """The fit on the first modes of the same basis, with new sensors."""
    old, rule = fit.problem, fit.reconstructor.reconstruction
    problem = replace(old, **_model(fit.basis, fit.statistics, n_modes, rule))
    problem.root(rule.prior)
    optimizer = fresh(fit.placer.optimizer)
    placer = replace(
        fit.placer, problem=problem, optimizer=optimizer, chooses_modes=False
    )
    placement, count = placer.place(fit.asked)
    fit = replace(fit, reconstructor=Reconstructor(problem, rule), placer=placer)
    return _for_new_sensors(replace(fit, placement=placement, count=count))


def _checked(request: Request) -> Request:
    """The request with copies of its parts, so that the user's are never changed."""
    optimizer, rule = request.optimizer, request.reconstruction
    count, noise = request.n_sensors, request.noise
    if isinstance(optimizer, type) or not hasattr(optimizer, "get_sensors"):
        raise ValueError(
            "optimizer must be an instance such as RiskGreedy() or QR(), "
            f"not {optimizer!r:.80}."
        )
    if isinstance(rule, type) or not hasattr(rule, "method"):
        raise ValueError(
            "reconstruction must be RegularizedBayes(...), Kalman(...) or "
            f"LeastSquares(), not {rule!r}."
        )
    for name in ("residual", "drift", "smooth"):
        if (switch := getattr(rule, name, True)) not in (True, False):
            raise ValueError(f"{name} must be True or False, not {switch!r}.")
    one_of(request.standardize, "standardize", ("variable", "location", None))
    probes, budget = request.probes, request.budget
    probes = [probes] if isinstance(probes, Probes) else probes
    if probes is not None and not is_list_of(probes, lambda p: isinstance(p, Probes)):
        raise ValueError(
            f"probes must be Probes(...) or a list of them, not {probes!r:.80}."
        )
    return replace(
        request,
        probes=probes,
        budget=None if budget is None else magnitude(budget, "budget"),
        optimizer=fresh(optimizer),
        n_sensors=None if count is None else positive_integer(count, "n_sensors"),
        reconstruction=fresh(rule),
        noise=getattr(optimizer, "noise", None) if noise is None else noise,
        keywords=gqr.kept(request.keywords),
        seed=copy.deepcopy(request.seed),
    )


def _model(
    basis: Any, statistics: Statistics, n_modes: int | None, rule: Reconstruction
) -> dict[str, Any]:
    """What a `Problem` holds of the field, on the first modes."""
    used = statistics.narrowed(n_modes or statistics.modes.shape[1])
    return {
        "learnt": used.field(rule.residual),
        "prior": rule.prior,
        "sample_root": used.decreasing(),
        "lengths": used.projections,
        "scale": used.scale,
        "drift": used.drift(),
        "n_snapshots": used.n_snapshots if is_automatic(basis) else 0,
        "snapshot_coefficients": used.snapshot_coefficients,
        "are_functions": used.are_functions,
    }


def _for_new_sensors(fit: Fit) -> Fit:
    """The fit with the dynamics that serve its sensors, and without a calibration."""
    if isinstance(fit.reconstructor.reconstruction, LeastSquares):
        advice.warn_if_ill_conditioned(fit)
    fit = fit.rehearsed()
    if fit.calibration is not None:
        warn(
            "The calibration was for the earlier sensors, so it is dropped. Call "
            "calibrate again."
        )
    return replace(fit, calibration=None)
