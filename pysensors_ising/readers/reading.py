"""From paths and a few options to snapshots."""

from __future__ import annotations

import os
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ..errors import Keyword, Message, listed
from ..typing import Field, PathLike
from . import choices
from .array_files import read_arrays
from .errors import FileError, require
from .formats import check_format, is_table, open_file, tables_in
from .joining import as_one_axis, join_files, side_by_side
from .masks import masked
from .meshes.fields import read_meshes
from .meshes.series import is_in_memory, is_mesh
from .meshes.timed_files import timed_format
from .options import Part, ReadOptions, TableOptions
from .other_formats import refuse_by_name
from .tabular.layouts import read_tables
from .tabular.positions import with_positions
from .tabular.tracks import read_tracks
from .window import checked_window, in_window

if TYPE_CHECKING:
    from pyvista import DataObject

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
    files : tuple of str
        The file of each snapshot, for meshes and tables of points. Else it is empty.
    """

    snapshots: Field
    description: str
    files: tuple[str, ...] = ()


def read_snapshots(
    path: PathLike | DataObject | Iterable[PathLike] | Iterable[DataObject],
    *,
    variable: str | Iterable[str] | None = None,
    snapshot_axis: int | str | Iterable[int | str] | None = None,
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
    layout: str | None = None,
    columns: str | Iterable[str] | None = None,
    patches: str | Iterable[str] | None = None,
    region: str | None = None,
    times: Sequence[object] | slice | None = None,
) -> Reading:
    """Read snapshots from NetCDF, Zarr, NumPy or MATLAB files, tables or meshes.

    A table is delimited text, an Excel or a Parquet file, under any name.

    Meshes are a VTK file for each snapshot, a folder or a series of those, an XDMF,
    EnSight, Exodus or VTKHDF file, an OpenFOAM case, or a list of PyVista meshes. A
    vector ``U`` gives the variables ``U_x``, ``U_y`` and ``U_z``. A symmetric tensor
    ``S`` gives ``S_0`` to ``S_5`` in VTK's order: xx, yy, zz, xy, yz, xz.

    Parameters
    ----------
    path : path-like, PyVista mesh, or iterable of either
        One file or several, or a folder of tables or meshes. Different variables are
        put side by side, and the pieces of one are joined in time order. Nothing in a
        file is run, and no other file that it refers to is opened, but for the parts
        of a mesh or a series.
    variable : str or iterable of str, optional
        By default ``snapshots``, or else the only variable that could hold them.
        ``"s.field"`` is a field of a MATLAB struct, ``"group/name"`` is in a group.
        ``"cell/p"`` is a mesh's cell data, where its points have a ``p`` too.
    snapshot_axis : int, str or iterable of them, optional
        A position, or the name of a NetCDF dimension. By default the first axis for
        NumPy, the last for MATLAB, and the time dimension for NetCDF. Several, such as
        ``["case", "time"]``, become one, along which the time runs fastest.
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
    layout : {"wide", "long", "points", "loggers", "tracks"}, optional
        A wide table has a row for each time and a column for each station. A long one
        has a column that names the station. One of points has a row for each point,
        and a file or a column for each snapshot. Loggers have a file for each station,
        and a column for each variable. By default the layout is told from the tables.
        Tracks have a time and a position in each row, and are never guessed. They give
        a ``Dataset`` with an entry along ``time`` for each row, for `Observations`.
    columns : str or iterable of str, optional
        The columns of values to read, by name or with the wildcards ``*`` and ``?``.
    patches : str or iterable of str, optional
        Boundaries of a mesh, by name or wildcard. Their faces follow the cells as
        locations, with their own values. The coordinate ``patch`` names them, and is
        ``""`` elsewhere. For values at points, it marks the points on those patches.
    region : str, optional
        One region of an OpenFOAM case, or one block of a mesh.
    times : (start, stop), optional
        Only the snapshots between these times, with both. ``None`` is an open end.
        Snapshots without times count from 0.

    Returns
    -------
    Reading
        Each variable of its ``snapshots`` has shape (n_snapshots, *grid).

    Raises
    ------
    ValueError or OSError
        With one line that names the cause, and the choices where there are some.
    """
    paths = _sources(path)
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
        layout,
        tuple(map(str, _several(columns))),
    )
    asked = ReadOptions(
        names=tuple(_several(variable)),
        all_variables=all_variables,
        is_one_of_several=len(paths) > 1,
        own_mask=mask_variable if mask is None else None,
        snapshot_axes=tuple(_several(snapshot_axis)),
        chunks=chunks,
        times=checked_window(times),
        patches=tuple(_several(patches)),
        region=region,
        table=table,
    )
    is_on_mesh = _are_meshes(paths, asked)
    if layout == "tracks":
        for path in (each for each in paths if not is_table(each)):
            _refuse_table_options(path, asked)
        if any(
            each is not None for each in (mask, mask_variable, stations, snapshot_axis)
        ):
            raise FileError("Tracks take no mask, no stations and no snapshot axis.")
        return Reading(*read_tracks(paths, asked))
    parts = [read_meshes(paths, asked)] if is_on_mesh else _parts(paths, asked)
    fields, notes = join_files(parts, duplicates), list[str]()
    if asked.times and not is_on_mesh:  # Of meshes, only those have been read.
        fields = {name: in_window(each, asked, notes) for name, each in fields.items()}
    masking = "no mask"
    if mask is not None or mask_variable is not None:
        # What settles the snapshots' table says little about another.
        options = table if mask is None else TableOptions(encoding=encoding)
        source = paths[0] if mask is None else Path(mask).expanduser()
        like = replace(asked, table=options)
        fields, masking = masked(fields, source, mask_variable, like, parts[0].runs)
    if chunks:
        fields = {
            name: _chunked(field, parts[0].path) for name, field in fields.items()
        }
    sites = [part.sites for part in parts]
    snapshots = with_positions(side_by_side(fields), sites, stations, encoding)
    snapshots = as_one_axis(snapshots, parts[0].runs)

    described = [part.description for part in parts]
    if len(parts) > MOST_DESCRIBED:
        described[MOST_DESCRIBED - 1 :] = [
            f"{len(parts) - MOST_DESCRIBED + 1} more files"
        ]
    described += dict.fromkeys(notes)
    files = parts[0].files
    if {len(each) for each in fields.values()} != {len(files)}:  # Some were left out.
        files = ()
    return Reading(snapshots, f"Read {'; '.join(described)}, {masking}.", files)


def read_variable(path: PathLike, name: str) -> Any:
    """The values of one named variable, with its axes as the file has them."""
    with open_file(path) as contents:
        return contents.load(choices.named_variable(contents, name))


def _sources(given: Any) -> list[Any]:
    """Meshes in memory, or paths with each folder of tables opened."""
    if is_in_memory(given):
        return [given]
    is_one = isinstance(given, str | os.PathLike) or not np.iterable(given)
    items = _several(given) if is_one else list(given)
    if not items:
        raise ValueError("path is empty. Give at least one file.")
    if all(map(is_in_memory, items)):
        return items
    if odd := [each for each in items if not isinstance(each, str | os.PathLike)]:
        raise ValueError(
            f"path must hold only paths or only PyVista meshes, but has a "
            f"{type(odd[0]).__name__}."
        )
    paths = [Path(each).expanduser() for each in dict.fromkeys(items)]
    # macOS leaves such a file beside each one that it copies to another system.
    paths = [path for path in paths if not path.name.startswith("._")] or paths
    return [file for path in paths for file in tables_in(path) or [path]]


def _are_meshes(sources: list[Any], asked: ReadOptions) -> bool:
    """Whether these are meshes, once the options are known to suit them."""
    are_meshes = [is_in_memory(each) or is_mesh(each) for each in sources]
    # Exodus and VTKHDF are NetCDF and HDF5 inside, where arrays have names like these.
    if any(name.startswith(("vals_", "VTKHDF/")) for name in asked.names):
        are_meshes = [
            is_in_memory(each) or (is_mesh(each) and not timed_format(each))
            for each in sources
        ]
    if not any(are_meshes):
        for name in ("patches", "region"):
            if getattr(asked, name):
                refuse_by_name(sources[0])
                raise FileError(
                    Keyword(name), f" is for meshes, but {sources[0]} is none."
                )
        return False
    _refuse_table_options("a mesh" if is_in_memory(sources[0]) else sources[0], asked)
    if not all(are_meshes):
        raise FileError("Meshes cannot be taken together with files of other formats.")
    return True


def _parts(paths: list[Path], asked: ReadOptions) -> list[Part]:
    """What each file holds of the variables asked for."""
    if not any("/" in name for name in asked.names):  # That would be an HDF5 array.
        for path in paths:
            refuse_by_name(path)
    tables = list(filter(is_table, paths))
    if not tables:
        check_format(paths[0])
        _refuse_table_options(paths[0], asked)
    parts = read_tables(tables, asked) if tables else []
    parts += [read_arrays(path, asked) for path in paths if path not in tables]
    if len(tables) < len(paths):
        parts.sort(key=lambda part: paths.index(part.path))
    found = {
        name or part.path.name.partition(".")[0]
        for part in parts
        for name in [*part.fields, *part.other_names]
    }
    if absent := [name for name in asked.names if name not in found]:
        advice = (
            Message(
                " A wide table's own is called after its file. Choose among its "
                "columns with ",
                Keyword("columns"),
                ".",
            )
            if tables
            else ""
        )
        raise FileError(f"No variable {absent[0]!r} is in {listed(paths)}.", advice)
    return [part for part in parts if part.fields]


def _refuse_table_options(source: object, asked: ReadOptions) -> None:
    for name, value in vars(replace(asked.table, duplicates=None)).items():
        if value not in (None, ()):
            raise FileError(Keyword(name), f" is for tables, but {source} is none.")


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
