"""The energy landscape of a model, in the user's grid and indices."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from itertools import chain, combinations
from typing import Any

import numpy as np
import pandas as pd
from scipy.stats import spearmanr

from .core import bounds, energy, enumeration
from .core.arrays import FloatArray, IntArray
from .core.sensing import SensingVectors
from .inputs import locations
from .inputs.checks import is_integer, positive_integer
from .inputs.layout import Layout


class Landscape:
    """The energy of sensor sets: E = E_b + sum_i h_i + sum_{i != j} J_ij + ...

    `SSPOR.landscape` makes one. Maps come in the training data's shape, and
    ``sensors=None`` means the model's selected sensors. ``order`` is "exact", or the
    number of terms of the series.
    """

    def __init__(
        self,
        layout: Layout,
        vectors: SensingVectors,
        root: FloatArray,
        selected: IntArray,
    ) -> None:
        self._layout, self._vectors = layout, vectors
        self._root, self._selected = root, selected

    @property
    def h(self) -> Any:
        """The 1-point term at each location."""
        return self._layout.restore(energy.one_point_energy(self._vectors.squares))

    @property
    def baseline(self) -> float:
        """E_b, the constant that every other energy here leaves out."""
        return energy.baseline_energy(self._root)

    def J(self, sensors: Any = None) -> Any:
        """The 2-point term between each sensor and every location; zero with itself.

        One index gives one map, and several give one map each.
        """
        chosen, vectors = self._sensors(sensors), self._vectors
        rows = vectors.dot(energy.damped(vectors[chosen])) ** 2
        rows /= 2 * (1 + vectors.squares)
        rows[np.arange(len(chosen)), chosen] = 0
        labels = pd.Index(self._layout.valid[chosen], name="sensor")
        return self._layout.restore(rows, [] if is_integer(sensors) else [labels])

    def crosstalk(self, sensors: Any = None) -> Any:
        """The sum of J with these sensors at each location, and NaN at their own."""
        return self._layout.restore(self._crosstalk(sensors))

    def given(self, sensors: Any = None) -> Any:
        """h + 2 sum J: what one more sensor would add to the 2-point energy."""
        alone = energy.one_point_energy(self._vectors.squares)
        return self._layout.restore(alone + 2 * self._crosstalk(sensors))

    def energy(self, sensors: Any = None, order: int | str = "exact") -> float:
        """The energy of a set."""
        return energy.energy(self._vectors[self._sensors(sensors)], _checked(order))

    def prefix_energies(
        self, sensors: Any = None, order: int | str = "exact"
    ) -> FloatArray:
        """The energy of the first 1, 2, ..., p sensors."""
        vectors = self._vectors[self._sensors(sensors)]
        return energy.prefix_energies(vectors, _checked(order))

    def lower_bound(self, p: int) -> float:
        """An exact energy that no set of p sensors can go below."""
        return bounds.lower_bound(self._vectors[:], self._count(p))

    def enumerate(self, p: int) -> "Enumeration":
        """The energies of every set of p sensors, if there are at most 20 million."""
        p = self._count(p)
        exact, two_point = enumeration.all_energies(self._vectors[:], p)
        return Enumeration(exact, two_point, p, self._layout.valid, self._energy_of(p))

    def _energy_of(self, p: int) -> Callable[[Any], float]:
        def of(sensors: Any) -> float:
            if (count := len(self._sensors(sensors))) != p:
                raise ValueError(
                    f"Sets of {p} were enumerated, but got {count} sensors."
                )
            return self.energy(sensors)

        return of

    def _crosstalk(self, sensors: Any) -> FloatArray:
        chosen, vectors = self._sensors(sensors), self._vectors
        total = vectors.overlaps(energy.damped(vectors[chosen]))
        total[chosen] = np.nan
        return total / (2 * (1 + vectors.squares))

    def _sensors(self, sensors: Any) -> IntArray:
        if sensors is None:
            return self._selected
        return locations.sensors(self._layout, sensors)

    def _count(self, p: int) -> int:
        if positive_integer(p, "p") > len(self._vectors):
            raise ValueError(
                f"p={p}, but only {len(self._vectors):,} locations hold data."
            )
        return int(p)


@dataclass(frozen=True, eq=False)
class Enumeration:
    """The ``exact`` and ``two_point`` energies of all sets, in lexicographic order."""

    exact: FloatArray
    two_point: FloatArray
    n_sensors: int
    _cells: IntArray
    _energy: Callable[[Any], float]

    @cached_property
    def sets(self) -> IntArray:
        """The sets, of shape (n_sets, n_sensors). They take memory only once asked."""
        members = chain.from_iterable(combinations(self._cells, self.n_sensors))
        return np.fromiter(members, dtype=np.intp).reshape(-1, self.n_sensors)

    @property
    def best(self) -> IntArray:
        """The set of lowest exact energy."""
        index = int(self.exact.argmin())
        return self._cells[enumeration.nth_set(len(self._cells), self.n_sensors, index)]

    @cached_property
    def spearman(self) -> float:
        """The rank correlation between the exact and the 2-point energies."""
        return float(spearmanr(self.exact, self.two_point).statistic)

    def efficiency(self, sensors: Any = None) -> float:
        """Q: the share of all sets whose exact energy is no lower than this set's."""
        own = self._energy(sensors)
        return float(np.mean(self.exact >= own - 1e-10 * abs(own)))

    def gap(self, sensors: Any = None) -> float:
        """How far a set's exact energy lies above the lowest."""
        return max(self._energy(sensors) - float(self.exact.min()), 0.0)


def _checked(order: Any) -> energy.Order:
    if is_integer(order) and order >= 1:
        return int(order)
    if isinstance(order, str) and order == "exact":
        return order
    raise ValueError(f'order must be "exact" or an integer from 1, not {order!r}.')
