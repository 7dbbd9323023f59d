"""Which variables of a result are fields, and which are their error bars."""

from collections.abc import Hashable

import xarray as xr

from ..data.cf_output import OWN_NAME

# The endings of a field's companions, and what each may be called in a Dataset.
ENDINGS = {
    "_std": ("_standard_error", "_std"),
    "_lower": ("_lower",),
    "_upper": ("_upper",),
}

Parts = dict[str, dict[str, xr.DataArray]]


def parts_of_fields(result: xr.Dataset) -> Parts:
    """By each field's own name: itself under "", and its companions by ending."""
    companions: dict[Hashable, dict[str, Hashable]] = {}
    taken: set[Hashable] = set()
    for name in sorted(result, key=lambda name: len(str(name))):
        if name not in taken:
            companions[name] = _companions(result, name)
            taken |= set(companions[name].values())
    return {
        result[name].encoding.get(OWN_NAME, str(name)): {
            ending: result[key]
            for ending, key in ({"": name} | companions[name]).items()
        }
        for name in result
        if name in companions
    }


def _companions(result: xr.Dataset, name: Hashable) -> dict[str, Hashable]:
    """Those among its ``ancillary_variables``, or among all if it lists none."""
    stated = str(result[name].attrs.get("ancillary_variables", "")).split()
    others = {str(k).rstrip("_"): k for k in stated or result if k in result}
    found = {}
    for ending, spellings in ENDINGS.items():
        known = [others[f"{name}{k}"] for k in spellings if f"{name}{k}" in others]
        if not known:
            break
        found[ending] = known[0]
    return found
