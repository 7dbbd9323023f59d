"""Readings from anywhere, against dense algebra and against tables of fixed sensors."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from support import meshes, oracles
from support.fields import rms
from support.moving import (
    DAYS,
    LATER,
    MATRIX,
    TRAIN,
    Persisting,
    anywhere,
    conditioned,
    deviations,
    flat,
    lone,
    persisting_covariance,
    waves,
    weights_at,
)
from support.scenarios import N_STATIONS, Scenario

from pysensors_ising import (
    SSPOC,
    SSPOR,
    Kalman,
    LeastSquares,
    Observations,
    Probes,
    RiskGreedy,
)
from pysensors_ising.readers import read_snapshots


def random_readings(seed, count=14, n_steps=5):
    """Unsorted, some at one point, and with hours that round to their days."""
    rng = np.random.default_rng(seed)
    points = anywhere(rng, count)[0].iloc[rng.integers(count, size=count)]
    steps = np.append([n_steps - 1, 0], rng.integers(n_steps, size=count - 2))
    H, noise = weights_at(points), rng.uniform(0.1, 0.5, count)
    values = rng.normal(np.sum(H * flat(LATER)[steps], axis=1), noise)
    times = DAYS[300 + steps] + pd.to_timedelta(rng.uniform(-11, 11, count), "h")
    given = Observations(values, points, time=times, noise=noise)
    return given, (H, steps, values, noise)


@given(oracles.seeds)
def test_each_step_alone_is_that_of_dense_algebra(seed):
    model, (readings, dense) = lone(), random_readings(seed)
    joint = np.kron(np.eye(5), oracles.covariance(model, MATRIX))
    fields, after = conditioned(MATRIX.mean(axis=0), joint, *dense)

    posterior = model.posterior(readings, outliers="ignore")
    assert_array_equal(posterior.mean.time, DAYS[300:305])
    assert_allclose(flat(posterior.mean), fields, 1e-7)
    assert_allclose(flat(posterior.std), deviations(after), 1e-6)
    weights = np.random.default_rng(seed).normal(size=20)
    expected = fields @ weights, np.sqrt(after @ weights @ weights)
    assert_allclose(posterior.weighted_sum(weights), expected, 1e-6)


@given(oracles.seeds, st.booleans())
def test_the_filter_and_the_smoother_are_those_of_dense_algebra(seed, smooth):
    model, (readings, dense) = (
        lone(reconstruction=Persisting(smooth=smooth)),
        random_readings(seed),
    )
    field, std = model.predict(readings, return_std=True, outliers="ignore")
    joint = persisting_covariance(model, 5)
    for step in range(5):
        seen = dense[1] <= (4 if smooth else step)
        fields, after = conditioned(
            MATRIX.mean(axis=0), joint, *(each[seen] for each in dense)
        )
        assert_allclose(flat(field)[step], fields[step], 1e-7)
        # Large innovations widen all of a step's error bars by one factor.
        ratios = flat(std)[step] / deviations(after)[step]
        assert_allclose(ratios, np.clip(ratios[0], 1, 1.2), 1e-6)


@pytest.mark.parametrize("reconstruction", [None, Kalman(), Kalman(smooth=True)])
def test_fixed_sensors_give_what_their_table_does(reconstruction):
    model = SSPOR(n_sensors=3, noise=0.8, reconstruction=reconstruction).fit(TRAIN)
    table = model.observe(LATER[:30], noisy=True, random_state=0).values
    table[np.random.default_rng(0).random(table.shape) < 0.2] = np.nan
    at = np.tile(model.selected_sensors, 30)
    readings = Observations(table.ravel(), at, time=DAYS[300:330].repeat(3))

    ours, theirs = model.posterior(readings), model.posterior(table)
    assert_allclose([ours.mean, ours.std], [theirs.mean, theirs.std], 1e-5)
    for pair in zip(ours.coefficients(True), theirs.coefficients(True), strict=True):
        assert_allclose(*pair, 1e-4, 1e-6)
    assert_allclose(model.check(readings), np.ravel(model.check(table)), 1e-5)


@pytest.mark.parametrize("count", [2, 50, 5000])
def test_readings_at_one_point_count_as_their_mean_does(count):
    model, point = lone(), {"y": [1.3], "x": [4.4]}
    values = np.random.default_rng(0).normal(11, 0.2, count)
    many = Observations(values, pd.DataFrame(point).loc[[0] * count])
    one = Observations(values.mean(), point, noise=0.2 / np.sqrt(count))
    assert_allclose(*(model.predict(k, return_std=True) for k in (many, one)), 1e-6)


def test_thousands_in_one_step_are_averaged_with_honest_error_bars():
    model, rng = lone(), np.random.default_rng(0)
    points, H = anywhere(rng, 20_000)
    values = rng.normal(H @ flat(LATER)[0], 0.2)
    field, std = model.predict(Observations(values, points), return_std=True)
    assert rms(field - LATER[0]) < 0.08
    assert 0.5 < rms((field - LATER[0]) / std) < 1.5


def test_a_ship_that_lingers_between_stations_learns_no_more_than_that_place_tells():
    """All its readings have one error of interpolation."""
    scenario = Scenario(length=800)
    model, rng = scenario.fit(), np.random.default_rng(0)
    place, z = scenario.places.iloc[[N_STATIONS] * 100], []
    for day in scenario.times[2][::6]:
        truth = scenario.world["t"].loc[day].to_numpy()
        values, at = (
            rng.normal(truth[N_STATIONS], 0.3, 100),
            place + rng.normal(0, 1e-3, (100, 2)),
        )
        field, std = model.predict(Observations(values, at), return_std=True)
        z.append((field - truth[:N_STATIONS]) / std)
    assert np.sqrt(np.mean(np.square(z), axis=0)).max() < 1.3
    once = Observations(values.mean(), place[:1], noise=0.03)
    assert_allclose(std, model.predict(once, return_std=True)[1], 0.01)


def test_a_mesh_is_read_by_its_own_cells():
    grid = meshes.box(5, 4, 3)
    x, y, _ = grid.points.T
    slopes = np.random.default_rng(0).normal(size=(31, 3))
    runs = [grid.copy() for _ in slopes]
    for run, (a, b, c) in zip(runs, slopes, strict=True):
        run["T"] = a + b * x + c * y
    fields = read_snapshots(runs, variable="T").snapshots
    at = pd.DataFrame(grid.cell_centers().points[[0, 7, -1, -9]], columns=[*"xyz"])
    values = slopes[-1] @ [[1] * 4, at.x, at.y]
    model = SSPOR(n_sensors=2, noise=1e-4).fit(fields[:30])
    assert_allclose(model.predict(Observations(values, at)), fields[-1], atol=2e-3)


def test_labels_indices_and_points_of_stations_are_one():
    scenario = Scenario(container="Dataset")
    model, at = scenario.fit(), [3, 11, 3]
    values, variable = [21.0, 1900.0, 2100.0], ["t", "p", "p"]
    places = scenario.places.iloc[at]
    found = [
        scenario.matrix(model.predict(Observations(values, each, variable=variable)))
        for each in (at, list(places.index), places, places.reset_index()[["station"]])
    ]
    assert_allclose(found, [found[0]] * 4)
    table = {"t": [21.0, np.nan], "p": [2100.0, 1900.0]}
    assert_allclose(found[0], scenario.matrix(model.predict(table, sensors=[3, 11])))


def test_with_probes_an_index_is_a_candidate_and_a_point_needs_one_noise():
    points, _ = anywhere(np.random.default_rng(0), 6)
    probes = [Probes(at=points[:3], noise=0.1), Probes(at=points[3:], noise=0.4)]
    model, values = lone(probes=probes, noise=None), [10.5, 9.0]
    expected = model.predict(values, sensors=[1, 4])
    assert_allclose(model.predict(Observations(values, [1, 4])), expected)
    with pytest.raises(ValueError, match="Give the Observations their noise"):
        model.predict(Observations(values, points.iloc[[1, 4]]))
    readings = Observations(values, points.iloc[[1, 4]], noise=[0.1, 0.4])
    assert_allclose(model.predict(readings), expected)


def test_readings_off_the_field_are_left_out_and_counted():
    masked = TRAIN.where((TRAIN.x < 5) | (TRAIN.y < 2))
    model = lone(masked)
    at = {"y": [1.0, 9.0, 2.5], "x": [1.0, 1.0, 7.0]}
    with pytest.warns(UserWarning, match="Left out 2 of 3 readings .* y=9 x=1"):
        found = model.predict(Observations([11, 12, 13], at))
    assert_allclose(found, model.predict(Observations(11, {"y": 1.0, "x": 1.0})))
    with pytest.warns(UserWarning, match="Left out 1 of 1 reading "):
        assert_allclose(model.predict(Observations(11, 19)), model.mean_)


def test_no_readings_give_the_mean_or_no_field():
    model = lone()
    assert_allclose(model.predict(Observations([], [])), model.mean_)
    assert model.predict(Observations([], [], time=DAYS[:0])).shape == (0, 4, 5)


def test_the_table_of_readings_shows_each_ones_step():
    times = ["2021-03-02 13:00", "2021-03-01 11:00"]
    table = lone().reading_table(Observations([1.0, 2.0], [5, 6], time=times))
    assert list(table.index.day) == [1, 3]
    assert table.to_numpy().tolist() == [[6, 2.0], [5, 1.0]]


def test_a_wild_reading_is_named_by_its_time_and_place():
    model, (points, H) = lone(), anywhere(np.random.default_rng(0), 60)
    steps = np.arange(60)[::-1] // 6
    values = pd.Series(np.sum(H * flat(LATER)[steps], axis=1))
    times, values[17] = DAYS[300 + steps] + pd.Timedelta("95min"), -999
    readings = Observations(values, points.round(1), time=times)
    place = f"y={points.y[17]:.1f} x={round(points.x[17], 1):g}"

    with pytest.warns(UserWarning, match=f"-999 from {place}, at {times[17]}"):
        model.predict(readings)
    (found,) = model.findings(readings).itertuples()
    assert (found.time, found.sensor, found.index) == (times[17], place, 17)
    assert model.check(readings).abs().idxmax() == 17
    with pytest.warns(UserWarning, match="Dropped 1 of 60"):
        dropped = model.predict(readings, outliers="drop")
    sound = Observations(values.mask(values < 0), points.round(1), time=times)
    assert_allclose(dropped, model.predict(sound))


@pytest.mark.parametrize(
    ("changed", "cause"),
    [
        (lambda v: v + 273.15, "off together"),
        (lambda v: v + np.resize([2, -2], 240), "no longer holds"),
    ],
)
def test_readings_that_do_not_fit_the_model_get_one_warning(changed, cause):
    model, (points, H) = lone(), anywhere(np.random.default_rng(0), 240)
    steps = np.arange(240) // 8
    values = changed(np.sum(H * flat(LATER)[steps], axis=1))
    readings = Observations(values, points, time=DAYS[300 + steps])
    with pytest.warns(UserWarning, match=cause) as caught:
        model.predict(readings)
    assert len(caught) == 1
    assert model.findings(readings).finding.str.contains(cause).any()


def test_the_arguments_are_copied_and_never_changed():
    values, at = np.array([11.0, 9.0]), pd.DataFrame({"y": [1.0, 2.0], "x": [1.0, 5.0]})
    readings, model = Observations(values, at), lone()
    expected = model.predict(readings)
    values[:], at.loc[:] = 0, 0
    assert_array_equal(model.predict(readings), expected)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"at": [1, 2, 3]}, "at has 3 entries, but there are 2 values"),
        ({"time": DAYS[:3]}, "time has 3 entries"),
        ({"noise": [1, 2, 3]}, "noise has 3 entries"),
        ({"variable": ["t"]}, "variable has 1 entr"),
        ({"at": {"y": [1, np.nan], "x": [1, 1]}}, "Row 1 of at has no position"),
        ({"at": ["a", None]}, "Row 1 of at has no position"),
        ({"at": np.ones((2, 2))}, "names its coordinates"),
        ({"at": {"y": [1, 2]}}, "one for each coordinate"),
        ({"at": [1, 20]}, "20"),
        ({"time": [DAYS[0], None]}, "Row 1 of time has no time"),
        ({"time": [1, 2]}, "Give times like those"),
        ({"time": ["soon", "later"]}, "Give times like those"),
        ({"time": DAYS[:2].tz_localize("UTC")}, "time zone"),
        ({"time": ["1970-01-01", "2021-01-01"]}, "spans 18,629 steps.*Check the clock"),
        ({"noise": -1}, "not negative"),
        ({"values": [1, np.inf]}, "has inf"),
        ({"values": [[1, 2]]}, "shape"),
        ({"variable": "salt"}, "'salt', but the model knows only 't'"),
        (
            {"values": pd.Series([1, 2]), "at": pd.Series([3, 4], [1, 0])},
            "another order",
        ),
    ],
)
def test_bad_observations_are_named(arguments, cause):
    with pytest.raises(ValueError, match=cause):
        lone().predict(Observations(**{"values": [10, 11], "at": [1, 2]} | arguments))


def test_what_needs_fixed_sensors_says_so():
    model, readings = lone(), Observations([10, 11], [1, 2])
    classes = SSPOC(n_sensors=2).fit(MATRIX, MATRIX[:, 0] > 10)
    for call, cause in [
        (
            lambda: lone(reconstruction=LeastSquares()).predict(readings),
            "Least squares",
        ),
        (lambda: model.predict(readings, sensors=[1, 2]), "give no sensors"),
        (lambda: model.predict(readings, noise=1), "of their own"),
        (lambda: model.fit_discrepancy(readings), "fixed sensors"),
        (lambda: model.calibrate(LATER, readings=readings), "fixed sensors"),
        (lambda: classes.predict(readings), "fixed sensors"),
        (
            lambda: lone(xr.Dataset({"t": TRAIN, "u": -TRAIN}), noise=0).predict(
                readings
            ),
            "which each",
        ),
    ]:
        with pytest.raises(ValueError, match=cause):
            call()


def test_moving_sensors_get_the_dynamics_that_a_fixed_one_cannot_use():
    """A wave travels round a ring. Persistence alone would blur it."""
    rng, (train, test) = np.random.default_rng(0), waves()
    model = SSPOR(None, RiskGreedy(), 2, noise=0.1, reconstruction=Kalman()).fit(train)
    steps, at = np.arange(100).repeat(2), rng.integers(40, size=200)
    readings = Observations(rng.normal(test[steps, at], 0.1), at, time=steps)
    field, std = model.predict(readings, return_std=True)
    assert rms((field - test)[20:]) < 0.35 * rms(test)
    assert np.mean(np.abs(field - test) < 1.96 * std) > 0.9


def test_a_column_of_stations_numbers_holds_no_indices():
    model = lone(pd.DataFrame(MATRIX, columns=pd.RangeIndex(1, 21, name="station")))
    found = model.predict(Observations([10, 11], pd.Series([3, 8], name="station")))
    assert_allclose(found, model.predict([10, 11], sensors=[2, 7]))


def test_a_reading_just_outside_the_outermost_station_counts_for_it():
    scenario = Scenario()
    model, east = scenario.fit(), int(scenario.places.x.argmax())
    beside = scenario.places.iloc[[east]] + [0.05, 0]
    assert_allclose(*(model.predict(Observations(22, at)) for at in (beside, [east])))


def test_fixed_sensors_that_gain_only_in_outages_give_what_their_table_does():
    class Bridging(Persisting):
        def dynamics(self, *arguments):
            return replace(super().dynamics(*arguments), only_in_outages=True)

    model = lone(reconstruction=Bridging())
    table = model.observe(LATER[:6]).values
    table[2, :2] = table[3] = np.nan
    at = np.tile(model.selected_sensors, 6)
    readings = Observations(table.ravel(), at, time=DAYS[:6].repeat(3))
    assert_allclose(
        *(model.predict(k, return_std=True) for k in (readings, table)), 1e-6
    )
