import dataclasses
import socket
import sys
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
import scipy.io
import scipy.ndimage
import sklearn.datasets
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from scipy.integrate import solve_ivp

from pysensors_ising import datasets
from pysensors_ising.datasets import Dataset, DataUnavailableError
from pysensors_ising.datasets.cache import cache_folder
from pysensors_ising.datasets.synthetic import stable_matrix

WEEKLY = "sst.wkmean.1990-present.nc"
HUNDREDTHS = np.random.default_rng(0).integers(-180, 3000, (5, 3, 4), dtype=np.int16)
SEA = np.array([[1, 1, 0, 1], [0, 1, 1, 1], [1, 1, 1, 0]], dtype=np.int16)
CELSIUS = np.where(SEA, HUNDREDTHS / 100, np.nan)
LAT, LON = [89.5, 88.5, 87.5], [0.5, 1.5, 2.5, 3.5]


@pytest.fixture(autouse=True)
def cache(tmp_path, monkeypatch):
    """An empty cache, no data folder and no downloads."""
    monkeypatch.setenv("PYSENSORS_ISING_CACHE", str(tmp_path / "cache"))
    monkeypatch.setenv("PYSENSORS_ISING_OFFLINE", "1")
    monkeypatch.delenv("PYSENSORS_ISING_DATA", raising=False)
    return tmp_path / "cache"


@pytest.fixture
def noaa(tmp_path):
    """A folder laid out as NOAA's: packed temperatures, also on land, and a mask."""
    folder = tmp_path / "noaa"
    folder.mkdir()
    for file, name, values, attrs in [
        (WEEKLY, "sst", HUNDREDTHS, {"scale_factor": 0.01, "missing_value": 32767}),
        ("lsmask.nc", "mask", SEA[None], {}),
    ]:
        days = "time", 7.0 * np.arange(len(values)), {"units": "days since 1800-1-1"}
        coords = {"time": days, "lat": LAT, "lon": LON}
        field = xr.DataArray(values, coords, list(coords), name, attrs)
        field.to_netcdf(folder / file, engine="scipy")
    return folder


@pytest.fixture
def server(noaa, monkeypatch):
    """Serves that folder on loopback. ``reply`` gives the weekly file's fate."""
    state = SimpleNamespace(requests=[], reply=lambda body: (200, len(body), body))

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            name = self.path.removeprefix("/")
            state.requests.append(name)
            body = (noaa / name).read_bytes()
            status, length = 200, len(body)
            if name == WEEKLY:
                status, length, body = state.reply(body)
            self.send_response(status)
            if length is not None:
                self.send_header("Content-Length", str(length))
            self.end_headers()
            self.wfile.write(body)

        def log_message(self, *args):
            pass

    with HTTPServer(("127.0.0.1", 0), Handler) as httpd:
        thread = threading.Thread(target=httpd.serve_forever, args=(0.01,))
        thread.start()
        state.url = f"http://127.0.0.1:{httpd.server_port}/"
        monkeypatch.setattr("pysensors_ising.datasets.published.OISST_URL", state.url)
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        monkeypatch.delenv("PYSENSORS_ISING_OFFLINE")
        yield state
        httpd.shutdown()
        thread.join()


def names_in(folder):
    return sorted(path.name for path in folder.iterdir())


def doubly_centred(snapshots):
    matrix = snapshots.reshape(len(snapshots), -1)
    left, right = (np.eye(size) - 1 / size for size in matrix.shape)
    return (left @ matrix @ right).reshape(snapshots.shape)


def save_monthly(folder, value):
    folder.mkdir()
    snapshots = np.full((2, 3, 4), value)
    np.savez(folder / "sst_ersst5.npz", snapshots=snapshots, lat=LAT, lon=LON)


# The record and the catalogue


def test_the_scale_leaves_out_the_mean_land_and_gaps():
    snapshots = np.array([[9, np.nan, 0], [11, np.nan, np.nan], [10, np.nan, 4]])
    scale = Dataset("toy", snapshots, 1, "").scale
    assert scale == pytest.approx(np.sqrt((1 + 1 + 0 + 4 + 4) / 5))


def test_a_dataset_is_frozen():
    with pytest.raises(dataclasses.FrozenInstanceError):
        datasets.load("gff").rank = 1


@pytest.mark.parametrize(
    ("name", "shape", "rank"),
    [("digits", (1797, 8, 8), 20), ("gff", (50, 5, 5), 23), ("rss", (101, 25), 19)],
)
def test_three_sets_need_no_files(name, shape, rank, cache):
    data = datasets.load(name)
    assert (data.name, data.snapshots.shape, data.rank) == (name, shape, rank)
    assert_allclose(data.snapshots.mean(axis=0), 0, atol=1e-12 * data.scale)
    assert np.linalg.matrix_rank(data.snapshots.reshape(shape[0], -1)) >= rank
    assert not cache.exists()


