"""Fetching a data file over HTTP, whole or not at all."""

from contextlib import suppress
from pathlib import Path
from urllib.request import urlopen

from ..core.progress import progress
from ..readers.errors import FileError, MissingPackage
from ..readers.formats import PathLike, open_file
from .storage import cache_folder, downloading, find

BLOCK_BYTES = 2**18
TIMEOUT_SECONDS = 60


def find_or_download(name: str, data_dir: PathLike | None, base_url: str) -> Path:
    """A local file of this name, or else one downloaded into the cache."""
    if path := find(data_dir, name):
        return path
    url = f"{base_url.rstrip('/')}/{name}"
    with downloading(name, data_dir, url) as scratch:
        _copy(url, scratch)
        _check_readable(scratch)
    return cache_folder() / name


def _copy(url: str, path: Path) -> None:
    with urlopen(url, timeout=TIMEOUT_SECONDS) as response, path.open("wb") as file:
        expected = response.length
        with progress(
            None, path.name, total=expected, unit="B", unit_scale=True
        ) as bar:
            while block := response.read(BLOCK_BYTES):
                bar.update(file.write(block))
        if expected is not None and file.tell() != expected:
            raise OSError(f"only {file.tell():,} of {expected:,} bytes arrived")


def _check_readable(path: Path) -> None:
    """Keep error pages, and short files of unannounced length, out of the cache."""
    try:
        with suppress(MissingPackage), open_file(path):
            pass
    except FileError as error:
        raise OSError("what arrived is not a whole data file") from error
