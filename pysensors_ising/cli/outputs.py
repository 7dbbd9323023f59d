"""Writing results, so that a failure leaves the earlier ones whole."""

import errno
import json
import os
import shutil
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd
import xarray as xr

from ..space import geometry

OUT_OF_ROOM = errno.ENOSPC, errno.EFBIG, errno.EDQUOT


@contextmanager
def staged(
    folder: Path, inputs: Sequence[Path] = (), replaced: Sequence[str] = ()
) -> Iterator[Path]:
    """A scratch folder, whose files all move into ``folder`` if all goes well, or none.

    Files that are named as ``replaced`` go, even if no new one takes their place.
    """
    base = next(each for each in (folder, *folder.absolute().parents) if each.exists())
    if not base.is_dir():
        raise NotADirectoryError(f"{base} is a file. Give -o another name.")
    if not os.access(base, os.W_OK):
        raise PermissionError(f"{base} is read-only. Give -o another place.")
    _check_targets([folder / name for name in replaced], inputs)
    with TemporaryDirectory(
        prefix=".pysensors-ising-", dir=base, ignore_cleanup_errors=True
    ) as scratch:
        new, old = Path(scratch, "new"), Path(scratch, "old")
        new.mkdir()
        old.mkdir()
        try:
            yield new
        except OSError as error:
            if error.errno not in OUT_OF_ROOM:
                raise
            raise OSError(
                f"There is no room for the results in {folder} ({error.strerror}). "
                "Free some space, or give -o another place."
            ) from error
        names = sorted({*replaced, *(file.name for file in new.iterdir())})
        _check_targets([folder / name for name in names], inputs)
        folder.mkdir(parents=True, exist_ok=True)
        _exchange(names, new, folder, old)


def _check_targets(targets: list[Path], inputs: Sequence[Path]) -> None:
    for target in filter(Path.exists, targets):
        if target.is_dir() or any(map(target.samefile, inputs)):
            what = "a folder" if target.is_dir() else "one of the inputs"
            raise FileExistsError(f"{target} is {what}. Give -o another name.")


def _exchange(names: list[str], new: Path, folder: Path, old: Path) -> None:
    """Replace each file. After a failure or Ctrl-C, put the earlier ones back."""
    done: list[str] = []
    try:
        for name in names:
            target = folder / name
            if target.exists():
                _keep(target, old / name)
            if (new / name).exists():
                if target.exists():
                    shutil.copymode(target, new / name)
                os.replace(new / name, target)
            else:
                target.unlink(missing_ok=True)
            done.append(name)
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
            "Close any program that has it open, or give -o another name."
        ) from error


def _keep(file: Path, backup: Path) -> None:
    try:
        os.link(file, backup)
    except OSError:  # Not every file system has hard links.
        shutil.copy2(file, backup)


def write_netcdf(dataset: xr.Dataset, path: Path) -> None:
    """Write with whichever library xarray finds."""
    try:
        names = [str(name) for name in [*dataset.variables, *dataset.dims]]
        if not all(map(str.isascii, names)) and _is_written_by_scipy(path):
            dataset = _with_utf8_names(dataset)
        dataset.to_netcdf(path)
    except RuntimeError as error:  # The netCDF4 library has no other word for it.
        raise OSError(
            f"{path.name} could not be written ({error}). The disk may be full: free "
            "some space, or give -o another place."
        ) from error


def _is_written_by_scipy(path: Path) -> bool:
    xr.Dataset().to_netcdf(path)
    return path.read_bytes().startswith(b"CDF")


def _with_utf8_names(dataset: xr.Dataset) -> xr.Dataset:
    """The format's names are UTF-8, and SciPy writes each character as one byte."""
    names = {
        k: str(k).encode().decode("latin-1")
        for k in [*dataset.variables, *dataset.dims]
    }
    return dataset.rename({old: new for old, new in names.items() if old != new})


def write_geojson(table: pd.DataFrame, path: Path) -> None:
    """A feature for each row, as RFC 7946 has it, if rows have places on the Earth."""
    known = geometry.in_usual_names(table)
    if not {*geometry.SPHERE} <= {*known.select_dtypes("number")}:
        return
    points = known[["lon", "lat"]].astype(float)
    points = points.where(points["lat"].abs() <= 90)
    if points.dropna().empty:
        return
    points["lon"] = (points["lon"] + 180) % 360 - 180
    rows = json.loads(table.to_json(orient="records", date_format="iso"))
    for name, column in table.select_dtypes("floating").items():
        for row, value in zip(rows, column, strict=True):  # pandas keeps ten decimals.
            row[str(name)] = (
                float(str(value)) if pd.notna(value) and np.isfinite(value) else None
            )
    features = [
        {
            "type": "Feature",
            "geometry": None
            if point.hasnans
            else {"type": "Point", "coordinates": point.round(6).tolist()},
            "properties": properties,
        }
        for (_, point), properties in zip(points.iterrows(), rows, strict=True)
    ]
    whole = {"type": "FeatureCollection", "features": features}
    path.write_text(json.dumps(whole, indent=1, allow_nan=False), encoding="utf-8")
