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
from pysensors.basis import Custom
from pysensors.optimizers import QR
from sklearn.exceptions import NotFittedError

from ..basis import is_automatic, learn_basis, learn_with
from ..compat import gqr
from ..compat.parts import fresh
from ..compat.stock_bases import as_snapshots
from ..core.learn.passes import Needs
from ..core.learn.statistics import Statistics
from ..core.notices import warn
from ..inputs.checks import magnitude, one_of, positive_integer, quietly
from ..inputs.containers import is_list_of
from ..inputs.kinds import network_of
from ..inputs.layout import Layout
from ..inputs.network import Network, noise_at_locations
from ..inputs.problem import Problem
from ..inputs.scaling import Scaling
from ..inputs.training import open_training
from ..probes import Probes
from ..reconstruction import Reconstruction
from ..typing import PerCell, Seed, Snapshots
from .placer import Placer
from .reconstructor import Reconstructor
from .state import Fit
from .tracking import Timing, timing_of, warn_if_unordered


@dataclass(frozen=True, eq=False)
class Request:
    """What a fit is asked for: the constructor's arguments, and those of `fit`.

    ``prefit`` is a basis to keep as it is, and ``prefit_on`` the layout that it was
    fitted on, if that is known.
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
        if prefit is None:
            basis, statistics = learn_basis(
                request.basis, n_modes, request.n_sensors, training, needs
            )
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
        **_model(statistics, n_modes, rule),
    )
    problem.root(rule.prior)  # A bad prior fails the fit, not the first prediction.
    optimizer = request.optimizer
    is_hand_made = is_automatic(request.basis) and not is_automatic(basis)
    if (
        is_hand_made
        and repr(optimizer) == "RiskGreedy()"
        and network.sites is layout
        and not request.keywords
        and not n_modes
    ):
        optimizer = QR()  # Functions are no sample, so they say nothing about risk.
    placer = Placer(
        problem, optimizer, request.keywords, request.seed, is_automatic(basis)
    )
    asked, reconstructor = placer.asked(request.n_sensors), Reconstructor(problem, rule)
    parts = basis, statistics, reconstructor, placer
    return Fit(*parts, asked, *placer.place(asked), timing=timing).rehearsed()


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
    return _uncalibrated(
        replace(fit, placement=placement, asked=count, count=placed).rehearsed()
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
    problem = replace(old, **_model(fit.statistics, n_modes, rule))
    problem.root(rule.prior)
    placer = replace(fit.placer, problem=problem, optimizer=fresh(fit.placer.optimizer))
    placement, count = placer.place(fit.asked)
    fit = replace(fit, reconstructor=Reconstructor(problem, rule), placer=placer)
    return _uncalibrated(replace(fit, placement=placement, count=count).rehearsed())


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
    statistics: Statistics, n_modes: int | None, rule: Reconstruction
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
    }


def _uncalibrated(fit: Fit) -> Fit:
    if fit.calibration is not None:
        warn(
            "The calibration was for the earlier sensors, so it is dropped. Call "
            "calibrate again."
        )
    return replace(fit, calibration=None)
