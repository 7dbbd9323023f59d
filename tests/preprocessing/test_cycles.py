"""The mean follows the calendar. The oracle is the cycle that made the data."""

import dask.array as da
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from support.fields import error_and_coverage, rms, slow_field

from pysensors_ising import SSPOR, Kalman, LeastSquares, Probes, benchmark, load

N_LOCATIONS = 24
DAYS = pd.date_range("2001-01-01", periods=1500)
HOURS = pd.date_range("2021-03-01", periods=24 * 56, freq="h")
SHAPES = np.random.default_rng(5).normal(0, 3, (3, N_LOCATIONS))
without_times = pytest.mark.filterwarnings("ignore:The readings have no times")
with_gaps = pytest.mark.filterwarnings("ignore:X has gaps")


def waves(turns):
    angles = 2 * np.pi * np.asarray(turns, float)
    return (
        np.column_stack([np.cos(angles), np.sin(angles), np.cos(2 * angles)]) @ SHAPES
    )


def anomalies(count, persistence=0.5):
    return slow_field(count, N_LOCATIONS, 3, persistence, rough=0.3) / 2


YEARLY = 10 + waves((DAYS - DAYS[0]).days / 365.25)
DAILY = pd.DataFrame(YEARLY + anomalies(len(DAYS)), DAYS)
TRAIN, TEST = DAILY[:1200], DAILY[1200:]


def fit(data=TRAIN, **arguments):
    return SSPOR(**{"n_sensors": 3, "noise": 0.1, "cycles": "auto"} | arguments).fit(
        data
    )


def calendar(model, like):
    return model.predict(model.observe(like) * np.nan)


@pytest.fixture(scope="module")
def model():
    return fit()


def test_it_does_as_well_as_anomalies_from_the_true_cycle(model):
    known = fit(TRAIN - YEARLY[:1200], cycles=None)
    (error, covered), (least, _) = (
        error_and_coverage(model, TEST),
        error_and_coverage(known, TEST - YEARLY[1200:]),
    )
    assert model.cycles_ == ["year"]
    assert rms(calendar(model, TEST) - YEARLY[1200:]) < 0.15
    assert error < 1.03 * least < 0.8 * error_and_coverage(fit(cycles=None), TEST)[0]
    assert 0.93 < covered < 0.98
    assert_allclose(model.mean_, TRAIN.mean())


def test_errors_with_no_sensors_are_those_of_the_calendar(model):
    alone = rms(calendar(model, TEST) - TEST)
    assert model.reconstruction_error(TEST, [0, 3]) == pytest.approx(
        [alone, rms(model.predict(model.observe(TEST)) - TEST)]
    )
    assert model.expected_error([0])[0] == pytest.approx(alone, rel=0.15)
    assert model.score(
        TEST, score_function=lambda truth, _: truth.sum()
    ) == pytest.approx(TEST.sum().sum())


def test_a_field_without_a_cycle_loses_nothing():
    data = pd.DataFrame(anomalies(1200, 0.95), DAYS[:1200])
    model, plain = fit(data), fit(data, cycles=None)
    assert model.cycles_ == []
    assert_array_equal(model.uncertainty(), plain.uncertainty())


@pytest.mark.parametrize(
    ("data", "asked", "cause"),
    [(TRAIN[:300], "year", "under 1.25"), (TRAIN, "day", "under two snapshots")],
)
def test_a_cycle_that_the_record_cannot_tell_is_named(data, asked, cause):
    with pytest.warns(UserWarning, match=f"cycle {asked} is left out.*{cause}"):
        assert fit(data, cycles=[asked]).cycles_ == []


@pytest.mark.parametrize("days_off", [(5, 6), (4, 5), (2,)])
def test_days_off_have_a_day_of_their_own(days_off):
    usual = (
        waves(HOURS.hour / 24) * np.where(HOURS.weekday.isin(days_off), 0.2, 1)[:, None]
    )
    data = pd.DataFrame(usual + anomalies(len(HOURS)), HOURS)
    model = fit(data[:1000])
    assert model.cycles_ == ["week", "day"]
    assert rms(calendar(model, data[1000:]) - usual[1000:]) < 0.4


@pytest.mark.parametrize("keeps", ["the wall", "the sun"])
def test_the_day_follows_a_clock_change_only_if_the_field_does(keeps):
    times = HOURS.tz_localize("UTC").tz_convert("Europe/Berlin")
    usual = waves((times if keeps == "the wall" else HOURS).hour / 24)
    data = pd.DataFrame(usual + anomalies(len(times)), times)
    model = fit(data[:1100])
    elsewhere = data[1100:].tz_convert("Asia/Tokyo")
    assert rms(calendar(model, elsewhere) - usual[1100:]) < 0.2
    with pytest.raises(ValueError, match="Give both a time zone, or neither"):
        calendar(model, data[1100:].tz_localize(None))


