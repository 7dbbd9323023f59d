"""Where do the sensors go?"""

import copy
import warnings
from collections.abc import Hashable
from contextlib import nullcontext
from typing import Any

import numpy as np
import pandas as pd
from sklearn.exceptions import NotFittedError

from ..core.arrays import IntArray
from ..core.placement import stand_ins
from ..inputs import locations
from ..inputs.checks import positive_integer, required
from ..inputs.training import open_training
from ..parts import fresh
from ..reconstruction import assumptions
from .base import Base
from .learning import fit_basis, reuse_basis
from .model import FieldModel
from .state import Fit, Placer


class Placing(Base):
    """Fitting, and the sensors that it selects."""

    def fit(
        self,
        x: Any = None,
        y: Any = None,
        prefit_basis: bool = False,
        seed: Any = None,
        *,
        quiet: bool = False,
        snapshot_dim: Hashable | None = None,
        **optimizer_kws: Any,
    ) -> Any:
        """Learn the field's statistics and place the sensors.

        If this fails, the earlier fit stays in force.

        Parameters
        ----------
        x : array-like of shape (n_snapshots, *grid), DataFrame, DataArray or Dask array
            The training snapshots, also accepted as ``X``. NaN marks what is missing.
            Keep them in time order, and do not centre them.
        y : ignored
            For scikit-learn. PySensors has ``quiet`` in this place, so a bool is that.
        prefit_basis : bool, default False
            Keep the basis as it was last fitted.
        seed : int, optional
            For the random tail of a stock optimizer's ranking, and for an optimizer
            that has no ``random_state`` of its own.
        quiet : bool, default False
            Hide the warnings about the data and the basis.
        snapshot_dim : str, optional
            The dimension of a DataArray that counts the snapshots, if it is not time.
        **optimizer_kws
            For the optimizer: the keywords of ``GQR.fit``.
        """
        x = required(optimizer_kws.pop("X", x), "fit needs the training snapshots.")
        self._state = self._fitted_to(
            x,
            prefit=self._fitted_basis() if prefit_basis else None,
            n_modes=self.n_basis_modes,
            quiet=quiet or y is True,
            snapshot_dim=snapshot_dim,
            keywords=_kept(optimizer_kws),
            seed=seed,
        )
        return self

    def _fitted_to(
        self,
        x: Any,
        *,
        prefit: Any,
        n_modes: int | None,
        quiet: bool,
        snapshot_dim: Hashable | None,
        keywords: dict[str, Any],
        seed: Any,
    ) -> Fit:
        optimizer, reconstruction = _checked(self.optimizer), fresh(self.reconstruction)
        hold_out = assumptions(reconstruction)[1]
        n_sensors = self.n_sensors
        if n_sensors is not None:
            n_sensors = positive_integer(n_sensors, "n_sensors")
        noise = getattr(optimizer, "noise", None) if self.noise is None else self.noise

        with warnings.catch_warnings() if quiet else nullcontext():
            if quiet:
                warnings.simplefilter("ignore", UserWarning)
            with open_training(x, snapshot_dim) as training:
                layout = training.layout
                if self._state and prefit is self._state.basis:
                    self._state.layout.check_same_cells(layout)
                noise = layout.values(0 if noise is None else noise, "noise")
                basis, learnt = (
                    fit_basis(self.basis, training, hold_out, n_modes)
                    if prefit is None
                    else reuse_basis(prefit, training, hold_out)
                )

        statistics = learnt.narrowed(n_modes or learnt.modes.shape[1])
        model = FieldModel(layout, statistics, reconstruction, noise)
        placer = Placer(model, optimizer, keywords, copy.deepcopy(seed))
        return Fit.placed(basis, learnt, placer, placer.asked(n_sensors))

    def _fitted_basis(self) -> Any:
        if hasattr(self.basis, "basis_matrix_"):
            return self.basis
        if self._state is None:
            raise NotFittedError("prefit_basis=True, but the basis is not fitted yet.")
        return self._state.basis

    def get_selected_sensors(self) -> IntArray:
        """The selected sensors, as indices into the grid flattened in C order."""
        return self._fit.layout.valid[self._fit.sensors()]

    def get_all_sensors(self) -> IntArray:
        """Every location that holds data, the selected ones first."""
        return self.ranked_sensors_

    @property
    def all_sensors(self) -> IntArray:
        """The same as `get_all_sensors`."""
        return self.ranked_sensors_

    def sensor_table(self, sensors: Any = None) -> pd.DataFrame:
        """One row per sensor: its index, and its labels or position on the grid."""
        layout = self._fit.layout
        return layout.table(layout.valid[self._fit.sensors(sensors)])

    def set_number_of_sensors(self, n_sensors: int) -> None:
        """Change the number of sensors, without refitting the basis.

        The greedy ranking continues as far as needed. A refined placement, or one with
        quotas to fill, is made anew for the new count.
        """
        fit = self._fit
        self._state = fit.with_count(positive_integer(n_sensors, "n_sensors"))
        self.n_sensors = self._state.count

    def update_n_basis_modes(
        self, n_basis_modes: int, x: Any = None, quiet: bool = False
    ) -> None:
        """Use another number of modes, and place the sensors anew.

        The snapshots ``x`` are only needed for more modes than the basis has.
        """
        n_modes, fit = positive_integer(n_basis_modes, "n_basis_modes"), self._state
        available = 0 if fit is None else fit.learnt.modes.shape[1]
        if x is not None:
            keywords = fit.placer.keywords if fit else {}
            if self.n_sensors and "n_sensors" in keywords:
                keywords = keywords | {"n_sensors": self.n_sensors}
            self._state = self._fitted_to(
                x,
                prefit=fit.basis if fit and n_modes <= available else None,
                n_modes=n_modes,
                quiet=quiet,
                snapshot_dim=fit.layout.labels.snapshot_dim(x) if fit else None,
                keywords=keywords,
                seed=fit.placer.seed if fit else None,
            )
        elif fit and n_modes <= available:
            self._state = fit.with_modes(n_modes)
        else:
            raise ValueError(
                f"n_basis_modes={n_modes} exceeds the {available} modes that are "
                "fitted, so x cannot be None. Pass the training snapshots."
            )
        self.n_basis_modes = n_modes

    def replacements(self, sensor: int, k: int = 5, *, sensors: Any = None) -> IntArray:
        """The ``k`` best locations to stand in for a lost sensor, best first.

        They are judged by the optimizer's own objective and costs, or by the expected
        error if it has none, and each meets the constraints. Fewer may exist.
        """
        fit = self._fit
        placed, k = fit.sensors(sensors), positive_integer(k, "k")
        lost = locations.sensors(fit.layout, sensor, "sensor")
        if len(lost) != 1 or lost[0] not in placed:
            raise ValueError(
                f"sensor must be one of the selected sensors, not {sensor!r}. Give its "
                "location, as in selected_sensors, and not its position in that list."
            )
        ranked = stand_ins(fit.placer.plan.search, placed, lost[0])
        return fit.layout.valid[ranked[:k]]


def _checked(optimizer: Any) -> Any:
    if isinstance(optimizer, type) or not hasattr(optimizer, "get_sensors"):
        raise ValueError(
            "optimizer must be an instance such as RiskGreedy() or QR(), "
            f"not {optimizer!r:.80}."
        )
    return fresh(optimizer)


def _kept(keywords: dict[str, Any]) -> dict[str, Any]:
    """A copy of the keywords. Of an array as ``info``, GQR reads only the type."""
    if isinstance(keywords.get("info"), np.ndarray):
        keywords = keywords | {"info": np.empty((0, 0))}
    return copy.deepcopy(keywords)
