"""What a file holds, as far as its headers tell."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ..inputs.checks import check_real
from .errors import FileError, parsing
from .memory import check_fits


def shape_in_words(shape: tuple[int, ...]) -> str:
    """A shape as ``89 x 180``."""
    return " x ".join(map(str, shape)) or "scalar"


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
    dims: tuple[str, ...] = ()
    time_dims: tuple[str, ...] = ()
    is_coordinate: bool = False

    @property
    def is_numeric(self) -> bool:
        """Whether this is an array of numbers."""
        return not isinstance(self.dtype, str) and self.dtype.kind in "biufc"

    def __str__(self) -> str:
        return f"{self.name!r} ({shape_in_words(self.shape)})"


@dataclass(frozen=True)
class Contents:
    """An open file.

    Attributes
    ----------
    path : pathlib.Path
    kind : {"NumPy", "MATLAB", "NetCDF"}
    variables : mapping of str to Variable
    fetch : callable
        Reads the values of the variable with a given name, unchecked.
    """

    path: Path
    kind: str
    variables: Mapping[str, Variable]
    fetch: Callable[[str], Any]

    def subject(self, variable: Variable) -> str:
        """The words that open a sentence about a variable."""
        if not variable.name:
            return str(self.path)
        return f"Variable {variable.name!r} of {self.path}"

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
            values = self.fetch(variable.name)
        check_real(values.dtype, self.subject(variable))
        return values
