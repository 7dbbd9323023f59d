"""Refusing an array that is too large before any of it is read."""

import math
import os
import sys
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from .errors import FileError

CONTAINER_LIMITS = (
    Path("/sys/fs/cgroup/memory.max"),
    Path("/sys/fs/cgroup/memory/memory.limit_in_bytes"),
)


def total_memory() -> int:
    """Bytes of memory in the machine or container, as far as the system tells."""
    limits = [sys.maxsize]
    with suppress(AttributeError, OSError, ValueError):
        limits.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    for path in CONTAINER_LIMITS:
        with suppress(OSError, ValueError):
            limits.append(int(path.read_text()))
    return min(limit for limit in limits if limit > 0)


def check_fits(shape: tuple[int, ...], dtype: np.dtype[Any], subject: str) -> None:
    """Refuse a declared size beyond the machine's memory."""
    needed, total = math.prod(map(int, shape)) * dtype.itemsize, total_memory()
    if needed > total:
        raise FileError(
            f"{subject} declares {needed / 1e9:,.1f} GB, which cannot fit in "
            f"{total / 1e9:,.1f} GB of memory. Save a part of it, or pass a Dask array "
            "to the Python API."
        )
