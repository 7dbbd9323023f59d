"""MATLAB files. Every version gives arrays in the shape that MATLAB shows."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from scipy.io import loadmat, whosmat

from .contents import Contents, Variable
from .hdf5 import open_hdf5

NUMERIC_CLASSES = {"double": "float64", "single": "float32", "logical": "bool"} | {
    name: name for bits in (8, 16, 32, 64) for name in (f"int{bits}", f"uint{bits}")
}


@contextmanager
def open_mat(path: Path) -> Iterator[Contents]:
    """A file of version 4 to 7."""
    with path.open("rb") as stream:

        def fetch(name: str) -> Any:
            values = loadmat(stream, variable_names=[name])[name]
            # A sparse logical array is listed as logical.
            return values.toarray() if hasattr(values, "toarray") else values

        variables = {
            name: Variable(name, shape, _dtype(matlab_class))
            for name, shape, matlab_class in whosmat(stream)
            if not name.startswith("__")
        }
        yield Contents(path, "MATLAB", variables, fetch)


@contextmanager
def open_mat73(path: Path) -> Iterator[Contents]:
    """A file of version 7.3: HDF5, with the order of the axes reversed."""
    with open_hdf5(path) as file:
        variables = {
            name: _header(name, item)
            for name, item in file.items()
            if not name.startswith("#")
        }
        yield Contents(path, "MATLAB", variables, lambda name: file[name][...].T)


def _dtype(matlab_class: str) -> np.dtype[Any] | str:
    if matlab_class in NUMERIC_CLASSES:
        return np.dtype(NUMERIC_CLASSES[matlab_class])
    return f"of MATLAB class {matlab_class!r}"


def _header(name: str, item: Any) -> Variable:
    if "MATLAB_sparse" in item.attrs:
        return Variable(name, (), _dtype("sparse"))
    is_group = not hasattr(item, "shape")
    label = item.attrs.get("MATLAB_class", "struct" if is_group else "double")
    dtype = _dtype(label.decode() if isinstance(label, bytes) else label)
    if is_group:
        return Variable(name, (), dtype)
    if item.attrs.get("MATLAB_empty"):  # The stored values are then the dimensions.
        return Variable(name, (0, 0), dtype)
    if item.dtype.names == ("real", "imag"):
        dtype = np.dtype(complex)
    return Variable(name, item.shape[::-1], dtype)
