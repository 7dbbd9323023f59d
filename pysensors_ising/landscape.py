"""The energy landscape of a model, in the user's grid and indices."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from itertools import chain, combinations, islice

import numpy as np
import pandas as pd
from scipy.stats import spearmanr

from .core.arrays import FloatArray, IntArray, Sensors
from .core.place import bounds, energy, enumeration
from .core.place.sensing import SensingVectors
from .data.layout import Layout
from .space import places
from .typing import Field, Places
from .validation import is_integer, positive_integer

HIGHEST_ORDER = 10_000


class Landscape:
    """The energy of sensor sets: E = E_b + sum_i h_i + sum_{i != j} J_ij + ...

    `SSPOR.landscape` makes one. Energies are logarithms, so they have no unit, and
    lower is better. Maps come in the training data's shape and labels.

    Parameters
    ----------
    layout : Layout
        Where the candidates are.
    vectors : SensingVectors
        What each candidate tells about the modes, in units of its noise.
    root : ndarray of shape (n_modes,) or (n_modes, K)
        The root of the prior covariance.
    selected : ndarray of shape (n_sensors,)
        The candidates that ``sensors=None`` stands for.
    """

    def __init__(
        self,
        layout: Layout,
        vectors: SensingVectors,
        root: FloatArray,
        selected: Sensors,
    ) -> None:
        self._layout, self._vectors = layout, vectors
        self._root, self._selected = root, selected

    @property
    def h(self) -> Field:
        """The 1-point term at each cell, of shape (*grid)."""
        return self._layout.restore(energy.one_point_energy(self._vectors))

    @property
    def baseline(self) -> float:
        """E_b, the constant that every other energy here leaves out."""
        return energy.baseline_energy(self._root)

    def J(self, sensors: Places | None = None) -> Field:
        """The 2-point term between each sensor and every cell.

        Parameters
        ----------
        sensors : int, indices, labels or mask, optional
            By default the model's selected sensors.

        Returns
        -------
        shape (n_sensors, *grid), or (*grid) for one index
            It is zero between a sensor and itself.
        """
        chosen = self._sensors(sensors)
        labels = pd.Index(self._layout.valid[chosen], name="sensor")
        maps = energy.interactions(self._vectors, chosen)
        return self._layout.restore(maps, [] if is_integer(sensors) else [labels])

    def crosstalk(self, sensors: Places | None = None) -> Field:
        """The sum of J with some sensors, at each cell.

        Parameters
        ----------
        sensors : indices, labels or mask, optional
            By default the model's selected sensors.

        Returns
        -------
        shape (*grid)
            It is NaN at those sensors.
        """
        return self._layout.restore(self._crosstalk(sensors))

    def given(self, sensors: Places | None = None) -> Field:
        """h + 2 sum J: what one more sensor would add to the 2-point energy.

        Parameters
        ----------
        sensors : indices, labels or mask, optional
            Those placed already, by default the model's selected sensors.

        Returns
        -------
        shape (*grid)
            It is NaN at those sensors.
        """
        alone = energy.one_point_energy(self._vectors)
        return self._layout.restore(alone + 2 * self._crosstalk(sensors))

    def energy(
        self, sensors: Places | None = None, order: int | str = "exact"
    ) -> float:
        """The energy of a set.

        Parameters
        ----------
        sensors : indices, labels or mask, optional
            By default the model's selected sensors.
        order : "exact" or int
            The log-determinant itself, or that many terms of its series.

        Returns
        -------
        float
            Without E_b.
        """
        return energy.set_energy(
            self._vectors, self._sensors(sensors), _checked_order(order)
        )

    def prefix_energies(
        self, sensors: Places | None = None, order: int | str = "exact"
    ) -> FloatArray:
        """The energy of the first 1, 2, ..., p sensors.

        Parameters
        ----------
        sensors, order
            As for `energy`.

        Returns
        -------
        ndarray of shape (n_sensors,)
            Without E_b.
        """
        chosen = self._sensors(sensors)
        return energy.prefix_energies(self._vectors, chosen, _checked_order(order))

    def lower_bound(self, p: int) -> float:
        """An exact energy that no set of p sensors can go below.

        Parameters
        ----------
        p : int
            The number of sensors.

        Returns
        -------
        float
            Without E_b. It ignores costs and constraints.
        """
        return bounds.lower_bound(self._vectors, self._count(p))

    def enumerate(self, p: int) -> Enumeration:
        """Visit every set of p sensors, if there are at most 20 million.

        Parameters
        ----------
        p : int
            The number of sensors.

        Returns
        -------
        Enumeration
            The energies of all sets.
        """
        exact, two_point = enumeration.all_energies(self._vectors, self._count(p))
        return Enumeration(exact, two_point, int(p), self._layout.valid, self)

    def _crosstalk(self, sensors: Places | None) -> FloatArray:
        chosen = self._sensors(sensors)
        total = energy.crosstalk(self._vectors, chosen)
        total[chosen] = np.nan
        return total

    def _sensors(self, sensors: Places | None) -> Sensors:
        if sensors is None:
            return self._selected
        return places.sensors(self._layout, sensors)

    def _count(self, p: int) -> int:
        if positive_integer(p, "p") > (n := len(self._vectors)):
            raise ValueError(f"p={p}, but only {n:,} locations hold data.")
        return int(p)


@dataclass(frozen=True, eq=False)
class Enumeration:
    """The energies of all sets of one size. `Landscape.enumerate` makes one.

    Attributes
    ----------
    exact, two_point : ndarray of shape (n_sets,)
        Each set's energy, in lexicographic order.
    n_sensors : int
        The size of the sets.
    """

    exact: FloatArray
    two_point: FloatArray
    n_sensors: int
    _cells: IntArray
    _landscape: Landscape

    @cached_property
    def sets(self) -> IntArray:
        """The sets, of shape (n_sets, n_sensors). They take memory only once asked."""
        members = chain.from_iterable(combinations(self._cells, self.n_sensors))
        return np.fromiter(members, dtype=np.intp).reshape(-1, self.n_sensors)

    @property
    def best(self) -> IntArray:
        """The set of lowest exact energy, of shape (n_sensors,)."""
        sets = combinations(self._cells, self.n_sensors)
        return np.array(next(islice(sets, int(self.exact.argmin()), None)))

    @cached_property
    def spearman(self) -> float:
        """The rank correlation between the exact and the 2-point energies."""
        return float(spearmanr(self.exact, self.two_point).statistic)

    def efficiency(self, sensors: Places | None = None) -> float:
        """The paper's Q: the share of all sets that are no better than this one.

        Parameters
        ----------
        sensors : indices, labels or mask, optional
            By default the model's selected sensors.

        Returns
        -------
        float
            From 0 to 1, by the exact energy.
        """
        own = self._energy(sensors)
        return float(np.mean(self.exact >= own - 1e-10 * abs(own)))

    def gap(self, sensors: Places | None = None) -> float:
        """How far a set's exact energy lies above the lowest.

        Parameters
        ----------
        sensors : indices, labels or mask, optional
            By default the model's selected sensors.

        Returns
        -------
        float
            Zero for the best set.
        """
        return max(self._energy(sensors) - float(self.exact.min()), 0.0)

    def _energy(self, sensors: Places | None) -> float:
        if (count := len(self._landscape._sensors(sensors))) != self.n_sensors:
            raise ValueError(
                f"Sets of {self.n_sensors} were enumerated, but got {count} sensors."
            )
        return self._landscape.energy(sensors)


def _checked_order(order: int | str) -> energy.Order:
    if is_integer(order) and 1 <= int(order) <= HIGHEST_ORDER:
        return int(order)
    if isinstance(order, str) and order == "exact":
        return order
    raise ValueError(
        f'order must be "exact" or an integer from 1 to {HIGHEST_ORDER:,}, '
        f"not {order!r}."
    )
