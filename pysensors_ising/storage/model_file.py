"""What a saved model holds. Every name here is part of the file format."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ..basis import restore_basis
from ..classification.state import ClassFit
from ..core.place.plans import Placement
from ..fitting.pipeline import learnt_by
from ..fitting.placement import Placer
from ..fitting.state import Fit
from ..model.problem import Problem
from ..monitoring.tracking import TrackerState
from ..training.quantities import without_code
from ..typing import PathLike
from . import archive, codec, components, records, version_1, version_2, version_3

UNFIT = AttributeError, LookupError, TypeError, ValueError

# For each older format: what builds its records, and what brings it to the next.
OLDER: dict[int, tuple[Any, Any]] = {
    1: (version_2.record, version_1.migrated),
    2: (version_2.record, version_2.migrated),
    3: (version_3.record, version_3.migrated),
}


def _behind_answers(fit: Fit) -> dict[str, Any]:
    """All that the answers to some sensors' readings are made from."""
    return {
        "layout": fit.layout,
        "field": fit.field,
        "candidates": fit.problem.network,
        "timing": fit.timing,
        "statistics": fit.statistics,
        "reconstruction": fit.reconstruction,
        "learnt": fit.learnt,
        "calibration": fit.calibration,
    }


def _behind_sensors(fit: Fit) -> dict[str, Any]:
    """What else it takes to say which sensors are selected, and to place others."""
    placer, placement = fit.placer, fit.placement
    return {
        "basis": fit.basis,
        "optimizer": placer.optimizer,
        "keywords": placer.keywords,
        "seed": placer.seed,
        "budget": fit.problem.budget,
        "ranking": {
            "order": placement.order,
            "n_ranked": len(placement.sensors),
            "shortest": placement.shortest,
            "n_modes": placement.n_modes,
            "chooses_modes": placer.chooses_modes,
            "is_automatic": placer.is_automatic,
        },
        "asked": fit.asked,
        "count": fit.count,
        "parameters": fit.parameters,
    }


def give_same_answers(first: Fit, second: Fit) -> bool:
    """Whether two fits would save the same, but for the choice of their sensors."""

    def form(value: Any) -> codec.Form | None:
        return records.form(value) or components.identity(value)

    return first is second or codec.are_alike(
        _behind_answers(first), _behind_answers(second), form
    )


def write(
    path: PathLike,
    arguments: dict[str, Any],
    n_basis_modes: int | None,
    fit: Fit,
    track: TrackerState | None = None,
) -> None:
    """Save the constructor's arguments, the count of modes asked for, and the fit."""
    plain = components.without_code(fit.reconstruction)
    if not isinstance(fit.learnt, plain.learns | None):  # Only its own code knows it.
        fit = replace(fit, learnt=learnt_by(plain, fit))
        track = track and track.without_memory()
    quantities = without_code(arguments.get("quantities"))
    content = {
        "arguments": arguments | {"quantities": quantities},
        "n_basis_modes": n_basis_modes,
        **_behind_answers(fit),
        **_behind_sensors(fit),
        "tracker": track,
    }
    _write(path, content)


def write_classes(
    path: PathLike, arguments: dict[str, Any], n_basis_modes: int | None, fit: ClassFit
) -> None:
    """As `write`, for a model of classes."""
    content = {"arguments": arguments, "n_basis_modes": n_basis_modes, "tracker": None}
    _write(path, content | {"classes": fit.without_code()})


def _write(path: PathLike, content: dict[str, Any]) -> None:
    encode = codec.Encoder(lambda value: records.form(value) or components.form(value))
    encoded = {name: encode(value) for name, value in content.items()}
    try:
        _any_fit(_decoded(encoded, encode.arrays, archive.VERSION))
    except UNFIT as error:
        raise ValueError(
            f"The model is not saved, since it could not be loaded again: {error}"
        ) from error
    archive.write(Path(path).expanduser(), encoded, encode.arrays)


def read(
    path: PathLike,
) -> tuple[dict[str, Any], int | None, Fit | ClassFit, TrackerState | None]:
    """What `write` or `write_classes` was given, from a file of any version."""
    version, encoded, arrays = archive.read(Path(path).expanduser())
    try:
        content = _decoded(encoded, arrays, version)
        fit = _any_fit(content)
        return content["arguments"], content["n_basis_modes"], fit, content["tracker"]
    except UNFIT as error:
        raise archive.damaged(Path(path), repr(error)) from error


def _decoded(
    encoded: dict[str, Any], arrays: dict[str, Any], version: int
) -> dict[str, Any]:
    """The content, in today's format."""
    builders = components.BUILDERS | records.BUILDERS
    if version in OLDER:
        builders["record"] = OLDER[version][0]
    content = {
        key: codec.decode(node, arrays, builders) for key, node in encoded.items()
    }
    for older in range(version, archive.VERSION):
        content = OLDER[older][1](content)
    return content


def _any_fit(content: dict[str, Any]) -> Fit | ClassFit:
    if "classes" not in content:
        return _fit(content)
    fit: ClassFit = content["classes"]
    shape = len(fit.names), len(fit.network.candidates.rows(fit.sensors))
    if fit.gaussians is None or fit.gaussians.means.shape != shape:
        raise ValueError("its arrays differ in their number of classes or readings")
    return fit


def _fit(content: dict[str, Any]) -> Fit:
    layout = content["layout"]
    field = content["field"]
    statistics = content["statistics"]
    reconstruction, ranking = content["reconstruction"], content["ranking"]
    problem = Problem(
        layout, field, content["candidates"], content["budget"], reconstruction.prior
    )
    order, stations = ranking["order"], layout.as_trained
    sizes = len(field.mean), len(field.residual), field.modes.n_locations
    if (
        set(sizes) != {len(layout.valid)}
        or statistics.modes.n_locations != len(stations.valid)
        or not np.array_equal(np.sort(order), np.arange(len(problem.candidates)))
    ):
        raise ValueError("its arrays differ in their number of locations")

    restore_basis(content["basis"], statistics, stations)
    placer = Placer(
        problem=problem,
        optimizer=content["optimizer"],
        keywords=content["keywords"],
        seed=content["seed"],
        is_automatic=ranking["is_automatic"],
        reconstruction=reconstruction,
        chooses_modes=ranking["chooses_modes"],
    )
    placed, scores = order[: ranking["n_ranked"]], -np.argsort(order)
    placement = Placement(placed, scores, ranking["shortest"], ranking["n_modes"])
    placer.write_to_optimizer(placement, content["count"])
    return Fit(
        basis=content["basis"],
        statistics=statistics,
        placer=placer,
        asked=content["asked"],
        placement=placement,
        count=content["count"],
        learnt=content["learnt"],
        calibration=content["calibration"],
        timing=content["timing"],
        parameters=content["parameters"],
    )
