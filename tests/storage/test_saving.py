import datetime
import json
import os
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from dateutil import tz
from numpy.testing import assert_allclose, assert_array_equal
from pysensors.basis import SVD, Custom, Identity, RandomProjection
from pysensors.optimizers import CCQR, GQR, QR, TPGR
from sklearn.base import clone
from support import may_warn_of, oracles

from pysensors_ising import (
    POD,
    SSPOR,
    Constraints,
    Exhaustive,
    IsingGreedy,
    LeastSquares,
    RandomPlacement,
    RegularizedBayes,
    RiskGreedy,
    load,
)

X = oracles.snapshots(count=15, n=12)
X[:, 5] = np.nan
ARRAY = xr.DataArray(
    X.reshape(15, 3, 4),
    {"time": pd.date_range("2020", periods=15), "y": list("abc"), "x": [1, 2, 4, 8]},
    name="heat",
    attrs={"units": "K"},
).assign_coords(depth=5.0, area=(("y", "x"), np.arange(12).reshape(3, 4)))
RULES = Constraints({0}, [1], [(np.arange(12) > 7, 1, None)], 1.5, range(12))
FIXTURES = Path(__file__).parents[1] / "saved"


def answers(model):
    readings = np.arange(2.0 * model.n_sensors_).reshape(2, -1)
    return {
        "sensors": model.all_sensors,
        "field": model.predict(readings),
        "interval": model.predict_interval(readings, 0.8)[1],
        "uncertainty": model.uncertainty(),
        "landscape": model.landscape().given(),
        "expected_error": model.expected_error(),
        "replacements": model.replacements(model.selected_sensors[-1]),
    }


def reloaded(model, folder):
    model.save(folder / "model")
    return load(folder / "model")


@may_warn_of.outliers
@may_warn_of.random_tail
@pytest.mark.parametrize(
    "model",
    [
        SSPOR(n_sensors=4, noise=np.linspace(0.1, 1, 12)),
        SSPOR(SVD(5, random_state=1), QR(), 4, reconstruction=LeastSquares()),
        SSPOR(Identity(), CCQR(np.linspace(0, 1, 12)), np.int64(4)),
        SSPOR(RandomProjection(5, random_state=0), GQR(), 4),
        SSPOR(Custom(oracles.basis(n=12)[0], 5), TPGR(4), noise=0.3),
        SSPOR(POD(0.9), IsingGreedy(4, refine="swap", constraints=RULES)),
        SSPOR(POD(3), Exhaustive(4), reconstruction=RegularizedBayes([3, 2, 1])),
        SSPOR(optimizer=RandomPlacement(4, random_state=2)),
        SSPOR(optimizer=RiskGreedy(4, weights=ARRAY.area.T), noise=np.float32(0.5)),
    ],
)
def test_a_loaded_model_gives_identical_answers(model, tmp_path):
    model = clone(model).fit(ARRAY, seed=0).calibrate(2 * ARRAY)
    loaded = reloaded(model, tmp_path)
    np.testing.assert_equal(
        *({k: np.asarray(v) for k, v in answers(m).items()} for m in (loaded, model))
    )
    xr.testing.assert_identical(loaded.uncertainty(), model.uncertainty())
    assert_array_equal(clone(loaded).fit(ARRAY, seed=0).all_sensors, model.all_sensors)
    for each in (loaded, model):
        with pytest.warns(UserWarning, match="calibrate again"):
            each.update_n_basis_modes(3)
        each.set_n_sensors(3)
    assert_array_equal(reloaded(loaded, tmp_path).uncertainty(), model.uncertainty())


