"""The filter on records whose steps differ in length."""

from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from support.fields import slow_field

from pysensors_ising import SSPOR, Kalman, load

X = slow_field(200, 8, rank=2)
DAYS = pd.date_range("2000-01-01", "2030-12-31")
MONTHS = xr.date_range("2000", periods=201, freq="MS", calendar="noleap")
CALENDARS = {
    "8-day": DAYS[DAYS.day_of_year % 8 == 1],
    "16-day from the 9th": DAYS[DAYS.day_of_year % 16 == 9],
    "dekads": DAYS[DAYS.day.isin([1, 11, 21])],
    "ends of dekads": DAYS[DAYS.day.isin([10, 20]) | DAYS.is_month_end],
    "half-months": DAYS[DAYS.day.isin([1, 16])],
    "the 28th": DAYS[DAYS.day == 28],
    "the 30th": DAYS[DAYS.day == np.minimum(DAYS.days_in_month, 30)],
    "month ends": DAYS[DAYS.is_month_end],
    "mid-months": DAYS[DAYS.day == np.where(DAYS.month == 2, 15, 16)],
    "exact mid-months": xr.CFTimeIndex([a + (b - a) / 2 for a, b in pairwise(MONTHS)]),
    "weeks": DAYS[::7],
    "local days": DAYS.tz_localize("Europe/Berlin")[150:],
    "days in UTC": DAYS.tz_localize("UTC").tz_convert("Europe/Berlin")[30:],
    "the 30th of 360 days": xr.date_range(
        "2000-01-30", periods=200, freq="30D", calendar="360_day"
    ),
}


def filtered(times, count=140):
    table = pd.DataFrame(X, times[:200])
    model = SSPOR(n_sensors=2, noise=1.0, reconstruction=Kalman(1))
    return model.fit(table.iloc[:count]), model.observe(table)


@pytest.fixture(scope="module")
def consecutive():
    model, readings = filtered(pd.RangeIndex(200))
    readings.iloc[150:157] = np.nan
    return model.predict(readings).drop(range(150, 157))


@pytest.mark.parametrize("name", CALENDARS)
def test_scheduled_times_are_one_step_each_and_forecasts_keep_to_them(
    name, consecutive, tmp_path
):
    times = CALENDARS[name]
    model, readings = filtered(times)
    assert_allclose(
        model.predict(readings.drop(times[150:157])), consecutive, atol=1e-4
    )
    tracker = model.tracker()
    tracker.update(readings.iloc[140:146])
    tracker.save(tmp_path / "t.npz")
    assert list(load(tmp_path / "t.npz").forecast(54)[0].index) == list(times[146:200])


@pytest.mark.parametrize("spelling", ["%Y%m%d%H", "%Y%m%d%H%M", "%Y%m%d%H%M%S"])
@pytest.mark.parametrize("kind", [int, float, str])
def test_hours_in_digits_are_consecutive(spelling, kind, consecutive):
    hours = pd.date_range("2020-01-27", periods=200, freq="h").strftime(spelling)
    times = pd.Index([kind(hour) for hour in hours])
    model, readings = filtered(times)
    assert_allclose(
        model.predict(readings.drop(times[150:157])), consecutive, atol=1e-4
    )


def test_uneven_times_are_taken_again_but_a_far_shorter_step_is_not():
    hours = np.cumsum(np.random.default_rng(0).choice([17, 24, 24, 24, 31], 200))
    model, readings = filtered(DAYS[0] + pd.to_timedelta(hours, "h"))
    assert np.isfinite(model.predict(readings)).all(axis=None)
    with pytest.raises(ValueError, match="the filter's step"):
        model.predict(readings.set_axis(pd.date_range("2020", periods=200, freq="h")))


@pytest.mark.parametrize("as_given", [pd.DataFrame, np.asarray, xr.DataArray])
def test_an_empty_batch_changes_nothing(as_given):
    model, readings = filtered(DAYS)
    plain, polled = model.tracker(), model.tracker()
    assert len(polled.update(as_given(readings.iloc[:0]))[0]) == 0
    for tracker in plain, polled:
        tracker.update(readings.iloc[:5])
    assert len(polled.update(as_given(readings.iloc[:0]))[0]) == 0
    pd.testing.assert_frame_equal(polled.forecast(2)[0], plain.forecast(2)[0])
