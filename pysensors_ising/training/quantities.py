"""The user's quantities of interest, worked out for each training snapshot."""

from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any, NoReturn

import numpy as np
import pandas as pd
from scipy.sparse import csr_array

from ..core.arrays import FloatArray, IntArray, spans
from ..core.learn.quantities import QuantityStatistics, coefficients_and_values
from ..core.learn.statistics import Statistics
from ..data.layout import Layout
from ..data.snapshot_coordinates import SnapshotCoordinates
from ..errors import Argument, ArgumentError
from ..model.quantities import Examples, QuantityModel
from ..network.weights import sum_weights
from ..preprocessing.chain import Preprocessing
from ..preprocessing.transformation import Transformation
from ..progress import progress
from .evaluation import Evaluation
from .snapshots import Training

MOST_QUANTITIES = 1000

# Mode shapes have no snapshots, so at least so many random fields stand in for them.
LEAST_DRAWS = 1000

# A transformed quantity is shifted by this share of its mean, so that it may be zero.
OFFSET = 0.03

# So many snapshots are kept, on which a function can be tried with a discrepancy.
N_EXAMPLES = 8


@dataclass(frozen=True)
class UnsavedFunction:
    """Stands for a quantity's function in a loaded model. A file holds no code."""

    def __call__(self, snapshot: Any) -> NoReturn:
        raise ValueError("a saved model holds no code; pass it again with set_params")


def checked_quantities(given: Any) -> dict[Any, Any]:
    """The argument as a dict, which is empty for None."""
    if not isinstance(given, Mapping | None):
        raise ArgumentError(
            Argument("quantities"),
            " must be a dict of weights or functions by name, such as "
            '{"peak": np.max}, '
            f"not {given!r:.60}.",
        )
    if len(given or ()) > MOST_QUANTITIES:
        raise ArgumentError(
            Argument("quantities"), f" holds more than {MOST_QUANTITIES:,}. Give fewer."
        )
    return dict(given or {})


def without_code(given: Any) -> Any:
    """The argument as a file can hold it."""
    if not isinstance(given, Mapping):
        return given
    return {k: UnsavedFunction() if callable(v) else v for k, v in given.items()}


def quantity_model(
    given: Mapping[Any, Any],
    layout: Layout,
    regression: QuantityStatistics,
    chain: Preprocessing,
    parameters: Iterable[Hashable] = (),
    examples: Examples | None = None,
) -> QuantityModel:
    """The quantities and then the parameters on a layout, with what was learnt."""
    names = [*given, *parameters]
    weights = np.zeros((len(names), len(layout.valid)))
    is_sum = np.array([name in given and not callable(given[name]) for name in names])
    for k, (name, each) in enumerate(given.items()):
        if is_sum[k]:
            on_stations = sum_weights(layout.as_trained, each, f"quantities[{name!r}]")
            weights[k, layout.is_measured] = on_stations
    n_given = len(names) - len(given)
    return QuantityModel(
        names, csr_array(weights), is_sum, regression, chain, examples, n_given
    )


def learn_quantities(
    given: Mapping[Any, Any],
    parameters: Mapping[Any, FloatArray],
    training: Training,
    statistics: Statistics,
    history_rows: IntArray | None,
) -> tuple[QuantityStatistics, Preprocessing]:
    """One more pass over the snapshots, whose gaps have been filled.

    The chain leads from the quantities' own units to those of their statistics.
    """
    if twice := [name for name in parameters if name in given]:
        raise ArgumentError(
            f"{twice[0]!r} is among both the quantities and ",
            Argument("parameters"),
            ". Rename one.",
        )
    snapshots, evaluate = training.snapshots, Evaluation.of(given, training.layout)

    def blocks() -> Iterator[tuple[FloatArray, FloatArray]]:
        done = 0
        for block in snapshots.row_blocks():
            at, done = np.arange(done, done + len(block)), done + len(block)
            values = np.empty((len(block), 0))
            if given:
                subjects = [f"snapshot {label}" for label in _times(training, at)]
                values = evaluate(*_as_given(training, block, at), subjects)
            yield (
                block,
                np.column_stack([values, *(p[at] for p in parameters.values())]),
            )

    times = _times(training, np.arange(len(training.rows)))
    factor = statistics.modes.factor / statistics.shrinkage
    regressors = training.preprocessing.regressors(times)
    coefficients, values = coefficients_and_values(factor, blocks())
    regress = partial(QuantityStatistics.of, coefficients, regressors=regressors)
    chain = Preprocessing()
    if not training.preprocessing.is_affine:
        chain = Preprocessing((_most_linear(values, regress),))
    found = regress(values := chain.forward(values))
    if history_rows is not None:
        regressors = None if regressors is None else regressors[history_rows]
        found = found.with_history(values[history_rows], regressors)
    return found, chain


