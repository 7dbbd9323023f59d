"""Names that the user gives, perhaps with the wildcards * and ?."""

import re
from collections.abc import Iterable, Sequence

from ..errors import Keyword, listed
from .errors import FileError


def matching(patterns: Iterable[str], names: Sequence[str]) -> list[str]:
    """The names that any pattern means, in their own order.

    A pattern that is a name means that one alone. Any other ignores the letters' case.
    """
    found = set()
    for pattern in patterns:
        spelt = re.escape(pattern).replace(r"\*", ".*").replace(r"\?", ".")
        alike = (name for name in names if re.fullmatch(spelt, name, re.I | re.S))
        found |= {pattern} if pattern in names else set(alike)
    return [name for name in names if name in found]


def check_all_match(
    patterns: Iterable[str], names: Sequence[str], keyword: str, subject: str
) -> None:
    """Refuse a pattern that means none of the names."""
    for pattern in patterns:
        if not matching([pattern], names):
            raise FileError(
                Keyword(keyword),
                f": {pattern!r} is none of the {keyword} of {subject}, which are "
                f"{listed(map(repr, names))}."
                if names
                else f": {subject} has no {keyword}.",
            )