@pytest.mark.parametrize(
    "columns",
    [
        pd.RangeIndex(5, 17),
        pd.Index(list("abcdefghijkl"), name="station"),
        pd.Index([*range(9), "x", (1, 2), None]),
        pd.Index(range(12), dtype="Int64"),
        pd.Index([datetime.date(2020, 1, day) for day in range(1, 13)]),
        pd.MultiIndex.from_product([["u", "v"], range(6)], names=["part", None]),
        pd.date_range("2020", periods=12, tz="Europe/Oslo"),
        pd.timedelta_range(0, periods=12, freq="h"),
        pd.period_range("2020", periods=12, freq="M"),
        pd.CategoricalIndex(list("abcdefghijkl")),
        pd.interval_range(0, 12),
    ],
    ids=lambda columns: str(columns.dtype),
)
def test_a_data_frames_labels_survive(columns, tmp_path):
    model = SSPOR(n_sensors=3, noise=pd.Series(0.1, columns))
    loaded = reloaded(model.fit(pd.DataFrame(X, columns=columns)), tmp_path)
    found = loaded.uncertainty().index
    assert found.equals(columns)
    assert (found.dtype, found.names) == (columns.dtype, columns.names)
    pd.testing.assert_series_equal(loaded.noise, model.noise, check_freq=False)


def test_a_time_zone_of_dateutil_survives(tmp_path):
    try:
        columns = pd.date_range("2020", periods=12, tz=tz.gettz("Europe/Paris"))
    except AttributeError:
        pytest.skip("This pandas cannot use the zones of this dateutil.")
    test_a_data_frames_labels_survive(columns, tmp_path)


def test_a_stacked_dimension_survives(tmp_path):
    model = SSPOR(n_sensors=3).fit(ARRAY.stack(cell=["y", "x"]))
    loaded = reloaded(model, tmp_path)
    xr.testing.assert_identical(loaded.uncertainty(), model.uncertainty())


@may_warn_of.outliers
def test_a_users_own_optimizer_is_left_out_aloud(tmp_path):
    class Mine(QR):
        pass

    model = SSPOR(optimizer=Mine(), n_sensors=3).fit(X)
    with pytest.warns(UserWarning, match="code of Mine is not saved"):
        loaded = reloaded(model, tmp_path)
    assert_array_equal(loaded.predict([1, 2, 3]), model.predict([1, 2, 3]))
    with pytest.raises(ValueError, match="saved with a Mine"):
        loaded.fit(X)


@may_warn_of.outliers
@pytest.mark.parametrize("name", ["grid", "frame"])
def test_files_of_version_1_open_whole(name):
    """These files, and the answers beside them, must never be written again."""
    model = load(FIXTURES / f"{name}-v1.npz")
    expected = json.loads((FIXTURES / f"{name}-v1.json").read_text())
    assert model.sensor_table().to_dict("list") == expected.pop("table")
    for key, value in answers(model).items():
        assert_allclose(value, expected[key], rtol=1e-9)


@pytest.fixture
def saved(tmp_path):
    SSPOR(n_sensors=3).fit(X).save(tmp_path / "model.npz")
    return tmp_path / "model.npz"


def rewrite(path, change):
    with np.load(path, allow_pickle=False) as file:
        arrays = dict(file)
    header = json.loads(arrays["header"].tobytes())
    change(header)
    arrays["header"] = np.frombuffer(json.dumps(header).encode(), np.uint8)
    np.savez(path, **arrays)


def test_a_newer_version_is_refused(saved):
    rewrite(saved, lambda header: header.update(version=5))
    with pytest.raises(ValueError, match="version 5, which is newer"):
        load(saved)


