"""Writing results, so that a failure leaves the earlier ones whole."""

import json
import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

import pandas as pd

from ..space import geometry


@contextmanager
def staged(folder: Path, inputs: Iterable[str | Path | None] = ()) -> Iterator[Path]:
    """A scratch folder, whose files move into ``folder`` if all goes well."""
    base = next(each for each in (folder, *folder.absolute().parents) if each.exists())
    if not base.is_dir():
        raise NotADirectoryError(f"{base} is a file. Give -o another name.")
    if not os.access(base, os.W_OK):
        raise PermissionError(f"{base} is read-only. Give -o another place.")
    read = {Path(each).expanduser().resolve() for each in inputs if each}
    with TemporaryDirectory(prefix=".pysensors-ising-", dir=base) as scratch:
        yield Path(scratch)
        moves = {file: folder / file.name for file in Path(scratch).iterdir()}
        for target in moves.values():
            if target.is_dir() or target.resolve() in read:
                what = "a folder" if target.is_dir() else "one of the inputs"
                raise FileExistsError(f"{target} is {what}. Give -o another name.")
        folder.mkdir(parents=True, exist_ok=True)
        for file, target in moves.items():
            if target.exists():
                file.chmod(target.stat().st_mode)
            file.replace(target)


def write_geojson(table: pd.DataFrame, path: Path) -> None:
    """A feature for each row, as RFC 7946 has it, if rows have places on the Earth."""
    known = geometry.in_usual_names(table)
    if not {*geometry.SPHERE} <= {*known.select_dtypes("number")}:
        return
    points = known[["lon", "lat"]].astype(float)
    if points["lat"].abs().max() > 90:
        return
    points["lon"] = (points["lon"] + 180) % 360 - 180
    rows = json.loads(table.to_json(orient="records", date_format="iso"))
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
