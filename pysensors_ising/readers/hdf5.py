"""The HDF5 container under MATLAB v7.3 and NetCDF 4."""

from contextlib import ExitStack
from pathlib import Path
from typing import Any

from .contents import FileError, require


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


def _leads_outside(file: Any, name: bytes, h5py: Any) -> bool:
    kind = file.id.links.get_info(name).type
    if kind != h5py.h5l.TYPE_HARD:
        return bool(kind != h5py.h5l.TYPE_SOFT)
    item = file[name]
    return isinstance(item, h5py.Dataset) and bool(item.external or item.is_virtual)
