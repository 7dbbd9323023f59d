"""Telling a file's format from its first bytes, and opening it.

Each format lists its variables from their headers, and leaves what it opens on a stack.
"""

from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from ..typing import PathLike
from .contents import Contents, FileError, Variable, parsing
from .matlab import list_mat, list_mat73
from .netcdf import list_netcdf, list_netcdf4
from .numpy_files import list_npy, list_npz

Format = tuple[str, Callable[[Path, ExitStack], Iterable[Variable]]]

SIGNATURES: dict[bytes, Format] = {
    b"\x93NUMPY": ("NumPy", list_npy),
    b"PK": ("NumPy", list_npz),
    b"MATLAB": ("MATLAB", list_mat),
    b"CDF\x01": ("NetCDF", list_netcdf),
    b"CDF\x02": ("NetCDF", list_netcdf),
    b"\x89HDF": ("NetCDF", list_netcdf4),
}
# The header's last four bytes, in either byte order. Its text may name another version.
MAT_73_VERSION = b"\x00\x02IM", b"\x02\x00MI"
TABLES = {".csv", ".tsv", ".txt", ".xls", ".xlsx", ".ods", ".parquet", ".feather"}
SUPPORTED = ".npy, .npz, MATLAB .mat or NetCDF"


@contextmanager
def open_file(path: PathLike) -> Iterator[Contents]:
    """Open a file of any supported format, reading only its headers."""
    path = Path(path).expanduser()
    kind, listing = _format(path)
    variables: dict[str, Variable] = {}
    with ExitStack() as stack:
        with parsing(path, kind):
            for variable in listing(path, stack):
                variables.setdefault(variable.name, variable)  # As SciPy chooses.
        yield Contents(path, kind, variables)


def _format(path: Path) -> Format:
    start = _first_bytes(path)
    suffix = Path(path.name.lower().removesuffix(".gz")).suffix
    if suffix in TABLES:
        raise FileError(
            f"{path} is a table. Read it with pandas and pass the DataFrame, one "
            "snapshot a row, to SSPOR.fit in the Python API."
        )
    if start.startswith(b"MATLAB") and start[124:] in MAT_73_VERSION:
        return "MATLAB", list_mat73
    for signature, found in SIGNATURES.items():
        if start.startswith(signature):
            return found
    if start.startswith(b"CDF\x05"):
        raise FileError(
            f"{path} is in NetCDF's CDF-5 format, which is not supported. Convert it "
            "with: nccopy -k nc4"
        )
    if suffix == ".mat":  # Version 4 has no signature.
        return "MATLAB", list_mat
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
