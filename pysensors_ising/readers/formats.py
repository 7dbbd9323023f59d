"""Telling a file's format from its first bytes, and opening it.

Each format lists its variables from their headers, and leaves what it opens on a stack.
"""

import re
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from ..typing import PathLike
from .contents import Contents, FileError, Variable, parsing
from .matlab import list_mat, list_mat73
from .netcdf import list_cdf5, list_netcdf, list_netcdf4
from .numpy_files import list_npy, list_npz

Format = tuple[str, Callable[[Path, ExitStack], Iterable[Variable]]]

SIGNATURES: dict[bytes, Format] = {
    b"\x93NUMPY": ("NumPy", list_npy),
    b"PK": ("NumPy", list_npz),
    b"MATLAB": ("MATLAB", list_mat),
    b"CDF\x01": ("NetCDF", list_netcdf),
    b"CDF\x02": ("NetCDF", list_netcdf),
    b"CDF\x05": ("NetCDF", list_cdf5),
    b"\x89HDF": ("NetCDF", list_netcdf4),
}
# The header's last four bytes, in either byte order. Its text may name another version.
MAT_73_VERSION = b"\x00\x02IM", b"\x02\x00MI"
# HDF5 may follow a block of the user's, whose size is a power of two.
USER_BLOCKS = 512, 1024, 2048, 4096
TABLES = {
    ".csv",
    ".tsv",
    ".tab",
    ".txt",
    ".xls",
    ".xlsx",
    ".xlsm",
    ".xlsb",
    ".ods",
    ".parquet",
    ".pq",
    ".feather",
}
SUPPORTED = "table, .npy, .npz, MATLAB .mat or NetCDF"

FROM_OCTAVE = (
    "in a format of Octave's own. In Octave, load it and write it with: save -v7"
)
# Valid files that are not read, by a pattern of their first bytes.
OTHER_FORMATS = {
    rb"[#%] (Created by Octave|name: )|Octave-1-[LB]": FROM_OCTAVE,
    rb"\x0e\x03\x13\x01": "in the HDF4 format. Convert it with: h4tonccf",
    rb"GRIB": "in the GRIB format. Convert it with: grib_to_netcdf",
    rb"II\*\x00|MM\x00\*": "a TIFF image. Convert it with: gdal_translate -of netCDF",
    rb"\x1f\x8b|BZh|\xfd7zXZ": "compressed as a whole. Unpack it first.",
    rb"version https://git-lfs": "a pointer to the data. Fetch them with: git lfs pull",
}


def is_table(path: Path) -> bool:
    """Whether this file is for the table reader, and not for `open_file`."""
    start = _first_bytes(path)
    suffix = Path(re.sub(r"\.(gz|bz2|xz)$", "", path.name.lower())).suffix
    return suffix in TABLES or start.startswith(b"PAR1")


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
    if start.startswith(b"MATLAB") and start[124:128] in MAT_73_VERSION:
        return "MATLAB", list_mat73
    for signature, found in SIGNATURES.items():
        if start.startswith(signature):
            return found
    if any(start.startswith(b"\x89HDF", size) for size in USER_BLOCKS):
        return "NetCDF", list_netcdf4
    for pattern, advice in OTHER_FORMATS.items():
        if re.match(pattern, start):
            raise FileError(f"{path} is {advice}")
    if path.suffix.lower() == ".mat":  # Version 4 has no signature.
        if b"\0" not in start:
            raise FileError(f"{path} is text. Write it from MATLAB with: save -v7")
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
        start = stream.read(USER_BLOCKS[-1] + 8)
    if not start:
        raise FileError(f"{path} is empty.")
    return start
