"""One-line errors, whatever the library underneath raised."""

import importlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any


class FileError(ValueError):
    """A file cannot be read as asked. The message is ready for the user."""


class MissingPackage(FileError):
    """The format needs an optional package."""


def require(package: str, path: Path) -> Any:
    """Import an optional package that is needed to read ``path``."""
    try:
        return importlib.import_module(package)
    except ImportError:
        raise MissingPackage(
            f"Reading {path} needs the package {package}. Install it with: "
            "pip install 'pysensors-ising[files]'"
        ) from None


def one_line(error: BaseException) -> str:
    """The start of an error's message, or its type if it has none."""
    return " ".join(str(error).split())[:160].rstrip(".") or type(error).__name__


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
