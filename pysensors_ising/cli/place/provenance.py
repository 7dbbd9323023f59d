"""What an auditor needs to make a plan again: dates, command, version and inputs."""

import hashlib
import shlex
from argparse import Namespace
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from ... import __version__
from ...writers.tables import times_as_text
from ..sources import input_files
from .records import Records

# A larger input would take minutes to hash.
MOST_BYTES = 50e9


@dataclass(frozen=True, eq=False)
class Provenance:
    """``inputs`` has a row for each file or folder, with its size and its hash."""

    span: str
    command: str
    version: str
    inputs: pd.DataFrame


def provenance(
    arguments: Namespace, records: Records, read: Sequence[str]
) -> Provenance:
    """``read`` are the files that the snapshots came from."""
    paths = dict.fromkeys([*input_files(arguments), *map(Path, read)])
    folders = {path for path in paths if path.is_dir()}
    rows = [
        _described(path, arguments.output)
        for path in paths
        if path.exists() and folders.isdisjoint(path.parents)
    ]
    return Provenance(
        _span(records),
        shlex.join(["pysensors-ising", *map(str, arguments.words)]),
        __version__,
        pd.DataFrame(rows, columns=["Input", "Bytes", "SHA-256"]),
    )


def _span(records: Records) -> str:
    count, time = f"{len(records):,} snapshots", records.dims[-1]
    if time not in records.fields.indexes or not len(records):
        return count
    ends = records.fields.indexes[time][[0, -1]]
    first, last = times_as_text(ends, records.fields[time])
    return f"{count}, from {first} to {last}"


def _described(path: Path, output: Path) -> tuple[str, str, str]:
    """A folder's hash is that of the lines that ``sha256sum`` prints for its files."""
    files = [path] if path.is_file() else _files_in(path, output)
    size = sum(file.stat().st_size for file in files)
    if size > MOST_BYTES:
        digest = f"not hashed, as it exceeds {MOST_BYTES / 1e9:.0f} GB"
    elif path.is_file():
        digest = _hash(path)
    else:
        lines = (f"{_hash(k)}  {k.relative_to(path).as_posix()}\n" for k in files)
        digest = hashlib.sha256("".join(lines).encode(errors="replace")).hexdigest()
    return str(path), f"{size:,}", digest


def _files_in(folder: Path, output: Path) -> list[Path]:
    """In the order of their names, and without a plan that is written inside it."""
    plan = output.resolve()
    is_inside = folder.resolve() in plan.parents
    files = (
        file
        for file in folder.rglob("*")
        if file.is_file() and not (is_inside and plan in file.resolve().parents)
    )
    return sorted(files, key=Path.as_posix)


def _hash(path: Path) -> str:
    digest = hashlib.sha256()
    try:
        with path.open("rb") as file:
            while block := file.read(1 << 20):
                digest.update(block)
    except OSError:  # A folder may hold more than was read.
        return "unreadable"
    return digest.hexdigest()
