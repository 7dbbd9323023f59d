"""Fields on one mesh, along time and its points or cells."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from ...coordinates import ON_BOUNDARY, PATCH
from ...core.arrays import BoolArray
from ...errors import DataWarning, Keyword, counted, listed, warn
from ...progress import progress
from ...space.mesh import Mesh
from ..errors import FileError
from ..memory import check_fits
from ..options import Part, ReadOptions, in_brackets
from ..window import rows_in_window
from .arrays import OWN_NAMES, Source, chosen_arrays, kept_components
from .blocks import Blocks
from .frames import Frame
from .series import frames_of, is_in_memory
from .snapshot import Snapshot


def read_meshes(sources: list[Any], asked: ReadOptions) -> Part:
    """Each component of the arrays asked for, from paths or from meshes in memory."""
    if asked.names_another_axis:
        raise FileError(
            Keyword("snapshot_axis"), " is not for meshes: a file is a snapshot."
        )
    frames, notes = frames_of(sources, asked)
    if asked.times:
        frames = _in_window(frames, asked, notes)
    blocks = _blocks(frames[0], asked)
    arrays = chosen_arrays(blocks.domain, asked, frames[0].name)
    first = Snapshot(frames[0].name, blocks, arrays)
    notes += _notes_on(first)
    stacks, times, is_hidden = _stacked(frames, first, asked)

    location, region = first.location, {"region": asked.region} if asked.region else {}
    coords = Mesh.of(first.grid, location).as_coordinates(**region)
    coords[ON_BOUNDARY] = location, first.on_boundary(is_hidden)
    if asked.patches:
        coords[PATCH] = location, first.patch_names
    if None not in times and len(set(times)) == len(times):
        coords["time"] = times
    elif None not in times:
        notes.append("their times repeat, so they are only counted")

    fields: dict[str, xr.DataArray] = {}
    for source, values in stacks.items():
        for name, component in kept_components(source, values, notes).items():
            if name in (*fields, *coords, *OWN_NAMES):
                raise FileError(
                    f"{name!r} of {first.name} is the name of another variable or "
                    "of a coordinate. Leave one out, or rename it."
                )
            field = xr.DataArray(component, coords, ("time", location), name)
            is_shuffled = "time" in coords and times != sorted(times)
            fields[name] = field.sortby("time") if is_shuffled else field
    told = in_brackets(notes)
    sizes = (
        f"{counted(len(frames), 'snapshot')} at {first.size:,} {location}s of a mesh"
    )
    part = f"{listed(map(repr, fields))} of {_origin(sources)}: {sizes}{told}"
    rows = np.argsort(times) if "time" in coords else range(len(frames))
    files = tuple(frames[k].name for k in rows)
    return Part(Path(first.name), fields, part, files=files)


def _origin(sources: list[Any]) -> str:
    if is_in_memory(sources[0]):
        return "meshes in memory"
    return sources[0].name if len(sources) == 1 else f"{len(sources):,} files"


def _blocks(frame: Frame, asked: ReadOptions) -> Blocks:
    return Blocks.of(frame.read(), asked, frame.name)


def _in_window(
    frames: list[Frame], asked: ReadOptions, notes: list[str]
) -> list[Frame]:
    """Those that ``times`` means. The others may have other meshes, or lack a field."""
    if frames[0].time is None and _blocks(frames[0], asked).time is not None:
        frames = [replace(each, time=_blocks(each, asked).time) for each in frames]
    times = [frame.time for frame in frames]
    rows = rows_in_window(None if None in times else times, len(frames), asked, notes)
    return [frames[k] for k in rows]


def _notes_on(first: Snapshot) -> list[str]:
    notes = []
    if moved := [k.name for k in first.sources if k.location != first.location]:
        notes.append(f"the cells' {listed(map(repr, moved))} averaged at the points")
    if lacking := [b.name for b in first.blocks.domain if b not in first.domain]:
        notes.append(f"without the blocks {listed(lacking)}, which lack the variable")
    if named := dict.fromkeys(patch.name for patch in first.blocks.named):
        count = np.sum(first.patch_names != "")
        kind = "faces" if first.faces else "points"
        notes.append(f"{count:,} of them are the {kind} of {listed(named)}")
    return notes


def _stacked(
    frames: list[Frame], first: Snapshot, asked: ReadOptions
) -> tuple[dict[Source, Any], list[Any], BoolArray]:
    """Each array as (components, N, n), the times, and the cells that all hide."""
    shape = len(frames), first.size
    check_fits(
        (sum(k.size for k in first.sources), *shape), np.dtype(float), first.name
    )
    stacks = {
        k: np.empty((k.size, *shape), np.result_type(first.stored_type(k), np.float32))
        for k in first.sources
    }
    times, is_hidden, is_lossy = [], first.is_hidden, False
    for row, frame in enumerate(progress(frames, "Reading")):
        snapshot = first
        if row:
            snapshot = Snapshot(frame.name, _blocks(frame, asked), first.sources)
        locations, cells = snapshot.order_like(first)
        for source, stack in stacks.items():
            stack[:, row] = snapshot.values(source)[locations].T
        if not is_lossy and (is_lossy := snapshot.loses_values()):
            warn(
                DataWarning,
                f"The blocks of {frame.name} have different values at points that they "
                "share, and the first block's are taken. Read one with ",
                Keyword("region"),
                ", or read the cells' values.",
            )
        is_hidden = is_hidden & snapshot.is_hidden[cells]
        times.append(snapshot.blocks.time if frame.time is None else frame.time)
    return stacks, times, is_hidden
