"""What a saved model holds. Every name here is part of the file format.

``model`` and ``candidates`` are all that fields and error bars are made from.
``statistics`` is read only when a user asks for another number of modes.
"""

from dataclasses import fields
from pathlib import Path
from typing import Any

import numpy as np

from ..basis import POD, is_automatic
from ..core.infer.conformal import Calibration
from ..core.infer.filtering import Belief
from ..core.infer.sequence import Position
from ..core.learn.statistics import Statistics
from ..core.model import FieldModel
from ..core.place.plans import Placement
from ..fit.placer import Placer
from ..fit.reconstructor import Reconstructor
from ..fit.state import Fit
from ..fit.tracking import Track
from ..inputs.problem import Problem
from ..typing import PathLike
from . import archive, codec, components, frozen, version_1, version_2

SAMPLE = ("sample_root", "lengths", "scale", "drift", "extremes")
UNFIT = AttributeError, LookupError, TypeError, ValueError


def write(
    path: PathLike,
    arguments: dict[str, Any],
    n_basis_modes: int | None,
    fit: Fit,
    track: Track | None = None,
) -> None:
    """Save the constructor's arguments, the count of modes asked for, and the fit."""
    problem, placer, placement = fit.problem, fit.placer, fit.placement
    content = {
        "arguments": arguments,
        "n_basis_modes": n_basis_modes,
        "layout": fit.layout,
        "scaling": problem.scaling,
        "model": _named(problem.learnt),
        "sample": {name: getattr(problem, name) for name in SAMPLE},
        "candidates": problem.network,
        "budget": problem.budget,
        "dynamics": fit.timing,
        "tracker": track and _track_content(track),
        "basis": fit.basis,
        "statistics": _named(fit.statistics),
        "reconstruction": fit.reconstructor.reconstruction,
        "optimizer": placer.optimizer,
        "keywords": placer.keywords,
        "seed": placer.seed,
        "ranking": {
            "order": placement.order,
            "n_ranked": len(placement.sensors),
            "shortest": placement.shortest,
            "n_modes": placement.n_modes,
            "chooses_modes": placer.chooses_modes,
        },
        "asked": fit.asked,
        "count": fit.count,
        "calibration": fit.calibration and _named(fit.calibration),
    }
    encode = codec.Encoder(lambda value: frozen.form(value) or components.form(value))
    encoded = {name: encode(value) for name, value in content.items()}
    try:
        _fit(_decoded(encoded, encode.arrays))
    except UNFIT as error:
        raise ValueError(
            f"The model is not saved, since it could not be loaded again: {error}"
        ) from error
    archive.write(Path(path).expanduser(), encoded, encode.arrays)


def read(path: PathLike) -> tuple[dict[str, Any], int | None, Fit, Track | None]:
    """What `write` was given, from a file of any version."""
    version, encoded, arrays = archive.read(Path(path).expanduser())
    try:
        content = _decoded(encoded, arrays)
        if version == 1:
            content = version_1.migrated(content)
        if version <= 2:
            content = version_2.migrated(content)
        fit = _fit(content)
        track = content["tracker"] and _track(content["tracker"], fit)
        return content["arguments"], content["n_basis_modes"], fit, track
    except UNFIT as error:
        raise archive.damaged(Path(path), repr(error)) from error


def _decoded(encoded: dict[str, Any], arrays: dict[str, Any]) -> dict[str, Any]:
    builders = components.BUILDERS | frozen.BUILDERS
    return {key: codec.decode(node, arrays, builders) for key, node in encoded.items()}


def _named(record: Any) -> dict[str, Any]:
    return {field.name: getattr(record, field.name) for field in fields(record)}


def _fit(content: dict[str, Any]) -> Fit:
    layout, network = content["layout"], content["candidates"]
    field = FieldModel(**content["model"])
    statistics, ranking = Statistics(**content["statistics"]), content["ranking"]
    order, count = ranking["order"], content["count"]
    sizes = set(map(len, (field.mean, field.modes, field.residual, statistics.modes)))
    in_order = np.array_equal(np.sort(order), np.arange(len(network.candidates)))
    if sizes != {len(layout.valid)} or not in_order:
        raise ValueError("its arrays differ in their number of locations")

    basis, rule = content["basis"], content["reconstruction"]
    basis.basis_matrix_ = layout.expand(statistics.modes.T, fill=0).T
    if isinstance(basis, POD):
        basis.singular_values_ = statistics.projections * statistics.n_snapshots**0.5
    more = {name: content[name] for name in ("scaling", "budget")} | content["sample"]
    more["are_functions"] = statistics.are_functions
    coefficients = statistics.snapshot_coefficients
    if is_automatic(basis):
        more["n_snapshots"] = statistics.n_snapshots
    if coefficients is not None:
        more["snapshot_coefficients"] = coefficients[:, : field.modes.shape[1]]
    problem = Problem(layout, network, field, rule.prior, **more)
    chosen = {name: content[name] for name in ("optimizer", "keywords", "seed")}
    placer = Placer(
        problem,
        **chosen,
        is_automatic=is_automatic(basis),
        reconstruction=rule,
        chooses_modes=ranking["chooses_modes"],
    )
    placed, scores = order[: ranking["n_ranked"]], -np.argsort(order)
    placement = Placement(placed, scores, ranking["shortest"], ranking["n_modes"])
    placer.show(placement, count)
    calibration = content["calibration"] and Calibration(**content["calibration"])
    parts = basis, statistics, Reconstructor(problem, rule), placer
    return Fit(
        *parts, content["asked"], placement, count, calibration, content["dynamics"]
    )


def _track_content(track: Track) -> dict[str, Any]:
    """Of the filter's step, the covariance before it is enough to make it again."""
    belief = track.position.belief
    kept = belief and (
        belief.mean,
        belief.update.before,
        belief.update.up,
        belief.is_settled,
    )
    return _named(track) | {"position": {"belief": kept, "level": track.position.level}}


def _track(content: dict[str, Any], fit: Fit) -> Track:
    kept, belief = content["position"]["belief"], None
    rows = fit.problem.candidates.rows(content["sensors"])
    if kept and (chain := fit.filter(fit.reconstructor.readout(), rows)):
        mean, before, up, is_settled = kept
        belief = Belief(mean, chain.system.condition(before, up), mean[:0], is_settled)
    content["position"] = Position(belief, content["position"]["level"])
    return Track(**content)
