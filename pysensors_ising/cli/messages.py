"""Errors and warnings as single lines, which name flags where Python has keywords."""

import string
import sys
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import fields

from ..errors import Advice, Argument, parts_of
from ..readers.options import TableOptions

# Keywords whose flag has their own name, as --date-order for date_order.
OWN_FLAGS = [
    *("budget", "cycles", "transformation", "min_distance", "unmeasured"),
    *("variable", "snapshot_axis", "mask_variable", "stations"),
    *("times", "region", "parameters", "target", "discrepancy"),
    *(field.name for field in fields(TableOptions)),
]
FLAGS = {name: "--" + name.replace("_", "-") for name in OWN_FLAGS} | {
    "n_sensors": "--sensors",
    "n_basis_modes": "--modes",
    "at": "at= in --kind",
    "where": "the table of places",
    "X": "the data",
    "patches": "--patch",
    "path": "-o",
    "period": "--average",
    "threshold": "--exceed",
}
ADVICE = {
    "auto": "--transformation auto chooses.",
    "chunks": "Add --no-chunks.",
    "coordinates": "Give the stations' positions with --stations.",
    "discrepancy": "Allow for it with --discrepancy in place.",
    "drift": "add --no-drift.",
    "filter": "Make the plan with --filter.",
    "max_sensors": "Allow a larger error, or lower the noise.",
    "outliers": "Empty its cell, or add --outliers drop.",
    "probes": "give a --kind NAME reads=VARIABLE for each grid.",
    "quantities": "Give their values with --parameters.",
    "standardize": "Give each variable its own file, or add --standardize location.",
    "times": "Give the data a column or a coordinate of times.",
    "transformation": "Add --transformation auto, or none to keep them as they are.",
}


def rendered(told: object, **flags: str) -> str:
    """An error or a warning in the command's words. ``flags`` add to the usual ones."""
    words = []
    for part in parts_of(told):
        if isinstance(part, Advice):
            words.append(ADVICE[part.topic])
        elif isinstance(part, Argument) and part.name in flags:
            words.append(flags[part.name])
        elif isinstance(part, Argument) and part.name in FLAGS:
            flag = _with_value(FLAGS[part.name], part)
            words.append(flag if words else flag[0].upper() + flag[1:])
        else:
            words.append(str(part))
    return "".join(words)


def _with_value(flag: str, argument: Argument) -> str:
    """As it would be typed. A value with a leading minus needs the equals sign."""
    if argument.value is None:
        return flag
    value = argument.value_as_text
    if value in string.punctuation:
        value = f"'{value}'"
    return f"{flag}={value}" if value.startswith("-") else f"{flag} {value}"


def say(kind: str, message: str) -> None:
    """Write one line to stderr."""
    print(f"pysensors-ising: {kind}: {' '.join(message.split())}", file=sys.stderr)


# The warnings of the present run, in their order.
_SHOWN: dict[str, None] = {}


def shown_warnings() -> list[str]:
    """Those that this run has given so far."""
    return list(_SHOWN)


@contextmanager
def brief_warnings() -> Iterator[None]:
    """Show each warning once, however many fits raise it."""
    _SHOWN.clear()

    def once(text: str) -> None:
        if text not in _SHOWN:
            _SHOWN[text] = None
            say("warning", text)

    with warnings.catch_warnings():
        # They are part of the command's output, so a blanket silence is lifted.
        if ("ignore", None, Warning, None, 0) in warnings.filters[:1]:
            warnings.simplefilter("always", UserWarning)
        warnings.showwarning = lambda message, *_, **__: once(rendered(message))
        yield


def joined(things: Sequence[object]) -> str:
    """Such as "a, b and c"."""
    *others, last = map(str, things)
    return f"{', '.join(others)} and {last}" if others else last


def figure(value: float, units: str = "") -> str:
    """Three digits or the whole number, and the units if there are any."""
    digits = f"{value:,.0f}" if 100 <= abs(value) < 1e9 else f"{value:#.3g}"
    return f"{digits} {units}".strip()
