"""Files in the order of the numbers in their names."""

import re
from collections import defaultdict
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np

NUMBER = re.compile(r"((?:(?<=[_=])-)?\d+(?:\.\d+)?(?:e[-+]\d+)?)")


def files_in(folder: Path) -> list[Path]:
    """A folder's files in order, less hidden ones such as the ._NAME of macOS."""
    visible = (each for each in folder.iterdir() if not each.name.startswith("."))
    return by_numbers(filter(Path.is_file, visible))


def in_order(paths: list[Path]) -> tuple[list[Path], list[str]]:
    """The paths as given, unless a shell has listed them as 1, 10, 2; and a note."""
    if paths == sorted(paths, key=str) != (ordered := by_numbers(paths)):
        return ordered, ["in the order of the numbers in their names"]
    return paths, []


def by_numbers(paths: Iterable[Path]) -> list[Path]:
    """With run_2 before run_10, t5e-05 before t0.1, and Re100.9 before Re100.10."""
    parts = {path: NUMBER.split(str(path)) for path in paths}
    texts = {(k, own[k]) for own in parts.values() for k in range(0, len(own) - 1, 2)}
    numbers = defaultdict(set)
    for own in parts.values():
        for k in range(1, len(own), 2):
            # A hyphen is a sign if other names lack it, as in aoa-5 beside aoa5.
            if own[k - 1].endswith("-") and (k - 1, own[k - 1][:-1]) in texts:
                own[k - 1 : k + 1] = own[k - 1][:-1], f"-{own[k]}"
            numbers[k].add(own[k])
    counters = {k for k in numbers if _count_after_the_dot(numbers[k])}

    def number(k: int, text: str) -> tuple[float, ...]:
        return tuple(map(float, text.split("."))) if k in counters else (float(text),)

    def key(path: Path) -> list[Any]:
        return [number(k, x) if k % 2 else x for k, x in enumerate(parts[path])]

    return sorted(parts, key=key)


def _count_after_the_dot(numbers: set[str]) -> bool:
    """Whether what follows the dot is a count, and no fraction.

    Fractions of several lengths would not end in 0, nor step less evenly than counts.
    """
    digits = {number.partition(".")[2] for number in numbers} - {""}
    is_plain = all(re.fullmatch(r"0|[1-9]\d*", each) for each in digits)
    if not is_plain or len(set(map(len, digits))) < 2:
        return False
    if any(len(each) > 1 and each.endswith("0") for each in digits):
        return True
    is_one_series = len({number.partition(".")[0] for number in numbers}) == 1
    counts, fractions = (
        np.diff(sorted(float(k + d) for d in digits)) for k in ("", ".")
    )
    return (
        is_one_series
        and 2 * counts.max() / counts.min() < fractions.max() / fractions.min()
    )
