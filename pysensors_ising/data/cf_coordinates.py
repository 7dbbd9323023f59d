"""What a Dataset says of one of its variables, by the CF conventions.

xarray attaches every coordinate that has the right dimensions, and leaves the rest to
attributes that name other variables. `described` follows those names, so that a lone
DataArray knows its positions, its stations' names, its cells' areas and its projection.
"""

import json
import re
from collections.abc import Hashable
from typing import Any

import numpy as np

from .. import coordinates
from ..core.arrays import FloatArray
from ..time.axis import holds_times, time_dims
from .decoding import decoded

AREA = "cell_area"
DESCRIBING = "standard_name", "long_name", "grid_mapping", "cell_methods", "axis"
POLE = "grid_north_pole_latitude", "grid_north_pole_longitude"

# Cells have at most so many corners. A larger last axis is no list of bounds.
MOST_CORNERS = 20


def described(dataset: Any, name: Hashable) -> Any:
    """A variable, with what the Dataset says of its cells as coordinates."""
    field = dataset[name]
    for key in [*_companions(dataset, field), *grid_mappings(field)]:
        if key != name and _fits(dataset, key, field):
            field = field.assign_coords({key: dataset.variables[key]})
    field = _with_gathered_axes(_with_formula_terms(field, dataset), dataset)
    field = _with_true_positions(_without_placeholders(field))
    return _with_areas(field, dataset)


def stated(field: Any, key: str) -> str:
    """An attribute that names other variables, which xarray may have moved."""
    return str(field.attrs.get(key) or field.encoding.get(key) or "")


def grid_mappings(field: Any) -> list[str]:
    """The variables that describe the projection, as in "crs" or "crs: x y"."""
    words = stated(field, "grid_mapping")
    return re.findall(r"(\S+):", words) or words.split()


def formula_terms(coordinate: Any) -> list[str]:
    """The variables in a vertical coordinate's formula, as in "a: hyam ps: PS"."""
    return re.findall(r"\S+:\s*(\S+)", stated(coordinate, "formula_terms"))


def description_of(variable: Any) -> dict[str, str]:
    """The attributes that say what a field or a coordinate is."""
    return {key: stated(variable, key) for key in DESCRIBING if stated(variable, key)}


def time_attrs(times: Any) -> dict[str, str]:
    """The CF units and calendar of a coordinate of times, decoded or not.

    A table's times that came with a zone have a ``time_zone`` too.
    """
    found = {
        key: stated(times, key)
        for key in (*coordinates.TIME_ENCODING, coordinates.TIME_ZONE)
        if stated(times, key)
    }
    if times.size and (calendar := getattr(times.values.flat[0], "calendar", None)):
        found.setdefault("calendar", calendar)
    return found


def with_time_attrs(result: Any, given: Any) -> Any:
    """A result whose times have the units and the calendar of those that were given."""
    if not hasattr(result, "coords") or not hasattr(given, "coords"):
        return result
    for dim in set(result.dims) & set(given.indexes):
        found = time_attrs(given[dim])
        if holds_times(given[dim]) and result.get_index(dim).equals(given.indexes[dim]):
            times = result[dim].variable
            attrs, encoding = dict(times.attrs), dict(times.encoding)
            (attrs if times.dtype.kind in "iuf" else encoding).update(found)
            encoding.pop(coordinates.TIME_ZONE, None)
            attrs |= description_of(given[dim])
            if coordinates.TIME_ZONE in found:
                attrs[coordinates.TIME_ZONE] = found[coordinates.TIME_ZONE]
            kept = dim, given.indexes[dim], attrs, encoding
            result = result.assign_coords({dim: kept})
    return result


def own_positions(field: Any) -> list[str]:
    """The coordinates that a variable says it lies at, if it has several pairs."""
    pairs = [k for k, coord in field.coords.items() if _kind(k, coord) == "lat"]
    named = [k for k in stated(field, "coordinates").split() if k in field.coords]
    return named if len(pairs) > 1 else []


def _kind(name: Hashable, variable: Any) -> str:
    return coordinates.usual_name(name, variable.attrs)


def _fits(dataset: Any, key: Hashable, field: Any) -> bool:
    if key not in dataset.variables or key in field.coords:
        return False
    return set(dataset.variables[key].dims) <= set(field.dims)


