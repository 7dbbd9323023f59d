"""``.npy`` and ``.npz`` files. Pickled arrays are never loaded."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import IO, Any
from zipfile import ZipFile

import numpy as np
from numpy.lib import format as npy

from .contents import Variable
from .errors import FileError


def list_npy(path: Path, stack: ExitStack) -> Iterator[Variable]:
    """One nameless array, which loads as a read-only memory map."""
    with path.open("rb") as stream:
        variable = _header("", stream, partial(npy.open_memmap, path, "r"))
    yield replace(variable, fetch_lazily=partial(_chunked, path.resolve()))


def list_npz(path: Path, stack: ExitStack) -> Iterator[Variable]:
    """A zip archive of named arrays."""
    archive = stack.enter_context(ZipFile(path))

    def fetch(member: str) -> Any:
        with archive.open(member) as stream:
            return npy.read_array(stream, allow_pickle=False)

    if any(name.endswith((".zarray", "zarr.json")) for name in archive.namelist()):
        raise FileError(f"{path} is a zipped Zarr store. Unpack it first.")
    for member in archive.namelist():
        if (name := member.removesuffix(".npy")) != member:
            with archive.open(member) as stream:
                yield _header(name, stream, partial(fetch, member))


def _chunked(path: Path, along: int) -> Any:
    """Each chunk maps the file anew: Dask would copy a map that it was handed."""
    import dask.array

    whole = npy.open_memmap(path, "r")
    sizes = ["auto" if axis == along else -1 for axis in range(whole.ndim)]
    chunks = dask.array.core.normalize_chunks(sizes, whole.shape, dtype=whole.dtype)
    read = partial(_chunk, path, path.stat().st_mtime_ns)
    return dask.array.map_blocks(
        read,
        chunks=chunks,
        dtype=whole.dtype,
        meta=np.empty((0,) * whole.ndim, whole.dtype),
    )


def _chunk(path: Path, version: int, block_info: Any = None) -> Any:
    """``version`` only tells Dask that a file written anew is another array."""
    ends = block_info[None]["array-location"]
    return np.array(npy.open_memmap(path, "r")[tuple(slice(*end) for end in ends)])


def _header(name: str, stream: IO[bytes], fetch: Callable[[], Any]) -> Variable:
    if npy.read_magic(stream) == (1, 0):
        shape, _, dtype = npy.read_array_header_1_0(stream)
    else:
        shape, _, dtype = npy.read_array_header_2_0(stream)
    pickle = "a pickle, which could run code when read"
    return Variable(name, shape, pickle if dtype.hasobject else dtype, fetch)
