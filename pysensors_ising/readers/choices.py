"""Which variable to read, and which of its axes counts the snapshots."""

import re

from ..coordinates import is_auxiliary, is_member, is_run
from ..errors import Keyword, listed
from .contents import Contents, Variable
from .errors import FileError, NoTime


def snapshot_variables(
    contents: Contents, every: bool, but: str | None
) -> list[Variable]:
    """``snapshots``, else the only variable that could be it, or ``every`` such one."""
    others = "mask", but
    fields = [each for each in _candidates(contents, 2) if each.name not in others]
    in_time = [variable for variable in fields if variable.time_dims]
    # One time of readings, or one station, has a single long axis.
    narrow = [
        each
        for each in _candidates(contents, 1)
        if each.time_dims and len(each.dims) > 1
    ]
    fields = in_time or fields or narrow
    if every and fields and "snapshots" not in contents.variables:
        return fields
    return [_choose(contents, None, "snapshots", fields, "variable")]


def mask_variable(contents: Contents, name: str | None) -> Variable:
    """The named variable, else ``mask``, else the only one that could be it."""
    return _choose(contents, name, "mask", _candidates(contents, 1), "mask_variable")


def named_variable(contents: Contents, name: str) -> Variable:
    """The variable of this name."""
    if name in contents.variables:
        return contents.variables[name]
    if "" in contents.variables:
        raise FileError(
            f"{contents.path} holds one array without a name, so no variable {name!r}."
        )
    raise FileError(
        f"{contents.path} has no variable {name!r}. "
        f"It holds {listed(contents.variables.values())}."
    )


def snapshot_axes(
    contents: Contents, variable: Variable, given: tuple[int | str, ...]
) -> list[int]:
    """The positions of the axes that count the snapshots, with any time last."""
    each = [_snapshot_axis(contents, variable, axis) for axis in given or [None]]
    axes = list(dict.fromkeys(each))
    if len(axes) == len(variable.shape):
        raise FileError(
            Keyword("snapshot_axis"),
            f" names every axis of {contents.path}, which leaves no locations.",
        )
    times = [variable.dims.index(dim) for dim in _times_among(variable)]
    return sorted(axes, key=times.__contains__)


def _times_among(variable: Variable) -> list[str]:
    """A forecast's steps hold times too, but are runs if there is another time."""
    return [k for k in variable.time_dims if not is_run(k)] or [*variable.time_dims]


def _snapshot_axis(
    contents: Contents, variable: Variable, axis: int | str | None
) -> int:
    """The position of the given axis, or of the one that is usual in this format."""
    subject, shape = contents.subject(variable), variable.shape
    if len(shape) < 2:
        raise FileError(
            f"{subject} has shape {shape}, but needs an axis of snapshots and at least "
            "one of locations."
        )
    if axis in variable.dims:
        return variable.dims.index(axis)
    if axis is not None:
        if re.fullmatch(r"-?\d+", str(axis)) and -len(shape) <= int(axis) < len(shape):
            return int(axis) % len(shape)
        trouble = f"has no axis {axis!r}"
    elif contents.kind == "NumPy":
        return 0
    elif contents.kind == "MATLAB":
        if len(shape) > 2 or shape[0] != shape[1]:
            return len(shape) - 1
        trouble = f"is square {shape}, so its snapshots could be rows or columns"
    elif len(times := _times_among(variable)) == 1:
        return variable.dims.index(times[0])
    elif variable.time_dims:
        trouble = "has several dimensions that look like time"
    elif len(runs := [*filter(is_member, variable.dims)]) == 1:
        return variable.dims.index(runs[0])
    else:
        trouble = "has no dimension that looks like time"
    choices = " or ".join(
        f"{label} (length {length})"
        for label, length in zip(variable.dims or range(len(shape)), shape, strict=True)
    )
    kind = (
        NoTime
        if axis is None and variable.dims and not variable.time_dims
        else FileError
    )
    raise kind(
        f"{subject} {trouble}. Choose with ", Keyword("snapshot_axis"), f": {choices}."
    )


def _choose(
    contents: Contents,
    name: str | None,
    usual: str,
    candidates: list[Variable],
    option: str,
) -> Variable:
    if name is not None:
        return named_variable(contents, name)
    if usual in contents.variables:
        return contents.variables[usual]
    choices = candidates or list(contents.variables.values())
    if len(choices) == 1:
        return choices[0]
    if not choices:
        raise FileError(f"{contents.path} holds no arrays.")
    found = "several variables that could be" if candidates else "nothing resembling"
    raise FileError(
        f"{contents.path} holds {found} the {usual}. Choose with ",
        Keyword(option),
        f": {listed(choices)}.",
    )


def _candidates(contents: Contents, long_axes: int) -> list[Variable]:
    """The arrays of numbers, coordinates aside, with so many axes longer than one."""
    found = [
        variable
        for variable in contents.variables.values()
        if not isinstance(variable.dtype, str)
        and variable.dtype.kind in "biufc"
        and sum(length > 1 for length in variable.shape) >= long_axes
        and not variable.is_coordinate
        and not is_auxiliary(
            re.split("[./]", variable.name)[-1],
            variable.attrs,
            bool(variable.time_dims),
        )
    ]
    return [variable for variable in found if not variable.is_secondary] or found
