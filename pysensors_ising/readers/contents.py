"""What a file holds, as far as its headers tell, and the guards on loading it."""

import importlib
import math
import os
import sys
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ..inputs.checks import check_real

CONTAINER_LIMITS = "memory.max", "memory/memory.limit_in_bytes"


class FileError(ValueError):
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
    dims : tuple of str
        The names of the dimensions, where the format has them.
    time_dims : tuple of str
        Those that look like time.
    is_coordinate : bool
        Whether the file marks this as a coordinate or as cell bounds.
    """

    name: str
    shape: tuple[int, ...]
    dtype: np.dtype[Any] | str
    fetch: Callable[[], Any]
    dims: tuple[str, ...] = ()
    time_dims: tuple[str, ...] = ()
    is_coordinate: bool = False

    def __str__(self) -> str:
        return f"{self.name!r} ({shape_in_words(self.shape)})"


@dataclass(frozen=True)
class Contents:
    """An open file of one ``kind``: NumPy, MATLAB or NetCDF."""

    path: Path
    kind: str
    variables: Mapping[str, Variable]

    def subject(self, variable: Variable) -> str:
        """The words that open a sentence about a variable."""
        name = variable.name
        return f"Variable {name!r} of {self.path}" if name else str(self.path)

    def check(self, variable: Variable) -> None:
        """Refuse, from its header, a variable that must not be loaded."""
        subject = self.subject(variable)
        if isinstance(variable.dtype, str):
            raise FileError(f"{subject} is {variable.dtype}, not an array of numbers.")
        check_real(variable.dtype, subject)
        if 0 in variable.shape:
            raise FileError(f"{subject} is empty ({shape_in_words(variable.shape)}).")
        check_fits(variable.shape, variable.dtype, subject)

    def load(self, variable: Variable) -> Any:
        """The values: an array, or for NetCDF a ``DataArray``."""
        self.check(variable)
        with parsing(self.path, self.kind):
            values = variable.fetch()
        check_real(values.dtype, self.subject(variable))
        return values


def require(package: str, path: Path) -> Any:
    """Import an optional package that is needed to read ``path``."""
    try:
        return importlib.import_module(package)
    except ImportError:
        raise MissingPackage(
            f"Reading {path} needs the package {package}. Install it with: "
            "pip install 'pysensors-ising[files]'"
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


def shape_in_words(shape: tuple[int, ...]) -> str:
    """A shape as ``89 x 180``."""
    return " x ".join(map(str, shape)) or "scalar"


def total_memory() -> int:
    """Bytes of memory in the machine or container, as far as the system tells."""
    limits = [sys.maxsize]
    with suppress(AttributeError, OSError, ValueError):
        limits.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    for name in CONTAINER_LIMITS:
        with suppress(OSError, ValueError):
            limits.append(int(Path("/sys/fs/cgroup", name).read_text()))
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
