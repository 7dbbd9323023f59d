"""What a file holds, as far as its headers tell, and the guards on loading it."""

import importlib
import math
import os
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import ArgumentError
from ..validation import check_real

CONTAINER_LIMITS = "memory.max", "memory/memory.limit_in_bytes"
ASSUMED_MEMORY = 16 * 2**30  # Where the system does not tell.
INSTALL = "pip install 'pysensors-ising[files]'"
MOST_LISTED = 20

LAZY_SHARE = 0.25  # Of the machine's memory. Larger variables go through Dask.
# Deflate reaches about 1,000. A file that declares far more was never written.
MOST_COMPRESSION = 10_000


class FileError(ArgumentError):
    """A file cannot be read as asked. The message is ready for the user."""


class MissingPackage(FileError):
    """The format needs an optional package."""


@dataclass(frozen=True)
class Variable:
    """The header of one array.

    Attributes
    ----------
    name : str
        Empty for the one array of a ``.npy`` file.
    shape : tuple of int
        As the program that wrote the file shows it.
    dtype : numpy.dtype or str
        Words, such as ``"a pickle"``, for what is not an array of numbers.
    fetch : callable
        Reads the values, unchecked.
    fetch_lazily : callable, optional
        Gives the values through Dask, in chunks along the axis that it is given.
    dims : tuple of str
        The names of the dimensions, where the format has them.
    time_dims : tuple of str
        Those that look like time.
    attrs : mapping
        Its attributes, where the format has them.
    is_coordinate : bool
        Whether the file marks this as a coordinate or as cell bounds.
    is_secondary : bool
        Whether it is nested or sparse, and so chosen only if nothing else will do.
    """

    name: str
    shape: tuple[int, ...]
    dtype: np.dtype[Any] | str
    fetch: Callable[[], Any]
    fetch_lazily: Callable[[int], Any] | None = None
    dims: tuple[str, ...] = ()
    time_dims: tuple[str, ...] = ()
    attrs: Mapping[str, Any] = field(default_factory=dict)
    is_coordinate: bool = False
    is_secondary: bool = False

    @property
    def nbytes(self) -> int:
        return math.prod(map(int, self.shape)) * getattr(self.dtype, "itemsize", 0)

    def __str__(self) -> str:
        return f"{self.name!r} ({shape_in_words(self.shape)})"


@dataclass(frozen=True)
class Contents:
    """An open file of one ``kind``: NumPy, MATLAB, NetCDF or Zarr."""

    path: Path
    kind: str
    variables: Mapping[str, Variable]

    def subject(self, variable: Variable) -> str:
        """The words that open a sentence about a variable."""
        name = variable.name
        return f"Variable {name!r} of {self.path}" if name else str(self.path)

    def check(self, variable: Variable) -> None:
        """Refuse, from its header, a variable that cannot be snapshots."""
        subject = self.subject(variable)
        if isinstance(variable.dtype, str):
            raise FileError(f"{subject} is {variable.dtype}, not an array of numbers.")
        check_real(variable.dtype, subject)
        if 0 in variable.shape:
            raise FileError(f"{subject} is empty ({shape_in_words(variable.shape)}).")

    def is_large(self, variable: Variable) -> bool:
        """Whether a variable should stay in its file, and can."""
        size, memory = variable.nbytes, total_memory()
        if variable.fetch_lazily is None or size <= LAZY_SHARE * memory:
            return False
        if size <= memory:
            return find_spec("dask") is not None
        return self.path.is_dir() or size <= MOST_COMPRESSION * self.path.stat().st_size

    def load(self, variable: Variable, chunked_along: int | None = None) -> Any:
        """The values: an array, or for NetCDF a ``DataArray``."""
        self.check(variable)
        fetch = variable.fetch
        if chunked_along is not None and variable.fetch_lazily:
            require("dask.array", self.path, extra="dask")
            fetch = partial(variable.fetch_lazily, chunked_along)
        else:
            check_fits(variable.shape, np.dtype(variable.dtype), self.subject(variable))
        with parsing(self.path, self.kind):
            values = fetch()
        check_real(values.dtype, self.subject(variable))
        return values


def require(package: str, path: Path, extra: str = "files") -> Any:
    """Import an optional package that is needed to read ``path``."""
    try:
        return importlib.import_module(package)
    except ImportError:
        raise MissingPackage(
            f"Reading {path} needs the package {package.partition('.')[0]}. Install it "
            f"with: {INSTALL.replace('files', extra)}"
        ) from None


def one_line(error: BaseException) -> str:
    """The start of an error's message, or its type if it has none."""
    return " ".join(str(error).split())[:160].rstrip(".") or type(error).__name__


@contextmanager
def parsing(path: Path, kind: str) -> Iterator[None]:
    """Blame the file for a parser's failure, which can be of almost any type."""
    try:
        yield
    except FileError:
        raise
    except MemoryError as error:
        raise FileError(f"{path} does not fit in the free memory.") from error
    except Exception as error:
        raise FileError(
            f"{path} is truncated, damaged or not a {kind} file ({one_line(error)})."
        ) from error


def listed(items: Iterable[object]) -> str:
    """The first of many choices, with commas between."""
    words = list(map(str, items))
    if len(words) > MOST_LISTED:
        words[MOST_LISTED:] = [f"and {len(words) - MOST_LISTED} more"]
    return ", ".join(words) or "nothing"


def counted(count: int, noun: str) -> str:
    """Such as "1 sensor" or "1,200 sensors"."""
    return f"1 {noun}" if count == 1 else f"{count:,} {noun}s"


def shape_in_words(shape: tuple[int, ...]) -> str:
    """A shape as ``89 x 180``."""
    return " x ".join(map(str, shape)) or "scalar"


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
