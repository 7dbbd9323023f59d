"""What a saved model holds. Every name here is part of the file format."""

from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from ..basis import POD
from ..core.conformal import Calibration
from ..core.placement import Ranking
from ..core.statistics import Statistics
from ..inputs.labels import FrameLabels, Labels
from ..inputs.layout import Layout
from ..optimizers.base import Optimizer
from ..storage import archive, codec, components
from .base import Base
from .model import FieldModel
from .state import Fit, Placer

STATISTICS = (
    *("n_snapshots", "mean", "modes", "root", "projections", "truncated", "leak"),
    *("unseen", "eigenvalues", "recurrence", "scale", "sample_root"),
)
RANKING = ("order", "n_ranked", "shortest")
CALIBRATION = ("scores", "n_scores")


def write_model(path: str | PathLike[str], model: Base) -> None:
    """Save the constructor's arguments and the fit."""
    fit, encode = model._fit, codec.Encoder(components.form)
    content = {
        "arguments": model.get_params(deep=False),
        "n_basis_modes": model.n_basis_modes,
        "shape": fit.layout.shape,
        "valid": fit.layout.valid,
        "labels": vars(fit.layout.labels),
        "basis": fit.basis,
        "statistics": _named(fit.learnt, STATISTICS),
        "n_modes": fit.model.modes.shape[1],
        "reconstruction": fit.model.reconstruction,
        "noise": fit.model.noise,
        "optimizer": fit.placer.optimizer,
        "keywords": fit.placer.keywords,
        "seed": fit.placer.seed,
        "ranking": _named(fit.ranking, RANKING),
        "asked": fit.asked,
        "count": fit.count,
        "calibration": fit.calibration and _named(fit.calibration, CALIBRATION),
    }
    encoded = {name: encode(value) for name, value in content.items()}
    archive.write(Path(path), encoded, encode.arrays)


def read_model(path: str | PathLike[str], model: Base) -> None:
    """Make a new model into the saved one."""
    encoded, arrays = archive.read(Path(path))
    try:
        content = {
            name: codec.decode(node, arrays, components.BUILDERS)
            for name, node in encoded.items()
        }
        model.set_params(**content["arguments"])
        model.n_basis_modes = content["n_basis_modes"]
        model._state = _fit(content)
    except (AttributeError, LookupError, TypeError, ValueError) as error:
        raise archive.damaged(Path(path), repr(error)) from error


def _named(record: Any, names: tuple[str, ...]) -> dict[str, Any]:
    return {name: getattr(record, name) for name in names}


def _fit(content: dict[str, Any]) -> Fit:
    layout = Layout(content["shape"], content["valid"], _labels(content["labels"]))
    learnt, ranking = Statistics(**content["statistics"]), Ranking(**content["ranking"])
    count, calibration = content["count"], content["calibration"]
    sizes = {len(learnt.mean), len(learnt.modes), len(content["noise"])}
    in_order = np.array_equal(np.sort(ranking.order), np.arange(len(layout.valid)))
    if sizes != {len(layout.valid)} or not in_order:
        raise ValueError("its arrays differ in their number of locations")

    basis, optimizer = content["basis"], content["optimizer"]
    basis.basis_matrix_ = layout.expand(learnt.modes.T, fill=0).T
    if isinstance(basis, POD):
        basis.singular_values_ = learnt.projections * np.sqrt(learnt.n_snapshots)
    if isinstance(optimizer, Optimizer):
        optimizer.sensors_ = layout.valid[ranking.order[:count]]

    statistics = learnt.narrowed(content["n_modes"])
    model = FieldModel(layout, statistics, content["reconstruction"], content["noise"])
    placer = Placer(model, optimizer, content["keywords"], content["seed"])
    calibration = calibration and Calibration(**calibration)
    return Fit(basis, learnt, placer, ranking, content["asked"], count, calibration)


def _labels(fields: dict[str, Any]) -> Labels:
    if "template" not in fields:
        return FrameLabels(**fields) if fields else Labels()
    from ..inputs.xarray_labels import XarrayLabels

    return XarrayLabels(**fields)
