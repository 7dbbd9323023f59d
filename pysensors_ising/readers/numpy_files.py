"""``.npy`` and ``.npz`` files. Pickled arrays are never loaded."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any
from zipfile import ZipFile

import numpy as np
from numpy.lib import format as npy
from numpy.typing import NDArray

from .contents import Contents, Variable


@contextmanager
def open_npy(path: Path) -> Iterator[Contents]:
    """One nameless array, which loads as a read-only memory map."""
    with path.open("rb") as stream:
        variables = {"": _header("", stream)}
    yield Contents(
        path,
        "NumPy",
        variables,
        lambda _: np.load(path, mmap_mode="r", allow_pickle=False),
    )


@contextmanager
def open_npz(path: Path) -> Iterator[Contents]:
    """A zip archive of named arrays."""
    with ZipFile(path) as archive:

        def fetch(name: str) -> NDArray[Any]:
            with archive.open(f"{name}.npy") as stream:
                return npy.read_array(stream, allow_pickle=False)

        variables = {}
        for member in archive.namelist():
            if (name := member.removesuffix(".npy")) != member:
                with archive.open(member) as stream:
                    variables[name] = _header(name, stream)
        yield Contents(path, "NumPy", variables, fetch)


def _header(name: str, stream: IO[bytes]) -> Variable:
    if npy.read_magic(stream) == (1, 0):
        shape, _, dtype = npy.read_array_header_1_0(stream)
    else:
        shape, _, dtype = npy.read_array_header_2_0(stream)
    if dtype.hasobject:
        return Variable(name, shape, "a pickle, which could run code when read")
    return Variable(name, shape, dtype)