@pytest.mark.slow
def test_a_damaged_file_is_refused_or_unharmed(saved):
    whole, expected = saved.read_bytes(), load(saved).predict([1, 2, 3])
    for length in (0, 10, len(whole) // 2, len(whole) - 1):
        saved.write_bytes(whole[:length])
        with pytest.raises(ValueError, match="is damaged"):
            load(saved)
    refusals = []
    for at in range(0, len(whole), 23):
        saved.write_bytes(whole[:at] + bytes([whole[at] ^ 0x55]) + whole[at + 1 :])
        try:
            assert_array_equal(load(saved).predict([1, 2, 3]), expected)
        except ValueError as error:
            refusals.append(str(error))
    assert len(refusals) > len(whole) / 23 / 2
    assert all("is damaged" in refusal for refusal in refusals)


def test_other_files_are_refused_and_run_no_code(saved, tmp_path):
    class Trap:
        def __reduce__(self):
            return os.mkdir, (str(tmp_path / "ran"),)

    rewrite(saved, lambda header: header["content"].pop("ranking"))
    np.savez(tmp_path / "data.npz", snapshots=X)
    np.savez(tmp_path / "trap.npz", header=np.array([Trap()]))
    for name in ("model.npz", "data.npz", "trap.npz"):
        with pytest.raises(ValueError, match="is not a model"):
            load(tmp_path / name)
    assert not (tmp_path / "ran").exists()


def test_a_failed_save_leaves_the_earlier_file_and_nothing_else(saved, monkeypatch):
    def full(_):
        raise OSError("No space left on device")

    before = saved.read_bytes()
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(OSError, match="No space"):
        SSPOR(n_sensors=5).fit(X).save(saved)
    assert saved.read_bytes() == before
    assert list(saved.parent.iterdir()) == [saved]


def test_saving_keeps_permissions_and_takes_the_home_folder(saved, monkeypatch):
    monkeypatch.setenv("HOME", str(saved.parent))
    saved.chmod(0o600)
    SSPOR(n_sensors=5).fit(X).save("~/model.npz")
    assert saved.stat().st_mode & 0o777 == 0o600
    assert load("~/model.npz").n_sensors_ == 5


def test_constraints_that_are_attributes_of_gqr_hold_after_loading(tmp_path):
    optimizer, data = GQR(), oracles.snapshots(count=15, n=12)
    free = SSPOR(POD(4), QR(), 4).fit(data, seed=0).all_sensors
    vars(optimizer).update(
        constraint_option="exact_n",
        idx_constrained=free[:3],
        n_const_sensors=0,
        n_sensors=4,
        all_sensors=free,
    )
    loaded = reloaded(SSPOR(POD(4), optimizer, 4).fit(data), tmp_path)
    loaded.update_n_basis_modes(4)
    assert not set(loaded.selected_sensors) & set(free[:3])
    assert not set(loaded.fit(data).selected_sensors) & set(free[:3])


def test_what_would_not_load_is_not_saved(saved):
    before, model = saved.read_bytes(), SSPOR(n_sensors=3).fit(X)
    model.basis = SVD(3)
    model.basis._n_basis_modes = -1
    with pytest.raises(ValueError, match="could not be loaded again"):
        model.save(saved)
    assert saved.read_bytes() == before


def test_a_file_predicts_from_its_model_and_not_from_the_statistics(saved, monkeypatch):
    wanted = load(saved).predict([1, 2, 3], return_std=True)
    monkeypatch.setattr(
        "pysensors_ising.core.learn.statistics.Statistics.residual", None
    )
    monkeypatch.setattr("pysensors_ising.core.learn.statistics.Statistics.drift", None)
    assert_array_equal(load(saved).predict([1, 2, 3], return_std=True), wanted)


def test_a_tracker_of_version_2_opens_whole():
    """Nor must these. They have variables, probes, a budget, dynamics and a state."""
    tracker = load(FIXTURES / "tracker-v2.npz")
    expected = json.loads((FIXTURES / "tracker-v2.json").read_text())
    assert tracker.sensors.tolist() == expected["sensors"]
    field, std = tracker.update(expected["readings"])
    assert_allclose([field.t, std.p], expected["update"], rtol=1e-8)
    ahead = tracker.forecast(2)[0].t
    assert_allclose(ahead, expected["forecast"], rtol=1e-8)
    assert ahead.time.dt.strftime("%F %T").values.tolist() == expected["times"]


def test_an_index_in_a_file_of_format_1_still_holds_indices():
    model = load(Path(__file__).parents[1] / "saved" / "index-v1.npz")
    model.set_n_sensors(6)
    assert list(model.selected_sensors[:2]) == [3, 4]
