"""Random combinations of features on a simulated network, whose truth is known."""

import warnings
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
import xarray as xr
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from scipy.signal import lfilter
from scipy.spatial.distance import cdist

from pysensors_ising import (
    POD,
    SSPOR,
    Discrepancy,
    Kalman,
    KernelDecoder,
    LeastSquares,
    Probes,
    RegularizedBayes,
)

from .oracles import matern

N_STATIONS, N_UNMEASURED, N_SENSORS, N_LATER = 18, 3, 6, 360

# The second variable's unit, in those of the first.
SECOND_UNIT = 100.0

# The deviation and the length of what sets the later snapshots apart, if anything does.
DIFFERENCE, LENGTH = 0.7, 80

RECONSTRUCTIONS = {
    "bayes": RegularizedBayes,
    "isotropic": lambda: RegularizedBayes("isotropic"),
    "filter": Kalman,
    "smoother": lambda: Kalman(smooth=True),
    "kernel": lambda: KernelDecoder(lags=0),
    "least squares": LeastSquares,
}

# The values that each feature can take, the plainest first.
FEATURES = {
    "container": ["DataArray", "array", "DataFrame", "Dataset", "Dask"],
    "rank": [None, 3],
    "reconstruction": list(RECONSTRUCTIONS),
    "noise": [0.3, 0.0, 1.0],
    "length": [800, 60],
    "gaps": ["none", "scattered", "ragged"],
    "is_skewed": [False, True],
    "is_often_zero": [False, True],
    "has_cycles": [False, True],
    "has_unmeasured": [False, True],
    "has_probes": [False, True],
    "has_outages": [False, True],
    "is_calibrated": [False, True],
    "discrepancy": [None, "stated", "learnt"],
    "has_parameter": [False, True],
}


@st.composite
def scenarios(draw, **choices):
    """Any combination that the container allows. ``choices`` narrow some features."""
    drawn = {
        name: draw(st.sampled_from(values))
        for name, values in (FEATURES | choices).items()
    }
    if drawn["container"] in ("array", "DataFrame"):  # They have no coordinates.
        drawn["has_unmeasured"], drawn["discrepancy"] = False, None
    if drawn["container"] == "array" or drawn["length"] < 500:
        drawn["has_cycles"] = False
    if not drawn["is_skewed"] or drawn["container"] == "Dask":
        drawn["is_often_zero"] = False
    if drawn["rank"] is None and drawn["reconstruction"] == "least squares":
        drawn["rank"] = 3  # On more modes than sensors, it is known to fail.
    if drawn["reconstruction"] == "least squares":  # These two pairings are refused.
        drawn["discrepancy"] = None
    if drawn["is_often_zero"] and drawn["discrepancy"] == "learnt":
        drawn["discrepancy"] = "stated"
    return Scenario(draw(st.integers(0, 2**31)), **drawn)