@pytest.mark.parametrize("kind", ["numbers", "durations", "dates"])
def test_a_period_of_the_users_on_uneven_times(kind):
    hours = np.sort(np.random.default_rng(0).uniform(0, 900, 600))
    spans = pd.to_timedelta(hours, "h")
    times = {"numbers": hours, "durations": spans, "dates": spans + DAYS[0]}[kind]
    data = pd.DataFrame(waves(hours / 12.5) + anomalies(600), times)
    model = fit(data.iloc[:450], cycles=[12.5 if kind == "numbers" else "12h30min"])
    assert rms(calendar(model, data.iloc[450:]) - waves(hours[450:] / 12.5)) < 0.25


@pytest.mark.parametrize("name", ["360_day", "noleap"])
def test_a_models_calendar_has_its_own_year(name):
    times = xr.date_range(
        "0001", periods=900, freq="5D", calendar=name, use_cftime=True
    )
    usual = waves(np.arange(900) / (72 if name == "360_day" else 73))
    data = xr.DataArray(usual + anomalies(900), {"time": times}, ["time", "cell"])
    assert rms(calendar(fit(data[:700]), data[700:]) - usual[700:]) < 0.2


@pytest.mark.parametrize(
    "labels",
    [
        DAYS.to_period(),
        DAYS.strftime("%Y-%m-%d"),
        DAYS.date,
        DAYS.strftime("%Y%m%d").astype(int),
    ],
    ids=["periods", "text", "dates", "digits"],
)
def test_every_spelling_of_the_dates_gives_one_model(model, labels):
    data = DAILY.set_axis(labels)
    assert_allclose(calendar(fit(data[:1200]), data[1200:]), calendar(model, TEST))


def test_members_of_an_ensemble_share_the_cycle():
    members = xr.DataArray(
        YEARLY[:600] + anomalies(1200).reshape(2, 600, -1),
        {"time": DAYS[:600]},
        ["member", "time", "cell"],
    )
    later = xr.DataArray(TEST.to_numpy(), {"time": TEST.index}, ["time", "cell"])
    assert rms(calendar(fit(members), later) - YEARLY[1200:]) < 0.2


@with_gaps
@pytest.mark.filterwarnings("ignore:.*only a part of the cycles")
def test_a_station_with_one_season_gets_its_cycle_from_the_others():
    gappy = TRAIN.mask(np.random.default_rng(0).random(TRAIN.shape) < 0.2)
    gappy.iloc[150:, 0], gappy.iloc[500:540] = np.nan, np.nan
    model = fit(gappy)
    errors = (calendar(model, TEST) - YEARLY[1200:]).to_numpy()
    assert rms(errors[:, 1:]) < 0.2
    assert rms(errors[:, 0]) < 0.5 * YEARLY[:, 0].std()
    field, std = model.predict(model.observe(TEST), return_std=True)
    assert np.mean(abs(field - TEST)[0] < 1.96 * std[0]) > 0.9


def test_variables_and_probes_each_get_their_own_cycle():
    x = np.arange(N_LOCATIONS, dtype=float)
    data = xr.Dataset(
        {"t": (("time", "x"), DAILY), "p": (("time", "x"), 900 * anomalies(1500))},
        {"time": DAYS, "x": x},
    )
    train, test = data.isel(time=slice(1200)), data.isel(time=slice(1200, None))
    model = fit(
        train, noise={"t": 0.1, "p": 50}, probes=Probes("t", at={"x": x[1:] - 0.25})
    )
    alone = calendar(model, test)
    assert rms(alone.t - YEARLY[1200:]) < 0.15
    assert rms(alone.p - train.p.mean("time")) < 0.05 * rms(test.p)
    at = model.sensor_table().x.to_numpy()
    assert_allclose(model.observe(test), test.t.interp(x=at))
    field, std = model.predict(
        model.observe(test, noisy=True, random_state=0), return_std=True
    )
    assert 0.93 < (abs(field - test) < 1.96 * std).t.mean() < 0.98


