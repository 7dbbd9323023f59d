"""Noticing that labelled data declares other units than the training data did."""

import re
from typing import Any

from ..errors import Argument, warn

SPELLINGS = {
    r"(degrees?|deg|°)?[ _]?(celsius|centigrade)|(degrees?|deg|°)[ _]?c\b|^c$": "degc",
    r"(degrees?|deg|°)?[ _]?fahrenheit|(degrees?|deg|°)[ _]?f\b": "degf",
    r"(degrees?|deg|°)?[ _]?kelvins?|(degrees?|deg|°)[ _]?k\b": "k",
    r"met(er|re)s?": "m",
    r"seconds?|secs?": "s",
    r"pascals?": "pa",
    r"millibars?|mbar|\bmb\b": "hpa",
    r"percent": "%",
    r"\s*(/|\bper\b)\s*([a-z]+)": r"\2-1",
    r"[\s*^._]": "",
}


def units_of(values: Any) -> str | None:
    """The units that a DataArray or a pandas table states, if any."""
    units = getattr(values, "attrs", {}).get("units")
    return str(units) if units is not None else None


def check_units(expected: str | None, values: Any, name: str) -> None:
    """Warn of other units. Spellings are too many to be sure enough to refuse."""
    found = units_of(values)
    if expected and found and _plain(expected) != _plain(found):
        warn(
            Argument(name),
            f": the units are {found!r}, but the training data's are {expected!r}. "
            "Nothing is converted, so convert the values yourself.",
        )


def _plain(units: str) -> str:
    units = str(units).strip().lower()
    for pattern, spelling in SPELLINGS.items():
        units = re.sub(pattern, spelling, units)
    return units
