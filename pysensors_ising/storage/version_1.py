"""Format 1, which held only the statistics, brought to format 2.

The model follows from them by the formulas of release 0.1.0. They stand here apart from
today's, so that better estimation never changes what such a file predicts.
"""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ..core.arrays import FloatArray
from ..core.functional import Candidates
from ..core.learn.statistics import Statistics
from ..data.labels import FrameLabels, Labels
from ..data.layout import Layout
from ..network.candidates import Network
from ..preprocessing.chain import Preprocessing
from ..time.steps import TimeStep
from .version_3 import statistics_of


def migrated(content: dict[str, Any]) -> dict[str, Any]:
    """The content that format 2 has for the same model."""
    used = statistics_of(content["statistics"]).narrowed(content["n_modes"])
    basis = used.modes.basis
    root = basis.root / used.shrinkage
    if used.is_shrunk:
        left, values, _ = np.linalg.svd(root, full_matrices=False)
        ratios = np.append(used.recurrence, np.ones_like(values))[: len(values)]
        root = left * values * np.sqrt(ratios)
    residual = _residual(used) * bool(content["reconstruction"].residual)
    sample = {"lengths": basis.projections, "scale": used.scale}
    for rule in content["reconstruction"], content["arguments"]["reconstruction"]:
        if getattr(rule, "drift", False):
            rule.drift = False  # Such a model keeps its error bars, also if refitted.
    for optimizer in content["optimizer"], content["arguments"]["optimizer"]:
        if rules := getattr(optimizer, "constraints", None):
            optimizer.constraints = _with_indices(rules)
    layout = Layout(content["shape"], content["valid"], _labels(content["labels"]))
    return content | {
        "layout": layout,
        "scaling": Preprocessing(),
        "budget": None,
        "dynamics": {"clock": TimeStep(), "lapses": None, "dynamics": None},
        "tracker": None,
        "model": {
            "mean": used.mean,
            "modes": basis.vectors,
            "root": root,
            "residual": residual,
        },
        "sample": sample | {"sample_root": basis.sample_root},
        "candidates": Network(layout, Candidates(content["noise"])),
    }


def _with_indices(rules: Any) -> Any:
    """In format 1, a pandas.Index of whole numbers held indices and not labels."""

    def plain(places: Any) -> Any:
        is_index = isinstance(places, pd.Index) and places.dtype.kind in "iu"
        return places.to_numpy() if is_index else places

    quotas = rules.quotas and [(plain(region), *rest) for region, *rest in rules.quotas]
    forbidden, required = plain(rules.forbidden), plain(rules.required)
    return replace(rules, forbidden=forbidden, required=required, quotas=quotas)


def _labels(given: dict[str, Any]) -> Labels:
    if "template" not in given:
        return FrameLabels(**given) if given else Labels()
    from ..data.xarray_labels import XarrayLabels

    return XarrayLabels(**given)


def _residual(used: Statistics) -> FloatArray:
    share, variances = 1.0, used.eigenvalues[::-1]
    if variances.size:
        seen, new = np.cumsum([variances, variances * used.recurrence[::-1]], axis=1)
        shares = np.divide(new, seen, out=np.zeros_like(new), where=seen > 0)
        share = np.interp(used.truncated.sum(), seen, shares)
    residual = used.out_of_span_variance + share * used.truncated
    moved = residual > (1e-12 * used.scale) ** 2
    floor = np.median(residual[moved]) / used.n_snapshots**1.5 if moved.any() else 0
    return np.maximum(residual, floor * moved)
