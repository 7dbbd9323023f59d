"""Where data files are looked for, and how they enter the cache."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from http.client import HTTPException
from pathlib import Path
from tempfile import TemporaryDirectory

from ..readers.errors import one_line
from ..readers.formats import PathLike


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


def folders(data_dir: PathLike | None) -> list[Path]:
    """The folders to search, in order."""
    given = data_dir, os.environ.get("PYSENSORS_ISING_DATA"), cache_folder()
    return [Path(folder).expanduser() for folder in given if folder]


def find(data_dir: PathLike | None, *names: str) -> Path | None:
    """A file with one of these names, from the first folder that has one."""
    paths = (folder / name for folder in folders(data_dir) for name in names)
    return next((path for path in paths if path.is_file()), None)


def not_found(
    name: str, data_dir: PathLike | None, advice: str
) -> DataUnavailableError:
    """The error for a file that `find` did not find."""
    searched = " or ".join(map(str, folders(data_dir)))
    return DataUnavailableError(
        f"{name} is not in {searched}. {advice} Name the folder that holds it in "
        "PYSENSORS_ISING_DATA."
    )


@contextmanager
def downloading(name: str, data_dir: PathLike | None, origin: str) -> Iterator[Path]:
    """A scratch path whose file moves into the cache only if the block succeeds."""
    if os.environ.get("PYSENSORS_ISING_OFFLINE", "") not in ("", "0"):
        advice = f"PYSENSORS_ISING_OFFLINE forbids downloading it from {origin}."
        raise not_found(name, data_dir, advice)
    cache = cache_folder()
    try:
        cache.mkdir(parents=True, exist_ok=True)
        with TemporaryDirectory(prefix=".partial-", dir=cache) as scratch:
            yield Path(scratch, name)
            Path(scratch, name).replace(cache / name)
    except (OSError, HTTPException) as error:
        advice = f"Downloading it from {origin} failed ({one_line(error)})."
        raise not_found(name, data_dir, advice) from error
