"""Errors and warnings as single lines, which name flags where Python has keywords."""

import re
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache

FLAGS = {
    r"pass (reconstruction=)?RegularizedBayes\(drift=False\)": "add --no-drift",
    r"\bn_sensors=": "--sensors ",
    r"\bmin_distance=": "--min-distance ",
    r"\bmin_distance\b": "--min-distance",
    r"\bbudget=": "--budget ",
    r"\bof where\b": "of the table of places",
    r"^X\b": "The data",
    r"\bof at\b": "of at= in --kind",
    r"Pass X\.compute\(\)": "Add --no-chunks",
    r'Pass NaN for it, or outliers="drop"': "Empty its cell, or add --outliers drop",
    r"Raise max_sensors, or see .*": "Allow a larger error, or lower the noise.",
    r"probes=\[Probes.*": "give a --kind NAME reads=VARIABLE for each grid.",
    r"Pass coordinates, of shape.*": "Give the stations' positions with --stations.",
    r"Pass the variables apart, in a Dataset.*": "Give each variable its own file.",
}


def say(kind: str, message: object) -> None:
    """Write one line to stderr."""
    text = " ".join(str(message).split())
    for keyword, flag in FLAGS.items():
        text = re.sub(keyword, flag, text)
    print(f"pysensors-ising: {kind}: {text}", file=sys.stderr)


@contextmanager
def brief_warnings() -> Iterator[None]:
    """Show each warning once, however many fits raise it."""
    once = cache(lambda text: say("warning", text))
    with warnings.catch_warnings():
        warnings.showwarning = lambda message, *_, **__: once(str(message))
        yield


def counted(count: int, noun: str) -> str:
    """Such as "1 sensor" or "1,200 sensors"."""
    return f"{count:,} {noun}{'s' * (count != 1)}"


def figure(value: float, units: str = "") -> str:
    """Three digits or the whole number, and the units if there are any."""
    digits = f"{value:,.0f}" if 100 <= abs(value) < 1e9 else f"{value:#.3g}"
    return f"{digits} {units}".strip()
