"""A data set, and the centring that the paper applies to it."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike, NDArray

from ..core.arrays import FloatArray, spans


@dataclass(frozen=True, eq=False)
class Dataset:
    """Snapshots of a field, with their origin.

    Parameters
    ----------
    name : str
        The name that `load` knows it by.
    snapshots : ndarray of shape (n_snapshots, *grid)
        In the units that its loader states, with NaN on land.
    rank : int
        The number of modes that the paper keeps.
    source : str
        The origin of the data, and whom to credit.
    coordinates : ndarray of shape (n_locations, 2) or None
        Latitude and longitude in degrees, for the grid flattened in C order.
    times : ndarray of shape (n_snapshots,) or None
        The date of each snapshot.
    variable : str or None
        The short name of the quantity, such as ``"sst"``.
    units : str or None
        Its units, such as ``"degC"``.
    """

    name: str
    snapshots: FloatArray = field(repr=False)
    rank: int
    source: str
    coordinates: FloatArray | None = field(default=None, repr=False)
    times: NDArray[np.datetime64] | None = field(default=None, repr=False)
    variable: str | None = field(default=None, repr=False)
    units: str | None = field(default=None, repr=False)

    @property
    def scale(self) -> float:
        """The root-mean-square deviation from the mean snapshot, land left out.

        Returns
        -------
        float
            In the units of the snapshots.
        """
        matrix = self.snapshots.reshape(len(self.snapshots), -1)
        squares, count = 0.0, 0
        for span in spans(matrix.shape[1], len(matrix)):
            squares += np.nansum(without_means(matrix[:, span], True) ** 2)
            count += int(np.count_nonzero(~np.isnan(matrix[:, span])))
        return float(np.sqrt(squares / count))

    def to_xarray(self) -> xr.DataArray:
        """The snapshots with their labels, name, units and source. They are not copied.

        Returns
        -------
        xarray.DataArray of shape (n_snapshots, *grid)
            Along ``time``, ``lat`` and ``lon`` for the temperatures. The first
            dimension of the other sets is ``snapshot``.
        """
        grid = self.snapshots.shape[1:]
        dims = ["snapshot", *(f"dim_{axis}" for axis in range(len(grid)))]
        coords: dict[str, tuple[object, ...]] = {}
        if self.times is not None:
            dims[0] = "time"
            coords["time"] = "time", self.times.astype("M8[ns]")
        if self.coordinates is not None:
            lat, lon = self.coordinates.T.reshape(2, *grid)
            on_lat = on_lon = dims[1:]
            if lat.ndim == 2 and (lat == lat[:, :1]).all() and (lon == lon[0]).all():
                dims[1:], on_lat, on_lon = ["lat", "lon"], ["lat"], ["lon"]
                lat, lon = lat[:, 0], lon[0]
            coords["lat"] = on_lat, lat, {"units": "degrees_north"}
            coords["lon"] = on_lon, lon, {"units": "degrees_east"}
        attrs = {"source": self.source} | ({"units": self.units} if self.units else {})
        return xr.DataArray(
            self.snapshots, coords, dims, self.variable or self.name, attrs
        )


def cell_coordinates(lat: ArrayLike, lon: ArrayLike) -> FloatArray:
    """The latitude and the longitude of each cell of a grid flattened in C order."""
    grids = np.meshgrid(np.asarray(lat), np.asarray(lon), indexing="ij")
    return np.stack(grids, axis=-1, dtype=np.float64).reshape(-1, 2)


def without_means(values: ArrayLike, centre: bool, *, each: bool = False) -> FloatArray:
    """A float64 copy. ``centre`` removes the mean snapshot.

    With ``each`` it also removes every snapshot's own mean, which the paper calls
    centring locally.
    """
    snapshots = np.array(values, dtype=np.float64, order="C")
    if centre:
        observed = ~np.isnan(snapshots)
        counts = np.maximum(observed.sum(axis=0), 1)
        snapshots -= snapshots.sum(axis=0, where=observed) / counts
        if each:
            grid_axes = tuple(range(1, snapshots.ndim))
            snapshots -= snapshots.mean(axis=grid_axes, keepdims=True)
    return snapshots