@pytest.mark.parametrize("chunks", [(100, -1), (-1, 7)])
@pytest.mark.parametrize("transformation", ["none", "log"])
@pytest.mark.filterwarnings("ignore:.*worse than none")
def test_dask_gives_the_model_in_memory(chunks, transformation):
    data = xr.DataArray(30 + DAILY.to_numpy(), {"time": DAYS}, ["time", "cell"])
    lazy = data[:1200].copy(data=da.from_array(data[:1200].to_numpy(), chunks))
    ours, theirs = (
        fit(each, transformation=transformation) for each in (lazy, data[:1200])
    )
    readings = theirs.observe(data[1200:])
    assert_allclose(ours.predict(readings), theirs.predict(readings), rtol=1e-8)


def test_forecasts_follow_the_cycle_and_unlabelled_readings_follow_the_last(tmp_path):
    model = fit(reconstruction=Kalman(), quantities={"sum": np.ones(N_LOCATIONS)})
    readings, tracker = model.observe(TEST), model.tracker()
    tracker.update(readings[:50])
    tracker.save(tmp_path / "tracker.npz")
    tracker = load(tmp_path / "tracker.npz")
    assert_allclose(
        tracker.update(readings.iloc[50].to_numpy())[0],
        model.predict(readings).iloc[50],
    )
    ahead = tracker.forecast(200)[0]
    assert rms((ahead - YEARLY[1251:1451])[20:]) < 0.15
    assert_allclose(tracker.quantities(200)[0]["sum"], ahead.sum(axis=1), atol=0.3)


@pytest.mark.parametrize("reconstruction", [None, Kalman(), LeastSquares()], ids=repr)
def test_readings_without_times_get_one_warning_and_honest_error_bars(reconstruction):
    model = fit(n_sensors=8, reconstruction=reconstruction, quantities={"peak": np.max})
    readings = model.observe(TEST, noisy=True, random_state=0).to_numpy()
    with pytest.warns(UserWarning, match="The readings have no times") as told:
        field, std = model.predict(readings, return_std=True)
    assert len(told) == 1
    assert 0.9 < np.mean(abs(field.to_numpy() - TEST) < 1.96 * std.to_numpy()) < 0.99
    with pytest.warns(UserWarning, match="The readings have no times"):
        values, stds = model.predict_quantities(readings)
    assert (
        np.mean(abs(values.peak - TEST.max(axis=1).to_numpy()) < 1.96 * stds.peak) > 0.9
    )


@without_times
def test_without_times_the_estimate_is_the_regression_on_the_whole_field(model):
    at, centred = model.selected_sensors, (TRAIN - TRAIN.mean()).to_numpy()
    covariance = centred.T @ centred / len(centred)
    gain = np.linalg.solve(
        covariance[np.ix_(at, at)] + 0.01 * np.eye(3), covariance[at]
    )
    readings = TEST.to_numpy()[:, at]
    expected = TRAIN.mean().to_numpy() + (readings - TRAIN.mean()[at].to_numpy()) @ gain
    assert rms(model.predict(readings) - expected) < 0.1 * rms(expected - TEST)
    means, covariances = model.coefficients(readings, return_cov=True)
    assert means.shape[1] == covariances.shape[1] == model.basis_matrix_.shape[1]


def test_a_stuck_sensor_shows_though_its_anomalies_move(model):
    readings = model.observe(TEST)
    readings.iloc[40:53, 1] = readings.iloc[40, 1]
    with pytest.warns(UserWarning, match="seems stuck"):
        model.predict(readings)


def test_hours_that_training_never_had_get_a_warning():
    sharp = 3 * (HOURS.hour.to_numpy()[:, None] % 5 == 0) * SHAPES[0]
    data = pd.DataFrame(sharp + anomalies(len(HOURS)), HOURS)
    model = fit(data[HOURS.hour >= 9])
    with pytest.warns(UserWarning, match="no times like 2021-03-01 0"):
        assert rms(calendar(model, data[:24])) < 3 * rms(data)


def test_calibration_and_a_saved_model_keep_the_cycles(model, tmp_path):
    model.save(tmp_path / "model.npz")
    again, readings = (
        load(tmp_path / "model.npz"),
        model.observe(TEST, noisy=True, random_state=1),
    )
    assert again.predict(readings).equals(model.predict(readings))
    assert again.cycles_ == ["year"]
    again.calibrate(TEST, readings=readings[::-1])
    assert error_and_coverage(again, TEST)[1] == pytest.approx(0.95, abs=0.01)


@settings(max_examples=5)
@given(st.floats(-3, 3), st.floats(-100, 100))
def test_units_change_nothing(model, power, shift):
    unit = 10**power
    other = fit((TRAIN + shift) * unit, noise=0.1 * unit)
    assert_allclose(
        calendar(other, TEST) / unit - shift, calendar(model, TEST), atol=1e-7
    )


