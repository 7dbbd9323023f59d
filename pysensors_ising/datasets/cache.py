"""Where data files are looked for, and how a download enters the cache."""

import os
import sys
from collections.abc import Callable
from contextlib import suppress
from http.client import HTTPException
from pathlib import Path

from ..errors import one_line
from ..files import scratch_folder
from ..progress import progress
from ..readers.errors import FileError, MissingPackage
from ..readers.formats import open_file
from ..typing import PathLike

BLOCK_BYTES = 2**18
TIMEOUT_SECONDS = 60


class DataUnavailableError(OSError):
    """A data set is in none of the folders, and cannot be downloaded."""


def cache_folder() -> Path:
    """``PYSENSORS_ISING_CACHE``, or a folder in the user's cache."""
    if chosen := os.environ.get("PYSENSORS_ISING_CACHE"):
        return Path(chosen).expanduser()
    if sys.platform == "win32":
        root = os.environ.get("LOCALAPPDATA") or "~/AppData/Local"
    elif sys.platform == "darwin":
        root = "~/Library/Caches"
    else:
        root = os.environ.get("XDG_CACHE_HOME") or "~/.cache"
    return Path(root).expanduser() / "pysensors-ising"


def locate(
    data_dir: PathLike | None,
    *names: str,
    origin: str,
    download: Callable[[str, Path], None] | None = None,
    accept: Callable[[Path], bool] = lambda _: True,
) -> Path:
    """A file with one of these names, from the first folder that has one.

    A file that ``accept`` refuses is of another data set, and is passed over.

    Failing that, ``download(origin, path)`` writes the first of them, which enters the
    cache only when it is whole.
    """
    cache = cache_folder()
    given = data_dir, os.environ.get("PYSENSORS_ISING_DATA"), cache
    folders = [Path(folder).expanduser() for folder in given if folder]
    namesakes = ""
    for path in (folder / name for folder in folders for name in names):
        if path.is_file():
            if accept(path):
                return path
            namesakes += f"{path} is another data set of the same name. "

    def unavailable(advice: str) -> DataUnavailableError:
        return DataUnavailableError(
            f"{names[0]} is not in {' or '.join(map(str, folders))}. "
            f"{namesakes}{advice} Name the folder that holds it in "
            "PYSENSORS_ISING_DATA."
        )

    if download is None:
        raise unavailable(f"It comes from {origin}.")
    if os.environ.get("PYSENSORS_ISING_OFFLINE", "") not in ("", "0"):
        raise unavailable(
            f"PYSENSORS_ISING_OFFLINE forbids downloading it from {origin}."
        )
    try:
        cache.mkdir(parents=True, exist_ok=True)
        with scratch_folder(cache, ".partial-") as scratch:
            download(origin, path := Path(scratch, names[0]))
            return path.replace(cache / path.name)
    except (OSError, HTTPException) as error:
        advice = f"Downloading it from {origin} failed ({one_line(error)})."
        raise unavailable(advice) from error


def from_web(folder: str, path: Path) -> None:
    """Download the file of this name, and refuse an error page or a part of it."""
    from pooch import HTTPDownloader

    with progress(None, path.name, total=1, unit="B", unit_scale=True) as bar:
        bar.reset = bar.close  # pooch's last reset would draw even a short download.
        get = HTTPDownloader(bar, BLOCK_BYTES, timeout=TIMEOUT_SECONDS)
        get(f"{folder.rstrip('/')}/{path.name}", path, None)
    try:
        with suppress(MissingPackage), open_file(path):
            pass
    except FileError as error:
        raise OSError("what arrived is not a whole data file") from error
