"""The components of a vector or tensor, which are variables such as U_x and U_y."""

import re
from collections.abc import Hashable, Iterable, Mapping
from typing import Any


def component_endings(count: int) -> list[str]:
    """_x, _y and _z for a vector, and _0, _1 and so on for more components."""
    return [f"_{end}" for end in ("xyz"[:count] if count <= 3 else range(count))]


def components_of(vector: Hashable, names: Iterable[Any]) -> list[Any]:
    """The variables that a name means: itself, or else such as U_x and U_y for U."""
    if vector in (names := list(names)):
        return [vector]
    pattern = rf"{re.escape(str(vector))}[_:][xyzXYZ\d]"
    return [name for name in names if re.fullmatch(pattern, str(name))]


def are_one_vector(names: Iterable[Any]) -> bool:
    """Whether these variables are all components of one vector or tensor."""
    names = list(names)
    return components_of(str(names[0])[:-2], names) == names


def by_component(given: Mapping[Any, Any], names: Iterable[Any]) -> dict[Any, Any]:
    """Entries by variable. A vector's serves each component that has none."""
    names = list(names)
    shared = {k: given[key] for key in given for k in as_components([key], names)}
    return shared | {key: given[key] for key in given if key in names}


def as_components(given: Iterable[Any], names: Iterable[Any]) -> list[Any]:
    """Each vector among those given is replaced by its components among the names."""
    names = list(names)
    return [k for each in given for k in components_of(each, names) or [each]]
