"""One variable of what a model gives, and the user's snapshots in the same order."""

from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd

from ..data.containers import as_container, as_table
from ..data.layout import Layout
from ..data.matrix import layout_like
from ..data.variables import is_by_variable
from ..errors import Argument, ArgumentError
from ..sspor import SSPOR
from .style import with_units


def chosen(names: list[Any], name: Any, what: str) -> Any:
    """One of the names, by default the first."""
    if name is not None and name not in names:
        raise ValueError(f"{what}={name!r}, but the choices are {names}.")
    return names[0] if name is None else name


def pick(values: Any, variable: Hashable | None) -> tuple[Any, Hashable | None]:
    """One variable's values, and its name if it has one."""
    if is_by_variable(values) and any(map(np.ndim, values.values())):
        name = chosen(list(values), variable, "variable")
        return values[name], name
    name = getattr(values, "name", None)
    if variable is not None and variable != name:
        has = "with no name" if name is None else repr(name)
        raise ValueError(
            f"variable={variable!r}, but there is only one variable, {has}. Leave "
            "variable out."
        )
    return values, name if isinstance(name, str) else None


def caption(values: Any, variable: Hashable | None, quantity: str = "") -> str:
    """Such as "Error of t (K)"."""
    values, name = pick(values, variable)
    parts = [str(part) for part in (quantity, name) if part not in ("", None)]
    return with_units(" of ".join(parts) or "Value", values)


def named(model: SSPOR, field: Any) -> Any:
    """One of the model's fields, with the column names that a plain array lacks."""
    if isinstance(field, np.ndarray) and hasattr(model, "feature_names_in_"):
        return pd.Series(field, model.feature_names_in_)
    return field


def layout_of(field: Any) -> Layout:
    """The layout of one of a model's fields, which is masked where that is NaN."""
    layout = layout_like(field)
    return layout.masking(np.isnan(layout.rows(field, "The field")[0][0]))


def check_matchable(model: SSPOR, given: Any, name: str) -> None:
    """Refuse labels that the model goes by, if its fields do not show their order."""
    like = model.mean_
    if isinstance(like, dict) and "label" in model.sensor_table():
        for key in like.keys() & given.keys() if is_by_variable(given) else ():
            is_table = as_table(as_container(given[key], name)) is not None
            if is_table and isinstance(like[key], np.ndarray):
                raise ArgumentError(
                    Argument(name),
                    f"[{key!r}] has labels, but the model's fields have none to "
                    "match. Fit on pandas tables, or pass arrays in the training "
                    "order.",
                )
