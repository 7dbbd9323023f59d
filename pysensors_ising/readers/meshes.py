"""Fields on one mesh, along time and its points or cells."""

import re
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from ..coordinates import ON_BOUNDARY
from ..errors import Keyword, counted, listed
from ..progress import progress
from ..space.mesh import NAME, ROUNDING, Mesh, cell_points
from .errors import FileError
from .memory import check_fits
from .mesh_series import Frame, frames_of, time_in
from .options import Part, ReadOptions

# Arrays that number or describe the mesh, and are no fields.
BOOKKEEPING = re.compile(r"vtk.*|.*Ids?|.*IDs?|Normals|TCoords")

# Those of the coordinates, which no field can have too.
OWN_NAMES = "x", "y", "z", "time", "point", "cell", "cell_size", ON_BOUNDARY, NAME

# A component that is below this share of its vector is rounding error.
NEGLIGIBLE = 1e-9

Source = tuple[str, str]  # "point" or "cell", and the array's name.


def read_meshes(paths: list[Path], asked: ReadOptions) -> Part:
    """Each component of the arrays asked for, in all the snapshots."""
    if asked.snapshot_axis not in (None, 0, "0", "time"):
        raise FileError(
            Keyword("snapshot_axis"), " is not for meshes: a file is a snapshot."
        )
    frames, notes = frames_of(paths)
    first = frames[0].read()
    sources = _chosen(first, asked, frames[0].name)
    location = "point" if any(where == "point" for where, _ in sources) else "cell"
    if moved := [name for where, name in sources if where != location]:
        notes.append(f"the cells' {listed(map(repr, moved))} averaged at the points")
    arrays, times = _stacked(frames, first, list(sources), location)

    mesh = Mesh.of(first, location)
    coords, fields = mesh.as_coordinates(), {}
    if None not in times:
        if len(set(times)) == len(times):
            coords["time"] = times
        else:
            notes.append("their times repeat, so they are only counted")
    for source, values in arrays.items():
        for name, component in _components(
            source[1], values, sources[source], notes
        ).items():
            if name in fields or name in OWN_NAMES:
                raise FileError(
                    f"{name!r} of {frames[0].name} is the name of another variable or "
                    "of a coordinate. Leave one out, or rename it."
                )
            field = xr.DataArray(component, coords, ("time", location), name)
            is_shuffled = "time" in coords and times != sorted(times)
            fields[name] = field.sortby("time") if is_shuffled else field
    told = f" ({'; '.join(notes)})" if notes else ""
    files = paths[0].name if len(paths) == 1 else f"{len(paths):,} files"
    sizes = (
        f"{counted(len(frames), 'snapshot')} at {len(mesh.positions):,} {location}s "
        "of a mesh"
    )
    part = f"{listed(map(repr, fields))} of {files}: {sizes}{told}"
    return Part(paths[0], fields, part)


def _data(grid: Any, where: str) -> Any:
    return getattr(grid, f"{where}_data")


def _chosen(
    grid: Any, asked: ReadOptions, subject: str
) -> dict[Source, set[str] | None]:
    """The arrays to read, each with the components that were named, or None for all."""
    offered = [
        (where, name)
        for where in ("point", "cell")
        for name in _data(grid, where)
        if _data(grid, where)[name].dtype.kind in "biuf"
    ]
    described = listed(f"{where}/{name}" for where, name in offered)
    if not asked.names:
        fields = {
            name: where
            for where, name in offered[::-1]
            if not BOOKKEEPING.fullmatch(name)
            and name not in (*OWN_NAMES, asked.own_mask)
        }
        if not fields:
            raise FileError(f"{subject} holds a mesh, but no field on it.")
        if len(fields) > 1 and not asked.all_variables:
            raise FileError(
                f"{subject} holds several variables. Choose with ",
                Keyword("variable"),
                f": {described}.",
            )
        return {each: None for each in offered if fields.get(each[1]) == each[0]}
    chosen: dict[Source, Any] = {}
    for word in asked.names:
        place, name = re.fullmatch(r"(?:(point|cell)/)?(.*)", word, re.DOTALL).groups()  # type: ignore[union-attr]
        near = [each for each in offered if place in (None, each[0])]
        whole = [each for each in near if each[1] == name]
        holding = [
            each
            for each in near
            if name in _names(each[1], _data(grid, each[0])[each[1]])
        ]
        if whole:
            chosen[whole[0]] = None
        elif not holding:
            raise FileError(
                f"{subject} has no variable {word!r}. It holds {described}."
            )
        elif (names := chosen.setdefault(holding[0], set())) is not None:
            names.add(name)
    return chosen


