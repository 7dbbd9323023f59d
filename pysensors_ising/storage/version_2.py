"""Format 2 brought to format 3."""

from dataclasses import replace
from typing import Any

from pysensors.basis import Identity
from pysensors.optimizers import QR

from ..basis import is_automatic
from ..core.infer.checks.outlier_tests import OutlierState
from ..optimizers import RiskGreedy
from ..preprocessing.chain import Preprocessing
from . import records


def record(name: str, fields: dict[str, Any]) -> Any:
    """The value that a record stands for, also of those that format 3 lacks."""
    if name == "Scaling":
        if fields["units"] is None:
            return Preprocessing()
        return Preprocessing((records.build("Standardization", fields),))
    if name == "Watch":
        start = OutlierState.start(len(fields["last"]))
        runs = replace(start.runs, last=fields["last"], lengths=fields["runs"])
        return replace(
            start, runs=runs, chi_squares=fields["surprises"], seen=fields["seen"]
        )
    return fields if name == "Timing" else records.build(name, fields)


def migrated(content: dict[str, Any]) -> dict[str, Any]:
    """The content that format 3 has for the same model.

    Its sensors were placed on all the modes, and stay there until it is fitted again.
    """
    arguments = content["arguments"]
    # Format 2 wrote a default part like one that was passed. A guess gives it away.
    if is_automatic(arguments["basis"]) and type(content["basis"]) is Identity:
        arguments["basis"] = None
    if type(arguments["optimizer"]) is RiskGreedy and type(content["optimizer"]) is QR:
        arguments["optimizer"] = None
    ranking = content["ranking"] | {"n_modes": None, "chooses_modes": False}
    timing, calibration = content["dynamics"], content["calibration"]
    times = {"time_step": timing["clock"], "steps": timing["lapses"]}
    return content | {
        "ranking": ranking,
        "quantities": None,
        "quantity_names": [],
        "kriging": None,
        "quantity_chain": Preprocessing(),
        "preprocessing": content["scaling"],
        "calibration": calibration and records.build("Calibration", calibration),
        "timing": records.build("TrainingTimes", times),
        "learnt": timing["dynamics"],
        "tracker": content["tracker"] and _tracker(content["tracker"]),
    }


def _tracker(given: dict[str, Any]) -> Any:
    memory, position = None, given["position"]
    if position["belief"]:
        names = "mean", "predicted_covariance", "up", "is_settled"
        state = dict(zip(names, position["belief"], strict=True))
        memory = records.build("FilterMemory", state | {"inflation": position["level"]})
    kept = {name: given[name] for name in ("sensors", "outliers", "time")}
    return kept | {"outlier_state": given["watch"], "memory": memory}