def _times(training: Training, at: IntArray) -> pd.Index:
    """The labels of some rows, which must not look like a count from 0."""
    times = training.times[training.rows[at]]
    return pd.Index(times.to_numpy()) if isinstance(times, pd.RangeIndex) else times


def _as_given(
    training: Training, block: FloatArray, at: IntArray
) -> tuple[FloatArray, SnapshotCoordinates]:
    """Some centred rows (b, n) in the user's units, with their coordinates."""
    fields = block + training.snapshots.mean
    coordinates = {k: v[training.rows[at]] for k, v in training.coordinates.items()}
    return training.preprocessing.inverse(fields, _times(training, at)), coordinates


def examples_of(given: Mapping[Any, Any], training: Training) -> Examples | None:
    """Some snapshots from all over the record, if any quantity is a function."""
    if not (names := [name for name, each in given.items() if callable(each)]):
        return None
    at = np.linspace(0, len(training.rows) - 1, N_EXAMPLES).round().astype(np.intp)
    at = np.unique(at)
    fields, coordinates = _as_given(training, training.snapshots.take(at), at)
    plain = {k: v for k, v in coordinates.items() if all(map(_can_be_saved, v))}
    return Examples(names, fields, plain)


def _can_be_saved(label: Any) -> bool:
    is_time = hasattr(label, "isoformat") or isinstance(label, pd.Period)
    return is_time or isinstance(label, str | int | float | np.generic)


def _most_linear(
    values: FloatArray, regress: Callable[[FloatArray], QuantityStatistics]
) -> Transformation:
    """For quantities (N, k) of a transformed field, the power that each follows best.

    This is Box and Cox's likelihood, on held-out errors. Signed ones stay as they are.
    """
    mean = values.mean(axis=0)
    offset, is_positive = OFFSET * np.abs(mean), (values.min(axis=0) >= 0) & (mean > 0)
    powers = np.outer([1, 0.5, 0], is_positive) + ~is_positive
    errors = []
    for power in powers:
        step = Transformation.rough(mean, power, offset)
        found = regress(step.forward(values, None))
        levels = np.where(is_positive, (values + offset) / step.size, 1)
        slope = np.exp((power - 1) * np.log(levels).mean(axis=0))
        errors.append(found.units * np.sqrt(found.outside) / slope)
    best = powers[np.argmin(errors, axis=0), np.arange(len(mean))]
    return Transformation.rough(mean, best, offset)


def quantities_of_modes(
    given: Mapping[Any, Any],
    layout: Layout,
    preprocessing: Preprocessing,
    statistics: Statistics,
) -> tuple[QuantityStatistics, Examples | None]:
    """From random fields that have exactly the modes' mean and covariance."""
    factor, evaluate = statistics.modes.factor, Evaluation.of(given, layout)
    count = max(LEAST_DRAWS, 2 * factor.shape[1])
    draws = np.random.default_rng(0).standard_normal((count, factor.shape[1]))
    draws = np.linalg.qr(draws - draws.mean(axis=0))[0] * np.sqrt(count - 1)
    values = []
    for rows in progress(list(spans(count, len(factor))), "Working out quantities"):
        fields = preprocessing.inverse(draws[rows] @ factor.T + statistics.mean)
        values.append(evaluate(fields, {}, ["a random sum of the modes"] * len(fields)))
    names, examples = [name for name, each in given.items() if callable(each)], None
    if names:
        fields = draws[:N_EXAMPLES] @ factor.T + statistics.mean
        examples = Examples(names, preprocessing.inverse(fields), {})
    return QuantityStatistics.of(draws, np.vstack(values)), examples
