"""The user's quantities of interest, worked out for each training snapshot."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any, NoReturn

import numpy as np
import pandas as pd
from scipy.sparse import csr_array

from ..core.arrays import FloatArray, spans
from ..core.learn.quantities import QuantityStatistics, coefficients_and_values
from ..core.learn.statistics import Statistics
from ..data.layout import Layout
from ..errors import Argument, ArgumentError
from ..model.quantities import QuantityModel
from ..network.weights import sum_weights
from ..preprocessing.chain import Preprocessing
from ..preprocessing.transformation import Transformation
from ..progress import progress
from .snapshots import Training

MOST_QUANTITIES = 1000

# Mode shapes have no snapshots, so at least so many random fields stand in for them.
LEAST_DRAWS = 1000

# A transformed quantity is shifted by this share of its mean, so that it may be zero.
OFFSET = 0.03

# Weights (n,) on the locations, or a function of one snapshot in the user's form.
Definition = FloatArray | Callable[[Any], Any]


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
) -> QuantityModel:
    """The quantities on a layout, with what was learnt of them."""
    weights = np.zeros((len(given), len(layout.valid)))
    is_sum = np.array([not callable(each) for each in given.values()])
    for k, (name, each) in enumerate(given.items()):
        if is_sum[k]:
            on_stations = sum_weights(layout.as_trained, each, f"quantities[{name!r}]")
            weights[k, layout.is_measured] = on_stations
    return QuantityModel(list(given), csr_array(weights), is_sum, regression, chain)


def learn_quantities(
    given: Mapping[Any, Any], training: Training, statistics: Statistics
) -> tuple[QuantityStatistics, Preprocessing]:
    """One more pass over the snapshots, whose gaps have been filled.

    The chain leads from the quantities' own units to those of their statistics.
    """
    snapshots, times = training.snapshots, training.times[training.rows]
    evaluate = _Evaluation.of(given, training.layout)
    times = pd.Index(times.to_numpy()) if isinstance(times, pd.RangeIndex) else times

    def blocks() -> Iterator[tuple[FloatArray, FloatArray]]:
        done = 0
        for block in snapshots.row_blocks():
            labels, done = times[done : done + len(block)], done + len(block)
            fields = training.preprocessing.inverse(block + snapshots.mean, labels)
            yield block, evaluate(fields, [f"snapshot {label}" for label in labels])

    factor = statistics.modes.factor / statistics.shrinkage
    regressors = training.preprocessing.regressors(times)
    coefficients, values = coefficients_and_values(factor, blocks())
    regress = partial(QuantityStatistics.of, coefficients, regressors=regressors)
    chain = Preprocessing()
    if not training.preprocessing.is_affine:
        chain = Preprocessing((_most_linear(values, regress),))
    return regress(chain.forward(values)), chain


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
) -> QuantityStatistics:
    """From random fields that have exactly the modes' mean and covariance."""
    factor, evaluate = statistics.modes.factor, _Evaluation.of(given, layout)
    count = max(LEAST_DRAWS, 2 * factor.shape[1])
    draws = np.random.default_rng(0).standard_normal((count, factor.shape[1]))
    draws = np.linalg.qr(draws - draws.mean(axis=0))[0] * np.sqrt(count - 1)
    values = []
    for rows in progress(list(spans(count, len(factor))), "Working out quantities"):
        fields = preprocessing.inverse(draws[rows] @ factor.T + statistics.mean)
        values.append(evaluate(fields, ["a random sum of the modes"] * len(fields)))
    return QuantityStatistics.of(draws, np.vstack(values))


@dataclass(frozen=True, eq=False)
class _Evaluation:
    definitions: dict[Any, Definition]
    layout: Layout

    @classmethod
    def of(cls, given: Mapping[Any, Any], layout: Layout) -> "_Evaluation":
        definitions = {
            name: each
            if callable(each)
            else sum_weights(layout, each, f"quantities[{name!r}]")
            for name, each in given.items()
        }
        return cls(definitions, layout)

    def __call__(self, fields: FloatArray, subjects: list[str]) -> FloatArray:
        """The values (b, k) of fields (b, n) in the user's units."""
        values = np.empty((len(fields), len(self.definitions)))
        for k, (name, definition) in enumerate(self.definitions.items()):
            if callable(definition):
                values[:, k] = [
                    self._value(name, definition, *each)
                    for each in zip(fields, subjects, strict=True)
                ]
            else:
                values[:, k] = fields @ definition
        return values

    def _value(
        self, name: Any, function: Any, field: FloatArray, subject: str
    ) -> float:
        start = f"The quantity {name!r}"
        try:
            found = function(self.layout.restore(field.copy()))  # It may change that.
        except Exception as error:
            raise ValueError(
                f"{start} failed on {subject} ({type(error).__name__}: {error})."
            ) from error
        number = (
            np.ma.filled(found, np.nan) if np.ma.is_masked(found) else np.asarray(found)
        )
        if number.size != 1 or number.dtype.kind not in "biuf":
            raise ValueError(
                f"{start} must give one real number, but gave {found!r:.60} for "
                f"{subject}."
            )
        if not np.isfinite(number).all():
            hint = (
                " Masked cells are NaN, so use np.nanmax and the like."
                if self.layout.n_masked
                else ""
            )
            raise ValueError(
                f"{start} is {number.item()} for {subject}, but must be finite.{hint}"
            )
        return float(number.item())
