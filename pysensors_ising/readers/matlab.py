"""MATLAB files. Every version gives arrays in the shape that MATLAB shows."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from scipy.io import loadmat, whosmat
from scipy.io.matlab import matfile_version

from . import mat5_headers
from .contents import Contents, Variable
from .hdf5 import open_hdf5

NUMERIC_CLASSES = {"double": "float64", "single": "float32", "logical": "bool"} | {
    name: name for bits in (8, 16, 32, 64) for name in (f"int{bits}", f"uint{bits}")
}


@contextmanager
def open_mat(path: Path) -> Iterator[Contents]:
    """A file of version 4 to 7."""
    with path.open("rb") as stream:
        if matfile_version(stream)[0] == 0:
            listed = [
                Variable(name, shape, _dtype(label))
                for name, shape, label in whosmat(stream)
            ]
        else:
            listed = list(mat5_headers.headers(stream))
        # SciPy reads the first variable of a name. MATLAB's own workspace has none.
        variables: dict[str, Variable] = {}
        for variable in listed:
            if variable.name:
                variables.setdefault(variable.name, variable)
        yield Contents(
            path,
            "MATLAB",
            variables,
            lambda name: loadmat(stream, variable_names=[name])[name],
        )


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
