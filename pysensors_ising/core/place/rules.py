"""Constraints on a placement, as the search sees them."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from ..arrays import BoolArray, FloatArray, Sensors


@dataclass(frozen=True, eq=False)
class Quota:
    """Between ``at_least`` and ``at_most`` sensors in a region."""

    name: str
    region: BoolArray
    at_least: int
    at_most: int


@dataclass(frozen=True, eq=False)
class Rules:
    """Where sensors may and must go. ``n_masked`` only informs error messages."""

    allowed: BoolArray
    required: Sensors
    quotas: tuple[Quota, ...] = ()
    min_distance: float = 0.0
    coordinates: FloatArray = field(default_factory=lambda: np.empty((0, 0)))
    n_masked: int = 0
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

    def too_close(self, sensor: int) -> Sensors:
        """The candidates nearer than ``min_distance``, this one included."""
        if sensor not in self._neighbours:
            offsets = self.coordinates - self.coordinates[sensor]
            near = np.linalg.norm(offsets, axis=1) < self.min_distance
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
        if self.min_distance:
            for sensor in sensors:
                eligible[self.too_close(sensor)] = False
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

    def limits(self) -> Sequence[str]:
        """The constraints that can keep a sensor out, in words."""
        limits = [
            f"{quota.name} (at most {quota.at_most})"
            for quota in self.quotas
            if quota.at_most < np.count_nonzero(quota.region)
        ]
        if self.min_distance:
            limits.append(f"min_distance={self.min_distance:g}")
        return limits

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
