"""From paths and a few options to snapshots."""

from __future__ import annotations

import os
from collections.abc import Iterable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import Keyword, listed
from ..typing import Field, PathLike
from . import choices
from .array_files import read_arrays
from .errors import FileError, require
from .formats import is_table, open_file
from .joining import join_files, side_by_side
from .masks import masked
from .mesh_series import is_mesh
from .meshes import read_meshes
from .options import Part, ReadOptions, TableOptions
from .tabular.positions import with_positions
from .tabular.station_fields import read_table

MOST_DESCRIBED = 4  # Files.


@dataclass(frozen=True, eq=False)
class Reading:
    """Snapshots, and how they were read.

    Parameters
    ----------
    snapshots : ndarray, DataArray, Dataset or dict of shape (n_snapshots, *grid)
        In the file's units, with NaN at what is missing or masked. NetCDF files and
        tables give a ``DataArray`` with its coordinates, or a ``Dataset`` for several
        variables. A table's dimensions are ``time`` and ``station``. NumPy and MATLAB
        files give an array, or a dict of them. A ``.npy`` file without a mask gives a
        read-only memory map.
    description : str
        One line with the variables, the sizes, the mask and whatever was assumed.
    """

    snapshots: Field
    description: str


def read_snapshots(
    path: PathLike | Iterable[PathLike],
    *,
    variable: str | Iterable[str] | None = None,
    snapshot_axis: int | str | None = None,
    mask: PathLike | None = None,
    mask_variable: str | None = None,
    all_variables: bool = False,
    chunks: bool | None = None,
    stations: PathLike | None = None,
    time_column: str | None = None,
    station_column: str | None = None,
    date_order: str | None = None,
    duplicates: str | None = None,
    decimal: str | None = None,
    separator: str | None = None,
    encoding: str | None = None,
    sheet: str | int | None = None,
    missing: str | float | Iterable[str | float] | None = None,
    calendar: str | None = None,
) -> Reading:
    """Read snapshots from NetCDF, Zarr, NumPy or MATLAB files, tables or meshes.

    A table is delimited text, an Excel or a Parquet file, under any name. It is wide (a
    row a time, a column a station) or long (time, station and values; or time, station,
    variable and value).

    A mesh is a VTK file for each snapshot, a folder or a ``.pvd`` series of those, or
    an OpenFOAM case. A vector ``U`` gives the variables ``U_x``, ``U_y`` and ``U_z``.

    Parameters
    ----------
    path : path-like or iterable of path-like
        One file or several. Different variables are put side by side, and the pieces
        of one are joined in time order. Nothing in a file is run, and no other file
        that it refers to is opened, but for the parts of a VTK series or a case.
    variable : str or iterable of str, optional
        By default ``snapshots``, or else the only variable that could hold them.
        ``"s.field"`` is a field of a MATLAB struct, ``"group/name"`` is in a group.
        ``"cell/p"`` is a mesh's cell data, where its points have a ``p`` too.
    snapshot_axis : int or str, optional
        A position, or the name of a NetCDF dimension. By default the first axis for
        NumPy, the last for MATLAB, and the time dimension for NetCDF.
    mask : path-like, optional
        A file of any of these formats that is nonzero at the cells to keep. Axes of
        length one are ignored. Cells are matched by coordinate if both files have
        coordinates, and by position otherwise.
    mask_variable : str, optional
        By default ``mask``, or else the only variable that could be one. Without
        ``mask``, it names a variable of the first ``path``.
    all_variables : bool, default=False
        If no ``variable`` is named, take every field. Tables and several files
        imply it.
    chunks : bool, optional
        Whether to give Dask arrays. By default, for a variable of a NetCDF or ``.npy``
        file that takes more than a quarter of the machine's memory.
    stations : path-like, optional
        A table with a row for each station: its label, latitude and longitude (or x
        and y) and, optionally, its name. They become coordinates.
    time_column, station_column : str, optional
        The headers of those columns, where their names and contents do not tell.
    date_order : {"dmy", "mdy", "ymd"}, optional
        How to read dates such as 03/04/2020, where no date in the file tells.
    duplicates : {"mean", "first", "last"}, optional
        What to take of different values for one station and time.
    decimal : {".", ","}, optional
        The decimal mark, where no number in the file tells.
    separator : str, optional
        The character between cells, or ``"tab"``. By default it is detected.
    encoding : str, optional
        The encoding of text that is not Unicode. By default it is detected.
    sheet : str or int, optional
        The name of a workbook's sheet, or its position from 0.
    missing : str, float or iterable of them, optional
        Words or numbers that mean a missing value in a table, beside the usual ones.
    calendar : str, optional
        The CF calendar of a table's ISO dates, such as ``"360_day"`` or ``"noleap"``.

    Returns
    -------
    Reading
        Each variable of its ``snapshots`` has shape (n_snapshots, *grid).

    Raises
    ------
    ValueError or OSError
        With one line that names the cause, and the choices where there are some.
    """
    paths = [Path(each).expanduser() for each in _several(path)]
    if not paths:
        raise ValueError("path is empty. Give at least one file.")
    words = tuple(map(str, _several(missing)))
    table = TableOptions(
        time_column,
        station_column,
        date_order,
        duplicates,
        decimal,
        separator,
        encoding,
        sheet,
        words,
        calendar,
    )
    asked = ReadOptions(
        names=tuple(_several(variable)),
        all_variables=all_variables,
        is_one_of_several=len(paths) > 1,
        own_mask=mask_variable if mask is None else None,
        snapshot_axis=snapshot_axis,
        chunks=chunks,
        table=table,
    )
    parts = _parts(paths, asked)
    fields, masking = join_files(parts, duplicates), "no mask"
    if mask is not None or mask_variable is not None:
        # What settles the snapshots' table says little about another.
        options = table if mask is None else TableOptions(encoding=encoding)
        fields, masking = masked(
            fields, Path(mask or paths[0]).expanduser(), mask_variable, options
        )
    if chunks:
        fields = {name: _chunked(field, paths[0]) for name, field in fields.items()}
    sites = [part.sites for part in parts]
    snapshots = with_positions(side_by_side(fields), sites, stations, encoding)

    described = [part.description for part in parts]
    if len(parts) > MOST_DESCRIBED:
        described[MOST_DESCRIBED - 1 :] = [
            f"{len(parts) - MOST_DESCRIBED + 1} more files"
        ]
    return Reading(snapshots, f"Read {'; '.join(described)}, {masking}.")


