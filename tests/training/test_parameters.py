from contextlib import nullcontext

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from numpy.testing import assert_allclose, assert_array_equal
from support import oracles
from support.fields import rms
from support.plants import NOISE, plate, read

from pysensors_ising import POD, SSPOR, Kalman, KernelDecoder, RiskGreedy, load

RUNS, LATER = plate(60).assign_coords(run=[f"r{k}" for k in range(60)]), plate(200, 1)
POWER = RUNS.power.values
SHUFFLED = np.random.default_rng(0).permutation(60)


def estimates(runs, parameters, **options):
    model = SSPOR(n_sensors=3, noise=NOISE, **options).fit(runs, parameters=parameters)
    readings = LATER.values.reshape(200, -1)[:, model.selected_sensors]
    return model.predict_quantities(readings, outliers="ignore")[0]


@given(oracles.seeds)
def test_with_clean_readings_a_linear_parameter_is_found_exactly(seed):
    rng = np.random.default_rng(seed)
    values, shapes = rng.normal([5, 1e4], [1, 100], (40, 2)), rng.normal(size=(2, 25))
    X = values / [1, 100] @ shapes
    table = pd.DataFrame(values, columns=["a", "b"])
    model = SSPOR(n_sensors=2).fit(X[:30], parameters=table[:30])
    found, stds = model.predict_quantities(model.observe(X[30:]), outliers="ignore")
    assert model.quantity_names_ == list(found) == ["a", "b"]
    assert_allclose(found, values[30:], 1e-5)
    assert (stds / [1, 100]).to_numpy().max() < 1e-3


@pytest.mark.parametrize(
    "parameters",
    [
        "power",
        ["power"],
        RUNS.power,
        RUNS.power[SHUFFLED],
        {"power": list(POWER)},
        pd.DataFrame({"power": POWER}),
        pd.Series(POWER, RUNS.run.values, name="power").iloc[SHUFFLED],
        pd.DataFrame({"run": RUNS.run.values, "power": POWER}).iloc[SHUFFLED],
        [{"power": each} for each in POWER],
    ],
    ids=lambda each: type(each).__name__,
)
def test_every_form_gives_what_a_function_of_the_coordinate_does(parameters):
    expected = estimates(RUNS, None, quantities={"power": lambda run: run.power})
    assert rms(expected["power"] - LATER.power.values) < 0.1 * POWER.std()
    assert_allclose(estimates(RUNS, parameters), expected)


@pytest.mark.parametrize(
    "runs",
    [RUNS.values, pd.DataFrame(RUNS.values.reshape(60, -1)), RUNS.chunk(run=25)],
    ids=["array", "table", "Dask"],
)
def test_every_container_takes_them(runs):
    assert_allclose(estimates(runs, {"power": POWER}), estimates(RUNS, "power"), 1e-6)


def test_a_variable_of_a_dataset_that_is_named_is_no_field():
    dataset = RUNS.to_dataset().reset_coords("power")
    assert_allclose(estimates(dataset, "power"), estimates(RUNS, "power"))


def test_a_table_shows_its_function_each_rows_label():
    table = pd.DataFrame(RUNS.values.reshape(60, -1), pd.Index(POWER, name="power"))
    found = estimates(table, None, quantities={"power": lambda row: row.name})
    assert_allclose(found, estimates(RUNS, "power"))


def test_snapshots_that_are_left_out_take_their_parameters_with_them():
    holed, power = RUNS.values.copy(), POWER.copy()
    holed[7], power[7] = np.nan, np.nan
    model = SSPOR(n_sensors=3).fit(holed, parameters={"power": power}, quiet=True)
    found = model.predict_quantities(model.observe(LATER.values), outliers="ignore")[0]
    assert rms(found["power"] - LATER.power.values) < 0.1 * POWER.std()


def test_one_value_for_each_run_serves_all_its_times_and_the_filter():
    rng, x = np.random.default_rng(0), np.linspace(0, 1, 30)
    power = rng.uniform(1, 2, 24)
    waves = np.sin(6 * x - 0.4 * np.arange(40)[:, None] + rng.random((24, 1, 1)) * 6)
    runs = xr.DataArray(power[:, None, None] * x + waves, dims=("run", "time", "x"))
    errors = []
    for reconstruction in None, Kalman():
        model = SSPOR(n_sensors=3, noise=0.3, reconstruction=reconstruction)
        model.fit(runs[:18], parameters={"power": power[:18]})
        values, stds = model.predict_quantities(read(model, runs[18:]))
        errors.append(values["power"].to_numpy() - power[18:].repeat(40))
        assert np.mean(np.abs(errors[-1]) < 1.96 * stds["power"]) > 0.88
    assert rms(errors[1]) < 0.7 * rms(errors[0])


