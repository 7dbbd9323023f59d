"""What ``--average`` and ``--exceed`` ask of a posterior, as Datasets."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ...data.cf_output import cf_dataset
from ...errors import listed
from ...posterior import Posterior
from ...time.averaging import Periods, Spacing
from ...writers.parts import parts_of_fields
from ..sources import by_variable


def averages(
    posterior: Posterior, fields: xr.Dataset, time: Any, period: Any
) -> xr.Dataset:
    """The mean over each period with its error bars, laid out like the ``fields``."""
    means, stds = posterior.average(period)
    times = fields.get_index(time)
    periods = Periods.of(times, period, Spacing.of(times))
    first = next(iter(by_variable(means).values()))
    covered = getattr(first, "attrs", {}).get("covered", periods.covered)
    covered = getattr(first, "coords", {}).get("covered", covered)
    about = {
        "long_name": "share of the period's steps that are in the mean",
        "units": "1",
    }
    results: dict[Any, Any] = {}
    for name, (like, *parts) in _beside(fields, time, means, stds).items():
        like = (
            like[0].drop_vars(time, errors="ignore").expand_dims({time: periods.labels})
        )
        like = like.assign_coords(covered=(time, np.asarray(covered, float), about))
        like.attrs["cell_methods"] = (
            f"{like.attrs.get('cell_methods', '')} {time}: mean".strip()
        )
        results[name] = tuple(like.copy(data=each) for each in parts)
    return cf_dataset(results, {})


def exceedances(
    posterior: Posterior, fields: xr.Dataset, time: Any, given: str
) -> xr.Dataset:
    """The probability of lying above some limits, for each variable that has any."""
    limits = _limits(given, list(parts_of_fields(fields)))
    results: dict[Any, Any] = {}
    is_several = len(parts_of_fields(fields)) > 1
    chances = posterior.exceedance(
        limits if is_several else next(iter(limits.values()))
    )
    for name, (like, values) in _beside(fields, time, chances).items():
        if name in limits:
            limit = (
                f"{limits[name]:g} {like.attrs.get('units', '')}"
                if np.isscalar(limits[name])
                else "its limit"
            )
            about = f"probability that {name} exceeds {limit}".strip()
            attrs = {k: v for k, v in like.attrs.items() if k == "grid_mapping"}
            like.attrs = attrs | {"long_name": about, "units": "1"}
            results[name] = (like.copy(data=values),)
    return cf_dataset(results, {})


def _limits(given: str, names: list[str]) -> dict[str, Any]:
    """By variable: one number, or a Series for some stations."""
    found: dict[str, Any] = {}
    for word in given.split(","):
        key, _, text = word.rpartition("=")
        variable, _, station = key.partition(":")
        if key in names or (not key and len(names) == 1):
            variable, station = key or names[0], ""
        elif len(names) == 1 and variable not in names:
            variable, station = names[0], key
        limit = pd.to_numeric(text, errors="coerce")
        if variable not in names or not np.isfinite(limit):
            example = f"{names[0]}=50" if len(names) > 1 else "50"
            raise ValueError(
                f"--exceed has {word!r}, but needs a number for any of "
                f"{listed(names)}, such as {example}. For one station, write "
                f"{names[0]}:STATION=50."
            )
        if variable in found and not (station and isinstance(found[variable], dict)):
            raise ValueError(
                f"--exceed gives {variable} a limit for all places, and another."
            )
        found[variable] = (
            found.get(variable, {}) | {station: limit} if station else limit
        )
    return {k: pd.Series(v) if isinstance(v, dict) else v for k, v in found.items()}


def _beside(fields: xr.Dataset, time: Any, *answers: Any) -> dict[str, list[Any]]:
    """Each variable's field, and then its values in each answer, the time first."""
    found = {}
    columns = zip(*(by_variable(each).values() for each in answers), strict=True)
    for (name, parts), own in zip(
        parts_of_fields(fields).items(), columns, strict=True
    ):
        field = parts[""].copy()
        field.attrs.pop("ancillary_variables", None)
        axis = field.get_axis_num(time)
        shape = (*field.shape[:axis], -1, *field.shape[axis + 1 :])
        # An answer has its dimensions in the order of the field's.
        values = (np.moveaxis(np.reshape(np.asarray(k), shape), axis, 0) for k in own)
        found[name] = [field.transpose(time, ...), *values]
    return found
