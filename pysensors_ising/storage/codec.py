"""Python values as JSON, with their arrays set aside.

None, booleans, numbers, text and lists are themselves. Any other value is an object
``{"type": name, "args": [...]}``, whose name picks a function from a fixed table.
"""

import datetime
import decimal
import hashlib
import json
import pickle
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from . import labelled

Form = tuple[Any, ...]  # The type's name, and then the arguments.

# A migration may round otherwise on another machine, by this share of an array's size.
ROUNDING = 1e-13

COLLECTIONS = {"tuple": tuple, "set": set, "frozenset": frozenset}
ISO_TYPES = {kind.__name__: kind for kind in (datetime.date, datetime.time)}

BUILDERS: dict[str, Callable[..., Any]] = {
    **COLLECTIONS,
    **{name: kind.fromisoformat for name, kind in ISO_TYPES.items()},
    "dict": lambda keys, values: dict(zip(keys, values, strict=True)),
    "range": range,
    "bytes": bytes.fromhex,
    "decimal": decimal.Decimal,
    "scalar": lambda array: array[()],
    "masked": np.ma.MaskedArray,
    "objects": lambda items, shape: np.fromiter(items, object).reshape(shape),
    **labelled.BUILDERS,
}


class Encoder:
    """Encodes values, and gathers their ``arrays``. ``more`` knows further types."""

    def __init__(self, more: Callable[[Any], Form | None]) -> None:
        self.more = more
        self.arrays: dict[str, NDArray[Any]] = {}

    def __call__(self, value: Any) -> Any:
        if value is None or type(value) in (bool, int, float, str):
            return value
        if isinstance(value, list):
            return [self(item) for item in value]
        if isinstance(value, Mapping):  # A Dataset, which serves as a dict does.
            value = dict(value)
        form = _form(value) or labelled.form(value) or self.more(value)
        if form:
            return {"type": form[0], "args": [self(part) for part in form[1:]]}
        array = np.asarray(value)
        if array.dtype.hasobject:
            return self._unknown(value)
        return {"type": "array", "args": [self._keep(array)]}

    def _unknown(self, value: Any) -> Any:
        raise ValueError(
            f"The model cannot be saved without pickle: its labels or arguments hold a "
            f"{type(value).__name__}, {value!r:.60}. Use numbers, text or dates."
        )

    def _keep(self, array: NDArray[Any]) -> str:
        """Name an array by its contents, so that equal arrays are stored once."""
        if not array.flags.forc:
            array = array.copy(order="K")
        digest = hashlib.sha256(f"{array.dtype}{array.shape}{array.strides}".encode())
        digest.update(array.ravel(order="K").view(np.uint8).data)
        name = digest.hexdigest()[:16]
        self.arrays[name] = array
        return name


class _Fingerprint(Encoder):
    """Numbers the arrays as they come, and takes what no file could hold."""

    def _keep(self, array: NDArray[Any]) -> str:
        self.arrays[name := str(len(self.arrays))] = array
        return name

    def _unknown(self, value: Any) -> Any:
        try:
            return pickle.dumps(value).hex()
        except (pickle.PicklingError, AttributeError, TypeError):
            return id(value)


def are_alike(first: Any, second: Any, more: Callable[[Any], Form | None]) -> bool:
    """Whether two values would be saved alike, but for rounding in their arrays."""
    ours, theirs = _Fingerprint(more), _Fingerprint(more)
    if json.dumps(ours(first)) != json.dumps(theirs(second)):
        return False
    return all(map(_are_close, ours.arrays.values(), theirs.arrays.values()))


def _are_close(first: NDArray[Any], second: NDArray[Any]) -> bool:
    if first.shape != second.shape or first.dtype.kind != second.dtype.kind:
        return False
    if np.array_equal(first, second, equal_nan=first.dtype.kind in "fmM"):
        return True
    return first.dtype.kind == "f" and np.allclose(
        first, second, 0, ROUNDING * np.nanmax(np.abs(first)), equal_nan=True
    )


def _form(value: Any) -> Form | None:
    kind = type(value)
    if kind in COLLECTIONS.values():
        return kind.__name__, list(value)
    if kind in ISO_TYPES.values():
        return kind.__name__, value.isoformat()
    if isinstance(value, dict):
        return "dict", list(value), list(value.values())
    if isinstance(value, np.ma.MaskedArray):
        return "masked", np.asarray(value), np.ma.getmaskarray(value)
    if isinstance(value, np.ndarray) and value.dtype.hasobject:
        return "objects", value.ravel().tolist(), value.shape
    if isinstance(value, np.generic):
        return "scalar", np.asarray(value)
    if kind is range:
        return "range", value.start, value.stop, value.step
    if kind is decimal.Decimal:
        return "decimal", str(value)
    return ("bytes", value.hex()) if kind is bytes else None


def decode(
    node: Any,
    arrays: Mapping[str, NDArray[Any]],
    more: Mapping[str, Callable[..., Any]],
) -> Any:
    """The value that an `Encoder` made this node from."""
    builders = {**BUILDERS, **more, "array": arrays.__getitem__}

    def build(node: Any) -> Any:
        if isinstance(node, list):
            return [build(item) for item in node]
        if isinstance(node, dict):
            return builders[node["type"]](*build(node["args"]))
        return node

    return build(node)
