"""The headers in a MATLAB file of version 5 to 7.

SciPy's own listing omits the type of the stored values, and its reader crashes the
interpreter when that type is damaged. So it is checked here first.
"""

import struct
import zlib
from collections.abc import Iterator
from typing import IO

import numpy as np

from .contents import Variable

FILE_HEADER_BYTES, ARRAY_HEADER_BYTES = 128, 4096
COMPRESSED, COMPLEX_FLAG, OPAQUE = 15, 0x800, 17
NUMBER_TYPES = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13}
NUMERIC_CLASSES = dict(
    enumerate(["f8", "f4", "i1", "u1", "i2", "u2", "i4", "u4", "i8", "u8"], start=6)
)
OTHER_CLASSES = {1: "cell", 2: "struct", 4: "char", 5: "sparse", 16: "function"}


def headers(stream: IO[bytes]) -> Iterator[Variable]:
    """Each variable of the file."""
    stream.seek(FILE_HEADER_BYTES - 2)
    order = {b"IM": "<", b"MI": ">"}[stream.read(2)]
    while tag := stream.read(8):
        kind, length = struct.unpack(f"{order}II", tag)
        end = stream.tell() + length
        start = stream.read(min(length, ARRAY_HEADER_BYTES))
        if kind == COMPRESSED:
            start = zlib.decompressobj().decompress(start, ARRAY_HEADER_BYTES)[8:]
        yield _variable(start, order)
        stream.seek(end)


def _variable(start: bytes, order: str) -> Variable:
    (flags,) = struct.unpack_from(f"{order}I", start, 8)
    code, elements = flags & 0xFF, _elements(start[16:], order)
    dimensions = b"" if code == OPAQUE else next(elements)[1]
    shape = tuple(np.frombuffer(dimensions, f"{order}u4").tolist())
    name = next(elements)[1].decode("latin-1")
    if code not in NUMERIC_CLASSES:
        label = OTHER_CLASSES.get(code, "object")
        return Variable(name, shape, f"of MATLAB class {label!r}")
    if next(elements)[0] not in NUMBER_TYPES:
        raise ValueError(f"the values of {name!r} are of no known type")
    dtype = "c16" if flags & COMPLEX_FLAG else NUMERIC_CLASSES[code]
    return Variable(name, shape, np.dtype(dtype))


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
