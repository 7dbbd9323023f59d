"""Warnings that point at the user's own line."""

import inspect
import warnings

# Frames of these packages lie between the user's call and ours.
INSIDE = "pysensors_ising", "pysensors", "contextlib", "functools"


class IllConditionedWarning(UserWarning):
    """Least squares on these sensors will amplify errors."""


def warn(message: str, category: type[UserWarning] = UserWarning) -> None:
    """Give a warning, from the first frame outside this package and PySensors."""
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] in INSIDE:
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)
