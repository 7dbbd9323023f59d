"""The fields of one NumPy, MATLAB or NetCDF file, with their snapshots first."""

import math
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
        fields, accounts, runs = {}, {}, tuple[str, ...]()
        for variable in _chosen(contents, asked):
            contents.check(variable)
            axes = choices.snapshot_axes(contents, variable, asked.snapshot_axes)
            chunks = asked.chunks
            is_lazy = contents.is_large(variable) if chunks is None else chunks
            values = contents.load(variable, axes[-1] if is_lazy else None)
            fields[variable.name] = _snapshots_first(values, axes)
            accounts[variable.name] = _account(variable, axes)
            runs = tuple(variable.dims[k] for k in axes[:-1] if variable.dims)
    summary = "; ".join(dict.fromkeys(accounts.values()))
    return Part(path, fields, f"{origin(path, *fields)}: {summary}", runs=runs)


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


def _snapshots_first(values: Any, axes: list[int]) -> Any:
    """Labelled runs stay apart for now, so that files can be joined in time."""
    if hasattr(values, "dims"):
        return values.transpose(values.dims[axes[-1]], ...)
    values = np.moveaxis(values, axes, range(len(axes)))
    return values.reshape(-1, *values.shape[len(axes) :]) if axes[1:] else values


def _account(variable: Variable, axes: list[int]) -> str:
    grid = tuple(size for k, size in enumerate(variable.shape) if k not in axes)
    count = math.prod(variable.shape[k] for k in axes)
    along = " and ".join(
        f"dimension {variable.dims[k]!r}" if variable.dims else f"axis {k}"
        for k in axes
    )
    if not variable.dims and len(variable.shape) == 2:
        along += " (columns)" if axes[0] else " (rows)"
    return f"{counted(count, 'snapshot')} along {along}, grid {shape_in_words(grid)}"
