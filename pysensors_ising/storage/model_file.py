"""What a saved model holds. Every name here is part of the file format.

``model`` and ``candidates`` are all that fields and error bars are made from.
``statistics`` is read only when a user asks for another number of modes.
"""

from dataclasses import fields
from pathlib import Path
from typing import Any

import numpy as np

from ..basis import POD
from ..core.infer.conformal import Calibration
from ..core.learn.statistics import Statistics
from ..core.model import Candidates, FieldModel
from ..core.place.plans import Placement
from ..fit.placer import Placer
from ..fit.reconstructor import Reconstructor
from ..fit.state import Fit
from ..inputs.labels import FrameLabels, Labels
from ..inputs.layout import Layout
from ..inputs.problem import Problem
from ..typing import PathLike
from . import archive, codec, components, version_1

SAMPLE = ("sample_root", "lengths", "scale")


def write(
    path: PathLike, arguments: dict[str, Any], n_basis_modes: int | None, fit: Fit
) -> None:
    """Save the constructor's arguments, the count of modes asked for, and the fit."""
    problem, placer, placement = fit.problem, fit.placer, fit.placement
    content = {
        "arguments": arguments,
        "n_basis_modes": n_basis_modes,
        "layout": _named(fit.layout) | {"labels": _named(fit.layout.labels)},
        "model": _named(problem.learnt),
        "sample": {name: getattr(problem, name) for name in SAMPLE},
        "candidates": _named(problem.candidates),
        "dynamics": None,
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
        },
        "asked": fit.asked,
        "count": fit.count,
        "calibration": fit.calibration and _named(fit.calibration),
    }
    encode = codec.Encoder(components.form)
    encoded = {name: encode(value) for name, value in content.items()}
    archive.write(Path(path), encoded, encode.arrays)


def read(path: PathLike) -> tuple[dict[str, Any], int | None, Fit]:
    """What `write` was given, from a file of any version."""
    version, encoded, arrays = archive.read(Path(path))
    try:
        content = {
            name: codec.decode(node, arrays, components.BUILDERS)
            for name, node in encoded.items()
        }
        if version == 1:
            content = version_1.migrated(content)
        return content["arguments"], content["n_basis_modes"], _fit(content)
    except (AttributeError, LookupError, TypeError, ValueError) as error:
        raise archive.damaged(Path(path), repr(error)) from error


def _named(record: Any) -> dict[str, Any]:
    return {field.name: getattr(record, field.name) for field in fields(record)}


def _fit(content: dict[str, Any]) -> Fit:
    grid = content["layout"]
    layout = Layout(grid["shape"], grid["valid"], _labels(grid["labels"]))
    field = FieldModel(**content["model"])
    candidates = Candidates(**content["candidates"])
    statistics, ranking = Statistics(**content["statistics"]), content["ranking"]
    order, count = ranking["order"], content["count"]
    sizes = set(map(len, (field.mean, field.modes, field.residual, statistics.modes)))
    in_order = np.array_equal(np.sort(order), np.arange(len(candidates)))
    if sizes != {len(layout.valid)} or not in_order:
        raise ValueError("its arrays differ in their number of locations")

    basis, rule = content["basis"], content["reconstruction"]
    basis.basis_matrix_ = layout.expand(statistics.modes.T, fill=0).T
    if isinstance(basis, POD):
        basis.singular_values_ = statistics.projections * statistics.n_snapshots**0.5
    sample = content["sample"]
    problem = Problem(layout, layout, candidates, field, rule.prior, **sample)
    placer = Placer(problem, content["optimizer"], content["keywords"], content["seed"])
    placed, scores = order[: ranking["n_ranked"]], -np.argsort(order)
    placement = Placement(placed, scores, ranking["shortest"])
    placer.show(placement, count)
    calibration = content["calibration"] and Calibration(**content["calibration"])
    parts = basis, statistics, Reconstructor(problem, rule), placer
    return Fit(*parts, content["asked"], placement, count, calibration)


def _labels(given: dict[str, Any]) -> Labels:
    if "template" not in given:
        return FrameLabels(**given) if given else Labels()
    from ..inputs.xarray_labels import XarrayLabels

    return XarrayLabels(**given)
