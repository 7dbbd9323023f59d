"""Several files as one: pieces in time order, and variables side by side."""

from collections import defaultdict
from typing import Any

import numpy as np
import xarray as xr

from ..data.containers import STACKED
from ..errors import Keyword, listed, one_line, shape_in_words
from .errors import FileError, two_values
from .memory import check_fits
from .options import ROUNDING, Part

NAMELESS = "value"  # The variable of a wide table.


def join_files(parts: list[Part], duplicates: str | None) -> dict[str, Any]:
    """Each variable of these files, whole."""
    pieces = defaultdict(list)
    nameless = [part.fields[""] for part in parts if "" in part.fields]
    is_one_variable = len(parts) == 1 or are_pieces(nameless)
    for part in parts:
        for name, field in part.fields.items():
            stem = part.path.name.partition(".")[0]
            pieces[name or (NAMELESS if is_one_variable else stem)].append(field)
    if len({hasattr(x, "dims") for fields in pieces.values() for x in fields}) > 1:
        raise FileError(
            "NumPy and MATLAB files have no labels, so they cannot be taken together "
            "with NetCDF files or tables. Save them all in one format."
        )
    return {name: _in_order(name, each, duplicates) for name, each in pieces.items()}


def side_by_side(fields: dict[str, Any]) -> Any:
    """The one field, or else a Dataset or a dict of them."""
    first, *others = fields.values()
    if not hasattr(first, "dims"):
        if any(len(other) != len(first) for other in others):
            counts = listed(f"{name!r} has {len(x):,}" for name, x in fields.items())
            raise FileError(
                f"The variables differ in their number of snapshots: {counts}. Choose "
                "among them with ",
                Keyword("variable"),
                ".",
            )
        return fields if others else first
    if not others:
        return first if first.name is not None else first.rename(*fields)
    subject, arrays = f"Variables {listed(map(repr, fields))}", list(fields.values())
    _check_alike(subject, arrays)
    aligned = _aligned(subject, arrays, first.dims[0])
    # A variable's own height or level is no coordinate of the others.
    named = [x.rename(name) for name, x in zip(fields, aligned, strict=True)]
    merged = xr.merge(named, compat="minimal", join="exact", combine_attrs="override")
    return merged.drop_attrs(deep=False)


def as_one_axis(snapshots: Any, runs: tuple[str, ...]) -> Any:
    """With the runs and the first dimension, which is the time, stacked into one."""
    if not runs:
        return snapshots
    first = snapshots if hasattr(snapshots, "ndim") else next(iter(snapshots.values()))
    stacked = snapshots.stack({STACKED: [*runs, first.dims[0]]})
    return stacked.transpose(STACKED, ...)


def are_pieces(tables: list[Any]) -> bool:
    """Whether nameless fields are one variable: few of their cells are shared."""
    if not all("time" in getattr(table, "indexes", ()) for table in tables):
        return False
    for k, one in enumerate(tables):
        for other in tables[:k]:
            shared = [
                one.indexes[dim].isin(other.indexes[dim]).sum() for dim in one.dims
            ]
            if np.prod(shared) > min(one.size, other.size) / 2:
                return False
    return True


def _in_order(name: str, pieces: list[Any], duplicates: str | None) -> Any:
    """Pieces without times stay in the order given."""
    first, subject = pieces[0], f"The files of {name!r}"
    if len(pieces) == 1:
        return first
    if all(getattr(piece, "chunks", None) is None for piece in pieces):
        check_fits((sum(piece.size for piece in pieces),), first.dtype, repr(name))
    if not hasattr(first, "dims"):
        _check_same(subject, "grids", [shape_in_words(x.shape[1:]) for x in pieces])
        return np.concatenate(pieces)
    dim = first.dims[0]
    _check_alike(subject, pieces)
    _check_same(subject, "dimensions", [sorted(piece.dims) for piece in pieces])
    _check_same(
        subject, "units", [x.attrs["units"] for x in pieces if "units" in x.attrs]
    )
    aligned = _aligned(subject, pieces, exclude=dim)
    whole = xr.concat(aligned, dim, coords="different", compat="equals", join="exact")
    whole.encoding = {}
    if dim not in whole.indexes:
        return whole
    twice = whole.indexes[dim].duplicated(keep=False)
    if twice.any():
        once = _settled(subject, whole[twice].compute(), duplicates)
        whole = xr.concat(
            [whole[~twice], once],
            dim,
            coords="minimal",
            compat="override",
            join="exact",
        )
    return whole.sortby(dim)


def _settled(subject: str, repeats: Any, duplicates: str | None) -> Any:
    """One snapshot for each time that several files hold."""
    times = repeats.indexes[repeats.dims[0]]
    groups = (
        repeats.drop_vars(list(repeats.coords))
        .stack(cell=repeats.dims[1:], create_index=False)
        .to_pandas()
        .groupby(times.factorize()[0])
    )
    once = repeats[~times.duplicated()]
    differ = ~np.isclose(groups.min(), groups.max(), ROUNDING, 0, equal_nan=True)
    if duplicates is None and differ.any():
        time = times.unique()[differ.any(axis=1).argmax()]
        raise two_values(f"{subject} hold different values for {times.name} {time}")
    return once.copy(
        data=groups.agg(duplicates or "first").to_numpy().reshape(once.shape)
    )


def _aligned(
    subject: str, fields: list[Any], time: str | None = None, exclude: str | None = None
) -> Any:
    """On all the times and stations that any has. Grids must be the same."""
    dims = {dim for field in fields for dim in field.dims}
    free = {time, "station"}
    try:
        xr.align(*fields, join="exact", exclude=dims & {*free, exclude}, copy=False)
        return xr.align(*fields, join="outer", exclude=dims - free, copy=False)
    except ValueError as error:
        raise FileError(
            f"{subject} are on different grids ({one_line(error)}). Choose one with ",
            Keyword("variable"),
            ", or bring them onto one grid.",
        ) from error


def _check_alike(subject: str, fields: list[Any]) -> None:
    """Refuse snapshots whose times cannot be compared."""
    _check_same(subject, "dimensions of snapshots", [x.dims[0] for x in fields])
    _check_same(subject, "kinds of time", [_kind_of_time(x) for x in fields])


def _kind_of_time(field: Any) -> str:
    if (dim := field.dims[0]) not in field.indexes:
        return "none"
    if field[dim].dtype.kind == "M":
        return "dates"
    calendar = getattr(field.indexes[dim], "calendar", "numbers")
    return str(field[dim].attrs.get("units", calendar))


def _check_same(subject: str, what: str, values: list[Any]) -> None:
    if len(distinct := dict.fromkeys(map(str, values))) > 1:
        raise FileError(
            f"{subject} have different {what} ({listed(distinct)}), so they cannot be "
            "taken together. Read one of them, or convert the others."
        )
