"""The HDF5 container under MATLAB v7.3 and NetCDF 4."""

from contextlib import ExitStack
from pathlib import Path
from typing import Any

from .errors import FileError, require

# Deflate, shuffle, checksums, szip, n-bit, scale-offset and LZF come with h5py.
BUILT_IN_FILTERS = {1, 2, 3, 4, 5, 6, 32000}


def open_hdf5(path: Path, stack: ExitStack) -> Any:
    """An ``h5py.File`` that is known to lead to no other file."""
    h5py = require("h5py", path)
    file = stack.enter_context(h5py.File(path, "r"))
    # h5py garbles an error raised during a visit, so the visit only takes names.
    names: list[bytes] = []
    file.id.links.visit(names.append)
    for name in names:
        if _leads_outside(file, name, h5py):
            raise FileError(
                f"{path} keeps {name.decode()!r} in another file, and such "
                "references are never followed. Save the values in the file itself."
            )
    return file


def members(file: Any) -> dict[str, Any]:
    """Every group and array, by path."""
    found: dict[str, Any] = {}
    file.visititems(found.__setitem__)
    return {
        name: x
        for name, x in found.items()
        if hasattr(x, "keys") or hasattr(x, "shape")
    }


def foreign_filters(array: Any) -> str:
    """In words, the compression of an array that needs a plugin. Empty for none."""
    settings = array.id.get_create_plist()
    filters = map(settings.get_filter, range(settings.get_nfilters()))
    return " and ".join(
        f"HDF5 filter {number} {name.decode(errors='replace')}".strip()
        for number, _, _, name in filters
        if number not in BUILT_IN_FILTERS
    )


def _leads_outside(file: Any, name: bytes, h5py: Any) -> bool:
    kind = file.id.links.get_info(name).type
    if kind != h5py.h5l.TYPE_HARD:
        return bool(kind != h5py.h5l.TYPE_SOFT)
    item = file[name]
    return isinstance(item, h5py.Dataset) and bool(item.external or item.is_virtual)
