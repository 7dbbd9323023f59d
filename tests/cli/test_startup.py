"""The command starts at once, and can work through a Dask cluster."""

import socket
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from support.fields import command, slow_field

import pysensors_ising
from pysensors_ising import datasets
from pysensors_ising.cli import arguments, running

pytestmark = pytest.mark.filterwarnings("default::UserWarning")


def test_help_imports_no_library():
    code = (
        "import sys; from pysensors_ising.cli import main\n"
        "try: main(['place', '--help'])\n"
        "except SystemExit: sys.exit('numpy' in sys.modules)"
    )
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert (done.returncode, "--sensors" in done.stdout) == (0, True)
    assert arguments.DATA_SETS.split(", ") == list(datasets.NAMES)


def test_names_and_modules_are_found_when_first_used():
    assert all(getattr(pysensors_ising, name) for name in pysensors_ising.__all__)
    assert pysensors_ising.__getattr__("readers").read_snapshots
    assert not hasattr(pysensors_ising, "nothing")


@pytest.mark.slow
def test_the_commands_give_the_same_through_a_cluster(tmp_path, monkeypatch):
    from distributed import LocalCluster

    monkeypatch.chdir(tmp_path)
    values = slow_field(60, 200).reshape(60, 10, 20)
    values[5, :2] = np.nan
    xr.DataArray(values, dims=["time", "y", "x"], name="t").to_netcdf("d.nc")
    options = {"n_workers": 1, "host": "127.0.0.1", "dashboard_address": None}
    with LocalCluster(**options) as cluster:
        for out, flags in ("a", []), ("b", ["--scheduler", cluster.scheduler_address]):
            assert not cluster.scheduler.n_tasks
            assert command("place", "d.nc", "--sensors", 3, "-o", out, *flags) == 0
            assert command("fill", "d.nc", "-o", f"{out}/f.nc", *flags) == 0
            words = "reconstruct", f"{out}/model.npz", "d.nc", "-o", f"{out}/r.nc"
            assert command(*words, *flags) == 0
        assert cluster.scheduler.n_tasks
    pd.testing.assert_frame_equal(*(pd.read_csv(f"{k}/sensors.csv") for k in "ab"))
    for name in "f.nc", "r.nc":
        assert_allclose(*(xr.load_dataset(f"{k}/{name}")["t"] for k in "ab"), atol=1e-5)


@pytest.mark.slow
def test_a_scheduler_that_does_not_answer_gets_one_line(monkeypatch, capsys):
    monkeypatch.setattr(running, "LONGEST_WAIT", 0.2)
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{silent.getsockname()[1]}"
        assert command("place", "--scheduler", address) == 1
    assert "No Dask scheduler answers" in capsys.readouterr().err
