"""Telling a file's format from its first bytes, and opening it.

Each format lists its variables from their headers, and leaves what it opens on a stack.
"""

import codecs
import re
import zipfile
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from ..errors import listed
from ..typing import PathLike
from .contents import Contents, Variable
from .errors import FileError, NoRows, parsing
from .matlab import list_mat, list_mat73
from .meshes.series import is_mesh
from .names import files_in
from .netcdf import list_cdf5, list_netcdf, list_netcdf4
from .numpy_files import list_npy, list_npz
from .other_formats import TECPLOT, advice_for
from .tabular.delimited import opener_for
from .zarr_stores import is_store, list_zarr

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
# Text under one of these names is a failed download or the like, and no table.
ARRAYS = {".nc", ".nc4", ".cdf", ".h5", ".hdf5", ".npy", ".npz", ".mat"}
# How Parquet, Feather and old Excel files begin, and what the newer workbooks hold.
BINARY_TABLES = b"PAR1", b"ARROW1", b"\xd0\xcf\x11\xe0"
WORKBOOK_MEMBERS = {"[Content_Types].xml", "mimetype"}
CONTROL_BYTES = re.compile(rb"[\x00-\x08\x0e-\x19]")
SUPPORTED = "table, .npy, .npz, MATLAB .mat, NetCDF, Zarr or VTK"


def is_table(path: Path) -> bool:
    """Whether this file is for the table reader, and not for `open_file`."""
    if is_store(path) or is_mesh(path):
        return False
    start = _first_bytes(path)
    suffix = Path(re.sub(r"\.(gz|bz2|xz)$", "", path.name.lower())).suffix
    if start.startswith(BINARY_TABLES):
        return True
    if start.startswith(b"PK\x03\x04") and zipfile.is_zipfile(path):
        with parsing(path, "zip"), zipfile.ZipFile(path) as archive:
            return bool(WORKBOOK_MEMBERS & set(archive.namelist()))
    if _by_signature(start) and not _is_text(start):
        return suffix in TABLES and start.startswith(b"PK")  # A workbook that was cut.
    if suffix in ARRAYS:
        return False
    if suffix in TABLES:
        # A table's title may begin as any format of text does.
        is_plausible = _is_text(start) or opener_for(start) is not open
        return not (re.match(TECPLOT, start) if is_plausible else advice_for(start))
    with parsing(path, "compressed"), opener_for(start)(path, "rb") as stream:
        start = stream.read(len(start) + 100)
    return _is_text(start) and not advice_for(start)


def tables_in(path: Path) -> list[Path]:
    """A folder's tables, in the order of their numbers. Any other path has none."""
    if not path.is_dir() or is_store(path) or is_mesh(path):
        return []
    files = files_in(path)
    others = [file for file in files if not (file.stat().st_size and is_table(file))]
    if len(others) == len(files):
        if files and (advice := advice_for(_first_bytes(files[0]))):
            raise FileError(f"{files[0]} is {advice}")
        return []
    # A name such as "flow-0.25" has no suffix.
    kinds = {"*" + re.sub(r"^\.\d+$", "", file.suffix.lower()) for file in files}
    if others or len(kinds) > 1:
        odd = f"{others[0].name}, which is no table" if others else "several kinds"
        raise FileError(
            f"{path} is a directory that also holds {odd}. Give the files that you "
            f"mean, as {listed(path / kind for kind in sorted(kinds))}."
        )
    return files


def _is_text(start: bytes) -> bool:
    has_mark = start.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    return has_mark or not CONTROL_BYTES.search(start)


def check_format(path: Path) -> None:
    """Refuse a file that `open_file` would not know."""
    _format(path)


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


def _by_signature(start: bytes) -> Format | None:
    if start.startswith(b"MATLAB") and start[124:128] in MAT_73_VERSION:
        return "MATLAB", list_mat73
    for signature, found in SIGNATURES.items():
        if start.startswith(signature):
            return found
    if any(start.startswith(b"\x89HDF", size) for size in USER_BLOCKS):
        return "NetCDF", list_netcdf4
    return None


def _format(path: Path) -> Format:
    if is_store(path):
        return "Zarr", list_zarr
    start = _first_bytes(path)
    if found := _by_signature(start):
        return found
    if advice := advice_for(start, suffix=path.suffix):
        raise FileError(f"{path} is {advice}")
    if path.suffix.lower() == ".mat":  # Version 4 has no signature.
        if b"\0" not in start:
            raise FileError(f"{path} is text. Write it from MATLAB with: save -v7")
        return "MATLAB", list_mat
    raise FileError(f"{path} is of an unknown format. Give a {SUPPORTED} file.")


def _first_bytes(path: Path) -> bytes:
    if path.is_dir():
        raise IsADirectoryError(
            f"{path} is a directory that holds no meshes and no tables. Give "
            f"{SUPPORTED} files, as {path / '*'} or {path / '*' / '*'}."
        )
    if not path.exists():
        raise FileNotFoundError(f"{path} does not exist.")
    if not path.is_file():
        raise FileError(f"{path} is a pipe or a device. Save the data to a file.")
    with path.open("rb") as stream:
        start = stream.read(USER_BLOCKS[-1] + 8)
    if not start:
        raise NoRows(f"{path} is empty.")
    return start
