"""MATLAB files. Every version gives arrays in the shape that MATLAB shows.

A field of a struct is a variable named ``struct.field``, and a sparse matrix is read
as a dense one.
"""

import struct
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from functools import partial
from itertools import islice
from pathlib import Path
from typing import IO, Any

import numpy as np
from scipy.io.matlab import loadmat, matfile_version, whosmat
from scipy.sparse import csc_array, issparse

from .contents import Variable
from .hdf5 import open_hdf5
from .memory import total_memory

Header = tuple[str, tuple[int, ...], str]  # The name, the shape and the class.

FILE_HEADER_BYTES, ARRAY_HEADER_BYTES = 128, 4096
COMPRESSED, COMPLEX_FLAG, STRUCT, SPARSE, OPAQUE = 15, 0x800, 2, 5, 17
DEEPEST = 8  # Structs nested further are not looked into.
NUMBER_TYPES = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13}
INTEGERS = [f"{sign}int{bits}" for bits in (8, 16, 32, 64) for sign in ("", "u")]
NUMERIC_CLASSES = dict(enumerate(["double", "single", *INTEGERS], start=6))
OTHER_CLASSES = {1: "cell", 2: "struct", 4: "char", 16: "function"}


def list_mat(path: Path, stack: ExitStack) -> Iterator[Variable]:
    """A file of version 4 to 7."""
    stream = stack.enter_context(path.open("rb"))

    def fetch(name: str) -> Any:
        top, *fields = name.split(".")
        values = loadmat(stream, variable_names=[top])[top]
        for field in fields:
            values = values[field].item()
        return _dense(values) if issparse(values) else values

    headers = _headers if matfile_version(stream)[0] else whosmat
    for name, shape, label in headers(stream):
        if name:  # MATLAB's own workspace has none.
            yield _variable((name, shape, label), partial(fetch, name))


def list_mat73(path: Path, stack: ExitStack) -> Iterator[Variable]:
    """A file of version 7.3: HDF5, with the order of the axes reversed."""
    return _members(open_hdf5(path, stack), "")


def _members(group: Any, prefix: str) -> Iterator[Variable]:
    for name, item in group.items():
        if not name.startswith("#"):
            shape, label = _described(item)
            fetch = partial(_sparse, shape=shape) if label == "sparse" else np.transpose
            yield _variable((prefix + name, shape, label), partial(fetch, item))
            if (
                label == "struct"
                and hasattr(item, "items")
                and prefix.count(".") < DEEPEST
            ):
                yield from _members(item, f"{prefix}{name}.")


def _variable(header: Header, fetch: Callable[[], Any]) -> Variable:
    name, shape, label = header
    dtype: np.dtype[Any] | str = f"of MATLAB class {label!r}"
    if label in (*NUMERIC_CLASSES.values(), "logical", "complex", "sparse"):
        dtype = np.dtype({"logical": "bool", "sparse": "double"}.get(label, label))
    is_secondary = "." in name or label == "sparse"
    return Variable(name, shape, dtype, fetch, is_secondary=is_secondary)


def _sparse(group: Any, shape: tuple[int, ...]) -> Any:
    if "data" not in group:
        return np.zeros(shape)
    parts = group["data"][:], group["ir"][:].astype(int), group["jc"][:].astype(int)
    return _dense(csc_array(parts, shape))


def _dense(matrix: Any) -> Any:
    if matrix.format == "csc":  # SciPy would write wherever a damaged index points.
        matrix.check_format()
    return matrix.toarray()


def _described(item: Any) -> tuple[tuple[int, ...], str]:
    """The shape and the class of what version 7.3 keeps in an HDF5 object."""
    is_group = not hasattr(item, "shape")
    label = item.attrs.get("MATLAB_class", "struct" if is_group else "double")
    label = label.decode() if isinstance(label, bytes) else label
    if is_group and "MATLAB_sparse" in item.attrs:
        is_complex = "data" in item and item["data"].dtype.names
        shape = int(item.attrs["MATLAB_sparse"]), len(item["jc"]) - 1
        return shape, "complex" if is_complex else "sparse"
    if is_group:
        return (), label
    if item.dtype.kind == "O" and "MATLAB_class" not in item.attrs:
        return item.shape[::-1], "struct array"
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
        begin = stream.tell()
        start = _matrix(stream, kind, length, ARRAY_HEADER_BYTES)
        if _flags(start, order) & 0xFF in (STRUCT, SPARSE):  # Their tags lie far apart.
            stream.seek(begin)
            start = _matrix(stream, kind, length, total_memory() // 4)
        yield from _nested_headers(start, order)
        stream.seek(begin + length)


def _matrix(stream: IO[bytes], kind: int, length: int, most: int) -> memoryview:
    """At most so many bytes of the next variable, uncompressed."""
    data = stream.read(min(length, most))
    if kind == COMPRESSED:
        return memoryview(zlib.decompressobj().decompress(data, most))[8:]
    return memoryview(data)


def _flags(matrix: memoryview, order: str) -> int:
    return int(struct.unpack_from(f"{order}I", matrix, 8)[0])


def _nested_headers(matrix: memoryview, order: str, path: str = "") -> Iterator[Header]:
    """The header of a variable, and those of its fields if it is one struct."""
    flags, elements = _flags(matrix, order), _elements(matrix[16:], order)
    code = flags & 0xFF
    dimensions = b"" if code == OPAQUE else next(elements)[1]
    shape = tuple(np.frombuffer(dimensions, f"{order}u4").tolist())
    name = path + str(next(elements)[1], "latin-1")
    label = OTHER_CLASSES.get(code, "object")
    if code in NUMERIC_CLASSES or code == SPARSE:
        parts = islice(elements, 3 if code == SPARSE else 1)
        if any(kind not in NUMBER_TYPES for kind, _ in parts):
            raise ValueError(f"the values of {name!r} are of no known type")
        label = (
            "complex" if flags & COMPLEX_FLAG else NUMERIC_CLASSES.get(code, "sparse")
        )
    yield name, shape, label
    if code == STRUCT and shape == (1, 1) and name.count(".") < DEEPEST:
        (width,) = struct.unpack(f"{order}I", next(elements)[1])
        for field in np.frombuffer(next(elements)[1], f"S{width or 1}"):
            if inner := next(elements)[1]:  # An empty field has no bytes.
                key = field.partition(b"\0")[0].decode("latin-1")
                yield from _nested_headers(inner, order, f"{name}.{key}")


def _elements(data: memoryview, order: str) -> Iterator[tuple[int, memoryview]]:
    """The type and the bytes of each element. Up to four bytes fit inside the tag."""
    while True:
        kind, length = struct.unpack_from(f"{order}II", data)
        if short_length := kind >> 16:
            yield kind & 0xFFFF, data[4 : 4 + short_length]
            data = data[8:]
        else:
            yield kind, data[8 : 8 + length]
            data = data[8 + length + -length % 8 :]
