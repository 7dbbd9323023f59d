import datetime

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from matplotlib.figure import Figure
from numpy.testing import assert_allclose, assert_array_equal
from support import may_warn_of, oracles

from pysensors_ising import POD, SSPOR, Constraints, RiskGreedy, load, plotting

X = oracles.snapshots(count=20, n=30)
NAMES = np.array([f"s{k}" for k in range(30)])
ROW, COLUMN = np.indices((5, 6))
FORMS = {
    "array": X,
    "frame": pd.DataFrame(X, columns=NAMES),
    "stations": xr.DataArray(X, {"name": ("station", NAMES)}, ["time", "station"]),
    "grid": xr.DataArray(
        X.reshape(20, 5, 6),
        {"lat": np.arange(5) / 10, "lon": np.arange(6) / 10},
        ["time", "lat", "lon"],
    ),
    "curved": xr.DataArray(
        X.reshape(20, 5, 6), {"lat": (("y", "x"), ROW + COLUMN / 9)}, ["time", "y", "x"]
    ),
}
MODELS = {k: SSPOR(POD(6), n_sensors=5, noise=0.2).fit(v) for k, v in FORMS.items()}
SENSORS = MODELS["array"].selected_sensors
FIELD = MODELS["array"].predict(X[0, SENSORS])
AT = SENSORS[::-1]
BY_INDEX, BY_NAME = pd.Series(X[0, AT], AT), pd.Series(X[0, AT], NAMES[AT])
POINTS = {"lat": ("point", AT // 6 / 10), "lon": ("point", AT % 6 / 10)}


@pytest.mark.parametrize(
    ("form", "readings"),
    [
        *((form, dict(BY_INDEX)) for form in ("array", "grid", "curved")),
        *((form, dict(enumerate(X[0]))) for form in ("array", "grid")),
        *((form, BY_INDEX.rename(str)) for form in ("array", "grid")),
        *(
            (form, BY_INDEX.rename_axis("sensor").to_xarray())
            for form in ("array", "grid")
        ),
        *((form, dict(BY_NAME)) for form in ("frame", "stations")),
        *((form, [BY_NAME]) for form in ("frame", "stations")),
        ("frame", BY_NAME.to_xarray()),
        ("stations", FORMS["stations"][0].sortby("name")),
        ("grid", xr.DataArray(X[0, AT], POINTS, "point")),
        ("grid", FORMS["grid"][0].assign_coords(lat=np.float32(np.arange(5) / 10))),
        ("grid", {(k // 6 / 10, k % 6 / 10): X[0, k] for k in AT}),
    ],
)
def test_labelled_readings_in_any_order_give_the_same_field(form, readings):
    assert_allclose(np.ravel(MODELS[form].predict(readings)), FIELD)


@pytest.mark.parametrize("form", ["array", "frame", "grid"])
def test_a_dict_with_a_wrong_key_is_never_read_by_position(form):
    with pytest.raises(ValueError, match="labels needed are missing"):
        MODELS[form].predict(dict.fromkeys(range(5), 1.0))


@may_warn_of.outliers
def test_coordinates_of_other_names_are_not_ignored_in_silence():
    readings = xr.DataArray(X[0, AT], POINTS, "point").rename(lat="y", lon="x")
    with pytest.warns(UserWarning, match="matched by position"):
        MODELS["grid"].predict(readings)


def test_whole_fields_are_matched_by_coordinates_that_are_no_index():
    shuffled = FORMS["stations"].sortby("name")
    assert_allclose(MODELS["stations"].score(shuffled), MODELS["array"].score(X))
    flipped = FORMS["curved"][:, ::-1]
    with pytest.raises(ValueError, match="coordinate 'lat' of x differs"):
        MODELS["curved"].score(flipped)
    optimizer = RiskGreedy(3, constraints=Constraints(forbidden=flipped.lat > 2))
    with pytest.raises(ValueError, match="coordinate 'lat' of forbidden differs"):
        SSPOR(optimizer=optimizer).fit(FORMS["curved"])


def test_a_figure_matches_the_truth_by_coordinates_that_are_no_index():
    truth, panels = FORMS["stations"][0].sortby("name"), Figure().subplots(2, 2)
    drawn = plotting.reconstruction(MODELS["stations"], truth, ax=panels)
    assert_allclose(drawn[0].containers[0].datavalues, X[0])
    assert_allclose(drawn[1].containers[0].datavalues, FIELD)


def test_a_basis_is_not_reused_on_reordered_locations():
    model = SSPOR(POD(6), n_sensors=5).fit(FORMS["frame"])
    reordered = FORMS["frame"].iloc[:, ::-1]
    with pytest.raises(ValueError, match="another order"):
        model.update_n_basis_modes(3, reordered)
    with pytest.raises(ValueError, match="another order"):
        model.fit(reordered, prefit_basis=True)


def test_locations_and_noise_may_be_given_by_column_label():
    noise = np.linspace(0.1, 2, 30)

    def sensors(data, forbidden, noise):
        optimizer = RiskGreedy(5, constraints=Constraints(forbidden))
        return SSPOR(optimizer=optimizer, noise=noise).fit(data).selected_sensors

    by_name = dict(zip(NAMES[::-1], noise[::-1], strict=True))
    found = sensors(FORMS["frame"], NAMES[:9].tolist(), by_name)
    assert_array_equal(found, sensors(X, range(9), noise))


def test_rows_and_columns_are_not_mistaken_for_a_shape_helpers_output():
    with pytest.raises(ValueError, match="ravel_multi_index"):
        MODELS["grid"].uncertainty(sensors=([3, 4], [0, 1]))


def test_calibration_matches_rows_by_label():
    frame, model = FORMS["frame"].rename(lambda k: 2 * k), SSPOR(n_sensors=5, noise=1)
    model.fit(frame)
    expected = model.calibrate(frame, readings=frame).uncertainty()
    assert_allclose(
        model.calibrate(frame, readings=frame[::-1]).uncertainty(), expected
    )


def test_the_users_own_names_do_not_clash_with_ours(tmp_path):
    data = xr.DataArray(
        X, {"made": object(), "on": datetime.date.min}, ["sample", "sensor"]
    )
    SSPOR(n_sensors=3).fit(data).save(tmp_path / "model")
    model = load(tmp_path / "model")
    assert model.sample(np.ones((4, 3)), 2).sizes == {
        "sample_": 2,
        "sample": 4,
        "sensor": 30,
    }
    assert model.landscape().J().sizes == {"sensor_": 3, "sensor": 30}


def test_a_dataset_keeps_the_times_of_readings_for_a_model_of_plain_arrays():
    times = pd.date_range("2020-01-01", periods=3, name="date")
    readings = pd.DataFrame(X[:3, SENSORS], times, SENSORS)
    found = MODELS["array"].predict_dataset(readings)
    assert_allclose(found["field"].sel(time=times[0]), FIELD)


@pytest.mark.parametrize(
    "form",
    [
        lambda mask: mask.to_frame().T,
        lambda mask: mask.to_frame("closed"),
        lambda mask: mask.rename_axis("station").to_xarray().to_dataset(name="closed"),
    ],
)
def test_a_mask_may_be_a_row_a_column_or_a_dataset(form):
    mask = pd.Series(np.arange(30) % 7 == 0, NAMES)[::-1]
    assert list(MODELS["frame"].locate(form(mask))) == [0, 7, 14, 21, 28]


def test_a_shuffled_series_for_plain_data_is_not_taken_by_position_in_silence():
    with pytest.warns(UserWarning, match=r"noise is taken by position.*sort_index"):
        SSPOR(n_sensors=2, noise=pd.Series(np.abs(X[0])).sort_values()).fit(X)


def test_an_index_of_small_numbers_holds_indices_where_no_label_is_so_small():
    model = SSPOR(n_sensors=2).fit(pd.DataFrame(X, columns=range(101, 131)))
    assert list(model.locate(pd.Index([3, 4]))) == [3, 4]
    assert list(model.locate(pd.Index([104, 105]))) == [3, 4]
    with pytest.raises(ValueError, match="the label 3"):
        model.locate(pd.Index([3, 105]))
