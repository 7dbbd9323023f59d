"""Writing results, so that a failure leaves the earlier ones whole."""

import errno
import os
import shutil
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from ..errors import Keyword, Message
from ..files import keep_mode, scratch_folder

OTHER_NAME = Message(Keyword("path"), " another name.")
OTHER_PLACE = Message(Keyword("path"), " another place.")

SCRATCH = ".pysensors-ising-"

OUT_OF_ROOM = errno.ENOSPC, errno.EFBIG, errno.EDQUOT


@contextmanager
def staged(
    folder: Path,
    inputs: Sequence[Path] = (),
    replaced: Sequence[str] = (),
    last: tuple[Path, Path] | None = None,
) -> Iterator[Path]:
    """A scratch folder, whose files all move into ``folder`` if all goes well, or none.

    Files that are named as ``replaced`` go, even if no new one takes their place.
    ``last`` is one more file and its target, which moves once all the others have.
    """
    base = next(each for each in (folder, *folder.absolute().parents) if each.exists())
    if not base.is_dir():
        raise NotADirectoryError(f"{base} is a file. Give " + OTHER_NAME)
    if not os.access(base, os.W_OK):
        raise PermissionError(f"{base} is read-only. Give " + OTHER_PLACE)
    _check_targets([folder / name for name in replaced], inputs)
    with scratch_folder(base, SCRATCH) as scratch:
        new, old = Path(scratch, "new"), Path(scratch, "old")
        new.mkdir()
        old.mkdir()
        try:
            yield new
        except OSError as error:
            if error.errno not in OUT_OF_ROOM:
                raise
            files = sorted(new.iterdir(), key=lambda file: file.stat().st_mtime_ns)
            what = folder / files[-1].name if files else f"the results in {folder}"
            raise OSError(
                f"There is no room for {what} ({error.strerror}). "
                "Free some space, or give " + OTHER_PLACE
            ) from error
        names = sorted({*replaced, *(file.name for file in new.iterdir())})
        _check_targets([folder / name for name in names], inputs)
        folder.mkdir(parents=True, exist_ok=True)
        _exchange(names, new, folder, old, last)


def _check_targets(targets: list[Path], inputs: Sequence[Path]) -> None:
    for target in filter(Path.exists, targets):
        if target.is_dir() or any(map(target.samefile, inputs)):
            what = "a folder" if target.is_dir() else "one of the inputs"
            raise FileExistsError(f"{target} is {what}. Give " + OTHER_NAME)


def _exchange(
    names: list[str], new: Path, folder: Path, old: Path, last: tuple[Path, Path] | None
) -> None:
    """Replace each file. After a failure or Ctrl-C, put the earlier ones back."""
    done: list[str] = []
    try:
        for name in names:
            target = folder / name
            if target.exists():
                _keep(target, old / name)
            if (new / name).exists():
                keep_mode(target, new / name)
                os.replace(new / name, target)
            else:
                target.unlink(missing_ok=True)
            done.append(name)
        if last:
            keep_mode(target := last[1], last[0])
            os.replace(*last)
    except BaseException as error:
        for name in done:
            if (old / name).exists():
                os.replace(old / name, folder / name)
            else:
                (folder / name).unlink(missing_ok=True)
        if not isinstance(error, OSError):
            raise
        raise OSError(
            f"{target} cannot be replaced ({error.strerror}), so nothing was written. "
            "Close any program that has it open, or give " + OTHER_NAME
        ) from error


def _keep(file: Path, backup: Path) -> None:
    try:
        os.link(file, backup)
    except OSError:  # Not every file system has hard links.
        shutil.copyfile(file, backup)
        keep_mode(file, backup)
