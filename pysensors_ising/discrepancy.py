"""How reality may differ from the snapshots: what a user states, and what is learnt."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from numbers import Real

from .errors import Argument, ArgumentError
from .typing import Field, PerCell
from .validation import magnitude


@dataclass(frozen=True, eq=False, repr=False)
class Discrepancy:
    """A smooth difference between reality and the snapshots, the same at all times.

    It is a random field with a Matérn kernel of smoothness 5/2, on the data's own
    coordinates. `RiskGreedy` spreads the sensors for it, error bars hold it, and
    `Kalman` or `SSPOR.fit_discrepancy` learns it. A location without a position has a
    difference of its own.

    Parameters
    ----------
    std : float, one value per cell, or a dict of those by variable
        How large it may be: its standard deviation, in the data's units. A variable
        that is left out has none, and those of two variables are independent.
    length : float
        The distance at which its correlation has fallen to about a half. That is in
        kilometres on latitude and longitude, and else in the coordinates' units.

    Examples
    --------
    >>> Discrepancy(std=3, length=0.2)
    Discrepancy(std=3, length=0.2)
    """

    std: PerCell
    length: float

    def __post_init__(self) -> None:
        if isinstance(self.std, Real | str | None):
            magnitude(self.std, "The std of a discrepancy")
        if not magnitude(self.length, "The length of a discrepancy"):
            raise ArgumentError(
                Argument("The length of a discrepancy"), " must be above 0."
            )

    def __repr__(self) -> str:
        is_short = isinstance(self.std, Real | Mapping) and len(repr(self.std)) < 80
        return (
            f"Discrepancy(std={self.std if is_short else '...'}, length={self.length})"
        )


@dataclass(frozen=True, eq=False, repr=False)
class FittedDiscrepancy:
    """What a model knows of that difference. `SSPOR.discrepancy_` gives one.

    Parameters
    ----------
    mean : shape (*grid)
        Reality less the snapshots, in the data's units. It is 0 before any log. Under a
        transformation, it is the difference at each location's typical value.
    uncertainty : shape (*grid)
        The standard deviation of the error of that mean.
    std : float, or a dict of those by variable
        The size of the difference before the log: as stated, or the likeliest. It is 0
        if the log shows none. A stated map gives its root mean square.
    length : float
        Its length, likewise.
    """

    mean: Field
    uncertainty: Field
    std: float | dict[Hashable, float]
    length: float

    def __repr__(self) -> str:
        std = f"{self.std:.3g}" if isinstance(self.std, float) else self.std
        return f"FittedDiscrepancy(std={std}, length={self.length:.3g})"