def test_uncentred_digits_are_scikit_learns():
    expected = sklearn.datasets.load_digits().images
    assert_array_equal(datasets.digits(centre=False).snapshots, expected)


@pytest.mark.parametrize("name", ["olivetti", "sst", "sst_monthly", "cylinder"])
def test_absent_data_get_one_line_with_the_folders(name, cache, tmp_path):
    with pytest.raises(DataUnavailableError) as caught:
        datasets.load(name, tmp_path / "mine")
    assert isinstance(caught.value, OSError)
    assert f"is not in {tmp_path / 'mine'} or {cache}." in str(caught.value)
    assert "\n" not in str(caught.value)


def test_an_unknown_name_gets_the_choices():
    with pytest.raises(ValueError, match=r"'sst_monthly'.*not 'faces'"):
        datasets.load("faces")
    with pytest.raises(ValueError, match="not 'faces'"):
        datasets.first_available("digits", "faces")
    with pytest.raises(ValueError, match="at least one"):
        datasets.first_available()


def test_first_available_passes_over_what_it_cannot_have(noaa, monkeypatch):
    names = "cylinder", "sst", "gff", "rss"
    assert datasets.first_available(*names).name == "gff"
    assert datasets.first_available(*names, data_dir=noaa).name == "sst"
    xr.load_dataset(noaa / WEEKLY).to_netcdf(
        noaa / WEEKLY, engine="h5netcdf", encoding={"sst": {}}
    )
    monkeypatch.setitem(sys.modules, "h5netcdf", None)
    assert datasets.first_available(*names, data_dir=noaa).name == "gff"
    with pytest.raises(DataUnavailableError, match=r"CYLINDER_ALL\.mat.*lsmask\.nc"):
        datasets.first_available("cylinder", "sst")


def test_first_available_does_not_hide_a_damaged_file(noaa):
    (noaa / WEEKLY).write_bytes(b"CDF\x01")
    with pytest.raises(ValueError, match="truncated"):
        datasets.first_available("sst", "gff", data_dir=noaa)


def test_the_argument_precedes_the_variable_and_then_the_cache(
    cache, tmp_path, monkeypatch
):
    monkeypatch.setenv("PYSENSORS_ISING_DATA", str(tmp_path / "variable"))
    for value, folder in enumerate([cache, tmp_path / "variable", tmp_path / "given"]):
        save_monthly(folder, value)
        data = datasets.sst_monthly(tmp_path / "given", centre=False)
        assert_array_equal(data.snapshots, value)


@pytest.mark.skipif(sys.platform != "linux", reason="XDG is a Linux convention")
def test_the_default_cache_is_the_users(monkeypatch, tmp_path):
    monkeypatch.delenv("PYSENSORS_ISING_CACHE")
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    assert cache_folder() == tmp_path / "pysensors-ising"
    monkeypatch.delenv("XDG_CACHE_HOME")
    assert cache_folder() == Path.home() / ".cache" / "pysensors-ising"


# Generators


@pytest.mark.parametrize(
    "generate", [datasets.gaussian_free_field, datasets.random_state_system]
)
def test_generators_are_seeded_and_centred_both_ways(generate):
    raw = generate(random_state=3, centre=False).snapshots
    assert_allclose(generate(random_state=3).snapshots, doubly_centred(raw), atol=1e-10)
    assert not np.allclose(raw, generate(random_state=4, centre=False).snapshots)


def test_the_free_fields_power_falls_as_the_tenth_power():
    draws = [
        datasets.gaussian_free_field(random_state=seed, centre=False).snapshots
        for seed in range(60)
    ]
    power = np.mean(np.abs(np.fft.fft2(np.concatenate(draws))) ** 2, axis=0).ravel()
    waves = [0, 1, 2, -2, -1]
    k_squared = np.array([(a * a + b * b) / 25 for a in waves for b in waves])
    assert_allclose(power[1:], k_squared[1:] ** -5, rtol=0.08)
    assert power[0] < 1e-20


def test_the_papers_free_field_scale_is_a_typical_draw():
    scales = [datasets.gaussian_free_field(random_state=i).scale for i in range(60)]
    assert abs(247.434 - np.mean(scales)) < np.std(scales)


@pytest.mark.parametrize("size", [1, 2, 3, 25])
def test_random_systems_are_stable(size):
    for seed in range(30):
        poles = np.linalg.eigvals(stable_matrix(size, np.random.default_rng(seed)))
        assert len(poles) == size
        assert poles.real.max() < 0


