"""The reconstruction that follows the field in time."""

from __future__ import annotations

from ..core.arrays import FloatArray
from ..core.functional import Functional
from ..core.infer.kalman.selection import CoefficientSeries, select_dynamics
from ..core.infer.moving.selection import select_for_moving
from ..core.learn.dynamics import Dynamics
from ..core.learn.passes import Needs
from ..core.model import Prior
from ..errors import Argument, ArgumentError
from ..validation import positive_integer, switch
from .base import MOST_LAGS
from .linear import RegularizedBayes

MOST_FILTERED = 2000


class Kalman(RegularizedBayes):
    """A Kalman filter, which takes the rows of ``predict`` as consecutive snapshots.

    It learns the dynamics from the training snapshots, and tries them on the latest.
    Where that shows no gain it uses none, and is `RegularizedBayes`; or it uses them
    only for outages and forecasts. Its error bars widen while the readings differ
    from its predictions by more than it expects. A `Discrepancy` is learnt as the
    readings come, with dynamics or without.

    Parameters
    ----------
    lags : int, optional
        How many past snapshots the leading modes depend on, at most 24. By default
        validation chooses.
    smooth : bool, default False
        Use the later rows too. Otherwise no row depends on a later one.

    Notes
    -----
    Months count as one step each, and so do dates that keep to the calendar, as the
    1st, 11th and 21st, or every eighth day of each year. Forecasts keep to those dates,
    and to the hour on the wall when clocks change. ISO text, numbers such as 202001,
    20200131 or 2020013123, and levels ``year`` and ``month`` are dates.

    The fit takes sensors with up to 2,000 readings in one snapshot, and a prediction
    any number of snapshots.

    Each change in which sensors are down costs one n x r² product for its error bars.
    On large grids, a lone snapshot's departure from the mean is computed in single
    precision.
    """

    drift = True
    is_dynamic = True

    def __init__(self, lags: int | None = None, *, smooth: bool = False) -> None:
        self.lags = lags
        self.smooth = smooth

    def needs(self) -> Needs:
        switch(self.smooth, "smooth")
        if self.lags is not None and positive_integer(self.lags, "lags") > MOST_LAGS:
            raise ArgumentError(
                Argument("lags", self.lags), f", but at most {MOST_LAGS} are learnt."
            )
        return super().needs()

    def dynamics(
        self, field: Prior, observation: Functional, history: CoefficientSeries
    ) -> Dynamics | None:
        if (count := len(observation.noise)) > MOST_FILTERED:
            raise ValueError(
                f"Kalman follows at most {MOST_FILTERED:,} readings, but the sensors "
                f"take {count:,}. Give a smaller n_sensors."
            )
        return select_dynamics(field, observation, history, self.lags)

    def _for_moving(
        self,
        field: Prior,
        noise: FloatArray,
        history: CoefficientSeries,
        usual: Dynamics,
    ) -> Dynamics:
        if type(self).dynamics is not Kalman.dynamics:  # They are the user's own.
            return usual
        return select_for_moving(field, noise, history, self.lags, usual)
