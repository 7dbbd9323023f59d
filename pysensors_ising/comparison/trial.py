"""One split of the data and one draw of noise, which every model faces alike."""

import time
from collections.abc import Hashable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from pysensors.optimizers import TPGR

from ..compat.parts import fresh
from ..core.arrays import CERTAIN, FloatArray, IntArray
from ..core.infer.conformal import normal_width
from ..inputs.checks import one_of
from ..inputs.layout import Layout
from ..inputs.matrix import as_matrix
from ..inputs.training import open_training
from ..sspor import SSPOR


@dataclass(frozen=True, eq=False)
class Trial:
    """Centred training and test snapshots; ``noisy`` is the test as sensors read it."""

    layout: Layout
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
        scale = float(np.sqrt(np.mean(centred**2)))
        truth, noise = layout.compact(matrix[test]) - mean, relative_noise * scale
        return cls(
            layout,
            centred,
            truth,
            rng.normal(truth, noise),
            scale,
            noise,
            split == "time",
        )

    def fitted(self, model: Any, count: int, seed: int = 0) -> tuple[Any, float]:
        """A fitted copy of a model, and the seconds that fitting took."""
        if isinstance(model, SSPOR):
            model = model.__sklearn_clone__()
            if not self.is_in_order:
                if model.reconstruction.is_dynamic:
                    raise ValueError('A Kalman filter needs split="time".')
                model.reconstruction.drift = False
            if model.noise is None:
                model.noise = self.noise
            data = self.layout.restore(self.train, [pd.RangeIndex(len(self.train))])
            options = {"snapshot_dim": self.layout.labels.snapshot_dim(data)}
        else:
            model, data, options = self._stock_copy(model, count), self.train, {}
        model.n_sensors = count
        start = time.perf_counter()
        model.fit(data, seed=seed, **options)
        return model, time.perf_counter() - start

    def judged(self, model: Any) -> tuple[IntArray, dict[str, float]]:
        """A fitted model's sensors, its error, and how well its error bars hold."""
        sensors = np.asarray(model.selected_sensors)
        if isinstance(model, SSPOR):
            readings = self.noisy[:, self.layout.location_of[sensors]]
            fields, deviations = (
                self.layout.fields(result, "The reconstruction")[0]
                for result in model.predict(
                    readings, return_std=True, outliers="ignore"
                )
            )
        else:
            noise = max(self.noise, CERTAIN * self.scale)
            # Stock PySensors has no notion of a sensor that is down: it reads the mean.
            fields = model.predict(np.nan_to_num(self.noisy[:, sensors]), noise=noise)
            deviations = model.std("decreasing", noise)
            sensors = self.layout.valid[sensors]

        errors, seen = fields - self.test, ~np.isnan(self.test)
        rmse = np.sqrt(np.nanmean(errors[seen.any(axis=1)] ** 2, axis=1))
        z = errors / np.maximum(deviations, CERTAIN * self.scale)
        z = z[seen & self.train.any(axis=0)]
        return sensors, {
            "rmse": float(rmse.mean()),
            "rmse_std": float(rmse.std()),
            "relative_rmse": float(rmse.mean()) / self.scale,
            "z_rms": float(np.sqrt(np.mean(z**2))),
            "coverage": float(np.mean(np.abs(z) <= normal_width(0.95))),
        }

    def _stock_copy(self, model: Any, count: int) -> Any:
        model = fresh(model)
        model.basis, model.optimizer = fresh(model.basis), fresh(model.optimizer)
        if isinstance(model.optimizer, TPGR):
            model.optimizer.n_sensors = count
            if getattr(model.optimizer, "noise", 0) is None and self.noise:
                model.optimizer.noise = self.noise
        return model
