"""Files in the order of the numbers in their names."""

import re
from collections import defaultdict
from collections.abc import Iterable
from pathlib import Path
from typing import Any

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
    fractions = defaultdict(set)
    for own in parts.values():
        for k in range(1, len(own), 2):
            fractions[k].add(own[k].partition(".")[2])
    counters = {k for k, digits in fractions.items() if _are_counts(digits - {""})}

    def number(k: int, text: str) -> tuple[float, ...]:
        return tuple(map(float, text.split("."))) if k in counters else (float(text),)

    def key(path: Path) -> list[Any]:
        return [number(k, x) if k % 2 else x for k, x in enumerate(parts[path])]

    return sorted(parts, key=key)


def _are_counts(digits: set[str]) -> bool:
    """Whether what follows a dot counts. Decimals of any length would not end in 0."""
    is_plain = all(re.fullmatch(r"0|[1-9]\d*", each) for each in digits)
    has_tens = any(len(each) > 1 and each.endswith("0") for each in digits)
    return is_plain and has_tens and len(set(map(len, digits))) > 1