def test_they_change_no_field_unless_they_are_the_target():
    plain = SSPOR(n_sensors=1, noise=NOISE).fit(RUNS)
    named = SSPOR(n_sensors=1, noise=NOISE).fit(RUNS, parameters="place")
    assert_array_equal(named.uncertainty(), plain.uncertainty())

    def error(model, sensors=None):
        readings = model.observe(LATER, sensors, noisy=True, random_state=0)
        found = model.predict_quantities(readings, sensors=sensors, outliers="ignore")
        return rms(found[0]["place"] - LATER.place.values)

    placed = SSPOR(None, RiskGreedy(target="place"), 1, noise=NOISE)
    placed.fit(RUNS, parameters="place")
    assert error(placed) < 1.1 * min(error(named, [j]) for j in range(144))


@pytest.mark.slow
def test_the_decoder_finds_one_that_is_not_linear_in_the_readings():
    runs, errors = plate(300), []
    for reconstruction in None, KernelDecoder(lags=0):
        model = SSPOR(n_sensors=2, noise=0.02, reconstruction=reconstruction)
        model.fit(runs, parameters="place")
        values, stds = model.predict_quantities(read(model, LATER), outliers="ignore")
        errors.append(values["place"] - LATER.place.values)
        assert np.mean(np.abs(errors[-1]) < 1.96 * stds["place"]) > 0.88
    assert rms(errors[1]) < 0.5 * rms(errors[0])


def test_they_outlive_a_file_and_a_fit_on_more_modes(tmp_path):
    power = POWER.copy()
    model = SSPOR(POD(2), n_sensors=3, noise=NOISE).fit(
        RUNS, parameters={"power": power}
    )
    power[:] = 0
    model.save(tmp_path / "model.npz")
    loaded = load(tmp_path / "model.npz")
    loaded.update_n_basis_modes(4, RUNS)
    found = loaded.predict_quantities(loaded.observe(LATER), outliers="ignore")[0]
    assert_allclose(found, estimates(RUNS, "power", basis=POD(4)))


@pytest.mark.parametrize(
    ("parameters", "cause"),
    [
        ({"power": POWER[1:]}, "59 values of 'power', but there are 60 snapshots"),
        ({"power": np.where(np.arange(60) == 3, np.nan, POWER)}, "nan for snapshot r3"),
        ({"power": POWER * np.inf}, "finite"),
        ({"power": 30.0}, "one number for each snapshot"),
        ({"power": np.ones((60, 2))}, r"shape \(60, 2\)"),
        ({"fuel": ["oxide"] * 60}, "'fuel'"),
        (POWER, "a table or a dict"),
        ("watts", "names 'watts', but the coordinates .* power"),
        (RUNS.power[1:], "no row for the snapshot 'r0'"),
        (RUNS.power[[0, *range(60)]], "two rows for 'r0'"),
        ({"peak": POWER}, "'peak'"),
    ],
)
def test_bad_parameters_are_named_and_leave_the_earlier_fit(parameters, cause):
    model = SSPOR(n_sensors=3, quantities={"peak": np.max}).fit(
        RUNS, parameters="place"
    )
    with pytest.raises((ValueError, TypeError), match=cause):
        model.fit(RUNS, parameters=parameters)
    assert model.quantity_names_ == ["peak", "place"]


def test_rows_that_could_go_by_number_or_by_order_are_refused():
    table = pd.DataFrame(RUNS.values.reshape(60, -1)).iloc[SHUFFLED]
    with pytest.raises(ValueError, match="numbers are shuffled"):
        SSPOR(n_sensors=3).fit(table, parameters=pd.DataFrame({"power": POWER}))


def test_rows_in_another_order_get_a_warning():
    with pytest.warns(UserWarning, match="next to nothing of 'power'"):
        SSPOR(n_sensors=3).fit(RUNS, parameters={"power": POWER[SHUFFLED]})


@pytest.mark.parametrize("reconstruction", [None, Kalman(), KernelDecoder()])
def test_a_sorted_sweep_has_no_drift_and_no_dynamics(reconstruction):
    model = SSPOR(n_sensors=3, noise=1.0, reconstruction=reconstruction)
    with pytest.warns(match="sorted by 'power'") if reconstruction else nullcontext():
        model.fit(RUNS.sortby("power"), parameters="power")
    values, stds = model.predict_quantities(read(model, LATER))
    errors = values["power"] - LATER.power.values
    assert rms(errors) < 0.2 * POWER.std()
    assert rms(stds) == pytest.approx(rms(errors), rel=0.25)


def test_what_the_field_does_not_tell_of_one_is_not_widened_for_drift():
    """One snapshot of a warming plate leaves its final power wide open."""
    warming = xr.DataArray(1 - np.exp(-np.arange(1, 13) / 4), {"time": np.arange(12)})
    runs = 300 + (plate(40) - 300) * warming
    model = SSPOR(n_sensors=6, noise=NOISE).fit(runs, parameters="power", quiet=True)
    later = (300 + (LATER - 300) * warming).transpose("run", "time", ...)
    values, stds = model.predict_quantities(read(model, later), outliers="ignore")
    errors = values["power"] - LATER.power.values.repeat(12)
    assert rms(stds) == pytest.approx(rms(errors), rel=0.25)
