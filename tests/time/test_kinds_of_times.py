"""The same steps in any kind of index, and over any span, give the same answers."""

import datetime

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from scipy.signal import lfilter

from pysensors_ising import SSPOR, Kalman, RegularizedBayes, load
from pysensors_ising.time.steps import seconds_since

COUNT = 320
RNG = np.random.default_rng(0)
SERIES = lfilter([0.5], [1, -0.9], RNG.normal(size=(COUNT, 3)), axis=0)
X = SERIES @ RNG.normal(size=(3, 10)) + 0.05 * RNG.normal(size=(COUNT, 10))
DAYS = pd.date_range("2021", periods=COUNT, name="time")
YEARS = pd.DatetimeIndex(np.arange("1700", "2020", dtype="M8[Y]").astype("M8[ns]"))


def in_arrow(values, kind):
    return pd.Index(pd.array(pa.array(values, kind), pd.ArrowDtype(kind)), name="time")


TIMES = {
    "centuries": YEARS,
    "centuries with a zone": YEARS.tz_localize("UTC"),
    "centuries as text": YEARS.strftime("%Y-%m-%d"),
    "centuries as durations": pd.to_timedelta(np.arange(-160, 160) * 365, "D"),
    "beyond 2262": pd.Index(np.arange("1000", "2600", 5, "M8[Y]").astype("M8[s]")),
    "early dates": pd.Index([datetime.date(1500 + k, 1, 1) for k in range(COUNT)]),
    "early periods": pd.period_range("1500", periods=COUNT, freq="Y"),
    "model calendar": xr.date_range(
        "0100", periods=COUNT, freq="YS", calendar="noleap", use_cftime=True
    ),
    "nanoseconds": pd.to_timedelta(np.arange(COUNT), "ns"),
    "categories": pd.CategoricalIndex(DAYS),
    "Arrow": in_arrow(DAYS, pa.timestamp("us")),
    "Arrow with a zone": in_arrow(
        DAYS.tz_localize("Europe/Oslo"), pa.timestamp("ns", "Europe/Oslo")
    ),
    "Arrow dates": in_arrow(DAYS.date, pa.date32()),
    "Arrow durations": in_arrow(DAYS - DAYS[0], pa.duration("ms")),
    "Arrow centuries": in_arrow(YEARS, pa.timestamp("ns")),
}


def answers(records, reconstruction, file):
    """With a jump of three steps, which only the times tell."""
    model = SSPOR(n_sensors=3, noise=0.3, reconstruction=reconstruction)
    readings = model.fit(records[:300]).observe(records)
    tracker = model.tracker()
    tracker.update(readings[300:310])
    tracker.save(file)
    later = readings.iloc[np.r_[300:310, 312:320]]
    return [
        *model.predict(later, return_std=True),
        *load(file).update(readings[312:]),
        model.predict_average(later, 9)[0],
    ]


@pytest.mark.parametrize("kind", [RegularizedBayes, Kalman])
@pytest.mark.parametrize("name", TIMES)
def test_any_kind_of_times_gives_the_answers_of_plain_days(name, kind, tmp_path):
    file = tmp_path / "state.npz"
    wanted = answers(pd.DataFrame(X, DAYS), kind(), file)
    found = answers(pd.DataFrame(X, TIMES[name]), kind(), file)
    for pair in zip(found, wanted, strict=True):
        assert_allclose(*pair, atol=1e-9)


@pytest.mark.parametrize("name", ["Arrow", "Arrow with a zone", "Arrow dates"])
def test_arrow_times_serve_cycles_means_and_datasets(name):
    weekly = X + 3 * (DAYS.day_of_week.to_numpy()[:, None] > 4)
    found = []
    for times in TIMES[name], DAYS:
        records = pd.DataFrame(weekly, times)
        model = SSPOR(n_sensors=3, noise=0.1, cycles=["week"]).fit(records)
        assert model.cycles_ == ["week"]
        readings = model.observe(records)
        means = model.predict_average(readings[:59], "MS")[0]
        found.append(np.vstack([means, model.predict_dataset(readings)["field"]]))
    assert_allclose(*found, atol=1e-9)


def test_seconds_are_counted_as_the_calendar_does():
    first = datetime.date(1700, 1, 1)
    days = [(datetime.date(year, 1, 1) - first).days for year in range(1700, 2020)]
    assert_allclose(seconds_since(YEARS, YEARS[0]), 86_400.0 * np.array(days), 0, 0)


@pytest.mark.parametrize(
    ("zone", "start", "period"),
    [
        ("Africa/Cairo", "2023-04-24", "D"),
        ("Africa/Cairo", "2023-04-24", "W"),
        ("America/Havana", "2022-10-31", "D"),
    ],
)
def test_days_are_whole_where_the_clocks_change_at_midnight(zone, start, period):
    end = pd.Timestamp(start) + pd.Timedelta(days=14)
    hours = pd.date_range(start, end, freq="h", tz=zone, inclusive="left")
    records = pd.DataFrame(np.random.default_rng(0).normal(size=(len(hours), 4)), hours)
    model = SSPOR(n_sensors=2, noise=0.1).fit(records)
    means = model.predict_average(model.observe(records), period)[0]
    assert_allclose(
        means, model.predict(model.observe(records)).resample(period).mean()
    )
    assert set(means.attrs["covered"]) == {1}


@pytest.mark.parametrize(("freq", "stride"), [("D", 7), ("M", 3), ("M", 1), ("h", 6)])
def test_periods_go_on_at_the_records_step(freq, stride):
    periods = pd.period_range("2020-01-06", periods=32 * stride, freq=freq)[::stride]
    records = pd.DataFrame(X[:30], periods[:30])
    model = SSPOR(n_sensors=3, noise=0.1, reconstruction=Kalman()).fit(records)
    tracker = model.tracker(outliers="ignore")
    tracker.update(model.observe(records))
    assert list(tracker.forecast(2)[0].index) == list(periods[30:])


def test_the_named_index_of_an_arrow_table_is_no_location():
    sweep = pd.DataFrame(X, pd.Index(np.geomspace(100, 900, len(X)), name="Re"))
    model = SSPOR(n_sensors=2, noise=0.1).fit(pa.Table.from_pandas(sweep))
    assert_allclose(model.mean_, X.mean(axis=0))
