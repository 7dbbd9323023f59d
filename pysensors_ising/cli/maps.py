"""A grid between the stations: from ``--grid`` or a NetCDF file, and results on it."""

import math
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy.spatial import KDTree

from .. import coordinates
from ..data.cf_output import storable
from ..data.matrix import layout_like
from ..errors import listed
from ..readers.errors import parsing
from ..space import geometry
from ..space.unmeasured import FARTHEST, MOST_PAIRS, MOST_PLACES, grid_cells, is_grid
from ..sspor import SSPOR

STANDARD = {
    "lat": {"standard_name": "latitude", "units": "degrees_north"},
    "lon": {"standard_name": "longitude", "units": "degrees_east"},
}


def is_netcdf(path: Path) -> bool:
    """Whether a file starts as NetCDF does, in any of its versions."""
    if not path.is_file():
        return False
    with path.open("rb") as file:
        return file.read(4) in (b"CDF\x01", b"CDF\x02", b"CDF\x05", b"\x89HDF")


def regular_grid(stations: xr.DataArray, step: float) -> xr.DataArray:
    """Whole multiples of a step around a field's stations, marked where near them."""
    points = _positions(stations, "--grid")
    if "lon" in points:  # The grid starts east of their widest gap.
        lon = geometry.unwrapped(points["lon"])[0]
        points["lon"] = lon - 360 * (lon.min() > 180)
    if (count := _count(points, step)) > (most := _most_cells(points)):
        fits = step * math.sqrt(count / most)
        digit = 10.0 ** (math.floor(math.log10(fits)) - 1)
        fits = math.floor(fits / digit) * digit
        while _count(points, fits) > most:
            fits += digit
        raise ValueError(
            f"--grid {step:g} gives {count:,.0f} cells, but with {len(points):,} "
            f"stations there may be {most:,}. --grid {fits:.3g} would fit."
        )
    axes = {}
    for name, mark in zip(
        sorted(points, key=("lon", "x").__contains__), "YX", strict=True
    ):
        first, last = _ends(points[name], step)
        values = (np.arange(first, last + 1) * step).round(10)
        values = values[np.abs(values) <= 90] if name == "lat" else values
        own = stations[name].attrs if name in stations.coords else {}
        axes[name] = name, values, own | STANDARD.get(name, {}) | {"axis": mark}
    return _within_reach(xr.DataArray(True, axes, list(axes)), points)


def grid_in(path: Path, stations: xr.DataArray) -> xr.DataArray:
    """That of a NetCDF file, whose ``mask`` or first field may mark the cells."""
    points = _positions(stations, "--unmeasured")
    with parsing(path, "NetCDF"):
        file = xr.open_dataset(path, decode_times=False, decode_coords="all")
    with file:
        usual = coordinates.usual_names({k: v.attrs for k, v in file.variables.items()})
        axes = [k for k in file.variables if usual[k] in points]
        dims = list(
            dict.fromkeys(
                dim
                for k in sorted(axes, key=lambda k: usual[k] in ("lon", "x"))
                for dim in file[k].dims
            )
        )
        if len(axes) != 2 or len(dims) != 2:
            raise ValueError(
                f"{path} must hold a grid with the coordinates {listed(points)}, as "
                f"the stations have them, but has {listed(file.variables)}."
            )
        if (count := math.prod(file.sizes[k] for k in dims)) > 100 * MOST_PLACES:
            raise ValueError(_too_many(path, count, points))
        grid = _marked_cells(file.set_coords(axes), dims).load()
    grid = _within_reach(grid, points)
    if not grid.any():
        raise ValueError(
            f"No cell of {path} lies near the stations. Check its coordinates."
        )
    if (count := int(grid.sum())) > _most_cells(points):
        raise ValueError(_too_many(path, count, points))
    return grid


