"""Constraints on a placement, as the search sees them."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from ...errors import Argument, Message, Part
from ..arrays import BoolArray, FloatArray, IntArray, Sensors


@dataclass(frozen=True, eq=False)
class Quota:
    """Between ``at_least`` and ``at_most`` sensors in a region."""

    name: str
    region: BoolArray
    at_least: int
    at_most: int


@dataclass(frozen=True, eq=False)
class Budget:
    """A budget, with each candidate's price and the number of its kind."""

    limit: float
    prices: FloatArray
    kinds: IntArray

    def affords(self, spent: FloatArray) -> BoolArray:
        """Whether these sums are within the budget, rounding aside."""
        return spent <= self.limit * (1 + 1e-13)


@dataclass(frozen=True, eq=False)
class Rules:
    """Where sensors may and must go.

    With a ``radius``, the coordinates lie on that sphere and distances run along it.
    Sensors that have one of their ``reading_ids`` (candidates, m) in common exclude
    each other. ``n_masked`` only informs error messages.
    """

    allowed: BoolArray
    required: Sensors
    quotas: tuple[Quota, ...] = ()
    min_distance: float = 0.0
    coordinates: FloatArray = field(default_factory=lambda: np.empty((0, 0)))
    n_masked: int = 0
    radius: float | None = None
    reading_ids: IntArray | None = None
    budget: Budget | None = None
    _neighbours: dict[int, Sensors] = field(default_factory=dict, init=False)

    @classmethod
    def none(cls, n_candidates: int, n_masked: int = 0) -> "Rules":
        """Anything goes."""
        allowed = np.ones(n_candidates, dtype=bool)
        return cls(allowed, np.empty(0, dtype=np.intp), n_masked=n_masked)

    @property
    def has_minimums(self) -> bool:
        """Whether the first picks depend on how many sensors will follow."""
        return any(quota.at_least for quota in self.quotas)

    @property
    def constrains(self) -> bool:
        """Whether any set of sensors could break these rules."""
        is_open = self.allowed.all() and not len(self.required)
        return not is_open or self.has_minimums or bool(self.limits())

    @property
    def has_conflicts(self) -> bool:
        """Whether one sensor can keep another out."""
        return bool(self.min_distance) or self.reading_ids is not None

    def distances(
        self, sensor: int, others: Sensors | slice = slice(None)
    ) -> FloatArray:
        """How far other candidates are from this one."""
        chords = np.linalg.norm(
            self.coordinates[others] - self.coordinates[sensor], axis=1
        )
        if self.radius is None:
            return chords
        return 2 * self.radius * np.arcsin(np.minimum(chords / (2 * self.radius), 1))

    def conflicts(self, sensor: int) -> Sensors:
        """The candidates that are too close or share a reading, this one included."""
        if sensor not in self._neighbours:
            near = np.arange(len(self.allowed)) == sensor
            if self.min_distance:
                near |= self.distances(sensor) < self.min_distance
            for reading_id in (
                () if self.reading_ids is None else self.reading_ids[sensor]
            ):
                near |= (self.reading_ids == reading_id).any(axis=1) & (reading_id >= 0)
            self._neighbours[sensor] = np.flatnonzero(near)
        return self._neighbours[sensor]

    def eligible(self, sensors: Sensors, count: int) -> BoolArray:
        """Where the next sensor may go, if there are to be ``count`` in the end.

        The last places are kept for regions that still lack sensors. That foresees
        every dead end for disjoint regions without a distance, and is always exact
        for the very last sensor.
        """
        eligible = self.allowed.copy()
        eligible[sensors] = False
        for sensor in sensors if self.has_conflicts else ():
            eligible[self.conflicts(sensor)] = False
        if budget := self.budget:
            eligible &= budget.affords(budget.prices + budget.prices[sensors].sum())
        places, lacking, wanting = count - len(sensors), 0, []
        for quota in self.quotas:
            placed = int(quota.region[sensors].sum())
            if placed >= quota.at_most:
                eligible &= ~quota.region
            if placed < quota.at_least:
                lacking += quota.at_least - placed
                wanting.append(quota.region)
                if quota.at_least - placed >= places:
                    eligible &= quota.region
        if wanting and lacking >= places:
            eligible &= np.logical_or.reduce(wanting)
        return eligible

    def room_for(self, most: int) -> int:
        """A count up to ``most`` that fits, found by taking candidates in order."""
        sensors = self.required
        while len(sensors) < most and (free := self.eligible(sensors, most)).any():
            sensors = np.append(sensors, free.argmax())
        return len(sensors)

    def shortfalls(self, sensors: Sensors, count: int) -> list[str]:
        """What a set that breaks no upper limit still lacks, in words."""
        lacking = [
            f"{quota.name} needs {quota.at_least} sensors and gets {placed}, "
            f"{quota.at_least - placed} short"
            for quota in self.quotas
            if (placed := np.count_nonzero(quota.region[sensors])) < quota.at_least
        ]
        if (short := count - len(sensors)) > 0:
            lacking.append(f"only {len(sensors):,} sensors fit, {short:,} short")
        return lacking

    def are_met_by(self, sensors: Sensors) -> bool:
        """Whether a whole set keeps to every rule."""
        is_complete = np.isin(self.required, sensors).all()
        if not is_complete or self.shortfalls(sensors, len(sensors)):
            return False
        return all(
            self.eligible(np.delete(sensors, k), len(sensors))[sensor]
            for k, sensor in enumerate(sensors)
        )

    def limits(self) -> Sequence[Part]:
        """The constraints that can keep a sensor out, in words."""
        limits: list[Part] = [
            f"{quota.name} (at most {quota.at_most})"
            for quota in self.quotas
            if quota.at_most < np.count_nonzero(quota.region)
        ]
        if self.min_distance:
            limits.append(Argument("min_distance", self.min_distance))
        if self.reading_ids is not None:
            limits.append("one sensor for each variable at a place")
        if self.budget:
            limits.append(Argument("budget", self.budget.limit))
        return limits

    def under_limits(self) -> Message:
        """Such as " under min_distance=2 and budget=10", or nothing."""
        words = Message()
        for limit in self.limits():
            words = Message(words, " and " if words else " under ", limit)
        return words

    def admit(self, sets: Sensors) -> BoolArray:
        """Whether each of these sets (k, p) is within budget, and shares no reading."""
        admitted = np.ones(len(sets), dtype=bool)
        if self.reading_ids is not None:
            reading_ids = np.sort(self.reading_ids[sets].reshape(len(sets), -1))
            admitted &= ~np.any(
                (np.diff(reading_ids) == 0) & (reading_ids[:, 1:] >= 0), axis=1
            )
        if self.budget:
            admitted &= self.budget.affords(self.budget.prices[sets].sum(axis=1))
        return admitted

    def within(self, sensors: Sensors) -> "Rules":
        """Only these candidates, with the same required ones: for ordering a set."""
        allowed = np.zeros_like(self.allowed)
        allowed[sensors] = True
        return Rules(allowed, self.required)

    def without(self, sensor: int) -> "Rules":
        """The rules once a sensor is lost, even a required one."""
        allowed = self.allowed.copy()
        allowed[sensor] = False
        required = self.required[self.required != sensor]
        return replace(self, allowed=allowed, required=required)
