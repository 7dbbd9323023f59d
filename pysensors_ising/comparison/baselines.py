"""QR pivoting and random sites under constraints, for `benchmark` and the back-test.

Both are the package's own optimizers, fitted on given modes by `SSPOR.fit_modes`.
"""

import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone

from ..core.arrays import FloatArray, IntArray
from ..data.layout import Layout
from ..optimizers import Constraints, IsingGreedy, RandomPlacement
from ..sspor import SSPOR
from ..typing import PerCell

# With a prior this many times the noise, greedy search on the exact energy is pivoting.
WIDE_PRIOR = 1e7


@dataclass(frozen=True, eq=False)
class Entry:
    """A method at one count: what reconstructs, from which sensors, and its time."""

    model: Any
    sensors: IntArray
    seconds: float


@dataclass(frozen=True, eq=False)
class Baselines:
    """Placements on one set of modes (cells, r), all under the same constraints.

    Each is a copy of the ``template``, which has the noise and the kinds of sensor.
    ``amplitudes`` (r,) are the deviations of the modes' coefficients.
    """

    template: SSPOR
    layout: Layout
    modes: FloatArray
    constraints: Constraints | None
    amplitudes: FloatArray | None = None

    def placed(self, optimizer: Any, counts: Sequence[int]) -> Iterator[Entry]:
        """The sensors of any optimizer, at each count."""
        return at_each_count(partial(self._fitted, optimizer), counts)

    def random(self, counts: Sequence[int], seed: int) -> Iterator[Entry]:
        """Each sensor is drawn from the places that the constraints leave."""
        optimizer = RandomPlacement(random_state=seed, constraints=self.constraints)
        return self.placed(optimizer, counts)

    def qr(
        self, counts: Sequence[int], seed: int, n_required: int, units: PerCell = 1.0
    ) -> Iterator[Entry]:
        """Each pivot is the best that the constraints allow, after required sensors.

        As in PySensors, the sensors beyond one for each mode are random. Readings are
        compared in these ``units``. A sensor that takes several is judged by the volume
        that they add together.
        """
        constraints = self.constraints or Constraints()
        pivoting = IsingGreedy(
            prior=WIDE_PRIOR, noise=units, energy="exact", constraints=constraints
        )
        n_pivots = max(self.modes.shape[1], n_required)
        for entry in self.placed(pivoting, counts):
            count = len(entry.sensors)
            if count > n_pivots:
                rest = replace(constraints, required=entry.sensors[:n_pivots])
                tail = RandomPlacement(random_state=seed, constraints=rest)
                sensors = self._fitted(tail, count).selected_sensors
                entry = replace(entry, sensors=sensors)
            yield entry

    def _fitted(self, optimizer: Any, count: int) -> SSPOR:
        model = clone(self.template).set_params(optimizer=optimizer, n_sensors=count)
        return model.fit_modes(self._shapes, self.amplitudes)

    @cached_property
    def _shapes(self) -> Any:
        """The modes on the user's grid, which the constraints refer to."""
        rows = self.layout.compact(self.modes.T)
        return self.layout.restore(rows, [pd.RangeIndex(len(rows), name="mode")])


def at_each_count(
    fit: Callable[[int], SSPOR], counts: Sequence[int]
) -> Iterator[Entry]:
    """One fit, and then `SSPOR.set_n_sensors`.

    Each time includes that of the fit, and that of the sensors which it builds on.
    """
    start = time.perf_counter()
    model = fit(counts[0])
    seconds = first = time.perf_counter() - start
    for count in counts:
        earlier, start = model.selected_sensors, time.perf_counter()
        model.set_n_sensors(count)
        sensors = model.selected_sensors
        if not np.array_equal(sensors[: len(earlier)], earlier):
            seconds = first
        seconds += time.perf_counter() - start
        yield Entry(model, sensors, seconds)
