import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from matplotlib.image import imread
from numpy.testing import assert_allclose
from scipy.io import savemat
from support import may_warn_of, oracles

from pysensors_ising import benchmark
from pysensors_ising.cli import main

X = oracles.snapshots(count=30, n=20)


def python(*arguments):
    return subprocess.run(
        [sys.executable, *arguments], capture_output=True, text=True, check=True
    ).stdout


@pytest.mark.slow
def test_with_no_argument_it_shows_the_default_ahead_on_digits():
    lines = python("-m", "pysensors_ising", "benchmark").splitlines()
    assert lines[0].startswith("digits")
    assert next(line for line in lines if line.startswith("risk ")).count("*") == 6


@pytest.mark.slow
def test_importing_the_package_loads_nothing_optional():
    script = (
        "import sys, pysensors; before = set(sys.modules); import pysensors_ising;"
        "print(*{name.split('.')[0] for name in set(sys.modules) - before})"
    )
    added = set(python("-c", script).split()) - sys.stdlib_module_names
    assert added <= {"pysensors_ising", "scipy", "sklearn", "numpy"}


@pytest.mark.parametrize("name", ["x.npy", "x.npz", "x.mat"])
def test_it_writes_the_table_the_sensors_and_a_figure(name, tmp_path, capsys):
    np.save(tmp_path / "x.npy", X.reshape(30, 4, 5))
    np.savez(tmp_path / "x.npz", field=X)
    savemat(tmp_path / "x.mat", {"field": X.T})
    options = [
        "--sensors",
        "3",
        "6",
        "--noise",
        "0.2",
        "--modes",
        "4",
        "--split",
        "time",
        "--seed",
        "7",
    ]
    out = tmp_path / "new" / "folder"
    assert main(["benchmark", str(tmp_path / name), *options, "-o", str(out)]) == 0

    expected = benchmark(X, [3, 6], 0.2, n_basis_modes=4, split="time", random_state=7)
    assert_allclose(pd.read_csv(out / "benchmark.csv").rmse, expected.rmse)
    sensors = pd.read_csv(out / "sensors.csv").sensor
    assert list(sensors) == list(np.concatenate(expected.sensors))
    assert imread(out / "error.png").std() > 0
    printed = capsys.readouterr().out
    assert "30 snapshots" in printed
    assert all(f"{error:.3f}" in printed for error in expected.relative_rmse)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["absent.npy"], "absent.npy"),
        (["cut.npy"], "truncated"),
        (["faces"], "neither a file nor a data set"),
        (["x.npy", "--sensors", "21"], "only 20 locations"),
        (["x.npy", "--noise", "-1"], "not negative"),
        (["x.npy", "-o", "table.csv"], "table.csv"),
        (["digits", "--variable", "a"], "--variable is for files"),
    ],
)
def test_a_failure_takes_one_line(arguments, message, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    np.save("x.npy", X)
    (tmp_path / "cut.npy").write_bytes((tmp_path / "x.npy").read_bytes()[:500])
    pd.DataFrame(X).to_csv("table.csv")
    assert main(["benchmark", *arguments]) == 1
    (line,) = capsys.readouterr().err.splitlines()
    assert message in line


@pytest.mark.parametrize(
    ("name", "n"), [("sst.mnmean.nc", "10,988"), ("olivettifaces.mat", "4,096")]
)
def test_published_files_run_as_they_are(name, n, data_dir, capsys):
    assert main(["benchmark", str(data_dir / name), "--sensors", "5"]) == 0
    assert f"{n} locations" in capsys.readouterr().out


def test_the_noise_can_be_in_the_datas_units_and_the_filter_joins(tmp_path, capsys):
    labels = [f"=1+{k}" for k in range(20)]
    pd.DataFrame(X, columns=labels).to_csv(tmp_path / "x.csv", sep=";", decimal=",")
    flags = "--sensors", "3", "--noise-std", "0.25", "--split", "time", "--filter"
    assert (
        main(["benchmark", str(tmp_path / "x.csv"), *flags, "-o", str(tmp_path)]) == 0
    )
    assert "noise 0.25," in capsys.readouterr().out
    share = 0.25 / np.sqrt(X[:24].var(axis=0).mean())
    expected = benchmark(X, 3, share, split="time", methods=["kalman"])
    found = pd.read_csv(tmp_path / "benchmark.csv").set_index("method")
    assert_allclose(found.rmse["kalman"], expected.rmse[0])
    assert pd.read_csv(tmp_path / "sensors.csv").station.str.startswith("'=").all()


def test_it_shows_the_error_without_sensors(tmp_path, capsys):
    np.save(tmp_path / "x.npy", X)
    words = ["--sensors", "3", "--split", "time", "-o", str(tmp_path / "out")]
    assert main(["benchmark", str(tmp_path / "x.npy"), *words]) == 0
    train, test = np.split(X - X[:24].mean(axis=0), [24])
    unread = np.sqrt(np.mean(test**2, axis=1)).mean()
    lines = [line.split() for line in capsys.readouterr().out.splitlines()]
    assert ["none", f"{unread / train.std():.3f}"] in [line[:2] for line in lines]
    assert_allclose(pd.read_csv(tmp_path / "out/benchmark.csv").rmse_no_sensors, unread)


@pytest.mark.slow
@may_warn_of.anything_on_stderr
def test_place_names_the_flag_that_drops_the_drift_of_sorted_runs(tmp_path, capsys):
    fronts = np.linspace(0.2, 0.8, 60)[:, None]
    np.save(tmp_path / "runs.npy", np.tanh(30 * (np.linspace(0, 1, 90) - fronts)))
    errors = []
    for flags in [], ["--no-drift"]:
        out = tmp_path / f"plan{len(flags)}"
        assert main(["place", str(tmp_path / "runs.npy"), "-o", str(out), *flags]) == 0
        assert capsys.readouterr().err.count("--no-drift") == 1 - len(flags)
        errors.append(pd.read_csv(out / "sensors.csv").expected_error.iloc[-1])
    assert errors[0] > 2 * errors[1]