def _marked_cells(file: xr.Dataset, dims: list[Any]) -> xr.DataArray:
    own = {k: v.variable for k, v in file.coords.items() if set(v.dims) <= set(dims)}
    own = {k: v for k, v in own.items() if v.ndim or "grid_mapping_name" in v.attrs}
    marks = xr.DataArray(np.ones([file.sizes[k] for k in dims], bool), own, dims)
    fields = [k for k in file.data_vars if set(dims) <= set(file[k].dims)]
    for name in (["mask"] if "mask" in fields else fields)[:1]:
        field = file[name].isel(dict.fromkeys(set(file[name].dims) - set(dims), 0))
        is_kept = field.fillna(0) != 0 if name == "mask" else field.notnull()
        marks = marks.copy(data=is_kept.transpose(*dims).to_numpy())
    for coord in marks.coords.values():
        coord.encoding = {}
    return marks


def _too_many(path: Path, count: int, points: pd.DataFrame) -> str:
    most = _most_cells(points)
    return (
        f"{path} has {count:,} cells, but with {len(points):,} stations there may be "
        f"{most:,}. A step {math.ceil(math.sqrt(count / most))} times as wide would "
        "fit."
    )


def _positions(stations: xr.DataArray, flag: str) -> pd.DataFrame:
    """Those of a field's stations that have both data and a position."""
    layout = layout_like(stations)
    known = geometry.described(layout)
    axes = geometry.own_axes(layout, known)
    if stations.ndim > 1 or len(axes) != 2:
        raise ValueError(
            f"{flag} makes a map between stations, which need a latitude and a "
            "longitude, or x and y. Give their positions with --stations."
        )
    return known[axes][stations.notnull().to_numpy()].dropna().copy()


def _ends(values: pd.Series, step: float) -> tuple[float, float]:
    return np.floor(values.min() / step + 1e-9), np.ceil(values.max() / step - 1e-9)


def _count(points: pd.DataFrame, step: float) -> float:
    return float(np.prod([np.ptp(_ends(points[name], step)) + 1 for name in points]))


def _most_cells(points: pd.DataFrame) -> int:
    return min(MOST_PLACES, MOST_PAIRS // max(len(points), 1))


def _within_reach(grid: xr.DataArray, points: pd.DataFrame) -> xr.DataArray:
    """Without the cells of which the stations tell nothing."""
    cells = geometry.described(layout_like(grid))[list(points)]
    ours, theirs = (geometry.in_space(k, "The grid") for k in (points, cells.fillna(0)))
    reach = 0.99 * FARTHEST * np.linalg.norm(np.ptp(ours, axis=0))
    is_near = (KDTree(ours).query(theirs)[0] <= reach) & cells.notna().all(axis=1)
    return grid & is_near.to_numpy().reshape(grid.shape)


def grid_of(model: SSPOR) -> xr.DataArray | None:
    """The grid that a model's unmeasured places are the cells of, if they are."""
    places: Any = model.unmeasured
    return places if is_grid(places) else None


def on_grid(field: xr.DataArray, grid: xr.DataArray) -> xr.DataArray:
    """A field whose last dimension ends with the grid's cells, on that grid."""
    is_kept = grid_cells(grid)
    values = np.full((*field.shape[:-1], *grid.shape), np.nan)
    values[..., is_kept] = field.to_numpy()[..., -is_kept.sum() :]
    coords = {
        k: v.variable for k, v in field.coords.items() if field.dims[-1] not in v.dims
    }
    coords |= {name: storable(coord) for name, coord in grid.coords.items()}
    attrs = {
        k: v
        for k, v in field.attrs.items()
        if k not in ("grid_mapping", "cell_measures")
    }
    for name, coord in grid.coords.items():
        if "grid_mapping_name" in coord.attrs:
            attrs["grid_mapping"] = name
    return xr.DataArray(
        values, coords, (*field.dims[:-1], *grid.dims), field.name, attrs
    )


def as_map(result: xr.Dataset, grid: xr.DataArray) -> tuple[xr.Dataset, xr.Dataset]:
    """A result on that grid, and its stations' own values."""
    attrs = {k: v for k, v in result.attrs.items() if k != "featureType"}
    mapped = xr.Dataset({k: on_grid(v, grid) for k, v in result.items()}, attrs=attrs)
    mappings = [k for k, v in mapped.coords.items() if "grid_mapping_name" in v.attrs]
    stations = slice(None, -int(grid_cells(grid).sum()))
    dims = {field.dims[-1] for field in result.values()}
    return mapped.reset_coords(mappings), result.isel(dict.fromkeys(dims, stations))
