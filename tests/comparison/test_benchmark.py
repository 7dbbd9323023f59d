import numpy as np
import pandas as pd
import pysensors
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from pysensors.optimizers import QR, TPGR
from support import oracles

from pysensors_ising import POD, SSPOR, Constraints, IsingGreedy, RiskGreedy, benchmark
from pysensors_ising.comparison import METHODS

X = oracles.snapshots(count=50)
FIGURES = ["rmse", "rmse_std", "energy", "z_rms", "coverage"]


def test_the_figures_are_those_of_a_plain_run():
    table = benchmark(X, [4, 9], noise=0, n_basis_modes=6, split="time")
    assert len(table) == 7 * 2
    train, test = np.split(X - X[:40].mean(axis=0), [40])
    rows = table.set_index(["method", "n_sensors"])

    stock = pysensors.SSPOR(POD(6), n_sensors=4).fit(train)
    sensors, row = stock.selected_sensors, rows.loc["qr-lstsq", 4]
    fields = stock.predict(test[:, sensors], method="unregularized")
    errors = np.sqrt(np.mean((fields - test) ** 2, axis=1))
    assert row.sensors == tuple(sensors)
    assert_allclose([row.rmse, row.rmse_std], [errors.mean(), errors.std()])
    assert_allclose(row.relative_rmse, errors.mean() / train.std())
    assert_allclose(
        row.energy, oracles.exact_energy(1e5 * stock.basis_matrix_, sensors)
    )


def test_the_noise_is_relative_and_the_error_bars_are_judged():
    data = oracles.snapshots(count=3000, n=20, rank=4, rough=0.2)
    table = benchmark(
        data, [20], noise=0.3, methods=["risk", "qr-lstsq"], n_basis_modes=20
    )
    assert_allclose(table.relative_rmse[1], 0.3, rtol=0.03)  # It returns the readings.
    assert_allclose(table.z_rms, 1, atol=0.05)
    assert_allclose(table.coverage, 0.95, atol=0.015)


def test_users_models_face_the_same_split_and_noise():
    mine = SSPOR()
    stock = pysensors.SSPOR(POD(6), TPGR(1, np.full(6, 1e3 * X.std(axis=0).mean())))
    models = {"mine": mine, "stock": stock}
    table = benchmark(X, [3, 5], n_basis_modes=6, models=models).set_index("method")
    assert_allclose(table.loc["mine", FIGURES], table.loc["risk", FIGURES])
    assert list(table.sensors["stock"]) == list(table.sensors["2-point"])
    assert_allclose(table.rmse["stock"], table.rmse["2-point"], rtol=0.01)
    assert (mine.noise, mine.n_sensors, stock.optimizer.n_sensors) == (None, None, 1)


def test_the_seed_alone_decides_the_table():
    first, again, other = (benchmark(X, 5, random_state=seed) for seed in (1, 1, 2))
    pd.testing.assert_frame_equal(first[FIGURES], again[FIGURES])
    assert (first.rmse != other.rmse).all()


def test_a_masked_and_labelled_grid_gives_the_plain_table():
    grid = np.hstack([np.full((50, 4), np.nan), X]).reshape(50, 8, 8)
    data = xr.DataArray(grid, dims=["time", "y", "x"]).transpose("y", "x", "time")

    def run(data, forbidden):
        mine = SSPOR(optimizer=RiskGreedy(constraints=Constraints(forbidden)))
        return benchmark(data, 5, models={"mine": mine, "stock": pysensors.SSPOR()})

    found, plain = run(data, range(34)), run(X, range(30))
    assert_allclose(found[FIGURES], plain[FIGURES])
    assert_allclose(np.stack(found.sensors), np.stack(plain.sensors) + 4)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"n_sensors": [5, 61]}, "only 60 locations"),
        ({"n_sensors": []}, "n_sensors is empty"),
        ({"noise": -1}, "noise must be finite and not negative"),
        ({"split": "odd"}, "split must be one of"),
        ({"n_basis_modes": 41}, "only 40 modes"),
        ({"methods": ["best"]}, "methods must be one of"),
        ({"models": {"qr": SSPOR()}}, "names a built-in method"),
        ({"models": {"mine": RiskGreedy()}}, "must be an SSPOR"),
        ({"X": X[:2]}, "two to train on and one to test on"),
    ],
)
def test_a_bad_argument_is_named(arguments, message):
    with pytest.raises(ValueError, match=message):
        benchmark(**{"X": X} | arguments)


def test_on_faces_least_squares_peaks_and_the_default_beats_qr(data_dir):
    faces = np.load(data_dir / "olivetti.npz")["snapshots"]
    table = benchmark(faces, [50, 100, 200], methods=["qr", "qr-lstsq", "risk"])
    errors = table.pivot(index="n_sensors", columns="method", values="rmse")
    assert errors["qr-lstsq"].idxmax() == 100
    assert errors["qr"][100] < 0.5 * errors["qr-lstsq"][100]
    assert (errors["risk"] < errors["qr"]).all()
    assert table[table.method == "risk"].coverage.between(0.93, 0.975).all()


def test_without_sensors_the_estimate_is_the_training_mean():
    table = benchmark(X, [2, 5], split="time", methods=["none", "risk"])
    errors = np.sqrt(np.mean((X[40:] - X[:40].mean(axis=0)) ** 2, axis=1))
    unread = table[table.method == "none"]
    assert_allclose(unread[["rmse", "rmse_std"]], [[errors.mean(), errors.std()]] * 2)
    assert list(unread.sensors) == [(), ()]
    assert unread.coverage.between(0.85, 1).all()


def test_every_method_keeps_to_the_allowed_places_and_qr_pivots_among_them():
    wall = np.arange(20, 45)
    models = {"mine": SSPOR(optimizer=IsingGreedy())}
    table = benchmark(
        X,
        [4, 25],
        n_basis_modes=6,
        split="time",
        methods=[*METHODS, "kalman"],
        models=models,
        constraints=Constraints(allowed=wall),
    ).set_index(["method", "n_sensors"])
    for (_, count), sensors in table.sensors.items():
        assert len(set(sensors) & set(wall)) == count
    modes = np.linalg.svd(X[:40] - X[:40].mean(axis=0))[2][:6].T
    pivots = wall[QR().fit(modes[wall]).get_sensors()[:4]]
    assert table.sensors["qr", 4] == table.sensors["qr-lstsq", 4] == tuple(pivots)
    assert models["mine"].optimizer.constraints is None


def test_every_method_keeps_required_sensors_quotas_and_distances():
    rules = Constraints([1, 2], [30], [(range(50, 60), 3, 3)], 2.5, np.arange(60))
    table = benchmark(X, n_basis_modes=6, constraints=rules)
    assert table.n_sensors.min() == 3 + 1
    for count, sensors in zip(table.n_sensors, table.sensors, strict=True):
        assert (len(sensors), sensors[0]) == (count, 30)
        assert not {1, 2} & set(sensors)
        assert np.sum(np.array(sensors) >= 50) == 3
        assert np.diff(np.sort(sensors)).min() > 2.5


def test_a_model_that_breaks_the_constraints_is_refused():
    with pytest.raises(ValueError, match=r"models\['stock'\] break the constraints"):
        benchmark(
            X,
            5,
            models={"stock": pysensors.SSPOR()},
            constraints=Constraints(allowed=range(6)),
        )
