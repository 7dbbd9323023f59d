"""The HDF5 container under MATLAB v7.3 and NetCDF 4."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from .errors import FileError, require


@contextmanager
def open_hdf5(path: Path) -> Iterator[Any]:
    """An ``h5py.File`` that is known to lead to no other file."""
    h5py = require("h5py", path)
    with h5py.File(path, "r") as file:

        def if_external(name: str, link: Any) -> str | None:
            if isinstance(link, h5py.HardLink):
                item = file[name]
                is_array = isinstance(item, h5py.Dataset)
                return name if is_array and (item.external or item.is_virtual) else None
            return None if isinstance(link, h5py.SoftLink) else name

        if (name := file.visititems_links(if_external)) is not None:
            raise FileError(
                f"{path} keeps {name!r} in another file, and such references are never "
                "followed. Save the values in the file itself."
            )
        yield file
