"""For a network of stations: which to keep, which to close, and what that costs."""

import numpy as np
import pandas as pd

from ...data.matching import texts_of
from ..messages import figure
from ..sources import of
from .summary import OVERALL, PlanSummary

TO_CLOSE, CLOSED, NEVER = "close", "closed already", "never measured"
MOST_PRINTED = 40


def unread_stations(summary: PlanSummary) -> pd.DataFrame | None:
    """A row for each, with its status and its expected errors, the largest first."""
    records, unread = summary.records, summary.is_unread
    if unread is None:
        return None
    first = unread[records.names[0]]
    table = pd.DataFrame(
        {k: first[k].values for k in (records.station_key, "name") if k in first.coords}
    )
    status = np.full(len(table), NEVER, object)
    status[: len(records.closed)] = np.where(records.closed, CLOSED, TO_CLOSE)
    table["status"] = status
    errors = [f"{OVERALL}_{name}" for name in records.names]
    for column, name in zip(errors, records.names, strict=True):
        table[column] = summary.error_maps[name].values
    has_data = table[errors].notna().to_numpy()
    is_left = np.column_stack([unread[name] for name in records.names]) == has_data
    table = table[is_left.all(axis=1) & has_data.any(axis=1)]
    return table.sort_values(["status", errors[0]], ascending=[True, False])


def closure_lines(summary: PlanSummary) -> list[str]:
    """The open stations that get no sensor, with the expected error at each."""
    table = None if summary.audit else unread_stations(summary)
    if table is None or not len(table := table[table["status"] == TO_CLOSE]):
        return []
    name = summary.records.names[0]
    labels, errors = texts_of(table.iloc[:, 0]), table[f"{OVERALL}_{name}"].map(figure)
    shown = (labels + " (" + errors + ")").tolist()
    more = ", and more in the report" if len(shown) > MOST_PRINTED else ""
    return [
        f"Stations to close ({len(shown):,}), with the expected error{of(name)} at "
        f"each: {', '.join(shown[:MOST_PRINTED])}{more}."
    ]
