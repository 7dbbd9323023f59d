"""The latest training snapshots, as a reconstruction learns from them."""

from ..core.infer.kalman.selection import AppendedSeries, CoefficientSeries
from ..core.learn.statistics import Statistics
from ..core.model import Prior
from ..model.field import FieldModel
from .timing import Timing


def history_of(
    field: FieldModel, statistics: Statistics, timing: Timing, prior: Prior
) -> CoefficientSeries | None:
    """The coefficients of the latest training snapshots, if they were kept."""
    if timing.steps is None:
        return None
    statistics = statistics.narrowed(field.modes.count)
    if statistics.history is None:
        return None
    missed = float(statistics.truncated.sum())
    if discrepancy := field.discrepancy:
        missed += float(discrepancy.missed.sum())
    return CoefficientSeries(
        statistics.history,
        timing.steps,
        statistics.shrinkage,
        missed,
        _appended(field, prior),
    )


def _appended(field: FieldModel, prior: Prior) -> AppendedSeries | None:
    """The quantities of those snapshots, if any is no sum of the field."""
    found = field.quantities.appended if field.quantities else None
    if found is None or found.history is None or not found.units.any():
        return None
    loadings = field.quantities_under(prior).loadings
    assert loadings is not None
    variance = found.units**2 * found.outside
    return AppendedSeries(found.history * found.units, loadings, variance)
