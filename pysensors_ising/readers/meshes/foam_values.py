"""The values in OpenFOAM's field files, with all their digits.

VTK reads them in single precision, in which a pressure of 101,325 Pa has steps of
0.008. So they are read again here. They take the place of VTK's only if they round to
those, and a file that this does not understand keeps VTK's values.
"""

import gzip
import re
from pathlib import Path
from typing import Any

import numpy as np

from ...core.arrays import FloatArray

INTERNAL = ""  # The key of the cells' values, beside the names of the patches.

Entries = dict[tuple[str, str], Any]

COMPONENTS = {
    "scalar": 1,
    "sphericalTensor": 1,
    "vector": 3,
    "symmTensor": 6,
    "tensor": 9,
}
# OpenFOAM has xx, xy, xz, yy, yz, zz, and VTK has xx, yy, zz, xy, yz, xz.
SYMMETRIC = [0, 3, 5, 1, 4, 2]

TOKEN = re.compile(
    rb"//[^\n]*|/\*.*?\*/|(?P<opens>[^\s{};]+)\s*{|(?P<closes>})"
    rb"|type\s+(?P<kind>[\w:]+)\s*;"
    rb"|(?P<key>\w+)\s+(?:uniform\s+(?P<uniform>[^;]+);"
    rb"|nonuniform\s+List<(?P<type>\w+)>\s*(?P<count>\d+)\s*\()|[^\s{};]+",
    re.DOTALL,
)


def stored_entries(file: Path) -> Entries:
    """A patch's "type", "value" and "gradient", and the "value" of `INTERNAL`.

    Numbers are (m, components), with m = 1 if they are uniform.
    """
    zipped = file.with_name(f"{file.name}.gz")
    if not (file.is_file() or zipped.is_file()):
        return {}
    text = file.read_bytes() if file.is_file() else gzip.decompress(zipped.read_bytes())
    try:
        return _entries(text)
    except (ValueError, KeyError):
        return {}


def joined(
    stored: list[Entries], key: tuple[str, str], count: int
) -> FloatArray | None:
    """All the processors' numbers, with a row for each of ``count`` cells or faces."""
    parts = [each[key] for each in stored if len(each.get(key, ()))]
    if not parts:
        return None
    values = np.vstack(parts)
    return values[:1].repeat(count, axis=0) if (values == values[0]).all() else values


def with_all_digits(rounded: Any, exact: FloatArray | None) -> FloatArray:
    """The exact values if they round to those that VTK read, and else VTK's."""
    rows = np.reshape(rounded, (len(rounded), -1))
    if exact is not None and exact.shape == rows.shape:
        slack = np.finfo(np.float32)
        if np.allclose(exact, rows, 4 * slack.eps, slack.tiny, equal_nan=True):
            return exact.reshape(np.shape(rounded))
    return np.array(rounded, np.float64)


def _entries(text: bytes) -> Entries:
    header = text[: text.find(b"}")]
    dtype = None
    if re.search(rb"format\s+binary", header):
        order = ">" if b"MSB" in header else "<"
        dtype = np.dtype(order + ("f4" if b"scalar=32" in header else "f8"))

    found: Entries = {}
    inside, at = list[str](), 0
    while token := TOKEN.search(text, at):
        at = token.end()
        if token["opens"]:
            inside.append(token["opens"].decode())
        elif token["closes"]:
            inside = inside[:-1]
        elif token["kind"] and inside[:-1] == ["boundaryField"]:
            found[inside[-1], "type"] = token["kind"].decode()
        elif token["key"]:
            values, at = _values(token, dtype)
            if token["key"] == b"internalField":
                found[INTERNAL, "value"] = values
            elif inside[:-1] == ["boundaryField"]:
                found[inside[-1], token["key"].decode()] = values
    return found


def _values(token: re.Match[bytes], dtype: Any) -> tuple[FloatArray, int]:
    """Those of the entry that a token begins, and where they end."""
    text, start = token.string, token.end()
    if token["uniform"]:
        values, end = _numbers(token["uniform"])[None], start
    else:
        shape = int(token["count"]), COMPONENTS[token["type"].decode()]
        if dtype is None:
            end = text.index(b";", start)
            values = _numbers(text[start:end]).reshape(shape)
        else:
            values = np.frombuffer(text, dtype, shape[0] * shape[1], start)
            values, end = values.reshape(shape).astype(float), start + values.nbytes
    return values[:, SYMMETRIC] if values.shape[1] == 6 else values, end


def _numbers(text: bytes) -> FloatArray:
    return np.array(text.translate(bytes.maketrans(b"()", b"  ")).split(), float)