def _companions(dataset: Any, field: Any) -> list[Hashable]:
    """Stations' names, a mesh's coordinates, and times and positions without a link."""
    has_positions = any(_kind(k, coord) == "lat" for k, coord in field.coords.items())
    found: list[Hashable] = [
        key
        for key, other in dataset.data_vars.items()
        if 0 < other.ndim < field.ndim
        and (
            coordinates.has_station_role(other.attrs)
            or (coordinates.is_time(key) and other.dtype.kind == "S")
            or (not has_positions and coordinates.is_position(key, other.attrs))
        )
    ]
    if "x" in dataset.data_vars and "y" in dataset.data_vars:
        found += [key for key in "xy" if 0 < dataset[key].ndim < field.ndim]
    if (mesh := stated(field, "mesh")) in dataset.variables:  # As UGRID has it.
        for location in "node", "edge", "face":
            found += stated(dataset[mesh], f"{location}_coordinates").split()
    return found


def _with_formula_terms(field: Any, dataset: Any) -> Any:
    """With those terms of its vertical coordinate that do not change in time."""
    times = set(time_dims(field))
    for key in [key for coord in field.coords.values() for key in formula_terms(coord)]:
        if _fits(dataset, key, field) and not times & set(dataset[key].dims):
            term = decoded(dataset[key]).assign_attrs({coordinates.TERM: "yes"})
            field = field.assign_coords({key: term.variable})
    return field


def _with_gathered_axes(field: Any, dataset: Any) -> Any:
    """A list of gathered cells takes along the axes of their grid, as an attribute."""
    for key, coord in list(field.coords.items()):
        dims = stated(coord, "compress").split()
        if dims and set(dims) <= set(dataset.dims):
            axes = {
                dim: {
                    "values": dataset[dim].values.tolist(),
                    "attrs": {
                        k: v
                        for k, v in dataset[dim].attrs.items()
                        if isinstance(v, str)
                    },
                }
                for dim in dims
            }
            text = json.dumps(axes, default=str)
            field = field.assign_coords(
                {key: coord.assign_attrs({coordinates.GATHERED_FROM: text}).variable}
            )
    return field


def _without_placeholders(field: Any) -> Any:
    """A model on a plane may write latitudes and longitudes that are all zero."""
    angles = [k for k, c in field.coords.items() if _kind(k, c) in ("lat", "lon")]
    is_idle = all(field[k].size > 1 and not field[k].values.any() for k in angles)
    return field.drop_vars(angles) if len(angles) > 1 and is_idle else field


def _with_true_positions(field: Any) -> Any:
    """With latitudes and longitudes, if a rotated grid has only its own axes."""
    poles = [
        field[key].attrs
        for key in grid_mappings(field)
        if key in field.coords and set(POLE) <= set(field[key].attrs)
    ]
    by_kind = {_kind(key, coord): key for key, coord in field.coords.items()}
    if not poles or ("rlat" in by_kind and "lat" in by_kind):
        return field
    axes = [by_kind.get(f"r{kind}", by_kind.get(kind)) for kind in ("lat", "lon")]
    if not set(axes) <= set(field.dims):
        return field
    for axis, standard_name in zip(axes, ("latitude", "longitude"), strict=True):
        attrs = field[axis].attrs | {"standard_name": f"grid_{standard_name}"}
        field = field.assign_coords({axis: (axis, field[axis].values, attrs)})
    pole = poles[0]
    lat, lon = np.meshgrid(*(_degrees(field[axis]) for axis in axes), indexing="ij")
    lon = lon - float(pole.get("north_pole_grid_longitude", 0))
    lat, lon = _unrotated(lat, lon, float(pole[POLE[0]]), float(pole[POLE[1]]))
    prefix = "true_" if {"lat", "lon"} & set(field.coords) else ""
    return field.assign_coords(
        {
            f"{prefix}lat": (axes, lat, {"units": "degrees_north"}),
            f"{prefix}lon": (axes, lon, {"units": "degrees_east"}),
        }
    )


def _degrees(coordinate: Any) -> FloatArray:
    return coordinates.in_degrees(np.asarray(coordinate, float), coordinate.attrs)


