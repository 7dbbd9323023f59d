"""Copying and describing bases and optimizers, whoever wrote them.

scikit-learn's own tools fail on PySensors' bases: ``SVD`` hides its keywords, such as
``random_state``, and ``Custom`` cannot list its arguments at all.
"""

import copy
from typing import Any

from pysensors.basis import SVD, Custom
from pysensors.optimizers import GQR
from sklearn.decomposition import TruncatedSVD


def fresh(part: Any) -> Any:
    """An unfitted copy that shares nothing with the original."""
    part = copy.copy(part)
    for name in list(getattr(part, "__dict__", ())):
        if name.endswith("_") and name != "custom_basis_":
            delattr(part, name)
    return copy.deepcopy(part)


def fits_as(basis: Any, kind: type) -> bool:
    """Whether a basis is of this class, or of a subclass that finds the same modes."""
    return isinstance(basis, kind) and all(
        getattr(type(basis), name, None) is getattr(kind, name, None)
        for name in ("fit", "learn", "matrix_representation")
    )


def arguments(part: Any) -> dict[str, Any]:
    """The constructor's arguments that make a part like this one."""
    if isinstance(part, Custom):
        return {"U": part.custom_basis_, "n_basis_modes": part.n_basis_modes}
    given = part.get_params(deep=False) if hasattr(part, "get_params") else {}
    if isinstance(part, SVD):
        hidden = TruncatedSVD().get_params().keys() - {"n_components"}
        given |= {name: getattr(part, name) for name in sorted(hidden)}
    return given


def has_default_arguments(part: Any) -> bool:
    """Whether one of our parts is as its constructor makes it with no argument."""
    given, usual = arguments(part), arguments(type(part)())
    return all(
        type(given[name]) is type(value) and given[name] == value
        for name, value in usual.items()
    )


def settings(part: Any) -> dict[str, Any]:
    """What `arguments` misses: GQR takes its constraints as attributes."""
    if not isinstance(part, GQR):
        return {}
    return {name: getattr(part, name) for name in vars(GQR()) if name != "pivots_"}


def set_argument(part: Any, name: str, value: Any) -> None:
    """Change one of `arguments`."""
    if isinstance(part, Custom | SVD) and name in arguments(part):
        setattr(part, "custom_basis_" if name == "U" else name, value)
    elif isinstance(part, Custom):
        raise ValueError(f"Custom has no parameter {name!r}, only U and n_basis_modes.")
    else:
        part.set_params(**{name: value})


def describe(part: Any) -> str:
    """``repr``, for any part."""
    if isinstance(part, Custom):
        return f"Custom(U=..., n_basis_modes={part.n_basis_modes})"
    return repr(part)
