"""A posterior's fields and error bars, gathered into one Dataset."""

from typing import Any

import pandas as pd

from ..data.cf_coordinates import with_time_attrs
from ..data.labels import Labels
from ..data.variables import is_by_variable
from ..errors import NameChangedWarning, warn
from ..time.averaging import Spacing
from ..typing import Field


def as_dataset(
    parts: list[Field],
    grid: Labels,
    labels: list[pd.Index],
    given: Any,
    spacing: Spacing,
) -> Any:
    """The fields, their deviations, and perhaps the ends of their intervals.

    The snapshots have these ``labels``, and the time units of the ``given`` readings.
    """
    from ..data.cf_output import TIME_STEP, as_data_array, cf_dataset, netcdf_name

    described = grid.field_attrs()
    if not is_by_variable(parts[0]):
        name = getattr(parts[0], "name", None) or "field"
        parts = [{name: part} for part in parts]
        described = {name: next(iter(described.values()), {})}
    results, field = {}, parts[0]
    for name in field:
        own = f"{name}_" if isinstance(field, dict) and len(field) > 1 else ""
        value, *errors = (as_data_array(each[name], labels, own) for each in parts)
        results[name] = with_time_attrs(value, given), *errors
        if netcdf_name(name) != name:
            warn(
                NameChangedWarning,
                f"NetCDF forbids the name {name!r}, so it is {netcdf_name(name)!r}.",
            )
    dataset = cf_dataset(results, described)
    for coord in dataset.coords.values():
        if coord.dtype.kind == "M" and spacing.kind == "dates":
            coord.encoding[TIME_STEP] = spacing.step
    return dataset
