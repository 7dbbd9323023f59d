"""Scratch folders and permissions, on any system and any drive."""

import secrets
import shutil
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from filelock import FileLock


@contextmanager
def scratch_folder(parent: Path, prefix: str) -> Iterator[Path]:
    """A folder for files that will move into ``parent``, removed afterwards.

    It inherits the parent's permissions. A `TemporaryDirectory` is for its owner only,
    and on Windows a file keeps that when it is moved out. A lock beside it says that it
    is in use, so those that killed runs have left can be told, and are removed.
    """
    for left in parent.glob(prefix + "[0-9a-f]" * 12):
        with suppress(OSError, NotImplementedError), _locked(left):
            shutil.rmtree(left, ignore_errors=True)
    folder = parent / f"{prefix}{secrets.token_hex(6)}"
    with ExitStack() as stack:
        with suppress(OSError, NotImplementedError):  # Not every drive has locks.
            stack.enter_context(_locked(folder))
        folder.mkdir()
        try:
            yield folder
        finally:
            shutil.rmtree(folder, ignore_errors=True)


@contextmanager
def _locked(folder: Path) -> Iterator[None]:
    """It raises a TimeoutError if another run has the lock."""
    file = folder.with_name(f"{folder.name}.lock")
    try:
        with FileLock(file, timeout=0):
            yield
    finally:
        if not folder.exists():
            with suppress(OSError):
                file.unlink()


def keep_mode(earlier: Path, new: Path) -> None:
    """Give a file the mode of any that it replaces. A stick or a share may refuse."""
    with suppress(OSError):
        shutil.copymode(earlier, new)
