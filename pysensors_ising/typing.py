"""Names for the kinds of argument that the public API takes, and of its results.

A *cell* is an entry of a snapshot, masked or not. A *sensor index* is the number of a
cell in the grid flattened in C order or, with `Probes`, that of a candidate.

Snapshots
    Fields along one axis: an array of shape (n_snapshots, *grid), a table with one
    column for each cell, a DataArray, a Dask array, or a list of runs. Several
    variables come in a Dataset or a dict. NaN marks what is missing. Dimensions such as
    ``member``, ``run``, ``case``, ``scenario`` or ``step`` beside the time are runs.
Readings
    What the sensors read: shape (n_sensors,) or (n_snapshots, n_sensors). Labelled
    readings are matched by label. NaN means that a sensor is down. Readings that each
    have a place of their own come as `Observations`. If the training data had no
    labels, a table goes by position unless its labels are the sensors' indices.
Field
    One field or several, in the shape and with the labels of the training data.
PerCell
    One number for all cells, or one for each: flat, in the grid's shape, or labelled.
    With several variables, a dict of those by variable.
Places
    Sensor indices, labels (text, or a ``pandas.Index``), a boolean mask of the grid, or
    a table of coordinates, whose points stand for the nearest candidates. A table that
    gives only some coordinates is refused, but a region may leave one out to mean all
    along it. If a point lacks only its level, the first is taken, with a warning.
Coordinates
    The position of each cell: shape (n_cells, d) or (*grid, d).
Matrix
    A dense or sparse matrix.
Counts
    One number of sensors, or several.
Prior
    The standard deviation of the modes' coefficients: "decreasing", "isotropic", one
    number, or one for each mode.
Quantities
    By name: weights in any form of `PerCell`, or a function of one snapshot.
Parameters
    A table or a dict with a value for each snapshot or each run, or the names of
    coordinates of the snapshots. Labelled rows are matched by label.
Cycles
    "auto", or a list of "year", "week", "day" and periods. A period is a number for
    numeric times, and else a duration or its text, such as "12h25min".
Transformations
    "log", "sqrt", "censored", "auto" or "none", or a dict of those by variable.
Seed
    An integer, a NumPy generator of either kind, or None for fresh randomness.
PathLike
    The path of a file or a folder.
Saved
    An `SSPOR`, an `SSPOC` or a `Tracker`.
Option
    The value of a keyword that is passed on, such as Matplotlib's or SciPy's.

Labels match in any order, with column levels in any order, as text, bytes or numbers,
up to the last digits of a coordinate, and in either longitude convention. What does not
match is an error, and other ``units`` get a warning.

Latitude and longitude are known by their CF attributes, and else by names such as
``lat``, ``Latitude``, ``nav_lon`` and ``lng``. Of several pairs, a point is matched on
the one that it names, and else on the variable's own ``coordinates`` or the pair with
plain names. They may be in radians. A table of places is in degrees, except for a
column whose name, in any spelling, the data has in radians.
"""

import os
from collections.abc import Callable, Hashable, Iterable, Mapping, Sized
from datetime import timedelta
from typing import Any, Protocol, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

# Tables and DataArrays count as array-like.
Snapshots: TypeAlias = ArrayLike | Mapping[Any, ArrayLike]
Readings: TypeAlias = ArrayLike | Mapping[Any, ArrayLike] | Sized
Field: TypeAlias = Any  # Its type is the training data's, which no checker can know.
PerCell: TypeAlias = ArrayLike | Mapping[Any, ArrayLike]
Places: TypeAlias = ArrayLike | Iterable[Hashable]
Coordinates: TypeAlias = ArrayLike
Matrix: TypeAlias = Any  # Array-like or sparse, for which SciPy has no common type.
Counts: TypeAlias = int | Iterable[int]
Prior: TypeAlias = str | ArrayLike
Quantities: TypeAlias = Mapping[Any, PerCell | Callable[[Any], Any]]
Parameters: TypeAlias = ArrayLike | Mapping[Any, ArrayLike] | Iterable[str]
Cycles: TypeAlias = str | Iterable[str | float | timedelta]
Transformations: TypeAlias = str | Mapping[Any, str | None]
Seed: TypeAlias = int | np.random.Generator | np.random.RandomState | None
PathLike: TypeAlias = str | os.PathLike[str]
Option: TypeAlias = Any
Saved: TypeAlias = Any  # Only the file knows which.


class Basis(Protocol):
    """`POD`, one of PySensors' bases, or your own with the same two methods."""

    def fit(self, X: NDArray[np.float64], /) -> object: ...

    def matrix_representation(self) -> ArrayLike: ...


class SensorOptimizer(Protocol):
    """An optimizer of this package or of PySensors, or your own like theirs."""

    def fit(self, basis_matrix: NDArray[np.float64], /) -> object: ...

    def get_sensors(self) -> ArrayLike: ...
