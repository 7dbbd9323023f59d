"""From the places of readings that may lie anywhere, to a `Network` of their own."""

from collections.abc import Hashable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy.sparse import csr_array, vstack

from ..core.arrays import BoolArray, FloatArray, IntArray, averaging
from ..core.functional import Candidates
from ..data.layout import Layout
from ..data.variables import VariableLabels
from ..errors import Argument, ArgumentError, listed
from ..preprocessing.chain import Preprocessing
from ..space import geometry, places
from ..space.interpolation import Interpolator
from .between_stations import Between
from .candidates import Network
from .probes import as_variables, picks

# A point outside the stations is at the nearest within this share of their spacing.
REACH = 0.1

AT, VARIABLE = Argument("at"), Argument("variable")


@dataclass(frozen=True, eq=False)
class Locator:
    """For a model's cells with their chain, and its own candidates."""

    layout: Layout
    preprocessing: Preprocessing
    network: Network
    between: Between

    def __call__(
        self, at: Any, variables: pd.Index | None
    ) -> tuple[BoolArray, Network]:
        """Which of k readings lie on the field, and a candidate for each that does.

        Its noise is NaN if the model has none for it, and leaves out interpolation.
        """
        if isinstance(at, pd.DataFrame) and self._has_coordinates(at):
            weights = self._weights(at, self._codes(variables, self._names, len(at)))
            is_on = np.diff(weights.indptr) > 0
            return is_on, self._interpolating(weights[is_on])
        rows = self._rows(at, variables)
        return rows >= 0, self._of_candidates(rows[rows >= 0])

    # Points.

    def _has_coordinates(self, table: pd.DataFrame) -> bool:
        for each in self._interpolators.values():
            own = {*each.axes, *geometry.grid_axes(each.known)}
            if own & {*each.in_usual_names(table[:1])}:
                return True
        return False

    def _weights(self, table: pd.DataFrame, codes: IntArray) -> csr_array:
        """Those (k, n) on the locations, in the user's units."""
        layout, blocks = self.layout, []
        for code in np.unique(codes):
            name = self._names[code]
            interpolator = self._interpolators[name]
            if (weights := interpolator(table[codes == code], "at")) is None:
                raise ArgumentError(
                    AT,
                    f" has the columns {list(table)}, but needs one for each "
                    f"coordinate of the data: {list(interpolator.known)}.",
                )
            cells = self._variables.spans[name].start + weights.indices
            entries = weights.data, layout.location_of[cells], weights.indptr
            blocks.append(csr_array(entries, (weights.shape[0], len(layout.valid))))
        if len(blocks) == 1:
            return blocks[0]
        return csr_array(vstack(blocks, "csr"))[codes.argsort(kind="stable").argsort()]

    def _interpolating(self, weights: csr_array) -> Network:
        matrix, chain = self.preprocessing.for_readings(weights)
        noise = chain.noise_in_model(weights @ self._noise_at_locations)
        units = chain.comparable_units(len(noise))
        return _network(
            matrix, chain, noise, np.sqrt(self.between.variance(weights)) / units
        )

    @cached_property
    def _noise_at_locations(self) -> FloatArray:
        """In the user's units. With probes, a variable has one only if all agree."""
        network, layout = self.network, self.layout
        own = self._own_noise / network.preprocessing.noise_in_model(
            0 * self._own_noise + 1
        )
        if (matrix := network.candidates.matrix) is None:
            return own
        noise = np.full(layout.size, np.nan)
        cells = layout.valid[matrix.indices[matrix.indptr[:-1]]]
        for span in self._variables.spans.values():
            found = own[(span.start <= cells) & (cells < span.stop)]
            if len(found) and np.ptp(found) <= 1e-6 * found.max():
                noise[span] = found[0]
        return noise[layout.valid]

    @cached_property
    def _interpolators(self) -> dict[Hashable, Interpolator]:
        labels, masked = self._variables, self.layout.masked
        return {
            name: Interpolator(labels.part(name, masked), REACH)
            for name in labels.parts
        }

    @cached_property
    def _variables(self) -> VariableLabels:
        return as_variables(self.layout)

    @property
    def _names(self) -> list[Hashable]:
        return list(self._variables.parts)

    # Indices and labels.

    def _rows(self, at: Any, variables: pd.Index | None) -> IntArray:
        """The model's own reading (k,) for each, or -1 where it has none."""
        network, candidates = self.network, self.network.candidates
        if isinstance(at, pd.Series) and at.name in network.sites.about(
            network.sites.valid[:1]
        ):
            at = at.to_frame()  # A column of stations' numbers holds no indices.
        cells = places.cells(network.sites, at, "at")
        if len(cells) != len(at):
            raise ArgumentError(
                AT, " must name one place for each reading, but a label names several."
            )
        sensors = network.sites.location_of[cells]
        owned = (
            sensors[:, None] if candidates.owned is None else candidates.owned[sensors]
        )
        if variables is not None or np.any(owned[:, 1:] >= 0):
            names = list(network.names) if network.channel is not None else self._names
            codes = self._codes(variables, names, len(cells))
            if network.channel is not None:
                owned = np.where(network.channel[owned] == codes[:, None], owned, -1)
        return np.where(sensors < 0, -1, owned.max(axis=1))

    def _of_candidates(self, rows: IntArray) -> Network:
        network = self.network
        matrix, errors = network.candidates.matrix, network.interpolation_error
        return _network(
            picks(rows, len(self.layout.valid)) if matrix is None else matrix[rows],
            network.preprocessing.subset(rows),
            self._own_noise[rows],
            np.zeros(len(rows)) if errors is None else errors[rows],
        )

    @cached_property
    def _own_noise(self) -> FloatArray:
        noise, errors = self.network.candidates.noise, self.network.interpolation_error
        return noise if errors is None else np.sqrt((noise**2 - errors**2).clip(0))

    def _codes(
        self, variables: pd.Index | None, names: list[Hashable], count: int
    ) -> IntArray:
        """The position (k,) of each reading's variable among some names."""
        if variables is None and len(names) > 1:
            raise ArgumentError(
                "The model has several variables, so say which each reading is with ",
                VARIABLE,
                f": {listed(names)}.",
            )
        if variables is None:
            return np.zeros(count, np.intp)
        codes = pd.Index(names, dtype=object, tupleize_cols=False).get_indexer(
            variables
        )
        if (codes < 0).any():
            raise ArgumentError(
                VARIABLE,
                f" has {variables[codes.argmin()]!r}, but the model knows only "
                f"{listed(map(repr, names))}.",
            )
        return np.asarray(codes, np.intp)

    def points(self, network: Network) -> FloatArray:
        """Where (k, 4) those candidates lie, as `Between.points` has it."""
        matrix, errors = network.candidates.matrix, network.interpolation_error
        assert matrix is not None
        if errors is None or not errors.any():
            return np.zeros((matrix.shape[0], 4))
        return averaging(matrix) @ self.between.points


def _network(
    matrix: csr_array, chain: Preprocessing, noise: FloatArray, between: FloatArray
) -> Network:
    network = Network(Layout.flat(len(noise)), Candidates(noise, matrix), chain)
    return replace(network, interpolation_error=between)
