"""The bases, optimizers and reconstructions that a file can name."""

import inspect
from dataclasses import dataclass
from typing import Any, NoReturn

import numpy as np
from pysensors.basis import SVD, Custom, Identity, RandomProjection
from pysensors.optimizers import CCQR, GQR, QR, TPGR

from ..basis import POD
from ..compat.parts import arguments, settings
from ..errors import SavingWarning, warn
from ..optimizers import (
    Constraints,
    Exhaustive,
    IsingGreedy,
    RandomPlacement,
    RiskGreedy,
)
from ..reconstruction import (
    Kalman,
    KernelDecoder,
    LeastSquares,
    Reconstruction,
    RegularizedBayes,
)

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
    if isinstance(value, Reconstruction | Constraints):
        plain = without_code(value)
        if type(plain) is not type(value):
            warn(
                SavingWarning,
                f"The code of {type(value).__name__} is not saved. The loaded model "
                f"will have a plain {type(plain).__name__}, and may answer otherwise.",
            )
        return "part", type(plain).__name__, _settings_for(type(plain), plain)
    return None


def without_code(part: Any) -> Any:
    """The nearest of our own classes to a user's subclass, with the same settings."""
    parents = (kind for kind in type(part).__mro__ if kind in KNOWN.values())
    kind = next(parents, RegularizedBayes)
    return kind(**_settings_for(kind, part))


def _settings_for(kind: type, part: Any) -> dict[str, Any]:
    return {name: getattr(part, name) for name in inspect.signature(kind).parameters}


def identity(value: Any) -> tuple[Any, ...] | None:
    """A form that only tells a reconstruction from another, and need build nothing."""
    is_rule = isinstance(value, Reconstruction)
    return (type(value).__qualname__, vars(value)) if is_rule else None


def _foreign_form(value: Any) -> tuple[Any, ...]:
    name = value.name if isinstance(value, Foreign) else type(value).__name__
    warn(
        SavingWarning,
        f"The code of {name} is not saved. The loaded model will predict as this one "
        "does, but needs a new one to fit or place again.",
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