def test_the_states_solve_the_differential_equation():
    matrix = stable_matrix(25, np.random.default_rng(5))
    states = datasets.random_state_system(random_state=5, centre=False).snapshots
    times = np.arange(101) / 20
    solution = solve_ivp(
        lambda _, x: matrix @ x, (0, 5), states[0], t_eval=times, rtol=1e-10, atol=1e-10
    )
    assert_allclose(states, solution.y.T, atol=1e-6)


def test_the_ocean_is_seeded_labelled_and_called_simulated():
    data = datasets.load("ocean")
    sst = data.to_xarray()
    assert_array_equal(sst, datasets.simulated_ocean().snapshots)
    assert sst.sizes == {"time": 500, "lat": 30, "lon": 45}
    assert (sst.name, sst.units) == ("sst", "degC")
    assert "Simulated" in data.source
    assert (np.diff(sst.time) == np.timedelta64(5, "D")).all()
    assert set(np.unique(sst.count("time"))) == {0, 500}
    assert scipy.ndimage.label(sst[0].isnull())[1] == 2  # The coast and the island.


def test_the_oceans_anomalies_persist_and_its_last_fifth_is_like_the_rest():
    months = datasets.simulated_ocean().to_xarray().groupby("time.month")
    anomalies = (months - months.mean()).to_numpy()
    assert np.nanmean(anomalies[1:] * anomalies[:-1]) > 0.8 * np.nanvar(anomalies)
    assert np.nanstd(anomalies[400:]) == pytest.approx(np.nanstd(anomalies[:400]), 0.2)


def test_a_set_without_labels_becomes_a_plain_dataarray():
    data = datasets.load("gff")
    assert data.to_xarray().dims[0] == "snapshot"
    assert_array_equal(data.to_xarray(), data.snapshots)


@pytest.mark.parametrize(
    "title",
    [
        None,
        "NOAA Optimum Interpolation (OI) SST V2",
        "NOAA Extended Reconstructed SST V3b",
    ],
)
def test_another_products_monthly_file_is_not_credited_as_ersst(noaa, title):
    other = xr.load_dataset(noaa / WEEKLY, decode_cf=False)
    other.sst.attrs.update({"dataset": title} if title else {})
    other.to_netcdf(noaa / "sst.mnmean.nc", engine="scipy")
    with pytest.raises(DataUnavailableError, match="another data set of the same name"):
        datasets.sst_monthly(noaa)


# Weekly temperatures and downloads


def test_weekly_sst_is_unpacked_masked_and_centred(noaa):
    data = datasets.sst(noaa)
    assert_allclose(data.snapshots, CELSIUS - CELSIUS.mean(axis=0), atol=1e-5)
    assert data.scale == pytest.approx(np.sqrt(np.nanmean(CELSIUS.var(axis=0))))
    assert_array_equal(data.coordinates, [(lat, lon) for lat in LAT for lon in LON])
    assert data.rank == 100
    labelled = data.to_xarray().sel(time="1800-01-15", lat=88.5, lon=3.5)
    assert labelled == data.snapshots[2, 1, 3]


def test_a_download_happens_once(server, cache):
    for _ in range(2):
        data = datasets.sst(centre=False, base_url=server.url.rstrip("/"))
        assert_allclose(data.snapshots, CELSIUS, atol=1e-5)
    assert server.requests == names_in(cache) == ["lsmask.nc", WEEKLY]


def test_only_the_file_that_is_missing_is_downloaded(server, noaa, tmp_path):
    (noaa / "lsmask.nc").rename(tmp_path / "lsmask.nc")
    datasets.load("sst", tmp_path)
    assert server.requests == [WEEKLY]


def test_offline_means_no_request(server, monkeypatch):
    monkeypatch.setenv("PYSENSORS_ISING_OFFLINE", "1")
    with pytest.raises(DataUnavailableError, match="PYSENSORS_ISING_OFFLINE"):
        datasets.sst()
    assert server.requests == []


def test_a_short_download_prints_nothing(server, monkeypatch, capfd):
    monkeypatch.setattr("pysensors_ising.progress.DELAY_SECONDS", 1e6)
    datasets.sst()
    assert capfd.readouterr() == ("", "")


def test_a_silent_server_is_given_up_on(server, cache, monkeypatch):
    monkeypatch.setattr("pysensors_ising.datasets.cache.TIMEOUT_SECONDS", 0.05)
    with socket.create_server(("127.0.0.1", 0)) as silent:
        url = f"http://127.0.0.1:{silent.getsockname()[1]}"
        with pytest.raises(DataUnavailableError, match="timed out"):
            datasets.sst(base_url=url)
    assert names_in(cache) == []


def test_a_long_download_shows_its_progress(server, monkeypatch, capsys):
    monkeypatch.setattr("pysensors_ising.progress.DELAY_SECONDS", 0)
    datasets.sst()
    assert WEEKLY in capsys.readouterr().err


