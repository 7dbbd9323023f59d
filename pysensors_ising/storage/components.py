"""The bases, optimizers and reconstructions that a file can name."""

import inspect
from dataclasses import dataclass
from typing import Any, NoReturn

import numpy as np
from pysensors.basis import SVD, Custom, Identity, RandomProjection
from pysensors.optimizers import CCQR, GQR, QR, TPGR

from ..basis import POD
from ..compat.parts import arguments, settings
from ..errors import warn
from ..optimizers import (
    Constraints,
    Exhaustive,
    IsingGreedy,
    RandomPlacement,
    RiskGreedy,
)
from ..reconstruction import Kalman, KernelDecoder, LeastSquares, RegularizedBayes

KNOWN = {
    kind.__name__: kind
    for kind in (
        *(POD, SVD, Custom, Identity, RandomProjection),
        *(IsingGreedy, RiskGreedy, RandomPlacement, Exhaustive, QR, CCQR, GQR, TPGR),
        *(Kalman, KernelDecoder, RegularizedBayes, LeastSquares, Constraints),
    )
}


@dataclass
class Foreign:
    """Stands for a basis or an optimizer of the user's own, whose code is not saved."""

    name: str
    prior: Any = None
    noise: Any = None

    def _refuse(self, *args: Any, **keywords: Any) -> NoReturn:
        raise ValueError(
            f"This model was saved with a {self.name}, and a file holds no code. "
            "Give it one with set_params, and fit it again."
        )

    fit = get_sensors = matrix_representation = _refuse


def form(value: Any) -> tuple[Any, ...] | None:
    """The name of a builder and its arguments, or None for any other value."""
    if isinstance(value, np.random.Generator | np.random.RandomState):
        return ("unseeded",)
    if hasattr(value, "get_sensors") or hasattr(value, "matrix_representation"):
        if type(value) not in KNOWN.values():
            return _foreign_form(value)
        return "part", type(value).__name__, arguments(value), settings(value)
    for name, kind in KNOWN.items():  # Plain settings, which a subclass has too.
        if isinstance(value, kind):
            if type(value) is not kind:
                warn(
                    f"The code of {type(value).__name__} is not saved. The loaded "
                    f"model will have a plain {name}, and may answer otherwise."
                )
            given = inspect.signature(kind).parameters
            return "part", name, {key: getattr(value, key) for key in given}
    return None


def _foreign_form(value: Any) -> tuple[Any, ...]:
    name = value.name if isinstance(value, Foreign) else type(value).__name__
    warn(
        f"The code of {name} is not saved. The loaded model will predict as this one "
        "does, but needs a new one to fit or place again."
    )
    return "foreign", name, getattr(value, "prior", None), getattr(value, "noise", None)


def _part(name: str, given: dict[str, Any], attributes: Any = None) -> Any:
    # PySensors' constructors take no NumPy integer for a count.
    if isinstance(given.get("n_basis_modes"), np.integer):
        given["n_basis_modes"] = int(given["n_basis_modes"])
    part = KNOWN[name](**given)
    for key in settings(part).keys() & (attributes or {}).keys():
        setattr(part, key, attributes[key])
    return part


BUILDERS: dict[str, Any] = {"part": _part, "foreign": Foreign, "unseeded": lambda: None}
