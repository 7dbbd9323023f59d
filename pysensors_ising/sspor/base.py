"""The part of `SSPOR` that scikit-learn sees: parameters and fitted attributes."""

from typing import Any

import numpy as np
import pysensors
from sklearn.exceptions import NotFittedError

from .. import parts
from ..basis import POD
from ..core.arrays import FloatArray, IntArray
from ..inputs.checks import positive_integer
from ..optimizers import RiskGreedy
from ..reconstruction import Reconstruction, RegularizedBayes
from .state import Fit

PARTS = ("basis", "optimizer", "reconstruction")


class Base(pysensors.SSPOR):
    """The constructor's arguments, which `fit` leaves alone, and a `Fit`."""

    _state: Fit | None = None

    def __init__(
        self,
        basis: Any = None,
        optimizer: Any = None,
        n_sensors: int | None = None,
        *,
        reconstruction: Reconstruction | None = None,
        noise: Any = None,
    ) -> None:
        if n_sensors is not None:
            positive_integer(n_sensors, "n_sensors")
        self.n_sensors, self.noise = n_sensors, noise
        self.n_basis_modes: int | None = None
        self._set_parts(basis, optimizer, reconstruction)

    def _set_parts(self, basis: Any, optimizer: Any, reconstruction: Any) -> None:
        self.basis = POD() if basis is None else basis
        self.optimizer = RiskGreedy() if optimizer is None else optimizer
        self.reconstruction = (
            RegularizedBayes() if reconstruction is None else reconstruction
        )

    @property
    def _fit(self) -> Fit:
        if self._state is None:
            raise NotFittedError("This SSPOR is not fitted yet. Call fit(X) first.")
        return self._state

    @property
    def n_sensors_(self) -> int:
        """The number of sensors in force."""
        return self._fit.count

    @property
    def n_features_in_(self) -> int:
        """The number of cells in a snapshot, masked ones included."""
        return self._fit.layout.size

    @property
    def ranked_sensors_(self) -> IntArray:
        """Every location that holds data, the selected ones first."""
        return self._fit.layout.valid[self._fit.ranking.order]

    @property
    def basis_matrix_(self) -> FloatArray:
        """The modes in use, (n_cells, n_modes): read-only, and zero where masked."""
        fit = self._fit
        matrix = fit.layout.expand(fit.model.modes.T, fill=0).T
        matrix.flags.writeable = False
        return matrix

    @property
    def singular_values(self) -> FloatArray:
        """The root mean square of ``X @ basis_matrix_``, as in PySensors."""
        return self._fit.model.statistics.projections.copy()

    @property
    def mean_(self) -> Any:
        """The mean training snapshot."""
        return self._fit.layout.restore(self._fit.model.field.mean.copy())

    @property
    def scale_(self) -> float:
        """The root mean square deviation of the training data from that mean."""
        return self._fit.model.scale

    @property
    def residual_std_(self) -> Any:
        """The deviation that the modes miss on unseen snapshots, at each location."""
        return self._fit.layout.restore(np.sqrt(self._fit.model.field.residual))

    @property
    def basis_(self) -> Any:
        """The fitted copy of ``basis``."""
        return self._fit.basis

    @property
    def optimizer_(self) -> Any:
        """The copy of ``optimizer`` that placed the sensors."""
        return self._fit.placer.optimizer

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        """The constructor's arguments and, if ``deep``, those of its parts."""
        params = super().get_params(deep=False)
        for owner in PARTS if deep else ():
            for name, value in parts.arguments(getattr(self, owner)).items():
                params[f"{owner}__{name}"] = value
        return params

    def set_params(self, **params: Any) -> Any:
        """Change arguments, such as ``basis__n_basis_modes``, for the next fit."""
        own = self.get_params(deep=False)
        for key, value in sorted(params.items(), key=lambda item: "__" in item[0]):
            owner, _, name = key.partition("__")
            if owner not in (PARTS if name else own):
                raise ValueError(
                    f"Invalid parameter {key!r} for SSPOR, which has {sorted(own)}."
                )
            if owner == "basis":
                self.n_basis_modes = None  # What update_n_basis_modes set is outdated.
            if name:
                parts.set_argument(getattr(self, owner), name, value)
            else:
                setattr(self, owner, value)
                self._set_parts(self.basis, self.optimizer, self.reconstruction)
        return self

    def __sklearn_is_fitted__(self) -> bool:
        return self._state is not None

    def __sklearn_clone__(self) -> Any:
        params = self.get_params(deep=False)
        return type(self)(**{name: parts.fresh(v) for name, v in params.items()})

    def __repr__(self, N_CHAR_MAX: int = 700) -> str:
        shown = {name: parts.describe(getattr(self, name)) for name in PARTS}
        shown["n_sensors"] = repr(self.n_sensors)
        shown["noise"] = "..." if np.ndim(self.noise) else str(self.noise)
        listed = ", ".join(f"{name}={text}" for name, text in shown.items())
        return f"{type(self).__name__}({listed})"

    # scikit-learn's diagram fails on a Custom basis, so notebooks get the text.
    _repr_html_ = _repr_mimebundle_ = None
