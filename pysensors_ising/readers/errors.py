"""Why a file cannot be read: it is damaged, ambiguous, or needs a missing package."""

import importlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from ..errors import ArgumentError, Keyword, one_line

INSTALL = "pip install 'pysensors-ising[files]'"


class FileError(ArgumentError):
    """A file cannot be read as asked. The message is ready for the user."""


class MissingPackage(FileError):
    """The format needs an optional package."""


class NoRows(FileError):
    """A file is empty, or has only a header."""


class NoTime(FileError):
    """No dimension looks like time, so the file may hold a single snapshot."""


def require(package: str, path: Path, extra: str = "files") -> Any:
    """Import an optional package that is needed to read ``path``."""
    try:
        return importlib.import_module(package)
    except ImportError:
        raise MissingPackage(
            f"Reading {path} needs the package {package.partition('.')[0]}. Install it "
            f"with: {INSTALL.replace('files', extra)}"
        ) from None


@contextmanager
def parsing(path: Path, kind: str) -> Iterator[None]:
    """Blame the file for a parser's failure, which can be of almost any type."""
    try:
        yield
    except FileError:
        raise
    except MemoryError as error:
        raise FileError(f"{path} does not fit in the free memory.") from error
    except Exception as error:
        raise FileError(
            f"{path} is truncated, damaged or not a {kind} file ({one_line(error)})."
        ) from error


def two_values(where: str, more: str = "") -> FileError:
    """The error about values that contradict each other."""
    return FileError(
        f"{where}. Settle it with ",
        Keyword("duplicates"),
        " mean, first or last",
        more,
        ".",
    )
