"""Kriging on the user's stations: for unmeasured places, and for probes between them.

A kernel belongs to one variable. It is fitted to `Preprocessing.comparable` values,
which have one unit at all stations.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
from scipy.sparse import csr_array, eye_array, vstack
from scipy.spatial import KDTree

from ..core.arrays import FloatArray, Locations
from ..core.learn.kriging import Kernel, Kriging, stations_to_fit
from ..core.learn.snapshots import CentredData
from ..data.layout import Layout
from ..preprocessing.chain import Preprocessing
from ..space import geometry
from ..space.unmeasured import LEAST_STATIONS, parts_of, positions
from .candidates import Network
from .probes import Footprints, network_of


@dataclass(frozen=True, eq=False)
class Stations:
    """The training data, in the model's units: its mean (n,), and what gives the
    covariance (s, s) of some locations.
    """

    layout: Layout
    mean: FloatArray
    covariance: Callable[[Locations], FloatArray]
    preprocessing: Preprocessing
    _kernels: dict[int, Kernel | None] = field(default_factory=dict)

    @classmethod
    def of(
        cls, layout: Layout, snapshots: CentredData, chain: Preprocessing
    ) -> "Stations":
        """From the snapshots themselves."""

        def covariance(at: Locations) -> FloatArray:
            if snapshots.moments is None:
                moments = snapshots.fold_rows(partial(_moments, at), np.add)
            else:
                moments = snapshots.moments[np.ix_(at, at)]
            return moments / snapshots.n_snapshots

        return cls(layout, snapshots.mean, covariance, chain)

    def kernel(self, variable: int) -> Kernel | None:
        """That of one variable, or None if it has too few stations."""
        if variable not in self._kernels:
            self._kernels[variable] = self._fitted(variable)
        return self._kernels[variable]

    def _fitted(self, variable: int) -> Kernel | None:
        locations, points = list(_located(self.layout))[variable]
        if len(np.unique(points, axis=0)) < LEAST_STATIONS:
            return None
        at = locations[some := stations_to_fit(points)]
        chain = self.preprocessing.subset(at)
        covariance = self.covariance(at)
        if chain.timed:
            covariance += chain.timed_factor() @ chain.timed_factor().T
        units = chain.comparable_units(len(at))
        mean = chain.comparable(self.mean[at])
        return Kernel.fitted(points[some], mean, covariance * np.outer(units, units))


def _moments(at: Locations, block: FloatArray) -> FloatArray:
    return block[:, at].T @ block[:, at]


def _located(layout: Layout) -> Iterator[tuple[Locations, FloatArray]]:
    """For each variable, the locations (s,) that have a position, and those (s, d)."""
    for part, start in parts_of(layout):
        points = positions(part)
        points = np.full((part.size, 1), np.nan) if points is None else points
        cells = part.valid[np.isfinite(points[part.valid]).all(axis=1)]
        yield layout.location_of[start + cells], points[cells]


def kriging_of(layout: Layout, stations: Stations) -> tuple[Kriging, Preprocessing]:
    """The way to a layout with unmeasured places, and the chain on that layout."""
    is_measured, n_measured = layout.is_measured, len(stations.layout.valid)
    blocks, order = [eye_array(n_measured, format="csr")], [np.flatnonzero(is_measured)]
    variance, lasting = np.zeros((2, len(is_measured)))
    factors = []
    for variable, (locations, points) in enumerate(_located(layout)):
        if (kernel := stations.kernel(variable)) is None:
            continue
        is_own = is_measured[locations]
        at, sources = locations[~is_own], np.searchsorted(order[0], locations[is_own])
        weights, variance[at], factor = kernel.kriged(points[is_own], points[~is_own])
        blocks.append(csr_array(weights) @ blocks[0][sources])
        order.append(at)
        lasting[at] = kernel.lasting * variance[at]
        factors.append(np.zeros((len(is_measured), factor.shape[1])))
        factors[-1][at] = factor
    weights = csr_array(vstack(blocks, "csr"))[np.argsort(np.concatenate(order))]
    matrix, chain = stations.preprocessing.for_readings(weights)
    units = chain.comparable_units(len(is_measured))
    kriging = Kriging(
        matrix=matrix,
        is_measured=is_measured,
        variance=variance / units**2,
        lasting=lasting / units**2,
        factor=np.hstack(factors) / units[:, None],
    )
    return kriging, chain


def with_interpolation_errors(
    network: Network, probes: Sequence[Any] | None, layout: Layout, stations: Stations
) -> Network:
    """The network in which a probe between stations has its error as more noise."""
    matrix, kinds = network.candidates.matrix, network.kinds
    if not probes or matrix is None or kinds is None:
        return network
    has_points = np.array([not isinstance(each.at, Footprints) for each in probes])
    sensors = np.flatnonzero(has_points[kinds])
    rows = network.candidates.rows(sensors)
    rows = rows[np.diff(matrix.indptr)[rows] > 1]
    between = Between(layout, stations)
    if not len(rows) or not between.scattered:
        return network

    weights = network_of(probes, layout, Preprocessing()).candidates.matrix
    assert weights is not None
    variance = np.zeros(matrix.shape[0])
    variance[rows] = between.variance(weights[rows])
    error = np.sqrt(variance) / network.preprocessing.comparable_units(len(variance))
    noise = np.hypot(network.candidates.noise, error)
    candidates = replace(network.candidates, noise=noise)
    return replace(network, candidates=candidates, interpolation_error=error)


@dataclass(frozen=True, eq=False)
class Between:
    """What interpolation misses between the stations of a layout."""

    layout: Layout
    stations: Stations

    @cached_property
    def scattered(self) -> dict[int, tuple[Locations, FloatArray]]:
        """`_located`, for the variables that lie on no grid and no mesh."""
        parts = zip(parts_of(self.layout), _located(self.layout), strict=True)
        return {k: at for k, ((part, _), at) in enumerate(parts) if _is_scattered(part)}

    def variance(self, weights: csr_array) -> FloatArray:
        """That (q,) of some weights (q, n), in `Preprocessing.comparable` units."""
        variance, rows = (
            np.zeros(weights.shape[0]),
            np.flatnonzero(np.diff(weights.indptr) > 1),
        )
        for variable, (locations, points) in self.scattered.items():
            own = rows[np.isin(weights.indices[weights.indptr[rows]], locations)]
            if len(own) and (kernel := self.stations.kernel(variable)):
                shares, corners = _padded(weights[own][:, locations])
                variance[own] = kernel.error_of(shares, points[corners])
        return variance

    @cached_property
    def points(self) -> FloatArray:
        """Each location's position (n, 4), in units of the stations' usual spacing.

        That is about how far the error of interpolation reaches. The last coordinate
        sets the variables far apart.
        """
        found = np.zeros((len(self.layout.valid), 4))
        for variable, (locations, points) in self.scattered.items():
            if len(distinct := np.unique(points, axis=0)) > 1:
                spacing = np.median(KDTree(distinct).query(distinct, 2)[0][:, 1])
                found[locations, : points.shape[1]] = points / spacing
                found[locations, -1] = 100 * variable
        return found


def _is_scattered(layout: Layout) -> bool:
    """Cells along a coordinate of their own are a grid, which resolves its field."""
    if positions(layout) is None:
        return False
    axes = geometry.own_axes(layout, geometry.described(layout))
    return axes != geometry.dimensions(layout)


def _padded(matrix: csr_array) -> tuple[FloatArray, Locations]:
    """The entries of each row and their columns, both (q, c) and padded with zeros."""
    sizes = np.diff(matrix.indptr)
    is_entry = np.arange(sizes.max()) < sizes[:, None]
    values, columns = np.zeros(is_entry.shape), np.zeros(is_entry.shape, np.intp)
    values[is_entry], columns[is_entry] = matrix.data, matrix.indices
    return values, columns
