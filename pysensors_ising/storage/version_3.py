"""Format 3 brought to format 4, which holds the field as one record."""

from contextlib import suppress
from dataclasses import replace
from typing import Any

from ..basis import is_automatic
from ..core.learn.basis import Basis
from ..core.learn.drift import NO_DRIFT
from ..core.learn.quantities import QuantityStatistics
from ..core.learn.statistics import Statistics, shrinkage_of
from ..model.field import FieldModel
from ..model.quantities import QuantityModel
from ..training.quantities import UnsavedFunction, quantity_model
from . import records

# Records that are no more. They stay dicts until `migrated` takes them up.
RETIRED = "FieldModel", "Statistics", "TrackerState", "UnreadLocations"


def record(name: str, fields: dict[str, Any]) -> Any:
    """The value that a record stands for, or the fields of a retired one."""
    return fields if name in RETIRED else records.build(name, fields)


def statistics_of(given: dict[str, Any]) -> Statistics:
    """Format 3 kept the modes among the statistics, with the sample's own root."""
    given = dict(given)
    root, sample_root = given.pop("root"), given.pop("sample_root", None)
    is_shrunk = sample_root is not None
    given["modes"] = Basis(
        given["modes"],
        root * shrinkage_of(given["recurrence"], root.shape[1]) if is_shrunk else root,
        given.pop("is_orthonormal", False),
        sample_root=sample_root if is_shrunk else root,
        projections=given.pop("projections"),
        snapshot_coefficients=given.pop("snapshot_coefficients", None),
    )
    given["cross_covariance"] = given.pop("leak")
    given["out_of_span_variance"] = given.pop("unseen")
    return records.build("TrainingStatistics", given | {"is_shrunk": is_shrunk})


def migrated(content: dict[str, Any]) -> dict[str, Any]:
    """The content that format 4 has for the same model."""
    statistics = statistics_of(content["statistics"])
    automatic = is_automatic(content["basis"])
    model, sample = content["model"], content["sample"]
    basis = replace(
        statistics.modes.basis.leading(
            len(sample["lengths"]), model["root"], sample["sample_root"]
        ),
        vectors=model["modes"],
        is_orthonormal=model.get("is_orthonormal", False),
    )
    field = FieldModel(
        mean=model["mean"],
        modes=basis,
        residual=model["residual"],
        scale=sample["scale"],
        drift=sample.get("drift", NO_DRIFT),
        is_centred=model.get("is_centred", False),
        are_functions=statistics.are_functions,
        n_snapshots=statistics.n_snapshots if automatic else 0,
        preprocessing=content["preprocessing"],
        extremes=sample.get("extremes"),
        kriging=content["kriging"],
        quantities=content["quantities"] and _quantities(content, statistics),
    )
    learnt, tracker = content["learnt"], content["tracker"]
    if not isinstance(learnt, content["reconstruction"].learns):
        learnt = None  # That of a user's own class is of no use to its parent.
    return content | {
        "field": field,
        "statistics": statistics,
        "learnt": learnt,
        "parameters": None,
        "ranking": content["ranking"] | {"is_automatic": automatic},
        "tracker": tracker and _tracker(tracker, content, field),
    }


def _quantities(content: dict[str, Any], statistics: Statistics) -> QuantityModel:
    """All were regressions. Those whose weights are among the arguments become sums."""
    rows, scale = content["quantities"], content["sample"]["scale"]
    assert statistics.quantities is not None
    regression: QuantityStatistics = replace(
        statistics.quantities,
        along=rows["modes"] @ content["model"]["root"] / scale,
        outside=rows["residual"] / scale**2,
    )
    names, given = content["quantity_names"], content["arguments"]["quantities"]
    rest = content["layout"], regression, content["quantity_chain"]
    with suppress(KeyError, TypeError, ValueError):  # They were changed after the fit.
        return quantity_model({name: given[name] for name in names}, *rest)
    return quantity_model(dict.fromkeys(names, UnsavedFunction()), *rest)


def _tracker(given: dict[str, Any], content: dict[str, Any], field: FieldModel) -> Any:
    """The last quantities were kept without their cycles, and before their chain."""
    given = dict(given)
    given.pop("quantity_memory", None)
    times, rows = given.pop("quantity_times", None), content["quantities"]
    if field.quantities and given.get("quantities") is not None:
        values, std = given["quantities"]
        if (regressors := content["preprocessing"].regressors(times)) is not None:
            values = values + regressors @ rows["timed"].T * rows["units"]
        std = std * (content["calibration"].factor if content["calibration"] else 1)
        moments = field.quantities.chain.inverse_moments(values.copy(), std)
        given["quantities"] = field.quantities.tables(moments, times)
    if given.get("earlier"):
        given["earlier"] = _tracker(given["earlier"], content, field)
    return records.build("Tracking", given)
