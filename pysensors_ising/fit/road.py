"""The road of a fit. Each stage gives a frozen value, and the next one takes it.

    container -> matrix and layout -> statistics -> field model, candidates -> placement

The data does not come back for more: another count of sensors, or fewer modes, joins
the road after the statistics.
"""

import copy
import warnings
from collections.abc import Hashable
from dataclasses import dataclass, replace
from typing import Any

from sklearn.exceptions import NotFittedError

from ..basis import learn_basis
from ..compat import gqr
from ..compat.parts import fresh
from ..core.learn.statistics import Statistics
from ..core.model import Candidates
from ..inputs.checks import positive_integer, quietly
from ..inputs.layout import Layout
from ..inputs.problem import Problem
from ..inputs.training import open_training
from ..reconstruction import Reconstruction
from ..typing import PerCell, Seed, Snapshots
from .placer import Placer
from .reconstructor import Reconstructor
from .state import Fit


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
    prefit: Any = None
    prefit_on: Layout | None = None

    def keeping_basis(self, earlier: Fit | None) -> "Request":
        """The same with the user's basis if it is fitted, or the earlier fit's."""
        if hasattr(self.basis, "basis_matrix_"):
            return replace(self, prefit=self.basis)
        if earlier is None:
            raise NotFittedError("prefit_basis=True, but the basis is not fitted yet.")
        return replace(self, prefit=earlier.basis, prefit_on=earlier.layout)


def fitted(
    request: Request, data: Snapshots, snapshot_dim: Hashable | None, quiet: bool
) -> Fit:
    """Travel the whole road."""
    request = _checked(request)
    rule, noise = request.reconstruction, request.noise
    with quietly(quiet), open_training(data, snapshot_dim) as training:
        layout = training.layout
        if request.prefit_on:
            request.prefit_on.check_same_cells(layout)
        candidates = Candidates(layout.values(0 if noise is None else noise, "noise"))
        basis, statistics = learn_basis(
            request.basis, request.prefit, request.n_modes, training, rule.residual
        )
    problem = _problem(layout, candidates, statistics, request.n_modes, rule)
    placer = Placer(problem, request.optimizer, request.keywords, request.seed)
    asked, reconstructor = placer.asked(request.n_sensors), Reconstructor(problem, rule)
    return Fit(basis, statistics, reconstructor, placer, asked, *placer.place(asked))


def with_count(fit: Fit, count: int) -> Fit:
    """The same fit with another number of sensors."""
    if count == fit.count:
        return replace(fit, asked=count)
    placement = fit.placer.place(count, fit.placement)[0]
    return _uncalibrated(replace(fit, placement=placement, asked=count, count=count))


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
    problem = _problem(old.layout, old.candidates, fit.statistics, n_modes, rule)
    placer = replace(fit.placer, problem=problem, optimizer=fresh(fit.placer.optimizer))
    placement, count = placer.place(fit.asked)
    fit = replace(fit, reconstructor=Reconstructor(problem, rule), placer=placer)
    return _uncalibrated(replace(fit, placement=placement, count=count))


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
            "reconstruction must be RegularizedBayes(...) or LeastSquares(), "
            f"not {rule!r}."
        )
    if rule.residual not in (True, False):
        raise ValueError(f"residual must be True or False, not {rule.residual!r}.")
    return replace(
        request,
        optimizer=fresh(optimizer),
        n_sensors=None if count is None else positive_integer(count, "n_sensors"),
        reconstruction=fresh(rule),
        noise=getattr(optimizer, "noise", None) if noise is None else noise,
        keywords=gqr.kept(request.keywords),
        seed=copy.deepcopy(request.seed),
    )


def _problem(
    layout: Layout,
    candidates: Candidates,
    statistics: Statistics,
    n_modes: int | None,
    rule: Reconstruction,
) -> Problem:
    """The field model on the first modes, with its candidates."""
    used = statistics.narrowed(n_modes or statistics.modes.shape[1])
    field = used.field(rule.residual)
    sample = used.decreasing(), used.projections, used.scale
    problem = Problem(layout, layout, candidates, field, rule.prior, *sample)
    problem.root(rule.prior)  # A bad prior fails the fit, not the first prediction.
    return problem


def _uncalibrated(fit: Fit) -> Fit:
    if fit.calibration is not None:
        warnings.warn(
            "The calibration was for the earlier sensors, so it is dropped. Call "
            "calibrate again.",
            stacklevel=4,
        )
    return replace(fit, calibration=None)