def read_variable(path: PathLike, name: str) -> Any:
    """The values of one named variable, with its axes as the file has them."""
    with open_file(path) as contents:
        return contents.load(choices.named_variable(contents, name))


def _parts(paths: list[Path], asked: ReadOptions) -> list[Part]:
    """What each file holds of the variables asked for."""
    if any(are_meshes := list(map(is_mesh, paths))):
        _refuse_table_options(paths, asked)
        if not all(are_meshes):
            raise FileError(
                "Meshes cannot be taken together with files of other formats."
            )
        return [read_meshes(paths, asked)]
    readers = [read_table if is_table(path) else read_arrays for path in paths]
    if read_table not in readers:
        _refuse_table_options(paths, asked)
    parts = [read(path, asked) for read, path in zip(readers, paths, strict=True)]
    found = {
        name or part.path.name.partition(".")[0]
        for part in parts
        for name in [*part.fields, *part.value_columns]
    }
    if absent := [name for name in asked.names if name not in found]:
        raise FileError(f"No variable {absent[0]!r} is in {listed(paths)}.")
    return [part for part in parts if part.fields]


def _refuse_table_options(paths: list[Path], asked: ReadOptions) -> None:
    for name, value in vars(replace(asked.table, duplicates=None)).items():
        if value not in (None, ()):
            raise FileError(Keyword(name), f" is for tables, but {paths[0]} is none.")


def _chunked(field: Any, path: Path) -> Any:
    """What was read whole, as a Dask array too."""
    dask_array = require("dask.array", path, extra="dask")
    if getattr(field, "chunks", None) is not None:
        return field
    return (
        field.chunk("auto") if hasattr(field, "dims") else dask_array.from_array(field)
    )


def _several(values: Any) -> list[Any]:
    if isinstance(values, str | os.PathLike) or not np.iterable(values):
        return [] if values is None else [values]
    return list(dict.fromkeys(values))