def _unrotated(
    lat: FloatArray, lon: FloatArray, pole_lat: float, pole_lon: float
) -> tuple[FloatArray, FloatArray]:
    """True degrees, for a grid whose own north pole lies at a true position."""
    x, y, z = on_unit_sphere(lat, lon)
    sine, cosine = np.sin(np.deg2rad(pole_lat)), np.cos(np.deg2rad(pole_lat))
    true_lat = np.rad2deg(np.arcsin(np.clip(cosine * x + sine * z, -1, 1)))
    true_lon = np.rad2deg(np.arctan2(y, sine * x - cosine * z)) + pole_lon
    return true_lat, true_lon % 360 - 180


def on_unit_sphere(lat: FloatArray, lon: FloatArray) -> FloatArray:
    """The x, y and z (3, *cells) of positions in degrees."""
    lat, lon = np.deg2rad(lat), np.deg2rad(lon)
    return np.array([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])


def _with_areas(field: Any, dataset: Any) -> Any:
    """With the areas that ``cell_measures`` names, or else those of the bounds."""
    for key in re.findall(r"area:\s*(\S+)", stated(field, "cell_measures")):
        if key != field.name and (key in field.coords or _fits(dataset, key, field)):
            areas = decoded(dataset[key]).variable.copy(deep=False)
            areas.attrs = areas.attrs | {"standard_name": AREA}
            return field.assign_coords({key: areas})
    attrs = {key: coord.attrs for key, coord in field.coords.items()}
    names = coordinates.usual_names(attrs, own_positions(field))
    if AREA in names.values():
        return field
    by_kind = {kind: key for key, kind in names.items()}
    for pair in ("lat", "lon"), ("rlat", "rlon"):
        lat, lon = (_bounds(field, dataset, by_kind.get(kind)) for kind in pair)
        if lat and lon and (found := _areas(*lat, *lon)):
            dims, areas = found
            if np.isfinite(areas).all() and areas.min() > 0:
                about = {"standard_name": AREA, "units": "m2"}
                areas *= (1000 * coordinates.EARTH_RADIUS) ** 2
                return field.assign_coords({AREA: (dims, areas, about)})
    return field


def _bounds(field: Any, dataset: Any, key: Any) -> tuple[Any, FloatArray] | None:
    """A coordinate's dimensions, and its cells' corners (*cells, k) in degrees."""
    if key is None or (name := stated(field[key], "bounds")) not in dataset.variables:
        return None
    coordinate, bounds = field[key], dataset[name]
    has_other_dims = bounds.dims[:-1] != coordinate.dims
    if has_other_dims or not coordinate.ndim or bounds.shape[-1] > MOST_CORNERS:
        return None
    corners = np.asarray(decoded(bounds), float)
    return coordinate.dims, coordinates.in_degrees(corners, coordinate.attrs)


def _areas(
    lat_dims: Any, lat: FloatArray, lon_dims: Any, lon: FloatArray
) -> tuple[Any, FloatArray] | None:
    """Dimensions, and the areas on the unit sphere of bands or of polygons."""
    if lat_dims != lon_dims and lat.shape[1:] == lon.shape[1:] == (2,):
        bands = np.abs(np.diff(np.sin(np.deg2rad(lat.clip(-90, 90)))))
        widths = np.abs(np.diff(lon))
        if len(widths) > 2:  # A cell that straddles the seam is not the long way round.
            widths = np.minimum(widths, 360 - widths)
        return (*lat_dims, *lon_dims), bands * np.deg2rad(widths).T
    if lat_dims != lon_dims or lat.shape != lon.shape or lat.shape[-1] < 3:
        return None
    corners = np.moveaxis(on_unit_sphere(lat, lon), 0, -1)
    # A fan of triangles from the first corner. Corners that a cell lacks are NaN.
    a, b, c = corners[..., :1, :], corners[..., 1:-1, :], corners[..., 2:, :]
    volumes = np.sum(a * np.cross(b, c), axis=-1)
    halves = np.arctan2(volumes, 1 + np.sum(a * b + b * c + c * a, axis=-1))
    return lat_dims, 2 * np.abs(np.nansum(halves, axis=-1))
