"""Warnings that point at the user's own line."""

import inspect
import warnings

# Frames of these packages lie between the user's call and ours.
INSIDE = "pysensors_ising", "pysensors", "contextlib", "functools"


def warn(message: str) -> None:
    """Give a `UserWarning`, from the first frame outside this package and PySensors."""
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] in INSIDE:
        frame, level = frame.f_back, level + 1
    warnings.warn(message, stacklevel=level)