def law(*strategies, **named):
    """Hypothesis' ``given``, with a third of the examples and no shrinking, since each
    fits a model.
    """
    count = max(settings.default.max_examples // 3, 1)
    fewer = settings(max_examples=count, phases=[Phase.explicit, Phase.generate])
    return lambda test: fewer(given(*strategies, **named)(test))


@dataclass(frozen=True)
class Scenario:
    """Stations in a square, on a smooth field that persists, with scatter at each.

    Matrices have a column for each station, then one for each unmeasured place, and
    that for one variable after the other.
    """

    seed: int = 0
    container: str = "DataArray"
    rank: int | None = None
    reconstruction: str = "bayes"
    noise: float = 0.3
    length: int = 800
    gaps: str = "none"
    is_skewed: bool = False
    is_often_zero: bool = False
    has_cycles: bool = False
    has_unmeasured: bool = False
    has_probes: bool = False
    has_outages: bool = False
    is_calibrated: bool = False
    discrepancy: str | None = None
    has_parameter: bool = False

    # The world.

    @cached_property
    def places(self):
        points = self._rng("places").uniform(0, 100, (N_STATIONS + N_UNMEASURED, 2))
        points[N_STATIONS:] = 20 + 0.6 * points[N_STATIONS:]
        labels = pd.Index([f"S{k:02}" for k in range(len(points))], name="station")
        return pd.DataFrame(points, labels, ["x", "y"])

    @property
    def units(self):
        """The size of each variable's values."""
        return {"t": 1.0} | ({"p": SECOND_UNIT} if self.container == "Dataset" else {})

    @cached_property
    def times(self):
        """Those of training, of calibration, and of the later snapshots."""
        count = self.length + 2 * N_LATER
        days = pd.date_range("2015-01-01", periods=count, name="time")
        return days[: self.length], days[self.length : -N_LATER], days[-N_LATER:]

    @cached_property
    def world(self):
        """Each variable's true values, at all times and places."""
        rng, days = self._rng("world"), self.times[0].append(list(self.times[1:]))
        shape = len(days), len(self.places)
        kernel = np.exp(-((cdist(self.places, self.places) / 60) ** 1.5))

        def smooth():
            shocks = rng.multivariate_normal(np.zeros(shape[1]), kernel, shape[0])
            return lfilter([np.sqrt(1 - 0.7**2)], [1, -0.7], shocks, axis=0)

        shared, found = smooth(), {}
        seasons = np.cos(2 * np.pi * days.day_of_year.to_numpy() / 365.25)[:, None]
        for name, unit in self.units.items():
            values = 1.6 * shared + 1.2 * smooth() + 0.4 * rng.normal(size=shape)
            values += 3 * seasons * self.has_cycles
            if self.discrepancy:
                values[self.length :] += self._difference(name)
            values = 8 * np.exp(values / 3) if self.is_skewed else 20 + values
            values = (values - 8).clip(0) if self.is_often_zero else values
            found[name] = pd.DataFrame(unit * values, days, self.places.index)
        return found

    def _difference(self, name):
        kernel, zeros = matern(self.places, LENGTH), np.zeros(len(self.places))
        return DIFFERENCE * self._rng(name).multivariate_normal(zeros, kernel)

    @property
    def n_places(self):
        return N_STATIONS + N_UNMEASURED * self.has_unmeasured

    @property
    def truth(self):
        """The matrix of the later snapshots."""
        later = (each.iloc[-N_LATER:, : self.n_places] for each in self.world.values())
        return np.hstack(list(later))

    @property
    def column_units(self):
        return np.repeat(list(self.units.values()), self.n_places)

    @property
    def is_station(self):
        return np.tile(np.arange(self.n_places) < N_STATIONS, len(self.units))

    # What the user has.

    @cached_property
    def records(self):
        """The training data by variable, as tables with their gaps."""
        rng, shape = self._rng("gaps"), (self.length, N_STATIONS)
        is_gap = rng.random(shape) < (0 if self.gaps == "none" else 0.08)
        if self.gaps == "ragged":  # Some stations open late, and some close early.
            is_gap[: self.length // 2, :3] = is_gap[-self.length // 3 :, 3:5] = True
        return {
            name: values.iloc[: self.length, :N_STATIONS].mask(is_gap)
            for name, values in self.world.items()
        }

    def contained(self, tables):
        """Tables by variable, in this scenario's container."""
        first = tables["t"]
        if self.container in ("array", "DataFrame"):
            return first.to_numpy() if self.container == "array" else first
        at = self.places.loc[first.columns]
        positions = {axis: ("station", at[axis].to_numpy()) for axis in "xy"}
        arrays = {
            name: xr.DataArray(table, name=name).assign_coords(positions)
            for name, table in tables.items()
        }
        return xr.Dataset(arrays) if self.container == "Dataset" else arrays["t"]

    def fields_at(self, times):
        """Whole fields, at the unmeasured places too."""
        return self.contained(
            {k: v.loc[times].iloc[:, : self.n_places] for k, v in self.world.items()}
        )

    def by_variable(self, vector):
        """One value for each column of a matrix, as the model takes it."""
        if self.container != "Dataset":
            return vector
        return dict(zip(self.units, np.split(vector, len(self.units)), strict=True))

    def matrix(self, result):
        """Any of the model's fields as a plain array, the places last."""
        if self.container == "Dataset":
            return np.concatenate([result[name].values for name in self.units], -1)
        return np.asarray(result)

    def in_units(self, size):
        """A size in each variable's own unit, as the model takes it."""
        sizes = {name: size * unit for name, unit in self.units.items()}
        return sizes if self.container == "Dataset" else size

    def stated(self, unit=1.0):
        """The discrepancy that the user states, if any."""
        std = unit * DIFFERENCE * (3 if self.is_skewed else 1)
        is_stated = self.discrepancy == "stated"
        return Discrepancy(self.in_units(std), LENGTH) if is_stated else None

    def model(self, **changes):
        """The model before it is fitted."""
        arguments = {
            "basis": POD(self.rank),
            "n_sensors": N_SENSORS,
            "reconstruction": RECONSTRUCTIONS[self.reconstruction](),
            "noise": self.in_units(self.noise),
            "cycles": ["year"] if self.has_cycles else None,
            "transformation": self._transformation(),
            "probes": self._probes() if self.has_probes else None,
            "unmeasured": self.places[N_STATIONS:] if self.has_unmeasured else None,
            "discrepancy": self.stated(),
        }
        return SSPOR(**arguments | changes)

    def _transformation(self):
        if self.is_often_zero:
            return "censored"
        return "log" if self.is_skewed else None

    def _probes(self):
        """Between the stations if they have coordinates, and else at some of them."""
        if self.container in ("array", "DataFrame"):
            return Probes(at=np.arange(0, N_STATIONS, 2))
        stations = self.places[:N_STATIONS].to_numpy()
        weights = self._rng("probes").dirichlet(np.full(N_STATIONS, 0.1), 12)
        points = 0.98 * weights @ stations + 0.02 * stations.mean(axis=0)
        return Probes(at=pd.DataFrame(points, columns=["x", "y"]))

    def fit(self, records=None, **changes):
        """That model, fitted on the scenario's records or on others."""
        records = self.records if records is None else records
        train, level = self.contained(records), self.world["t"].mean(axis=1)
        parameters = {"level": level[records["t"].index].to_numpy()}
        if self.container == "Dask":
            train = train.chunk({"time": 300})
        model = self.model(**changes)
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "X has gaps|.* suits the values")
            model.fit(train, parameters=parameters if self.has_parameter else None)
        if self.discrepancy == "learnt":
            fields = self.fields_at(self.times[1])
            self.learn(model, model.observe(fields, noisy=True, random_state=1))
        if self.is_calibrated:
            model.calibrate(self.fields_at(self.times[1]))
        return model

    def learn(self, model, log):
        """``fit_discrepancy``. Among skewed readings, the checks drop a few."""
        with warnings.catch_warnings():
            if self.is_skewed:
                warnings.filterwarnings("ignore", "Dropped . of")
            return model.fit_discrepancy(log)

    def readings(self, model, count=N_LATER):
        """Noisy readings of the first of the later snapshots, with any outages."""
        fields = self.fields_at(self.times[2][:count])
        readings = model.observe(fields, noisy=True, random_state=self.seed)
        if self.has_outages:
            is_down = self._rng("outages").random(readings.shape) < 0.15
            is_down[count // 2 : count // 2 + 2] = True
            readings = readings + np.where(is_down, np.nan, 0)
        return readings

    def _rng(self, purpose):
        return np.random.default_rng([self.seed, *purpose.encode()])
