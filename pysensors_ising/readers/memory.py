"""The machine's memory, and the refusal of a file before it would exhaust it."""

import math
import os
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from .errors import FileError

CONTAINER_LIMITS = "memory.max", "memory/memory.limit_in_bytes"
ASSUMED_MEMORY = 16 * 2**30  # Where the system does not tell.
BYTES_PER_BYTE = 40  # Of memory, for each byte of text that is split into cells.


def total_memory() -> int:
    """Bytes of memory in the machine or container, as far as the system tells."""
    limits = [_installed_memory()]
    for name in CONTAINER_LIMITS:
        with suppress(OSError, ValueError):
            limits.append(int(Path("/sys/fs/cgroup", name).read_text()))
    return min(limit for limit in limits if limit > 0)


def _installed_memory() -> int:
    with suppress(AttributeError, OSError, ValueError):
        if (pages := os.sysconf("SC_PHYS_PAGES")) > 0:
            return pages * os.sysconf("SC_PAGE_SIZE")
    with suppress(AttributeError, ImportError, OSError):  # As on Windows.
        import psutil

        return int(psutil.virtual_memory().total)
    return ASSUMED_MEMORY


def check_fits(shape: tuple[int, ...], dtype: np.dtype[Any], subject: str) -> None:
    """Refuse a declared size beyond the machine's memory."""
    needed, total = math.prod(map(int, shape)) * dtype.itemsize, total_memory()
    if needed > total:
        raise FileError(
            f"{subject} declares {needed / 1e9:,.1f} GB, which cannot fit in "
            f"{total / 1e9:,.1f} GB of memory. Save a part of it. Only NetCDF and .npy "
            "files that hold what they declare can be read in chunks."
        )


def check_size(size: int, path: Path) -> None:
    """Refuse a table of so many bytes or cells that it would exhaust the memory."""
    if size * BYTES_PER_BYTE > total_memory():
        raise FileError(
            f"{path} is too large a table for {total_memory() / 1e9:,.1f} GB of "
            "memory. Save a part of it, or convert it to NetCDF."
        )
