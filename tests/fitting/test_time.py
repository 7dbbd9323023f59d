"""Drift, Kalman and the tracker, on simulated systems whose truth is known."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from scipy.linalg import block_diag
from support import oracles

from pysensors_ising import (
    SSPOR,
    Kalman,
    Probes,
    RegularizedBayes,
    Tracker,
    benchmark,
    datasets,
    load,
)

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

ETA, RNG = 0.5, np.random.default_rng(0)
MODES = RNG.normal(size=(6, 40))
MOVE = 0.97 * block_diag(
    *([[np.cos(a), -np.sin(a)], [np.sin(a), np.cos(a)]] for a in (0.3, 0.7, 1.3))
)


def simulated(count, seed):
    rng, states = np.random.default_rng(seed), [np.zeros(6)]
    for _ in range(count + 99):
        states.append(MOVE @ states[-1] + rng.normal(size=6) * np.sqrt(1 - 0.97**2))
    return np.array(states[100:]) @ MODES + rng.normal(3, 0.05, (count, 40))


def fitted(data, rule=None, **keywords):
    return SSPOR(
        n_sensors=2, reconstruction=rule or Kalman(), **{"noise": ETA} | keywords
    ).fit(data)


TRAIN, TEST = np.split(simulated(1500, 1), [1100])
MODEL, STATIC = fitted(TRAIN), fitted(TRAIN, RegularizedBayes())
READINGS = MODEL.observe(TEST, noisy=True, random_state=0)
TIMES = pd.date_range("2020", periods=1500, freq="6h", name="time")
DATED = fitted(pd.DataFrame(TRAIN, TIMES[:1100]))
TABLE = pd.DataFrame(READINGS, TIMES[1100:], MODEL.selected_sensors)


def rms(values):
    return np.sqrt(np.mean(np.square(values)))


def test_the_filter_is_nearly_as_good_as_one_that_knows_the_dynamics():
    H, mean, P, best = MODES.T[MODEL.selected_sensors], np.zeros(6), np.eye(6), []
    for reading in READINGS - 3:
        gain = P @ H.T @ np.linalg.inv(H @ P @ H.T + (ETA**2 + 0.05**2) * np.eye(2))
        best.append(mean := mean + gain @ (reading - H @ mean))
        mean, P = (
            MOVE @ mean,
            MOVE @ (P - gain @ H @ P) @ MOVE.T + (1 - 0.97**2) * np.eye(6),
        )
    field, std = MODEL.predict(READINGS, return_std=True)
    assert rms(field - TEST) < 1.06 * rms(np.array(best) @ MODES + 3 - TEST)
    assert rms(field - TEST) < 0.7 * rms(STATIC.predict(READINGS) - TEST)
    assert 0.93 < np.mean(np.abs(field - TEST) < 1.96 * std) < 0.99
    smooth = fitted(TRAIN, Kalman(smooth=True)).predict(READINGS)
    assert rms(smooth - TEST) < 0.85 * rms(field - TEST)
    assert MODEL.score(TEST) == pytest.approx(
        -rms(MODEL.predict(MODEL.observe(TEST)) - TEST)
    )


def test_no_row_depends_on_a_later_one_and_the_first_is_the_static_field():
    whole, start = (
        MODEL.predict(y, return_std=True) for y in (READINGS, READINGS[:30])
    )
    assert_allclose(np.array(whole)[:, :30], start)
    assert_allclose(whole[0][0], STATIC.predict(READINGS[0]))


@pytest.mark.parametrize("seed", range(4))
def test_shuffled_snapshots_have_no_dynamics(seed):
    shuffled = np.random.default_rng(seed).permutation(TRAIN)[:300]
    found, wanted = (
        fitted(shuffled, rule).predict(READINGS, return_std=True, outliers="ignore")
        for rule in (Kalman(), RegularizedBayes())
    )
    assert_array_equal(found, wanted)


def test_error_bars_follow_the_innovations():
    rough = READINGS[:80] + np.random.default_rng(0).normal(0, 2, (80, 2))
    usual, wider = (
        MODEL.predict(y, return_std=True, outliers="ignore")[1]
        for y in (READINGS[:80], rough)
    )
    assert np.all(wider[-1] > 1.5 * usual[-1])


def test_a_jump_in_time_is_steps_without_readings_and_another_step_is_refused():
    kept = np.r_[:20, 27:40]
    outage = TABLE[:40].copy()
    outage.iloc[20:27] = np.nan
    wanted = np.array(DATED.predict(outage, return_std=True))[:, kept]
    assert_allclose(DATED.predict(TABLE.iloc[kept], return_std=True), wanted, rtol=1e-5)
    for other in (
        TABLE[::4],
        TABLE[::-1],
        TABLE.set_axis(pd.date_range("2021", periods=400, freq="h")),
    ):
        with pytest.raises(ValueError, match="the filter's step is 0 days 06:00:00"):
            DATED.predict(other)


def test_labelled_training_snapshots_are_learnt_in_time_order_and_by_run():
    frame = pd.DataFrame(TRAIN, TIMES[:1100])
    with pytest.warns(UserWarning, match="not in time order"):
        shuffled = fitted(frame.sample(frac=1, random_state=0))
    assert_allclose(shuffled.predict(TABLE), DATED.predict(TABLE), atol=1e-6)
    alone = TRAIN[:, None]
    one_each = fitted(xr.DataArray(alone, dims=["member", "time", "x"]))
    assert_allclose(one_each.predict(READINGS), STATIC.predict(READINGS))


def test_each_run_of_readings_starts_afresh():
    model = fitted(xr.DataArray(TRAIN, dims=["time", "x"]))
    runs = xr.DataArray(READINGS[:40].reshape(2, 20, 2), dims=["member", "time", "x"])
    assert_allclose(model.predict(runs)[1], MODEL.predict(READINGS[20:40]))


def test_months_are_one_step_each():
    months = pd.date_range("1900", periods=1105, freq="MS")
    tracker = fitted(pd.DataFrame(TRAIN, months[:1100])).tracker()
    assert_allclose(
        tracker.update(TABLE[:3].set_axis(months[1100:1103]))[0],
        MODEL.predict(READINGS[:3]),
    )
    assert list(tracker.forecast(2)[0].index) == list(months[-2:])


def test_several_variables_and_footprints_are_filtered():
    train, test = ({"a": X[:, :25], "b": 100 * X[:, 25:]} for X in (TRAIN, TEST))
    probes = Probes.from_matrix(
        np.eye(6, 40) + np.eye(6, 40, 1), [0, 0, 1, 2, 3, 3], noise=1.0
    )
    filtered, static = (
        fitted(train, rule, noise=None, probes=probes).score(test)
        for rule in (Kalman(), RegularizedBayes())
    )
    assert 0.85 * static < filtered < 0


@pytest.mark.parametrize(
    "model", [DATED, fitted(pd.DataFrame(TRAIN), RegularizedBayes())]
)
def test_a_tracker_is_predict_row_by_row_across_a_restart(model, tmp_path):
    table, tracker, found = TABLE.iloc[np.r_[:70, 75:90]].copy(), model.tracker(), []
    table.iloc[10:14, 0] = np.nan
    for k, (_, row) in enumerate(table.iterrows()):
        if k in (0, 12, 65, 70):
            tracker.save(tmp_path / "tracker")
            tracker = load(tmp_path / "tracker")
        found.append(tracker.update(row))
    assert isinstance(tracker, Tracker)
    assert_allclose(np.swapaxes(found, 0, 1), model.predict(table, return_std=True))


def test_a_forecast_is_predict_without_readings_and_changes_nothing():
    tracker, unread = DATED.tracker(), TABLE[:56].copy()
    unread.iloc[50:] = np.nan
    tracker.update(TABLE[:50])
    for _ in range(2):
        field, std = tracker.forecast(6)
        assert_allclose(
            (field, std), np.array(DATED.predict(unread, return_std=True))[:, 50:]
        )
    assert list(field.index) == list(unread.index[50:])
    assert_allclose(tracker.forecast(600)[0].iloc[-1], TRAIN.mean(axis=0), atol=1e-3)
    with pytest.raises(ValueError, match=r"reconstruction=Kalman\(\)"):
        STATIC.tracker().forecast(1)


def test_a_failed_update_leaves_the_tracker_as_it_was():
    tracker = DATED.tracker()
    tracker.update(TABLE[:5])
    for bad in [1, 2, 3], [1, np.inf], TABLE.iloc[2], TABLE.iloc[5] - 999:
        with pytest.raises((ValueError, UserWarning)):
            tracker.update(bad)
    assert_allclose(tracker.update(TABLE.iloc[5])[0], DATED.predict(TABLE[:6]).iloc[-1])


def test_a_long_run_with_outages_stays_calibrated_and_no_larger(tmp_path):
    truth, tracker, sizes = simulated(4000, 2), MODEL.tracker(outliers="ignore"), []
    readings = MODEL.observe(truth, noisy=True, random_state=1)
    readings[np.random.default_rng(0).random(readings.shape) < 0.1] = np.nan
    for part in np.split(np.arange(4000), 2):
        field, std = tracker.update(readings[part])
        assert 0.75 < rms((field - truth[part]) / std) < 1.1
        tracker.save(tmp_path / "tracker")
        sizes.append((tmp_path / "tracker").stat().st_size)
    assert abs(sizes[1] - sizes[0]) < 500


def test_benchmark_compares_the_filter_on_later_data_only():
    table = benchmark(TRAIN, 2, methods=["risk", "kalman"], split="time")
    assert table.rmse[1] < 0.8 * table.rmse[0]
    with pytest.raises(ValueError, match='needs split="time"'):
        benchmark(TRAIN, 2, methods=["kalman"])


def growing(growth):
    X = oracles.snapshots(count=1500, n=50, mean=0)
    return np.split(X * growth ** np.linspace(0, 1, 1500)[:, None], [1200])


@pytest.mark.parametrize(
    ("growth", "static", "least"), [(1, 0.96, 0.94), (4, 0.8, 0.9)]
)
def test_drift_widens_the_bars_as_far_as_later_data_needs(growth, static, least):
    train, test = growing(growth)

    def coverage(drift):
        model = fitted(train, RegularizedBayes(drift=drift), noise=0.01)
        low, high = model.predict_interval(model.observe(test), outliers="ignore")
        return np.mean((low < test) & (test < high))

    assert coverage(False) < static
    assert least < coverage(True) < 0.97


def test_every_error_is_widened_alike_and_calibration_does_not_widen_twice():
    train, test = growing(4)
    model, static = (fitted(train, RegularizedBayes(drift=d)) for d in (True, False))
    y = model.observe(test[0])
    field, std = model.predict(y, return_std=True)
    assert_array_equal(field, static.predict(y))
    assert_allclose(model.uncertainty(), std)
    assert_allclose(model.predict_interval(y)[1] - field, 1.959964 * std)
    assert_allclose(model.sample(y, 20_000, 0).std(axis=0), std, rtol=0.03)
    assert model.expected_error([2]) == pytest.approx(rms(std))
    assert model.sensors_needed(0.4) > static.sensors_needed(0.4)
    widths = [rms(each.calibrate(test).uncertainty()) for each in (model, static)]
    assert widths[0] == pytest.approx(widths[1], rel=0.05)


def test_an_early_transient_widens_by_a_bounded_factor():
    X = (
        oracles.snapshots(count=100, n=50, mean=0)
        * np.repeat([1e-3, 1e-3, 1e-3, 1, 1e3], 20)[:, None]
    )
    with pytest.warns(UserWarning, match="times as wide"):
        wide = fitted(X, RegularizedBayes()).uncertainty()
    usual = fitted(X, RegularizedBayes(drift=False)).uncertainty()
    assert 1 < (wide / usual).max() <= np.sqrt(10) + 1e-9


def test_dynamics_that_do_not_help_the_readings_still_bridge_an_outage():
    train, test = np.split(datasets.load("ocean").snapshots, [400])
    model, static = (
        SSPOR(n_sensors=12, noise=0.3, reconstruction=rule).fit(train)
        for rule in (Kalman(), RegularizedBayes())
    )
    readings = model.observe(test)
    readings[1::2] = np.nan
    found, alone = model.predict(readings), static.predict(readings)
    assert_allclose(found[::2], alone[::2])
    assert np.nanstd((found - test)[1::2]) < 0.7 * np.nanstd((alone - test)[1::2])


@pytest.mark.parametrize("smooth", [False, True])
def test_samples_through_the_filter_have_its_mean_and_deviation(smooth):
    model, readings = fitted(TRAIN, Kalman(smooth=smooth)), READINGS[:6].copy()
    readings[3] = np.nan
    field, std = model.predict(readings, return_std=True)
    z = (model.sample(readings, 20_000, random_state=0) - field) / std
    assert_allclose(z.mean(axis=0), 0, atol=0.04)
    assert_allclose(z.std(axis=0), 1, atol=0.03)


@pytest.mark.parametrize(
    "labels",
    [
        pd.period_range("1900-01", periods=1500, freq="M"),
        pd.date_range("1900", periods=1500, freq="ME"),
        pd.Index(np.arange(1500) * 6 + 12),
        pd.Index(np.arange(1500) / 4),
    ],
    ids=["periods", "month ends", "hours", "days"],
)
def test_any_regular_labels_count_jumps_and_go_on_in_a_forecast(labels):
    tracker = fitted(pd.DataFrame(TRAIN, labels[:1100])).tracker()
    table, gappy = TABLE.set_axis(labels[1100:]), READINGS[:9].copy()
    gappy[4:7] = np.nan
    field = tracker.update(table.iloc[[0, 1, 2, 3, 7, 8]])[0]
    assert_allclose(field.iloc[-1], MODEL.predict(gappy)[-1])
    assert list(tracker.forecast(3)[0].index) == list(labels[1109:1112])


def test_times_as_text_count_jumps_too():
    table = TABLE.iloc[[0, 1, 2, 6]]
    assert_allclose(DATED.predict(table.rename(str)), DATED.predict(table))


JUMPY = TABLE.iloc[[0, 1, 2, 6, 7, 12]]
SPELLINGS = {
    "text index": JUMPY.rename(str),
    "column": JUMPY.reset_index(),
    "text column": JUMPY.rename(str).reset_index(),
}


@pytest.mark.parametrize("table", SPELLINGS.values(), ids=SPELLINGS)
def test_times_count_however_the_readings_spell_them(table):
    wanted, trackers = DATED.predict(JUMPY), [DATED.tracker(), DATED.tracker()]
    assert_allclose(DATED.predict(table), wanted)
    assert_allclose([trackers[0].update(row)[0] for _, row in table.iterrows()], wanted)
    rows = table.reset_index(drop="time" in table).to_dict("records")
    assert_allclose([trackers[1].update(row)[0] for row in rows], wanted)
    assert trackers[0].forecast()[0].index[0] == TIMES[1113]


@pytest.mark.parametrize(
    ("step", "spelt"),
    [
        ("D", lambda times: times.strftime("%Y%m%d").astype(int)),
        ("MS", lambda times: times.strftime("%Y%m").astype(int)),
        (
            "MS",
            lambda t: pd.MultiIndex.from_arrays(
                [t.year, t.month], names=["year", "month"]
            ),
        ),
    ],
)
def test_dates_in_digits_have_no_jump_at_the_end_of_a_month_or_year(step, spelt):
    times = pd.date_range("1900", periods=1500, freq=step)
    labels = spelt(times)
    model, table = (
        fitted(pd.DataFrame(TRAIN, labels[:1100])),
        TABLE.set_axis(labels[1100:]),
    )
    assert_allclose(model.predict(table[:40]), MODEL.predict(READINGS[:40]))
    tracker = model.tracker()
    tracker.update(table[:40])
    assert tracker.forecast()[0].index[0] == times[1140]


@pytest.mark.parametrize("calendar", ["noleap", "360_day"])
def test_a_tracker_in_a_model_calendar_restarts_and_forecasts_by_months(
    calendar, tmp_path
):
    times = xr.date_range("0001", periods=1500, freq="MS", calendar=calendar)
    data = xr.DataArray(np.vstack([TRAIN, TEST]), {"time": times}, ["time", "x"])
    model = fitted(data[:1100])
    tracker, readings = model.tracker(), model.observe(data[[1100, 1101, 1105]])
    tracker.update(readings[:2])
    tracker.save(tmp_path / "tracker.npz")
    again = load(tmp_path / "tracker.npz")
    assert_allclose(again.update(readings[2])[0], model.predict(readings)[2])
    assert list(again.forecast(14)[0].time) == list(times[1106:1120])


def test_times_that_cannot_be_trusted_are_named():
    with pytest.raises(ValueError, match="Row 2 of the readings has no time"):
        DATED.predict(JUMPY.set_axis(JUMPY.index.where(np.arange(6) != 2)))
    tracker = DATED.tracker()
    tracker.update(JUMPY.iloc[0])
    with pytest.raises(ValueError, match="a time zone, or none"):
        tracker.update(JUMPY.tz_localize("UTC").iloc[1])
    backwards = pd.DataFrame(TRAIN, TIMES[:1100])[::-1]
    with pytest.warns(UserWarning, match="not in time order"):
        fitted(backwards, RegularizedBayes())
    fitted(backwards, RegularizedBayes(drift=False))


def test_runs_sorted_by_a_parameter_are_told_once_how_to_drop_the_drift():
    line, fronts = np.linspace(0, 1, 150), np.linspace(0.2, 0.8, 80)
    runs = np.tanh(30 * (line - fronts[:, None]))
    model = SSPOR(n_sensors=10, noise=0.01)
    with pytest.warns(UserWarning, match=r"RegularizedBayes\(drift=False\)") as said:
        model.fit(runs)
    plain = SSPOR(
        n_sensors=10, noise=0.01, reconstruction=RegularizedBayes(drift=False)
    )
    ratio = model.expected_error([10])[0] / plain.fit(runs).expected_error([10])[0]
    assert len(said) == 1
    assert f"{ratio:.1f} times as wide" in str(said[0].message)
    model.set_n_sensors(12)
    model.fit(pd.DataFrame(runs, pd.date_range("2020", periods=80)))
    model.fit(np.random.default_rng(0).permutation(runs))
