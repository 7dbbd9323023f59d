"""What a saved model holds. Every name here is part of the file format.

``model`` and ``candidates`` are all that fields and error bars are made from.
``statistics`` is read only when a user asks for another number of modes.
"""

from pathlib import Path
from typing import Any

import numpy as np

from ..basis import POD, is_automatic
from ..core.learn.drift import NO_DRIFT
from ..core.place.plans import Placement
from ..fit.placer import Placer
from ..fit.reconstructor import Reconstructor
from ..fit.state import Fit
from ..fit.tracking import TrackerState
from ..network.problem import Problem
from ..training.quantities import without_code
from ..typing import PathLike
from . import archive, codec, components, records, version_1, version_2

UNFIT = AttributeError, LookupError, TypeError, ValueError


def write(
    path: PathLike,
    arguments: dict[str, Any],
    n_basis_modes: int | None,
    fit: Fit,
    track: TrackerState | None = None,
) -> None:
    """Save the constructor's arguments, the count of modes asked for, and the fit."""
    problem, placer, placement = fit.problem, fit.placer, fit.placement
    content = {
        "arguments": arguments
        | {"quantities": without_code(arguments.get("quantities"))},
        "n_basis_modes": n_basis_modes,
        "layout": fit.layout,
        "preprocessing": problem.preprocessing,
        "model": problem.learnt,
        "sample": {
            "sample_root": problem.sample_root,
            "lengths": problem.lengths,
            "scale": problem.scale,
            "drift": problem.drift,
            "extremes": problem.extremes,
        },
        "candidates": problem.network,
        "budget": problem.budget,
        "quantities": problem.quantities,
        "quantity_names": list(problem.quantity_names),
        "quantity_chain": problem.quantity_chain,
        "kriging": problem.kriging,
        "timing": fit.timing,
        "learnt": fit.reconstructor.learnt_state,
        "tracker": track,
        "basis": fit.basis,
        "statistics": fit.statistics,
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
        "calibration": fit.calibration,
    }
    encode = codec.Encoder(lambda value: records.form(value) or components.form(value))
    encoded = {name: encode(value) for name, value in content.items()}
    try:
        _fit(_decoded(encoded, encode.arrays, archive.VERSION))
    except UNFIT as error:
        raise ValueError(
            f"The model is not saved, since it could not be loaded again: {error}"
        ) from error
    archive.write(Path(path).expanduser(), encoded, encode.arrays)


def read(path: PathLike) -> tuple[dict[str, Any], int | None, Fit, TrackerState | None]:
    """What `write` was given, from a file of any version."""
    version, encoded, arrays = archive.read(Path(path).expanduser())
    try:
        content = _decoded(encoded, arrays, version)
        if version == 1:
            content = version_1.migrated(content)
        if version <= 2:
            content = version_2.migrated(content)
        fit = _fit(content)
        return content["arguments"], content["n_basis_modes"], fit, content["tracker"]
    except UNFIT as error:
        raise archive.damaged(Path(path), repr(error)) from error


def _decoded(
    encoded: dict[str, Any], arrays: dict[str, Any], version: int
) -> dict[str, Any]:
    builders = components.BUILDERS | records.BUILDERS
    if version <= 2:
        builders["record"] = version_2.record
    return {key: codec.decode(node, arrays, builders) for key, node in encoded.items()}


def _problem(content: dict[str, Any]) -> Problem:
    layout, field = content["layout"], content["model"]
    statistics, sample = content["statistics"], content["sample"]
    sizes = set(map(len, (field.mean, field.modes, field.residual, layout.valid)))
    if len(sizes) > 1 or len(statistics.modes) != len(layout.as_trained.valid):
        raise ValueError("its arrays differ in their number of locations")
    coefficients = statistics.snapshot_coefficients
    if coefficients is not None:
        coefficients = coefficients[:, : field.modes.shape[1]]
    return Problem(
        layout=layout,
        network=content["candidates"],
        learnt=field,
        prior=content["reconstruction"].prior,
        sample_root=sample["sample_root"],
        lengths=sample["lengths"],
        scale=sample["scale"],
        preprocessing=content["preprocessing"],
        budget=content["budget"],
        drift=sample.get("drift", NO_DRIFT),
        extremes=sample.get("extremes"),
        n_snapshots=statistics.n_snapshots if is_automatic(content["basis"]) else 0,
        snapshot_coefficients=coefficients,
        are_functions=statistics.are_functions,
        quantities=content["quantities"],
        quantity_names=content["quantity_names"],
        quantity_chain=content["quantity_chain"],
        kriging=content["kriging"],
    )


def _fit(content: dict[str, Any]) -> Fit:
    problem, statistics = _problem(content), content["statistics"]
    ranking, count = content["ranking"], content["count"]
    order = ranking["order"]
    if not np.array_equal(np.sort(order), np.arange(len(problem.candidates))):
        raise ValueError("its arrays differ in their number of locations")

    basis, reconstruction = content["basis"], content["reconstruction"]
    basis.basis_matrix_ = problem.layout.as_trained.expand(statistics.modes.T, fill=0).T
    if isinstance(basis, POD):
        basis.singular_values_ = statistics.projections * statistics.n_snapshots**0.5
    placer = Placer(
        problem=problem,
        optimizer=content["optimizer"],
        keywords=content["keywords"],
        seed=content["seed"],
        is_automatic=is_automatic(basis),
        reconstruction=reconstruction,
        chooses_modes=ranking["chooses_modes"],
    )
    placed, scores = order[: ranking["n_ranked"]], -np.argsort(order)
    placement = Placement(placed, scores, ranking["shortest"], ranking["n_modes"])
    placer.write_to_optimizer(placement, count)
    return Fit(
        basis=basis,
        statistics=statistics,
        reconstructor=Reconstructor(problem, reconstruction, content["learnt"]),
        placer=placer,
        asked=content["asked"],
        placement=placement,
        count=count,
        calibration=content["calibration"],
        timing=content["timing"],
    )
