"""Readings that each have a place of their own, as from ships or a hand-held probe."""

from __future__ import annotations

import copy
from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .core.arrays import FloatArray
from .errors import Argument, ArgumentError
from .space.places import as_points
from .typing import Option, Places
from .validation import real_array


class Observations:
    """k readings from anywhere. A model and a tracker take them in place of a table.

    The result has one field for each step from the first reading to the last, or just
    one if there are no times. Readings off the field are left out, with a warning. All
    the arguments go by position, and are copied.

    Parameters
    ----------
    values : array-like of shape (k,)
        What was read, in the data's units. NaN means nothing.
    at : k sensor indices or labels, or a table of coordinates
        Where. Points are interpolated from the cells around them, as those of `Probes`
        are. A fixed sensor is a place that comes again and again.
    time : one time or k, optional
        When, in any order. Each goes to the nearest step of the training data. If that
        had no times, give the numbers of the steps.
    noise : float or k floats, optional
        The standard deviation of each reading. By default the model's at that place.
    variable : one name or k, optional
        What each reading is of, if the model has several variables.

    Notes
    -----
    In a step of over 300 readings, those between the same cells are averaged. A step
    may read 4,000 locations, of which a point on a grid takes four. Readings may span
    100,000 steps, or 10,000 if nine in ten have none, which a bad clock exceeds. A
    tracker may jump 10,000 steps.

    `KernelDecoder` gives its linear estimate. A filter whose training data showed no
    dynamics learns no `Discrepancy`. Least squares, complex fields,
    `SSPOR.fit_discrepancy`, `SSPOR.calibrate` and `SSPOC` need fixed sensors, and
    refuse these.

    Examples
    --------
    >>> log = pd.DataFrame({"lat": [35.2, 35.9], "lon": [-50, -49], "sst": [21, 20]})
    >>> Observations(log["sst"], at=log[["lat", "lon"]], time=["2020-01", "2020-02"])
    <Observations: 2 readings>
    """

    def __init__(
        self,
        values: ArrayLike,
        at: Places,
        *,
        time: Option = None,
        noise: ArrayLike | None = None,
        variable: Hashable | ArrayLike | None = None,
    ) -> None:
        self.values = np.atleast_1d(_numbers(values, "values"))
        if self.values.ndim > 1 or np.isinf(self.values).any():
            raise ArgumentError(
                Argument("values"),
                " must be one finite number or NaN for each reading, but ",
                f"has shape {self.values.shape}."
                if self.values.ndim > 1
                else "has inf.",
            )
        #: The labels that the values came with, if any.
        self.index = values.index if isinstance(values, pd.Series) else None
        self.at = self._places(at)
        self.time = None if time is None else self._column(time, "time")
        self.variable = None if variable is None else self._column(variable, "variable")
        self.noise = None if noise is None else self._noise(noise)
        self._check_order(at=at, time=time, noise=noise, variable=variable)

    def __len__(self) -> int:
        return len(self.values)

    def __getitem__(self, rows: Any) -> Observations:
        """Some of the readings, by a slice, a mask or their positions."""
        rows, some = np.atleast_1d(np.arange(len(self))[rows]), copy.copy(self)
        for name, column in vars(self).items():
            if isinstance(column, list):
                setattr(some, name, [column[row] for row in rows])
            elif column is not None:
                setattr(some, name, getattr(column, "iloc", column)[rows])
        return some

    def __repr__(self) -> str:
        return f"<Observations: {len(self):,} reading{'s' * (len(self) != 1)}>"

    def _places(self, at: Any) -> Any:
        if (table := as_points(at, "at")) is not None:
            at = table.copy()
            is_missing = at.select_dtypes("number").isna().any(axis=1).to_numpy()
        else:
            at = copy.deepcopy(at) if np.ndim(at) else [at]
            at = at if hasattr(at, "shape") else list(at)
            if np.ndim(at) > 1 or np.asarray(at[:1]).dtype.kind == "b":
                raise ArgumentError(
                    Argument("at"),
                    " must be indices, labels, or a table that names its coordinates, "
                    'such as {"lat": ..., "lon": ...}.',
                )
            is_missing = np.asarray(pd.isna(at))
        self._check_length(len(at), "at")
        self._check_present(is_missing, "at")
        return at

    def _column(self, given: Any, name: str) -> pd.Index:
        given = given.to_numpy() if hasattr(given, "dims") else given
        if not np.ndim(given):
            given = pd.Index([given[()] if isinstance(given, np.ndarray) else given])
            given = given.repeat(len(self))
        if np.ndim(given) > 1:
            raise ArgumentError(
                Argument(name), " must be one value, or one for each reading."
            )
        column = pd.Index(given, copy=True, tupleize_cols=False)
        self._check_length(len(column), name)
        self._check_present(column.isna(), name)
        return column

    def _noise(self, given: Any) -> FloatArray:
        noise = _numbers(given, "noise")
        if noise.ndim:
            self._check_length(
                len(noise) if noise.ndim == 1 else noise.size + 1, "noise"
            )
        noise = np.where(np.isnan(self.values), 0, noise)
        if not np.all(is_sound := (noise >= 0) & (noise < np.inf)):
            raise ArgumentError(
                Argument("noise"),
                f" must be finite and not negative, but is {noise[is_sound.argmin()]} "
                f"in row {is_sound.argmin()}.",
            )
        return noise

    def _check_length(self, length: int, name: str) -> None:
        if length != len(self):
            raise ArgumentError(
                Argument(name),
                f" has {length:,} entries, but there are {len(self):,} values. Give "
                "one for each.",
            )

    def _check_present(self, is_missing: Any, name: str) -> None:
        if is_missing.any():
            what = "position" if name == "at" else name
            raise ArgumentError(
                f"Row {is_missing.argmax()} of ",
                Argument(name),
                f" has no {what}. Give it one, or drop that reading.",
            )

    def _check_order(self, **others: Any) -> None:
        """Columns of one table must not have been sorted apart."""
        for name, other in others.items():
            index = other.index if isinstance(other, pd.Series | pd.DataFrame) else None
            if self.index is None or index is None or index.equals(self.index):
                continue
            if index.is_unique and index.isin(self.index).all():
                raise ArgumentError(
                    Argument(name),
                    " has the rows of the values in another order. Sort both alike, or "
                    "pass plain arrays.",
                )


def _numbers(given: Any, name: str) -> FloatArray:
    return real_array(given, name).astype(np.float64)