@pytest.mark.parametrize(
    ("reply", "cause"),
    [
        (lambda body: (200, len(body), body[:100]), "100 bytes read"),
        (lambda body: (200, None, body[:-50]), "not a whole data file"),
        (lambda body: (200, 7, b"Sign in"), "not a whole data file"),
        (lambda body: (404, 0, b""), "404"),
    ],
)
def test_a_failed_download_leaves_nothing_and_can_be_retried(
    reply, cause, server, cache
):
    whole, server.reply = server.reply, reply
    with pytest.raises(DataUnavailableError, match=cause):
        datasets.sst()
    assert names_in(cache) == ["lsmask.nc"]
    server.reply = whole
    assert_allclose(datasets.sst(centre=False).snapshots, CELSIUS, atol=1e-5)


def test_ctrl_c_during_a_download_leaves_nothing(server, cache, monkeypatch):
    def interrupt(bar, count):
        raise KeyboardInterrupt

    monkeypatch.setattr("pysensors_ising.datasets.cache.BLOCK_BYTES", 64)
    monkeypatch.setattr("tqdm.tqdm.update", interrupt)
    with pytest.raises(KeyboardInterrupt):
        datasets.sst()
    assert names_in(cache) == []


# The cylinder and the faces


def test_a_cylinder_column_becomes_a_grid_in_c_order(tmp_path):
    grids = np.random.default_rng(0).normal(size=(3, 449, 199))
    columns = np.column_stack([grid.ravel() for grid in grids])
    path = tmp_path / "CYLINDER_ALL.mat"
    scipy.io.savemat(path, {"UALL": -columns, "VORTALL": columns, "nx": 199})
    data = datasets.load("cylinder", tmp_path)
    assert_allclose(data.snapshots, grids - grids.mean(axis=0), atol=1e-14)
    assert data.rank == 40
    renamed = path.rename(tmp_path / "wake.mat")
    assert_array_equal(datasets.cylinder(renamed, centre=False).snapshots, grids)


def test_a_wrong_cylinder_file_is_named(tmp_path):
    with pytest.raises(FileNotFoundError, match=r"wake\.mat does not exist"):
        datasets.cylinder(tmp_path / "wake.mat")
    scipy.io.savemat(tmp_path / "wake.mat", {"VORTALL": np.ones((10, 3))})
    with pytest.raises(ValueError, match=r"of 10 values.*89,351"):
        datasets.cylinder(tmp_path / "wake.mat")


def test_faces_from_scikit_learn_are_cached_without_its_pickle(
    cache, monkeypatch, capsys
):
    images = np.random.default_rng(0).random((4, 8, 8))

    def fetch(data_home):
        print("downloading")
        Path(data_home, "olivetti_py3.pkz").touch()
        return SimpleNamespace(images=images)

    monkeypatch.setattr(sklearn.datasets, "fetch_olivetti_faces", fetch)
    monkeypatch.delenv("PYSENSORS_ISING_OFFLINE")
    assert_allclose(datasets.olivetti().snapshots, doubly_centred(images), atol=1e-14)
    assert names_in(cache) == ["olivetti.npz"]
    assert capsys.readouterr().out == ""
    monkeypatch.setenv("PYSENSORS_ISING_OFFLINE", "1")
    assert_array_equal(datasets.olivetti(centre=False).snapshots, images)


# Published data


def test_the_faces_have_the_papers_scale(data_dir):
    faces = datasets.olivetti(data_dir)
    assert (faces.snapshots.shape, faces.rank) == ((400, 64, 64), 100)
    assert round(faces.scale, 4) == 0.1231
    assert round(datasets.olivetti(data_dir, centre=False).scale, 4) == 0.1388


def test_monthly_sst_has_nearly_the_weekly_scale(data_dir):
    data = datasets.sst_monthly(data_dir)
    assert np.isfinite(data.snapshots).all(axis=0).sum() == 10_988
    assert round(data.scale, 3) == 1.936
    assert_array_equal(data.coordinates[[0, 1, -1]], [(88, 0), (88, 2), (-88, 358)])


@pytest.mark.parametrize(
    ("name", "original"),
    [("olivetti", "olivettifaces.mat"), ("sst_monthly", "sst.mnmean.nc")],
)
def test_the_original_file_gives_the_same_data(name, original, data_dir, tmp_path):
    (tmp_path / original).write_bytes((data_dir / original).read_bytes())
    data, expected = datasets.load(name, tmp_path), datasets.load(name, data_dir)
    assert_allclose(data.snapshots, expected.snapshots, atol=1e-6)
    assert_array_equal(data.coordinates, expected.coordinates)
    assert_array_equal(data.times, expected.times)
