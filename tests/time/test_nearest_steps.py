"""Each time of some `Observations` goes to the nearest step of the training data."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from released import FOLDER
from support.fields import slow_field

from pysensors_ising import SSPOR, Kalman, Observations, load

MONTHS = pd.date_range("1990-01-01", periods=900, freq="MS")
STEPS = {
    "hours": pd.date_range("2020-01-01 00:30", periods=900, freq="h"),
    "noons": pd.date_range("2020-01-01 12:00", periods=900),
    "local days": pd.date_range("2020-01-01", periods=900, tz="Europe/Paris"),
    "weeks": pd.date_range("2020-01-05", periods=900, freq="W"),
    "months": MONTHS,
    "ends of months": MONTHS + pd.offsets.MonthEnd(),
    "ten days": MONTHS[:300].repeat(3)
    + pd.to_timedelta(np.tile([0, 10, 20], 300), "D"),
    "durations": pd.timedelta_range("5s", periods=900, freq="250ms"),
    "seconds": pd.Index(3 + 0.1 * np.arange(900)),
    "360 days": xr.date_range("2000", periods=900, calendar="360_day", use_cftime=True),
}


def fitted(times, **options):
    records = pd.DataFrame(slow_field(len(times), 6), times)
    return SSPOR(n_sensors=2, noise=1.0, **options).fit(records)


@pytest.mark.filterwarnings("ignore:.* count for another month")
@pytest.mark.parametrize("reconstruction", [None, Kalman()])
@pytest.mark.parametrize("first", [5, 850])
@pytest.mark.parametrize("name", STEPS)
def test_long_before_and_after_the_training_data(name, first, reconstruction):
    steps = STEPS[name]
    model = fitted(steps[300:420], reconstruction=reconstruction)
    own = [first + 7, first, first + 30, first + 7]
    shares = [0.45, -0.45, 0, -0.3]
    times = [
        steps[k] + s * (steps[k + 1] - steps[k])
        for k, s in zip(own, shares, strict=True)
    ]
    readings = Observations([0.1, 0.2, 0.3, 0.4], [0, 1, 2, 3], time=times)

    found, wanted = model.predict(readings).index, steps[first : first + 31]
    table = model.reading_table(readings).sort_values("place")
    if name == "seconds":
        assert_allclose(np.append(found, table.index), np.append(wanted, steps[own]))
    else:
        assert [*found, *table.index] == [*wanted, *steps[own]]


@pytest.mark.parametrize("name", ["months", "ends of months"])
def test_a_month_is_its_own_step_and_a_day_in_another_is_named(name):
    model = fitted(STEPS[name][:60])
    for months in (
        ["2020-03", "2020-04"],
        pd.period_range("2020-03", "2020-04", freq="M"),
    ):
        assert list(
            model.predict(Observations([0, 0], [0, 1], time=months)).index.month
        ) == [3, 4]
    with pytest.warns(UserWarning, match="1 of 2 readings count for another month"):
        model.predict(Observations([0, 0], [0, 1], time=["2020-03-03", "2020-03-28"]))


def test_a_period_takes_the_times_within_it():
    model = fitted(pd.period_range("2000-01", periods=60, freq="M"))
    readings = Observations([0.1, 0.2], [0, 1], time=["2010-03-29", "2010-05-02"])
    assert list(model.predict(readings).index.astype(str)) == [
        "2010-03",
        "2010-04",
        "2010-05",
    ]


def test_without_training_times_they_are_the_steps_numbers():
    model = fitted(pd.RangeIndex(60))
    assert list(model.predict(Observations([0, 1], [0, 1], time=[12, 9.2])).index) == [
        9,
        10,
        11,
        12,
    ]
    with pytest.raises(ValueError, match="Give the numbers of the steps"):
        model.predict(Observations(0, 0, time="2020-01-01"))


def test_a_long_record_is_taken_unless_it_is_mostly_empty():
    model = fitted(STEPS["hours"])
    times = pd.date_range("2021-01-01 00:30", periods=1500, freq="8h")
    table = model.reading_table(Observations(np.zeros(1500), [0] * 1500, time=times))
    assert list(table.index) == list(times)
    with pytest.raises(ValueError, match="Check the clock that gave 2021-01-01"):
        model.predict(Observations([0, 0, 0], [0, 0, 0], time=times[[0, -2, -1]]))


@pytest.mark.parametrize("name", ["zoned-times", "model-calendar"])
def test_a_tracker_of_an_earlier_release_says_what_it_guesses(name):
    tracker = load(FOLDER / "0.3.0" / f"{name}-tracker.npz")
    expected = tracker.forecast(3)[0]
    times = expected.index if hasattr(expected, "index") else expected.indexes["time"]
    with pytest.warns(UserWarning, match="saved before 0.4.0"):
        field, _ = tracker.update(
            Observations([np.nan] * 2, tracker.sensors[:2], time=times[1:])
        )
    assert_allclose(field, expected[1:], 1e-5)
