"""The map between a user's arrays and the matrix that the mathematics works on."""

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ..core.arrays import BoolArray, Cells, FloatArray, Locations, Sensors
from ..errors import Argument, ArgumentError, ReadingsWarning, warn
from ..validation import check_ordinary, real_array
from .containers import row_labels
from .labels import Labels
from .matching import MissingLabels

ROUNDING = 1e-6


@dataclass(frozen=True, eq=False)
class Layout:
    """A grid, the cells of it that hold data, and its labels.

    Users number all cells in C order. The mathematics numbers only the ``valid`` ones,
    which are its n locations. If places were appended that have no record, ``measured``
    is the training data's own layout, and ``measured_cells`` are its cells here.
    """

    shape: tuple[int, ...]
    valid: Cells
    labels: Labels = field(default_factory=Labels)
    measured: "Layout | None" = None
    measured_cells: Cells | None = None

    @classmethod
    def flat(cls, n_locations: int) -> "Layout":
        """A line of locations, none masked."""
        return cls((n_locations,), np.arange(n_locations))

    @property
    def size(self) -> int:
        """The number of cells, masked ones included."""
        return math.prod(self.shape)

    @property
    def n_masked(self) -> int:
        """The number of cells that hold no data."""
        return self.size - len(self.valid)

    @cached_property
    def location_of(self) -> Locations:
        """Each cell's location, or -1 if it is masked."""
        locations = np.full(self.size, -1)
        locations[self.valid] = np.arange(len(self.valid))
        return locations

    @cached_property
    def masked(self) -> BoolArray:
        """Whether each cell is without data."""
        return self.location_of < 0

    @property
    def as_trained(self) -> "Layout":
        """The layout of the training data."""
        return self.measured or self

    @cached_property
    def is_measured(self) -> BoolArray:
        """Whether each location has a record of its own."""
        if self.measured_cells is None:
            return np.ones(len(self.valid), bool)
        return np.isin(self.valid, self.measured_cells)

    def masking(self, masked: BoolArray) -> "Layout":
        """This grid, with these cells masked."""
        return replace(self, valid=np.flatnonzero(~masked))

    def place(self, cell: int | Cells) -> str:
        """A cell in words, for an error message."""
        row = self.about(np.array([cell])).astype(object).iloc[0]
        details = ", ".join(f"{name}={value}" for name, value in row.items())
        return f"location {cell} ({details})" if details else f"location {cell}"

    def entry(self, row: str, cells: Cells) -> Callable[[int, int], str]:
        """What puts an entry of a matrix in words, if its columns are these cells."""
        return lambda i, j: f"{row} {i}, {self.place(cells[j])}"

    def about(self, cells: Cells) -> pd.DataFrame:
        """Each cell's labels, or else its position on the grid.

        ``attrs["coordinates"]`` holds the CF attributes of the columns that have any.
        """
        columns = self.labels.describe(cells)
        if not columns and len(self.shape) > 1:
            at = np.unravel_index(cells, self.shape)
            columns = {f"axis_{k}": along for k, along in enumerate(at)}
        table = pd.DataFrame(columns, index=range(len(cells)))
        if attrs := self.labels.coordinate_attrs():
            table.attrs["coordinates"] = attrs
        return table

    def table(self, cells: Cells) -> pd.DataFrame:
        """Each cell's index under ``sensor``, and then all that `about` tells."""
        table = self.about(cells)
        table.insert(0, "sensor", cells, allow_duplicates=True)
        return table

    def check_same_cells(self, other: "Layout") -> None:
        """Refuse data whose labels show other cells, or the same in another order."""
        old, new = (each.table(np.arange(each.size)) for each in (self, other))
        if min(old.shape[1], new.shape[1]) > 1 and not old.equals(new):
            raise ValueError(
                "The basis was fitted on other locations than those of X, or on the "
                "same in another order. Reorder X, or fit the basis again."
            )

    def counterparts(self, other: "Layout", name: str) -> Cells:
        """Each cell's number on the same grid in another order."""
        if other.size != self.size or (
            other.shape != self.shape and type(self.labels) is Labels
        ):
            raise ArgumentError(
                Argument(name),
                f" has snapshots of shape {other.shape}, not {self.shape}.",
            )
        numbers = np.arange(other.size, dtype=np.float64).reshape(other.shape)
        return self.cells(other.labels.wrap(numbers, []), name).astype(np.intp)

    def cells(self, values: Any, name: str) -> FloatArray:
        """One number per cell, from a number, a flat array or the grid's shape."""
        array = real_array(self.labels.per_cell(values, name, self.masked), name)
        lengths = zip(array.shape, self.shape, strict=False)
        spreads = array.ndim == len(self.shape) > 1 and all(
            length in (1, full) for length, full in lengths
        )
        if array.ndim == 0 or spreads:
            array = np.broadcast_to(array, self.shape)
        if array.size != self.size or (
            array.shape != self.shape and min(array.ndim, len(self.shape)) > 1
        ):
            raise ArgumentError(
                Argument(name),
                f" has shape {array.shape}, but needs one value per location: shape "
                f"{self._shapes()}.",
            )
        return array.astype(np.float64, order="C").ravel()

    def values(self, values: Any, name: str, *, signed: bool = False) -> FloatArray:
        """One finite number per location. Masked cells may hold anything."""
        array = self.compact(self.cells(values, name))
        if not signed:  # Such as the cosine of a pole's latitude, in single precision.
            array[(array < 0) & (array >= -ROUNDING * array.max())] = 0
        bad = ~np.isfinite(array) if signed else ~((array >= 0) & (array < np.inf))
        if bad.any():
            first = int(np.argmax(bad))
            where = f" at {self.place(self.valid[first])}" if np.ndim(values) else ""
            wanted = "finite" if signed else "finite and not negative"
            raise ArgumentError(
                Argument(name), f" must be {wanted}, but is {array[first]}{where}."
            )
        return array

    def rows(self, snapshots: Any, name: str) -> tuple[Any, pd.Index | None]:
        """Whole snapshots as a matrix (m, cells), and their labels, or None for one.

        They may leave out the places that were never measured.
        """
        if self.measured is None:
            return self._rows(snapshots, name)
        with suppress(ValueError):
            return self._rows(snapshots, name)
        own, times = self.measured.rows(snapshots, name)
        matrix = np.full((len(own), self.size), np.nan)
        matrix[:, self.measured_cells] = own
        return matrix, times

    def _rows(self, snapshots: Any, name: str) -> tuple[Any, pd.Index | None]:
        snapshots = self.labels.snapshots(snapshots, name, self.masked)
        array, shapes = real_array(snapshots, name), (self.shape, (self.size,))
        if not array.size or not (array.shape in shapes or array.shape[1:] in shapes):
            raise ArgumentError(
                Argument(name),
                f" has shape {array.shape}, but needs whole snapshots of the training "
                f"data's {self.size:,} locations, each of shape {self._shapes()}.",
            )
        times = None if array.shape in shapes else row_labels(snapshots, len(array))
        return array.reshape(-1, self.size), times

    def fields(self, snapshots: Any, name: str) -> tuple[FloatArray, pd.Index | None]:
        """Snapshots as a checked matrix (m, n), and their labels. Gaps stay NaN."""
        matrix, times = self.rows(snapshots, name)
        matrix = np.ascontiguousarray(self.compact(matrix), dtype=np.float64)
        check_ordinary(matrix, name, self.entry("snapshot", self.valid))
        return matrix, times

    def readings(
        self, readings: Any, sensors: Sensors, typical_size: float
    ) -> tuple[FloatArray, list[pd.Index]]:
        """Readings as a matrix (m, p), and the labels of their snapshot axis if any.

        ``typical_size`` is the magnitude of the training data.
        """
        cells = self.valid[sensors]
        readings = self.labels.readings(readings, cells)
        array = real_array(readings, "The readings")
        if array.ndim > 2 or (array.shape or (1,))[-1] != len(sensors):
            raise ValueError(
                f"The readings have shape {array.shape}, but there are {len(sensors)} "
                f"sensors. Pass shape ({len(sensors)},) or (n_snapshots, "
                f"{len(sensors)}), in the order of the sensors."
            )
        matrix = np.ascontiguousarray(np.atleast_2d(array), dtype=np.float64)
        check_ordinary(matrix, "A reading", self.entry("row", cells), typical_size)
        return matrix, [row_labels(readings, len(array))] if array.ndim == 2 else []

    def present_readings(
        self, readings: Any, sensors: Sensors, typical_size: float
    ) -> tuple[FloatArray, list[pd.Index]]:
        """`readings`, with NaN and a warning for sensors that the labels lack."""
        try:
            return self.readings(readings, sensors, typical_size)
        except MissingLabels as error:
            if (is_absent := error.is_missing).all() or len(is_absent) != len(sensors):
                raise
        present, leading = self.readings(readings, sensors[~is_absent], typical_size)
        matrix = np.full((len(present), len(sensors)), np.nan)
        matrix[:, ~is_absent] = present
        warn(
            ReadingsWarning,
            f"The readings lack {is_absent.sum():,} of the {len(sensors):,} sensors, "
            f"which are taken as down. The first is at "
            f"{self.place(self.valid[sensors[is_absent][0]])}.",
        )
        return matrix, leading

    def compact(self, values: Any) -> Any:
        """Drop the masked cells from the last axis."""
        return values[..., self.valid] if self.n_masked else values

    def expand(self, values: FloatArray, fill: float = np.nan) -> FloatArray:
        """Put the masked cells back into the last axis."""
        if not self.n_masked:
            return values
        full = np.full(
            (*values.shape[:-1], self.size), fill, np.result_type(values, np.float64)
        )
        full[..., self.valid] = values
        return full

    def restore(self, fields: FloatArray, leading: Sequence[pd.Index] = ()) -> Any:
        """Fields in the user's shape, with the user's labels and NaN where masked."""
        shape = (*map(len, leading), *self.shape)
        return self.labels.wrap(self.expand(fields).reshape(shape), leading)

    def restore_deviations(
        self, deviations: FloatArray, leading: Sequence[pd.Index] = ()
    ) -> Any:
        """As `restore`, for standard deviations, which are never complex."""
        shape = (*map(len, leading), *self.shape)
        expanded = self.expand(deviations).reshape(shape)
        return self.labels.wrap_deviations(expanded, leading)

    def _shapes(self) -> str:
        flat = f"({self.size},)"
        return f"{self.shape} or {flat}" if len(self.shape) > 1 else flat
