"""The variables that a file holds, as its headers tell, and how each is loaded."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import shape_in_words
from ..validation import check_real
from . import memory
from .errors import FileError, parsing, require

LAZY_SHARE = 0.25  # Of the machine's memory. Larger variables go through Dask.
# Deflate reaches about 1,000. A file that declares far more was never written.
MOST_COMPRESSION = 10_000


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
        size, total = variable.nbytes, memory.total_memory()
        if variable.fetch_lazily is None or size <= LAZY_SHARE * total:
            return False
        if size <= total:
            return find_spec("dask") is not None
        return self.path.is_dir() or size <= MOST_COMPRESSION * self.path.stat().st_size

    def load(self, variable: Variable, chunked_along: int | None = None) -> Any:
        """The values: an array, or for NetCDF a ``DataArray``."""
        self.check(variable)
        subject = self.subject(variable)
        fetch = variable.fetch
        if chunked_along is not None and variable.fetch_lazily:
            require("dask.array", self.path, extra="dask")
            fetch = partial(variable.fetch_lazily, chunked_along)
        else:
            memory.check_fits(variable.shape, np.dtype(variable.dtype), subject)
        with parsing(self.path, self.kind):
            values = fetch()
        check_real(values.dtype, subject)
        return values
