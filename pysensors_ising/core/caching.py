"""A small cache, for factorizations that are likely to be needed again."""

from collections.abc import Callable, Hashable
from typing import Generic, TypeVar

T = TypeVar("T")


class RecentResults(Generic[T]):
    """The results for the few latest keys."""

    def __init__(self, size: int) -> None:
        self.size = size
        self.kept: dict[Hashable, T] = {}

    def __call__(self, key: Hashable, compute: Callable[[], T]) -> T:
        kept = self.kept.copy()  # Replaced whole, so that threads need no lock.
        kept[key] = value = kept.pop(key) if key in kept else compute()
        self.kept = dict(list(kept.items())[-self.size :])
        return value
