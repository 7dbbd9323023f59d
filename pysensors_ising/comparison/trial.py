"""One split of the data and one draw of noise, which every model faces alike."""

import time
from collections.abc import Hashable, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from pysensors.optimizers import TPGR

from ..compat.parts import fresh
from ..core.arrays import CERTAIN, FloatArray, IntArray
from ..core.infer.conformal import normal_width
from ..core.learn.snapshots import InMemory, Shared
from ..inputs.checks import one_of
from ..inputs.matrix import as_matrix
from ..inputs.training import Training, open_training
from ..sspor import SSPOR


@dataclass(frozen=True, eq=False)
class Trial:
    """Centred training and test snapshots; ``noisy`` is the test as sensors read it."""

    training: Training
    train: FloatArray
    test: FloatArray
    noisy: FloatArray
    scale: float
    noise: float
    is_in_order: bool

    @classmethod
    def of(
        cls,
        X: Any,
        snapshot_dim: Hashable | None,
        split: str,
        relative_noise: float,
        rng: np.random.Generator,
    ) -> "Trial":
        """Split 4:1, with the training snapshots left in order."""
        one_of(split, "split", ("random", "time"))
        given = as_matrix(X, snapshot_dim)
        matrix, layout = given.values, given.layout
        if len(getattr(layout.labels, "parts", "")) > 1:
            raise ValueError("benchmark compares methods on one variable. Pass one.")
        if not isinstance(matrix, np.ndarray):
            raise ValueError("benchmark needs the data in memory. Pass X.compute().")
        matrix = layout.fields(matrix, "X")[0]
        rows = np.flatnonzero(~np.isnan(matrix).all(axis=1))
        if len(rows) < 3:
            raise ValueError(
                f"X has {len(rows)} snapshots with data, but benchmark needs two to "
                "train on and one to test on."
            )
        rows = rng.permutation(rows) if split == "random" else rows
        train, test = map(np.sort, np.split(rows, [round(0.8 * len(rows))]))
        with open_training(matrix[train]) as training:
            layout = replace(layout, valid=training.layout.valid)
            mean = training.snapshots.mean
            centred = training.to_array("benchmark") - mean
        snapshots = InMemory(centred, np.arange(len(mean)), np.zeros(len(mean)))
        snapshots.shared, snapshots.spread = Shared(), training.snapshots.spread
        training = replace(
            training,
            layout=layout,
            snapshots=snapshots,
            extremes=training.extremes - mean,
        )
        scale = float(np.sqrt(np.vdot(centred, centred) / centred.size))
        truth, noise = layout.compact(matrix[test]) - mean, relative_noise * scale
        return cls(
            training,
            centred,
            truth,
            rng.normal(truth, noise),
            scale,
            noise,
            split == "time",
        )

    def fitted(
        self, model: Any, counts: Iterable[int], seed: int = 0
    ) -> Iterator[tuple[Any, float]]:
        """A copy of a model at each count, and the seconds that it would take alone."""
        own, before = None, 0.0
        for count in counts:
            start = self._clock()
            if own is not None:
                own.set_n_sensors(count)
                yield own, before + self._clock() - start
            elif isinstance(model, SSPOR):
                own = self._own_fit(model, count, seed)
                yield own, (before := self._clock() - start)
            else:
                stock = self._stock_copy(model, count).fit(self.train, seed=seed)
                yield stock, self._clock() - start

    def judged(self, model: Any) -> tuple[IntArray, dict[str, float]]:
        """A fitted model's sensors, its error, and how well its error bars hold."""
        sensors, layout = np.asarray(model.selected_sensors), self.training.layout
        if not isinstance(model, SSPOR):
            noise = max(self.noise, CERTAIN * self.scale)
            # Stock PySensors has no notion of a sensor that is down: it reads the mean.
            fields = model.predict(np.nan_to_num(self.noisy[:, sensors]), noise=noise)
            return layout.valid[sensors], self._scores(
                fields, model.std("decreasing", noise)
            )
        readings = self.noisy[:, layout.location_of[sensors]]
        if model.reconstruction.is_dynamic or np.isnan(readings).any():
            results = model.predict(readings, return_std=True, outliers="ignore")
        else:
            results = model.predict(readings, outliers="ignore"), model.uncertainty()
        rows = (layout.rows(each, "The field")[0] for each in results)
        return sensors, self._scores(*map(layout.compact, rows))

    def unread(self, model: SSPOR) -> dict[str, float]:
        """The error without sensors, and how well a model's error bars hold then."""
        layout, down = self.training.layout, np.full(model.n_sensors_, np.nan)
        results = model.predict(down, return_std=True, outliers="ignore")
        mean, std = (
            layout.compact(layout.rows(each, "The field")[0]) for each in results
        )
        return self._scores(np.broadcast_to(mean, self.test.shape), std)

    def _scores(self, fields: FloatArray, deviations: FloatArray) -> dict[str, float]:
        """A snapshot at a time, which stays in the cache."""
        inverse = self._varies / np.maximum(deviations, CERTAIN * self.scale) ** 2
        inverses = np.broadcast_to(inverse, fields.shape)
        sums, limit = [], normal_width(0.95) ** 2
        for field, truth, weights in zip(fields, self.test, inverses, strict=True):
            squares, varies = np.square(field - truth), self._varies
            if not (seen := ~np.isnan(truth)).all():
                squares, weights, varies = squares[seen], weights[seen], varies[seen]
            if len(z := squares * weights):
                counts = np.count_nonzero(z > limit), np.count_nonzero(varies)
                sums.append((squares.mean(), z.sum(), *counts))
        rmse, (z, outside, count) = np.sqrt(sums)[:, 0], np.sum(sums, axis=0)[1:]
        return {
            "rmse": float(rmse.mean()),
            "rmse_std": float(rmse.std()),
            "relative_rmse": float(rmse.mean()) / self.scale,
            "z_rms": float(np.sqrt(z / count)),
            "coverage": float(1 - outside / count),
        }

    @cached_property
    def _varies(self) -> FloatArray:
        return np.ptp(self.training.extremes, axis=0) > 0

    def _clock(self) -> float:
        return time.perf_counter() + getattr(self.training.snapshots.shared, "saved", 0)

    def _own_fit(self, model: SSPOR, count: int, seed: int) -> SSPOR:
        model = model.__sklearn_clone__()
        if model.probes is not None or model.standardize == "location":
            raise ValueError(
                "benchmark compares sensors at cells, in the data's own units, so a "
                "model cannot have probes or standardize by location. Use its score "
                "instead."
            )
        if not self.is_in_order:
            if model.reconstruction.is_dynamic:
                raise ValueError('A Kalman filter needs split="time".')
            model.reconstruction.drift = False
        model.n_sensors = count
        model.noise = self.noise if model.noise is None else model.noise
        training: Any = self.training
        return model.fit(training, seed=seed)

    def _stock_copy(self, model: Any, count: int) -> Any:
        model = fresh(model)
        model.basis, model.optimizer = fresh(model.basis), fresh(model.optimizer)
        if isinstance(model.optimizer, TPGR):
            model.optimizer.n_sensors = count
            if getattr(model.optimizer, "noise", 0) is None and self.noise:
                model.optimizer.noise = self.noise
        model.n_sensors = count
        return model
