"""One snapshot on a mesh before it is read, and VTK's errors while it is."""

import re
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import parsing

TIME_ARRAYS = "TimeValue", "TIME"


@dataclass(frozen=True)
class Frame:
    """What to call a snapshot, its time if known, and what reads its grid or blocks."""

    name: str
    time: float | None
    read: Callable[[], Any]


def time_in(*datasets: Any) -> float | None:
    """The first time that one of these states."""
    for data in (dataset.field_data for dataset in datasets):
        for stated in (np.ravel(data[name]) for name in TIME_ARRAYS if name in data):
            if stated.size == 1 and stated.dtype.kind in "iuf":
                return float(stated[0])
    return None


@contextmanager
def vtk_errors(path: Path, kind: str) -> Iterator[None]:
    """VTK prints its errors and goes on with what it has. Here they are raised."""
    from vtkmodules.vtkCommonCore import (
        vtkLogger,
        vtkOutputWindow,
        vtkStringOutputWindow,
    )

    before, window = vtkOutputWindow.GetInstance(), vtkStringOutputWindow()
    verbosity = vtkLogger.GetCurrentVerbosityCutoff()
    vtkOutputWindow.SetInstance(window)
    vtkLogger.SetStderrVerbosity(vtkLogger.VERBOSITY_OFF)
    try:
        with parsing(path, kind), warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield
            if found := re.search(r"(?i)error.*(\n.+)?", window.GetOutput()):
                raise ValueError(found[0].rpartition("): ")[2])
    finally:
        vtkOutputWindow.SetInstance(before)
        vtkLogger.SetStderrVerbosity(verbosity)
