"""A data set, and the centring that the paper applies to it."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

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
    """

    name: str
    snapshots: FloatArray = field(repr=False)
    rank: int
    source: str
    coordinates: FloatArray | None = field(default=None, repr=False)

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
            squares += np.nansum(centred(matrix[:, span], True) ** 2)
            count += int(np.count_nonzero(~np.isnan(matrix[:, span])))
        return float(np.sqrt(squares / count))


def centred(values: ArrayLike, centre: bool, *, each: bool = False) -> FloatArray:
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
