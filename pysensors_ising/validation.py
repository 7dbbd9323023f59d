"""Checks of single arguments, with errors that name the argument."""

import sys
import warnings
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager, nullcontext
from itertools import islice
from numbers import Integral, Number, Real
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .core.arrays import FloatArray
from .errors import Argument, ArgumentError

# Fill values start at 1e20. Up to the second limit, a value only counts as one if it
# dwarfs all the ordinary values.
MAYBE_FILL, SURELY_FILL = 1e19, 1e30

MOST_COUNTS = 100_000


def is_integer(value: object) -> bool:
    """Whether this is an integer of any kind but a bool."""
    return isinstance(value, Integral) and not isinstance(value, bool)


def is_instance(value: object, module: str, name: str) -> bool:
    """``isinstance`` for a class of an optional package, without importing it."""
    return isinstance(value, getattr(sys.modules.get(module), name, ()))


def is_count(labels: pd.Index) -> bool:
    """Whether these are the numbers that pandas gives to what has no labels."""
    return isinstance(labels, pd.RangeIndex) and (labels.start, labels.step) == (0, 1)


def required(value: Any, message: str) -> Any:
    """An argument that has two names, and so cannot lack a default."""
    if value is None:
        raise TypeError(message)
    return value


@contextmanager
def quietly(quiet: bool) -> Iterator[None]:
    """Hide the warnings meant for users, if ``quiet``."""
    with warnings.catch_warnings() if quiet else nullcontext():
        if quiet:
            warnings.simplefilter("ignore", UserWarning)
        yield


def positive_integer(value: Any, name: str) -> int:
    """An integer from 1."""
    if not is_integer(value) or value < 1:
        raise ArgumentError(
            Argument(name), f" must be a positive integer, not {value!r}."
        )
    return int(value)


def positive_integers(values: Any, name: str, or_zero: bool = False) -> list[int]:
    """One or more integers from 1, or if so allowed from 0."""
    values = list(islice(values, MOST_COUNTS + 1)) if np.iterable(values) else [values]
    if len(values) > MOST_COUNTS:
        raise ArgumentError(
            Argument(name), f" holds more than {MOST_COUNTS:,} counts. Give fewer."
        )
    if not values:
        raise ArgumentError(
            Argument(name), " is empty. Give at least one sensor count."
        )
    return [
        0
        if or_zero and is_integer(value) and value == 0
        else positive_integer(value, f"Each count in {name}")
        for value in values
    ]


def magnitude(value: Any, name: str) -> float:
    """A finite number that is not negative."""
    if isinstance(value, bool) or not isinstance(value, Real):
        raise ArgumentError(Argument(name), f" must be a number, not {value!r}.")
    if not 0 <= float(value) < np.inf:
        raise ArgumentError(
            Argument(name), f" must be finite and not negative, not {value}."
        )
    return float(value)


def share(value: Any, name: str) -> float:
    """A number strictly between 0 and 1."""
    if not isinstance(value, Real) or not 0 < float(value) < 1:
        raise ArgumentError(
            Argument(name), f" must lie strictly between 0 and 1, not {value!r}."
        )
    return float(value)


def switch(value: Any, name: str) -> bool:
    """True or False."""
    if value not in (True, False):
        raise ArgumentError(Argument(name), f" must be True or False, not {value!r}.")
    return bool(value)


def one_of(value: Any, name: str, choices: Collection[str | None]) -> None:
    """Refuse anything but the listed words."""
    if not isinstance(value, str | None) or value not in choices:
        listed = ", ".join(map(repr, choices))
        raise ArgumentError(Argument(name), f" must be one of {listed}, not {value!r}.")


def generator(random_state: Any) -> np.random.Generator:
    """A generator from a seed, a generator of either kind, or None."""
    if isinstance(random_state, np.random.RandomState):
        random_state = random_state.randint(2**31, size=4)
    try:
        return np.random.default_rng(random_state)
    except (TypeError, ValueError):
        raise ArgumentError(
            Argument("random_state"),
            " must be None, an integer from 0 or a NumPy generator, not "
            f"{random_state!r}.",
        ) from None


def real_array(values: Any, name: str) -> NDArray[Any]:
    """An array of real numbers, with NaN for what is missing. It may be the input."""
    if isinstance(values, pd.DataFrame | pd.Series):
        values = _from_pandas(values, name)
    elif hasattr(values, "toarray"):
        raise ArgumentError(
            Argument(name), f" is a sparse matrix. Pass {name}.toarray()."
        )
    elif isinstance(values, list | tuple) and any(map(np.ma.isMaskedArray, values)):
        values = [real_array(item, name) for item in values]
    try:
        array = np.asarray(values)
    except ValueError:
        raise ArgumentError(
            "The rows of ", Argument(name), " differ in length."
        ) from None
    if array.dtype == object:
        array = _from_objects(array, name)
    check_real(array.dtype, name)
    if np.ma.is_masked(values):
        return np.where(values.mask, np.nan, array)
    return array


def check_real(dtype: np.dtype[Any], name: str) -> None:
    """Refuse a dtype that is not boolean, integer or floating."""
    if dtype.kind == "c":
        raise ArgumentError(
            "Complex data not supported: ",
            Argument(name),
            " is complex. Pass the real and imaginary parts as two variables, or "
            "take the magnitude. fit_modes takes complex shapes and their readings.",
        )
    if dtype.kind not in "biuf":
        found = "text" if dtype.kind in "SUT" else f"values of type {dtype}"
        raise ArgumentError(
            Argument(name), f" must hold real numbers, but holds {found}."
        )


def _from_pandas(table: Any, name: str) -> FloatArray:
    frame = table.to_frame(name) if table.ndim == 1 else table
    for dtype in set(frame.dtypes):
        if dtype.kind not in "biuf":
            for column, values in frame.loc[:, frame.dtypes == dtype].items():
                where = name if table.ndim == 1 else f"Column {column!r} of {name}"
                real_array(values.to_numpy(), where)
            return _from_objects(table.to_numpy(dtype=object), name)
    return table.to_numpy(dtype=np.float64, na_value=np.nan)


def _from_objects(array: NDArray[Any], name: str) -> NDArray[Any]:
    missing = pd.isna(array)
    for value in array[~missing]:
        if isinstance(value, complex) or not isinstance(value, Number | np.bool_):
            found = "text" if isinstance(value, str) else type(value).__name__
            raise ArgumentError(
                Argument(name),
                f" must hold real numbers, but holds {found}: {value!r:.60}.",
            )
    return np.where(missing, np.nan, array).astype(np.float64)


def check_ordinary(
    values: FloatArray, name: str, place: Callable[..., str], typical_size: float = 0.0
) -> None:
    """Refuse infinities and undecoded fill values. NaN passes.

    ``place`` turns the indices of an entry into words. ``typical_size`` is a magnitude
    that is known to be ordinary.
    """
    ends = (each.reduce(values, axis=None, initial=0) for each in (np.fmin, np.fmax))
    if (top := max(abs(float(end)) for end in ends)) < MAYBE_FILL:
        return
    sizes = np.abs(values)
    typical_size = max(typical_size, sizes[sizes < MAYBE_FILL].max(initial=0))
    if top < SURELY_FILL and not 0 < 1e6 * typical_size < top:
        return
    index = np.unravel_index(np.argmax(sizes == top), values.shape)
    found = f"{values[index]:.3g}"
    if np.isfinite(top):
        found += ", which looks like an undecoded fill value,"
    else:
        found = f"an infinite value ({found})"
    raise ArgumentError(
        Argument(name),
        f" holds {found} at {place(*map(int, index))}. Mark missing values with NaN.",
    )
