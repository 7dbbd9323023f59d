"""One .npz file: a JSON header, and the plain arrays that it refers to."""

import json
import math
import os
import secrets
import tokenize
import zipfile
import zlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..files import keep_mode

FORMAT, VERSION = "pysensors-ising model", 4

# What the zip, JSON and array readers raise for bytes that are not theirs.
UNREADABLE = (
    zipfile.BadZipFile,
    zlib.error,
    EOFError,
    LookupError,
    NotImplementedError,
    OSError,
    RuntimeError,
    OverflowError,
    SyntaxError,
    tokenize.TokenError,
    TypeError,
    ValueError,
)


def write(path: Path, content: Any, arrays: Mapping[str, NDArray[Any]]) -> None:
    """Write beside the path and rename, so that a failure spoils no earlier file."""
    if not path.parent.is_dir():
        raise FileNotFoundError(f"Cannot save {path}: no folder {path.parent}.")
    header = {"format": FORMAT, "version": VERSION, "content": content}
    text = np.frombuffer(json.dumps(header).encode(), dtype=np.uint8)
    target = path.resolve()
    scratch = target.with_name(f".{secrets.token_hex(8)}.part")
    try:
        with open(scratch, "xb") as file:
            keep_mode(target, scratch)
            with zipfile.ZipFile(file, "w") as archive:
                for name, array in {"header": text, **arrays}.items():
                    with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                        np.lib.format.write_array(member, array, allow_pickle=False)
            file.flush()
            os.fsync(file.fileno())
        os.replace(scratch, target)
    finally:
        scratch.unlink(missing_ok=True)


def read(path: Path) -> tuple[int, Any, dict[str, NDArray[Any]]]:
    """The version, the header's content and the arrays, checked against their CRC."""
    with open(path, "rb") as file:
        try:
            archive = zipfile.ZipFile(file)
            header = json.loads(_array(archive, "header.npy").tobytes())
        except UNREADABLE as error:
            raise damaged(path, error) from None
        _check_version(path, header)
        try:
            arrays = {name[:-4]: _array(archive, name) for name in archive.namelist()}
        except UNREADABLE as error:
            raise damaged(path, error) from None
    return header["version"], header.get("content"), arrays


def damaged(path: Path, cause: object) -> ValueError:
    """The error for a file that cannot be a model."""
    return ValueError(
        f"{path} is damaged, or is not a model that SSPOR.save wrote ({cause})."
    )


def _check_version(path: Path, header: Any) -> None:
    if not isinstance(header, dict) or header.get("format") != FORMAT:
        raise damaged(path, "its header names another format")
    version = header.get("version")
    if not isinstance(version, int) or version < 1:
        raise damaged(path, f"its format version is {version!r}")
    if version > VERSION:
        raise ValueError(
            f"{path} has format version {version}, which is newer than the {VERSION} "
            "that this release reads. Upgrade pysensors-ising."
        )


def _array(archive: zipfile.ZipFile, name: str) -> NDArray[Any]:
    """One member, if its declared shape accounts for exactly its bytes."""
    with archive.open(name) as member:
        np.lib.format.read_magic(member)
        shape, _, dtype = np.lib.format.read_array_header_1_0(member)
        size = member.tell() + math.prod(shape) * dtype.itemsize
        if size != archive.getinfo(name).file_size:
            raise ValueError(f"{name} does not have the size that it declares")
        member.seek(0)
        return np.lib.format.read_array(member, allow_pickle=False)
