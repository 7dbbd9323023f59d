"""A table of places as GeoJSON."""

import json
from pathlib import Path

import numpy as np
import pandas as pd

from ..space import geometry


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
