"""Scratch folders and permissions, on any system and any drive."""

import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path


@contextmanager
def scratch_folder(parent: Path, prefix: str) -> Iterator[Path]:
    """A folder for files that will move into ``parent``, removed afterwards.

    It inherits the parent's permissions. A `TemporaryDirectory` is for its owner only,
    and on Windows a file keeps that when it is moved out.
    """
    folder = parent / f"{prefix}{secrets.token_hex(6)}"
    folder.mkdir()
    try:
        yield folder
    finally:
        shutil.rmtree(folder, ignore_errors=True)


def keep_mode(earlier: Path, new: Path) -> None:
    """Give a file the mode of any that it replaces. A stick or a share may refuse."""
    with suppress(OSError):
        shutil.copymode(earlier, new)