def test_benchmark_gives_every_method_the_anomalies():
    options = {"split": "time", "methods": ["none", "qr", "risk"], "noise": 0.05}
    table = benchmark(DAILY, 3, cycles="auto", **options).set_index("method")
    known = benchmark(DAILY - YEARLY, 3, **options).set_index("method")
    assert table.attrs["cycles"] == ["year"]
    assert_allclose(table.rmse, known.rmse, rtol=0.06)
    assert 0.93 < table.coverage["risk"] < 0.98


@pytest.mark.parametrize(
    ("data", "cycles", "cause"),
    [
        (TRAIN.to_numpy(), "auto", "needs the time of each snapshot.*DataFrame"),
        (TRAIN.set_axis(DAYS[:1199].insert(7, pd.NaT)), "auto", "snapshot 7 has none"),
        (TRAIN.set_axis(np.arange(1200) / 2), ["year"], "needs dates"),
        (TRAIN, [12], 'needs a unit, as in "12h"'),
        (TRAIN, ["month"], "but not 'month'"),
        (TRAIN, [-1], "but not -1"),
        (TRAIN, True, "but not True"),
        (TRAIN, list(range(1, 20)), "lists 19"),
    ],
)
def test_bad_cycles_are_named_and_leave_the_earlier_fit(data, cycles, cause):
    model = fit(TRAIN[:600])
    before = model.uncertainty()
    with pytest.raises(ValueError, match=cause):
        model.set_params(cycles=cycles).fit(data)
    assert model.uncertainty().equals(before)


@pytest.mark.parametrize("asked", [{"cycles": "auto"}, {"transformation": "log"}])
def test_mode_shapes_have_no_snapshots_to_learn_from(asked):
    with pytest.raises(ValueError, match="cannot be used with fit_modes"):
        SSPOR(**asked).fit_modes(SHAPES)


def test_chance_seldom_passes_for_a_cycle_in_a_short_record():
    fields = (slow_field(count, 12, 2, 0.7, seed=count) for count in range(20, 120, 2))
    found = [fit(pd.DataFrame(X, DAYS[: len(X)])).cycles_ for X in fields]
    assert sum(map(bool, found)) <= 1


@with_gaps
@pytest.mark.parametrize(
    ("months", "told"),
    [([6, 7, 8], "are short"), ([4, 5, 6, 7, 8, 9], "only a part of the cyc")],
)
def test_a_summer_station_is_named_and_its_winter_is_covered(months, told):
    train = TRAIN.copy()
    is_winter = ~train.index.month.isin(months)
    train.loc[is_winter, :2] = np.nan
    if len(months) > 3:  # Where all have many gaps, no record counts as short.
        train = train.mask(np.random.default_rng(0).random(train.shape) < 0.4)
    with pytest.warns(UserWarning, match=f"3 of 24 locations.*{told}"):
        model = fit(train)
    unread = TEST.iloc[:, 10:14] * np.nan
    field, std = model.predict(unread, sensors=range(10, 14), return_std=True)
    assert ((field - TEST).abs() < 1.96 * std).loc[:, :2].mean(axis=None) > 0.9


def test_a_month_is_the_same_whichever_day_names_it():
    months = pd.date_range("1990", periods=240, freq="MS")
    table = pd.DataFrame(waves(months.month / 12) + anomalies(240), months)
    model = fit(table)
    at_the_end = table.set_axis(months + pd.offsets.MonthEnd())
    assert_allclose(calendar(model, at_the_end), calendar(model, table))
    assert rms(calendar(model, table) - waves(months.month / 12)) < 0.3


def test_numbers_of_rows_are_not_taken_for_times():
    seconds = pd.Index(np.arange(600) / 4)
    table = pd.DataFrame(waves(seconds / 7) + anomalies(600), seconds)
    model = fit(table, cycles=[7])
    readings = model.observe(table).reset_index(drop=True).iloc[[40, 43, 51]]
    with pytest.warns(UserWarning, match="have no times"):
        assert_allclose(model.predict(readings), model.predict(readings.to_numpy()))


def test_a_weekday_that_training_never_had_gets_a_warning():
    table = pd.DataFrame(waves(HOURS.hour / 24) + anomalies(len(HOURS)), HOURS)
    model = fit(table[HOURS.day_of_week < 5])
    calendar(model, table.loc["2021-03-05"])
    with pytest.warns(UserWarning, match="no times like 2021-03-06"):
        calendar(model, table.loc["2021-03-06"])