def _names(name: str, snapshot: Any) -> list[str]:
    """Those of an array's components: U_x, U_y and U_z, or S_0 and so on."""
    count = snapshot[:1].size
    if count == 1:
        return [name]
    return [f"{name}_{k}" for k in ("xyz"[:count] if count <= 3 else range(count))]


def _stacked(
    frames: list[Frame], first: Any, sources: list[Source], location: str
) -> tuple[dict[Source, Any], list[Any]]:
    """Each array as (components, N, n), and the times."""
    n, arrays, times = first.n_points if location == "point" else first.n_cells, {}, []
    sizes = {each: _data(first, each[0])[each[1]][:1].size for each in sources}
    check_fits((sum(sizes.values()), len(frames), n), np.dtype(float), frames[0].name)
    for where, name in sources:
        dtype = np.result_type(_data(first, where)[name].dtype, np.float32)
        arrays[where, name] = np.empty((sizes[where, name], len(frames), n), dtype)
    for k, frame in enumerate(progress(frames, "Reading")):
        grid = frame.read() if k else first
        _check_same_mesh(grid, first, frame.name, frames[0].name)
        for where, name in sources:
            if (
                name not in _data(grid, where)
                or _data(grid, where)[name][:1].size != sizes[where, name]
            ):
                raise FileError(
                    f"{frame.name} lacks {name!r} as {frames[0].name} has it."
                )
            values = (
                _data(grid, where)[name]
                if where == location
                else _at_points(grid, name)
            )
            arrays[where, name][:, k] = np.reshape(values, (n, -1)).T
        times.append(time_in(grid) if frame.time is None else frame.time)
    return arrays, times


def _at_points(grid: Any, name: str) -> Any:
    alone = grid.copy(deep=False)
    alone.clear_data()
    alone.cell_data["values"] = np.asarray(grid.cell_data[name], np.float64)
    return alone.cell_data_to_point_data().point_data["values"]


def _check_same_mesh(grid: Any, first: Any, name: str, first_name: str) -> None:
    counts = [(each.n_points, each.n_cells) for each in (grid, first)]
    if counts[0] != counts[1]:
        how = "{:,} points and {:,} cells, against {:,} and {:,}".format(
            *counts[0], *counts[1]
        )
    elif np.abs(grid.points - first.points).max() > ROUNDING * first.length:
        how = "its points have moved, or are in another order"
    elif not np.array_equal(cell_points(grid)[0], cell_points(first)[0]):
        how = "its cells join other points"
    else:
        return
    raise FileError(
        f"{name} has another mesh than {first_name} ({how}). Resample the snapshots "
        "onto one mesh, as PyVista's sample or ParaView's Resample With Dataset does."
    )


def _components(
    name: str, values: Any, wanted: set[str] | None, notes: list[str]
) -> dict[str, Any]:
    """Those wanted, or all but zeros: a plane flow has no third velocity."""
    components = dict(zip(_names(name, values[:, 0, 0][None]), values, strict=True))
    if wanted is not None:
        return {key: each for key, each in components.items() if key in wanted}
    sizes = {
        key: np.fmax.reduce(np.abs(each), axis=None) for key, each in components.items()
    }
    idle = [key for key in sizes if sizes[key] < NEGLIGIBLE * max(sizes.values())]
    if idle:
        notes.append(f"left out {listed(map(repr, idle))} as zero")
    return {key: each for key, each in components.items() if key not in idle}
