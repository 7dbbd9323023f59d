"""The methods of a benchmark, each fitted as a user would fit it.

The paper's methods share one set of POD modes, which `SSPOR.fit_modes` hands to each.
"""

import copy
import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from pysensors.optimizers import QR, TPGR
from sklearn.base import clone

from ..basis import POD
from ..compat.parts import fresh
from ..data.layout import Layout
from ..optimizers import Constraints, IsingGreedy, RandomPlacement
from ..reconstruction import Kalman, KernelDecoder, LeastSquares, RegularizedBayes
from ..space.geometry import chord
from ..sspor import SSPOR
from .baselines import Baselines, Entry, at_each_count
from .split import Split

ENERGIES = {"1-point": "one_point", "2-point": "two_point", "exact": "exact"}

# The methods that have the default sensors.
RECONSTRUCTIONS = {"risk": RegularizedBayes, "kalman": Kalman, "kernel": KernelDecoder}

# The paper places under an isotropic prior this many times the data's scale.
PLACEMENT_PRIOR = 1e3


@dataclass(frozen=True, eq=False)
class Methods:
    """What all methods share. Only least squares needs the modes ``with_residual``."""

    split: Split
    n_basis_modes: Any
    seed: int
    constraints: Constraints | None
    with_residual: bool

    @property
    def prior(self) -> float:
        """The paper's prior for placement."""
        return PLACEMENT_PRIOR * self.split.scale

    @cached_property
    def on_modes(self) -> Entry:
        """The fit that finds the paper's modes, and that serves for least squares."""
        reconstruction = (
            LeastSquares() if self.with_residual else RegularizedBayes(residual=False)
        )
        optimizer = RandomPlacement(random_state=0)
        model = SSPOR(POD(self.n_basis_modes), optimizer, reconstruction=reconstruction)
        return next(self._own(model, [1]))

    @property
    def rank(self) -> int:
        """The number of those modes."""
        return len(self.on_modes.model.singular_values)

    def built_in(self, name: str, counts: Sequence[int]) -> Iterator[Entry]:
        """The entries of one of the named methods."""
        if name == "none":
            unread = next(self._own(self._with_cycles(SSPOR(POD())), [1]))
            for _ in counts:
                yield replace(unread, sensors=np.empty(0, np.intp))
        elif name in RECONSTRUCTIONS:
            reconstruction = RECONSTRUCTIONS[name]()
            yield from self.given(SSPOR(POD(), reconstruction=reconstruction), counts)
        else:
            for entry in self._papers(name, counts):
                model = self.on_modes.model if name == "qr-lstsq" else entry.model
                yield Entry(model, entry.sensors, entry.seconds + self.on_modes.seconds)

    def given(self, model: Any, counts: Sequence[int]) -> Iterator[Entry]:
        """The entries of a model of this package or of PySensors, which is copied."""
        if getattr(model.optimizer, "constraints", 0) is None and self.constraints:
            model = copy.copy(model)
            model.optimizer = copy.copy(model.optimizer)
            model.optimizer.constraints = self.constraints
        if isinstance(model, SSPOR):
            return self._own(self._with_cycles(model), counts)
        return (self._stock(model, count) for count in counts)

    def _with_cycles(self, model: SSPOR) -> SSPOR:
        """It takes the cycles off by itself, so that its error bars know of them."""
        if self.split.cycles and model.cycles is None:
            return clone(model).set_params(cycles=self.split.asked)
        return model

    def _papers(self, name: str, counts: Sequence[int]) -> Iterator[Entry]:
        if name == "random":
            return self._baselines.random(counts, self.seed)
        if name in ENERGIES:
            optimizer = IsingGreedy(
                prior=self.prior, energy=ENERGIES[name], constraints=self.constraints
            )
            return self._baselines.placed(optimizer, counts)
        if self.constraints is not None:
            required = self.constraints.rules(self.split.layout).required
            return self._baselines.qr(counts, self.seed, len(required))
        return (replace(self._qr, sensors=self._qr.sensors[:p]) for p in counts)

    @cached_property
    def _qr(self) -> Entry:
        """PySensors' own ranking, in which all past one sensor a mode are random."""
        model = next(self._baselines.placed(RandomPlacement(random_state=0), [1])).model
        layout, start = self.split.layout, time.perf_counter()
        ranking = QR().fit(model.basis_matrix_[layout.valid]).get_sensors()
        tail = np.random.default_rng(self.seed).permutation(ranking[self.rank :])
        ranking = layout.valid[np.append(ranking[: self.rank], tail)]
        return Entry(model, ranking, time.perf_counter() - start)

    @cached_property
    def _baselines(self) -> Baselines:
        """The paper's reconstruction on its modes."""
        model, split = self.on_modes.model, self.split
        template = SSPOR(
            reconstruction=RegularizedBayes(residual=False), noise=split.noise
        )
        count = len(split.train)
        amplitudes = model.singular_values * np.sqrt(count / (count - 1))
        return Baselines(
            template, split.layout, model.basis_matrix_, self.constraints, amplitudes
        )

    def _own(self, model: SSPOR, counts: Sequence[int]) -> Iterator[Entry]:
        model, split = clone(model), self.split
        if model.probes is not None or model.standardize == "location":
            raise ValueError(
                "benchmark compares sensors at cells, in the data's own units, so a "
                "model cannot have probes or standardize by location. Use its score "
                "instead."
            )
        if not split.is_in_order:
            if model.reconstruction.is_dynamic:
                raise ValueError('A Kalman filter needs split="time".')
            if getattr(model.reconstruction, "lags", None):
                raise ValueError('A reconstruction with lags needs split="time".')
            if hasattr(model.reconstruction, "lags"):
                model.reconstruction.lags = 0
            model.reconstruction.drift = False
        if model.noise is None:
            model.noise = split.noise

        def fit(count: int) -> SSPOR:
            model.n_sensors, data = count, split.train_for(model)
            dim = getattr(split.layout.labels, "dim", None)
            return model.fit(data, seed=self.seed, quiet=True, snapshot_dim=dim)

        return at_each_count(fit, counts)

    def _stock(self, model: Any, count: int) -> Entry:
        """PySensors' own model, which gets only the locations that hold data."""
        split, start, model = self.split, time.perf_counter(), fresh(model)
        model.basis, model.optimizer = fresh(model.basis), fresh(model.optimizer)
        optimizer = model.optimizer
        if isinstance(optimizer, TPGR):
            optimizer.n_sensors = count
            if getattr(optimizer, "noise", 0) is None and split.noise:
                optimizer.noise = split.noise
        if isinstance(getattr(optimizer, "constraints", None), Constraints):
            optimizer.constraints = _by_location(optimizer.constraints, split.layout)
        model.n_sensors = count
        model.fit(split.train, seed=self.seed)
        sensors = split.layout.valid[model.selected_sensors]
        return Entry(model, sensors, time.perf_counter() - start)


def _by_location(constraints: Constraints, layout: Layout) -> Constraints:
    """Constraints on the user's grid, for a matrix without masked cells or labels."""
    rules = constraints.rules(layout)
    distance = rules.min_distance
    if rules.radius:
        distance = chord(distance, rules.radius)
    return Constraints(
        allowed=rules.allowed,
        required=rules.required,
        quotas=[(each.region, each.at_least, each.at_most) for each in rules.quotas],
        min_distance=distance or None,
        coordinates=np.nan_to_num(rules.coordinates) if distance else None,
    )
