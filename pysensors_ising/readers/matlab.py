"""MATLAB files. Every version gives arrays in the shape that MATLAB shows."""

import struct
import zlib
from collections.abc import Iterator
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import IO, Any

import numpy as np
from scipy.io.matlab import loadmat, matfile_version, whosmat

from .contents import Variable
from .hdf5 import open_hdf5

Header = tuple[str, tuple[int, ...], str]  # The name, the shape and the class.

FILE_HEADER_BYTES, ARRAY_HEADER_BYTES = 128, 4096
COMPRESSED, COMPLEX_FLAG, OPAQUE = 15, 0x800, 17
NUMBER_TYPES = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13}
INTEGERS = [f"{sign}int{bits}" for bits in (8, 16, 32, 64) for sign in ("", "u")]
NUMERIC_CLASSES = dict(enumerate(["double", "single", *INTEGERS], start=6))
OTHER_CLASSES = {1: "cell", 2: "struct", 4: "char", 5: "sparse", 16: "function"}


def list_mat(path: Path, stack: ExitStack) -> Iterator[Variable]:
    """A file of version 4 to 7."""
    stream = stack.enter_context(path.open("rb"))

    def fetch(name: str) -> Any:
        return loadmat(stream, variable_names=[name])[name]

    headers = _headers if matfile_version(stream)[0] else whosmat
    for name, shape, label in headers(stream):
        if name:  # MATLAB's own workspace has none.
            yield Variable(name, shape, _dtype(label), partial(fetch, name))


def list_mat73(path: Path, stack: ExitStack) -> Iterator[Variable]:
    """A file of version 7.3: HDF5, with the order of the axes reversed."""
    for name, item in open_hdf5(path, stack).items():
        if not name.startswith("#"):
            shape, label = _described(item)
            yield Variable(name, shape, _dtype(label), partial(np.transpose, item))


def _dtype(label: str) -> np.dtype[Any] | str:
    if label in (*NUMERIC_CLASSES.values(), "logical", "complex"):
        return np.dtype("bool" if label == "logical" else label)
    return f"of MATLAB class {label!r}"


def _described(item: Any) -> tuple[tuple[int, ...], str]:
    """The shape and the class of what version 7.3 keeps in an HDF5 object."""
    is_group = not hasattr(item, "shape")
    label = item.attrs.get("MATLAB_class", "struct" if is_group else "double")
    label = label.decode() if isinstance(label, bytes) else label
    if is_group:
        return (), "sparse" if "MATLAB_sparse" in item.attrs else label
    if item.attrs.get("MATLAB_empty"):  # The stored values are then the dimensions.
        return (0, 0), label
    return item.shape[::-1], "complex" if item.dtype.names else label


def _headers(stream: IO[bytes]) -> Iterator[Header]:
    """The variables of version 5 to 7.

    SciPy's own listing omits the type of the stored values, and its reader crashes the
    interpreter when that type is damaged. So it is checked here first.
    """
    stream.seek(FILE_HEADER_BYTES - 2)
    order = {b"IM": "<", b"MI": ">"}[stream.read(2)]
    while tag := stream.read(8):
        kind, length = struct.unpack(f"{order}II", tag)
        end = stream.tell() + length
        start = stream.read(min(length, ARRAY_HEADER_BYTES))
        if kind == COMPRESSED:
            start = zlib.decompressobj().decompress(start, ARRAY_HEADER_BYTES)[8:]
        yield _header(start, order)
        stream.seek(end)


def _header(start: bytes, order: str) -> Header:
    (flags,) = struct.unpack_from(f"{order}I", start, 8)
    code, elements = flags & 0xFF, _elements(start[16:], order)
    dimensions = b"" if code == OPAQUE else next(elements)[1]
    shape = tuple(np.frombuffer(dimensions, f"{order}u4").tolist())
    name = next(elements)[1].decode("latin-1")
    if code not in NUMERIC_CLASSES:
        return name, shape, OTHER_CLASSES.get(code, "object")
    if next(elements)[0] not in NUMBER_TYPES:
        raise ValueError(f"the values of {name!r} are of no known type")
    return name, shape, "complex" if flags & COMPLEX_FLAG else NUMERIC_CLASSES[code]


def _elements(data: bytes, order: str) -> Iterator[tuple[int, bytes]]:
    """The type and the bytes of each element. Up to four bytes fit inside the tag."""
    while True:
        kind, length = struct.unpack_from(f"{order}II", data)
        if short_length := kind >> 16:
            yield kind & 0xFFFF, data[4 : 4 + short_length]
            data = data[8:]
        else:
            yield kind, data[8 : 8 + length]
            data = data[8 + length + -length % 8 :]
