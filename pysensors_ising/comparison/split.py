"""One split of the data and one draw of noise, which every model faces alike."""

from collections.abc import Hashable
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd

from ..core.arrays import CERTAIN, BoolArray, FloatArray, IntArray
from ..data.layout import Layout
from ..data.matrix import Matrix, as_matrix
from ..errors import Advice, Argument, ArgumentError
from ..sspor import SSPOR
from ..training.snapshots import PreprocessingOptions, open_training
from ..validation import is_count, one_of
from .scores import score


@dataclass(frozen=True, eq=False)
class Split:
    """Centred snapshots (m, n) of the locations that hold data.

    ``noisy`` is the ``test`` as sensors read it. Error bars are judged only where the
    training data ``varies``. ``rows`` are those of the training and the test among the
    ``given``. Of the cycles ``asked`` for, ``cycles`` were kept. With any, the
    snapshots are anomalies, and ``usual`` is the calendar (m, n) at the test's times.
    """

    layout: Layout
    train: FloatArray
    test: FloatArray
    noisy: FloatArray
    varies: BoolArray
    scale: float
    noise: float
    is_in_order: bool
    given: Matrix
    rows: tuple[IntArray, IntArray]
    usual: FloatArray
    asked: Any
    cycles: list[Any]

    @classmethod
    def of(
        cls,
        X: Any,
        snapshot_dim: Hashable | None,
        split: str,
        relative_noise: float,
        rng: np.random.Generator,
        cycles: Any = None,
    ) -> "Split":
        """Split 4:1, with the training snapshots left in order."""
        one_of(split, "split", ("random", "time"))
        given = as_matrix(X, snapshot_dim)
        matrix, layout = given.values, given.layout
        if len(getattr(layout.labels, "parts", "")) > 1:
            raise ValueError("benchmark compares methods on one variable. Pass one.")
        if not isinstance(matrix, np.ndarray):
            raise ArgumentError(
                "benchmark needs the data in memory. ",
                Advice("chunks", "Pass X.compute()."),
            )
        matrix = layout.fields(matrix, "X")[0]
        rows = np.flatnonzero(~np.isnan(matrix).all(axis=1))
        if len(rows) < 3:
            raise ArgumentError(
                Argument("X"),
                f" has {len(rows)} snapshots with data, but benchmark needs two to "
                "train on and one to test on.",
            )
        rows = rng.permutation(rows) if split == "random" else rows
        train, test = map(np.sort, np.split(rows, [round(0.8 * len(rows))]))
        copied = matrix[train]
        dated = copied
        if cycles is not None:
            dated = pd.DataFrame(copied, _labels(given.times, train), copy=False)
        with open_training(
            dated, None, PreprocessingOptions(cycles=cycles)
        ) as training:
            layout = replace(layout, valid=training.layout.valid)
            mean, chain = training.snapshots.mean, training.preprocessing
            complete = training.to_array("benchmark")
        usual = chain.inverse(mean[None], _labels(given.times, test))
        room = copied if complete.shape == copied.shape else None  # Spares memory.
        centred = np.subtract(complete, mean, out=room)
        scale = float(np.sqrt(np.vdot(centred, centred) / centred.size))
        truth, noise = layout.compact(matrix[test]) - usual, relative_noise * scale
        return cls(
            layout=layout,
            train=centred,
            test=truth,
            noisy=rng.normal(truth, noise),
            varies=np.ptp(training.extremes, axis=0) > 0,
            scale=scale,
            noise=noise,
            is_in_order=split == "time",
            given=given,
            rows=(train, test),
            usual=usual,
            asked=cycles,
            cycles=chain.chosen.get("cycles", []),
        )

    @cached_property
    def train_as_given(self) -> Any:
        """The training snapshots on the user's grid, with the user's labels."""
        return self.layout.restore(self.train, [pd.RangeIndex(len(self.train))])

    def train_for(self, model: SSPOR) -> Any:
        """The training snapshots. A model that preprocesses gets them as they came."""
        if not _preprocesses(model):
            return self.train_as_given
        rows = self.rows[0]
        values = self.layout.compact(self.given.values[rows])
        return self.layout.restore(values, [_labels(self.given.times, rows)])

    def judge(self, model: Any, sensors: IntArray) -> dict[str, float]:
        """A model's error on some sensors, and how well its error bars hold."""
        locations = self.layout.location_of[sensors]
        readings = self.noisy[:, locations]
        if not isinstance(model, SSPOR):
            noise = max(self.noise, CERTAIN * self.scale)
            # Stock PySensors has no notion of a sensor that is down: it reads the mean.
            fields = model.predict(np.nan_to_num(readings), noise=noise)
            return self._scores(fields, model.std("decreasing", noise))
        if _preprocesses(model):
            return self._judged_as_given(model, sensors)
        if not len(sensors):
            down = np.full(model.n_sensors_, np.nan)
            mean, std = model.predict(down, return_std=True, outliers="ignore")
            fields = np.broadcast_to(self._matrix(mean), self.test.shape)
            return self._scores(fields, self._matrix(std))
        predict = partial(model.predict, readings, sensors=sensors, outliers="ignore")
        if model.reconstruction.needs().history or np.isnan(readings).any():
            fields, std = predict(return_std=True)
        else:
            fields, std = predict(), model.uncertainty(sensors=sensors)
        return self._scores(self._matrix(fields), self._matrix(std))

    def _judged_as_given(self, model: SSPOR, sensors: IntArray) -> dict[str, float]:
        read = sensors if len(sensors) else model.selected_sensors
        values = self.noisy + (self.usual if len(sensors) else np.nan)
        snapshots = self.layout.restore(
            values, [_labels(self.given.times, self.rows[1])]
        )
        fields, std = model.predict(
            model.observe(snapshots, read),
            sensors=read,
            return_std=True,
            outliers="ignore",
        )
        return self._scores(self._matrix(fields) - self.usual, self._matrix(std))

    def _matrix(self, fields: Any) -> FloatArray:
        return self.layout.compact(self.layout.rows(fields, "The field")[0])

    def _scores(self, fields: FloatArray, std: FloatArray) -> dict[str, float]:
        scores = score(self.test, fields, std, self.scale, varies=self.varies)
        rmse = scores.rmse_by_snapshot
        return {
            "rmse": float(rmse.mean()),
            "rmse_std": float(rmse.std()),
            "relative_rmse": float(rmse.mean()) / self.scale,
            "z_rms": scores.z_rms,
            "coverage": scores.coverage,
        }


def _preprocesses(model: SSPOR) -> bool:
    options = PreprocessingOptions(None, model.cycles, model.transformation)
    return bool(options.learnt_from_snapshots())


def _labels(times: pd.Index, rows: IntArray) -> pd.Index:
    return pd.RangeIndex(len(rows)) if is_count(times) else times[rows]
