"""Telling a file's format from its first bytes, and opening it."""

import os
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager
from pathlib import Path

from .contents import Contents
from .errors import FileError, parsing
from .matlab import open_mat, open_mat73
from .netcdf import open_netcdf3, open_netcdf4
from .numpy_files import open_npy, open_npz

PathLike = str | os.PathLike[str]
Format = tuple[str, Callable[[Path], AbstractContextManager[Contents]]]

SIGNATURES: dict[bytes, Format] = {
    b"\x93NUMPY": ("NumPy", open_npy),
    b"PK": ("NumPy", open_npz),
    b"MATLAB": ("MATLAB", open_mat),
    b"CDF\x01": ("NetCDF", open_netcdf3),
    b"CDF\x02": ("NetCDF", open_netcdf3),
    b"\x89HDF": ("NetCDF", open_netcdf4),
}
# The header's last four bytes, in either byte order. Its text may name another version.
MAT_73_VERSION = b"\x00\x02IM", b"\x02\x00MI"
TABLES = {".csv", ".tsv", ".txt", ".xls", ".xlsx", ".ods", ".parquet", ".feather"}
SUPPORTED = ".npy, .npz, MATLAB .mat or NetCDF"


@contextmanager
def open_file(path: PathLike) -> Iterator[Contents]:
    """Open a file of any supported format, reading only its headers."""
    path = Path(path).expanduser()
    kind, opener = _format(path)
    with ExitStack() as stack:
        with parsing(path, kind):
            contents = stack.enter_context(opener(path))
        yield contents


def _format(path: Path) -> Format:
    start = _first_bytes(path)
    suffix = Path(path.name.lower().removesuffix(".gz")).suffix
    if suffix in TABLES:
        raise FileError(
            f"{path} is a table. Read it with pandas and pass the DataFrame, one "
            "snapshot a row, to SSPOR.fit in the Python API."
        )
    if start.startswith(b"MATLAB") and start[124:] in MAT_73_VERSION:
        return "MATLAB", open_mat73
    for signature, found in SIGNATURES.items():
        if start.startswith(signature):
            return found
    if start.startswith(b"CDF\x05"):
        raise FileError(
            f"{path} is in NetCDF's CDF-5 format, which is not supported. Convert it "
            "with: nccopy -k nc4"
        )
    if suffix == ".mat":  # Version 4 has no signature.
        return "MATLAB", open_mat
    raise FileError(f"{path} is of an unknown format. Give a {SUPPORTED} file.")


def _first_bytes(path: Path) -> bytes:
    if path.is_dir():
        raise IsADirectoryError(f"{path} is a directory. Give a {SUPPORTED} file.")
    if not path.exists():
        raise FileNotFoundError(f"{path} does not exist.")
    if not path.is_file():
        raise FileError(f"{path} is a pipe or a device. Save the data to a file.")
    with path.open("rb") as stream:
        start = stream.read(128)
    if not start:
        raise FileError(f"{path} is empty.")
    return start
