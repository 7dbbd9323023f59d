"""Networks to compare a plan with: QR's and random ones, under the plan's own rules."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from ...core.arrays import FloatArray, IntArray, row_squares
from ...data.matrix import layout_like
from ...space import geometry
from ...space.place_table import PlaceTable
from ...sspor import SSPOR
from ..sources import first_variable
from .planning import PlanSpec
from .records import Records


@dataclass(frozen=True, eq=False)
class Baselines:
    """Each has the existing sensors, and as many new ones of each kind as the model."""

    model: SSPOR
    spec: PlanSpec
    records: Records

    def pivots(self) -> IntArray:
        """QR on as many modes as there are readings, by the best allowed pivot."""
        model, sensors = self.model, self._known.table.index.to_numpy()
        count = model.observe(model.mean_).size
        read = model.observe(model.basis_matrix_[:, :count].T, sensors)
        vectors = read.to_numpy().T.copy()
        if self.records.has_several_variables:
            units = [self.records.deviations[k] or 1 for k in read["variable"].values]
            vectors /= np.array(units)[:, None]
        owners = np.searchsorted(sensors, read["sensor"].values)

        def scores_after(taken: IntArray) -> FloatArray:
            for row in np.flatnonzero(np.isin(owners, taken)):
                if length := vectors[row] @ vectors[row]:
                    vectors[:] -= np.outer(
                        vectors @ vectors[row], vectors[row] / length
                    )
            scores = np.zeros(len(sensors))
            np.maximum.at(scores, owners, row_squares(vectors))
            return scores

        return self._greedy(scores_after)

    def random(self, rng: np.random.Generator) -> IntArray:
        """Sites in a random order."""
        scores = rng.random(len(self._known.table))
        return self._greedy(lambda taken: scores)

    def _greedy(self, scores_after: Callable[[IntArray], FloatArray]) -> IntArray:
        """Take the best that is allowed, while any is. Both go by rows of the table."""
        spec, table = self.spec, self._known.table
        kinds = table["kind"] if spec.kinds else pd.Series(0, table.index)
        left = Counter(kinds[self.model.selected_sensors])
        is_free, chosen = ~table.index.isin(spec.forbidden), []
        taken = table.index.get_indexer(spec.existing)
        while True:
            for row in taken:
                chosen.append(table.index[row])
                left[kinds.iloc[row]] -= 1
                is_free &= ~self._ruled_out_by(row)
            is_free &= kinds.isin(list(+left)).to_numpy()
            if not is_free.any():
                return np.array(chosen, np.intp)
            taken = np.array([np.where(is_free, scores_after(taken), -1).argmax()])

    def _ruled_out_by(self, row: int) -> np.ndarray:
        """That sensor itself, and those too close to it."""
        is_out = np.arange(len(self._known.table)) == row
        if distance := self.spec.min_distance:
            axes, points = self._positions
            if axes in geometry.SPHERES:
                distance = geometry.chord(distance)
            apart = np.linalg.norm(points - points[row], axis=1)
            is_out |= apart < distance * (1 - 1e-9)
        return is_out

    @cached_property
    def _known(self) -> PlaceTable:
        return PlaceTable.of(self.model)

    @cached_property
    def _positions(self) -> tuple[list[str], FloatArray]:
        layout = layout_like(first_variable(self.model.mean_))
        known = geometry.as_in(layout, self._known.places)
        axes = geometry.own_axes(layout, known)
        return axes, geometry.in_space(known[axes], "The data")
