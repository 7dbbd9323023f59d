"""The fields of one NumPy, MATLAB or NetCDF file, with their snapshots first."""

from pathlib import Path
from typing import Any

import numpy as np

from ..errors import counted, listed, shape_in_words
from . import choices
from .contents import Contents, Variable
from .formats import open_file
from .options import Part, ReadOptions


def read_arrays(path: Path, asked: ReadOptions) -> Part:
    """The fields asked for that this file has."""
    with open_file(path) as contents:
        fields, accounts = {}, {}
        for variable in _chosen(contents, asked):
            contents.check(variable)
            axis = choices.snapshot_axis(contents, variable, asked.snapshot_axis)
            chunks = asked.chunks
            is_lazy = contents.is_large(variable) if chunks is None else chunks
            values = contents.load(variable, axis if is_lazy else None)
            fields[variable.name] = _snapshots_first(values, axis)
            accounts[variable.name] = _account(variable, axis)
    summary = "; ".join(dict.fromkeys(accounts.values()))
    return Part(path, fields, f"{origin(path, *fields)}: {summary}")


def origin(path: Path, *names: str) -> str:
    """Variables and their file, in words."""
    if not any(names):
        return path.name
    return f"variable{'s' * (len(names) > 1)} {listed(map(repr, names))} of {path.name}"


def _chosen(contents: Contents, asked: ReadOptions) -> list[Variable]:
    if not asked.names:
        every = asked.all_variables or asked.is_one_of_several
        return choices.snapshot_variables(contents, every, asked.own_mask)
    if not asked.is_one_of_several:
        return [choices.named_variable(contents, name) for name in asked.names]
    named = {name or contents.path.stem: x for name, x in contents.variables.items()}
    return [named[name] for name in asked.names if name in named]


def _snapshots_first(values: Any, axis: int) -> Any:
    if hasattr(values, "dims"):
        return values.transpose(values.dims[axis], ...)
    return np.moveaxis(values, axis, 0)


def _account(variable: Variable, axis: int) -> str:
    grid = list(variable.shape)
    count = grid.pop(axis)
    along = f"dimension {variable.dims[axis]!r}" if variable.dims else f"axis {axis}"
    if not variable.dims and len(grid) == 1:
        along += " (columns)" if axis else " (rows)"
    shape = shape_in_words(tuple(grid))
    return f"{counted(count, 'snapshot')} along {along}, grid {shape}"
