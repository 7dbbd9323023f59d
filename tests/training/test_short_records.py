"""Stations that open, close or sample rarely. The oracles are the values that were
hidden, ridge regression, a straight line, and the network without that station.
"""

import dask.array as da
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from scipy.signal import lfilter
from scipy.spatial.distance import cdist
from sklearn.linear_model import RidgeCV
from support import may_warn_of
from support.fields import command, rms

from pysensors_ising import SSPOR, RiskGreedy, load

pytestmark = may_warn_of.gaps

RNG, DAYS = np.random.default_rng(0), pd.date_range("2018", periods=1100, name="time")
POINTS = RNG.uniform(size=(24, 2))
KERNEL = np.exp(-((cdist(POINTS, POINTS) / 0.6) ** 2)) + 0.02 * np.eye(24)
SHOCKS = RNG.multivariate_normal(np.zeros(24), 9 * KERNEL, 1100)
SEASONS = np.outer(np.cos(2 * np.pi * DAYS.day_of_year / 365), 10 + 2 * POINTS[:, 0])
TRUTH = pd.DataFrame(
    RNG.normal(15, 2, 24) + SEASONS + lfilter([0.7], [1, -0.7], SHOCKS, axis=0), DAYS
).add_prefix("s")
FEW = ["s0", "s1", "s2"]
AGES = np.arange(1100)[::-1]
NEW, CLOSED, RARE = AGES < 60, AGES >= 1040, AGES % 6 == 0


def keeping(is_kept, stations=FEW):
    record = TRUTH.copy()
    record.loc[~is_kept, stations] = np.nan
    return record


@pytest.mark.parametrize("cycles", [None, "auto"])
def test_a_new_stations_past_is_as_good_as_a_ridge_on_the_others(cycles):
    record, others = keeping(NEW), TRUTH.drop(columns=FEW)
    with pytest.warns(UserWarning, match="3 of 24 locations are short"):
        model = SSPOR(n_sensors=4, cycles=cycles).fit(record)
    filled, std = model.fill(record)

    ridge = RidgeCV(np.geomspace(0.1, 1e3, 9)).fit(others[NEW], TRUTH[FEW][NEW])
    errors = (filled - TRUTH)[FEW][~NEW]
    assert rms(errors) < 1.05 * rms((ridge.predict(others) - TRUTH[FEW])[~NEW])
    assert (errors.abs() < 1.96 * std[FEW][~NEW]).mean(axis=None) > 0.85


def test_positions_do_a_very_short_record_no_harm():
    record = keeping(AGES < 14).rename_axis(columns="station")
    at = {axis: ("station", POINTS[:, k]) for k, axis in enumerate("xy")}
    plain, placed = (
        rms(SSPOR(n_sensors=4).fit(x).fill(x)[0].to_numpy()[:, :3] - TRUTH[FEW])
        for x in (record, xr.DataArray(record).assign_coords(at))
    )
    assert placed < 1.05 * plain < 0.15 * rms(TRUTH - TRUTH.mean())


def test_a_sampler_is_filled_better_than_by_a_line():
    record = keeping(RARE)
    filled = SSPOR(n_sensors=4).fit(record).fill(record)[0]
    assert rms(filled - TRUTH) < 0.4 * rms(record.interpolate() - TRUTH)


def test_dask_gives_the_same():
    record = keeping(NEW).to_numpy()
    first, second = (
        SSPOR(n_sensors=4).fit(each) for each in (record, da.from_array(record, 300))
    )
    assert list(first.selected_sensors) == list(second.selected_sensors)
    assert_allclose(first.mean_, second.mean_, 1e-6)


def with_odd_station():
    """One more, which ran for two months and had little to do with the others."""
    own = np.random.default_rng(1).normal(0, 8, 1100)
    return TRUTH.assign(odd=np.where(CLOSED, own, np.nan))


def test_a_closed_station_decides_no_plan_unless_it_is_weighed(tmp_path):
    without = SSPOR(n_sensors=5, noise=0.2).fit(TRUTH)
    with pytest.warns(UserWarning, match=r"closed or were barely recorded \(1\).*odd"):
        SSPOR(n_sensors=5, noise=0.2).fit(with_odd_station()).save(tmp_path / "m.npz")
    model, target = load(tmp_path / "m.npz"), 1.02 * without.expected_error([8])[0]
    assert 24 not in model.selected_sensors
    assert abs(model.sensors_needed(target) - 8) <= 1

    weighed = SSPOR(optimizer=RiskGreedy(weights=1), n_sensors=5, noise=0.2)
    assert 24 in weighed.fit(with_odd_station()).selected_sensors


@may_warn_of.anything_on_stderr
@pytest.mark.slow
def test_the_command_passes_over_closed_and_barely_recorded_stations(tmp_path, capsys):
    def plan(records):
        records.to_csv(tmp_path / "records.csv")
        words = "--target-error", 1.0, "--noise-std", 0.2, "-o", tmp_path / "plan"
        assert command("place", tmp_path / "records.csv", *words) == 0
        return load(tmp_path / "plan" / "model.npz").selected_sensors

    expected = plan(TRUTH)
    found = plan(with_odd_station().assign(rare=(TRUTH["s3"] + 1).where(RARE)))
    assert abs(len(found) - len(expected)) <= 1
    assert found.max() < 24
    told = "".join(capsys.readouterr())
    assert "Barely recorded, with under a quarter" in told
    assert "(1): odd" in told


@pytest.mark.parametrize("chunks", [None, 300])
def test_a_lost_decimal_point_is_named(chunks):
    record = xr.DataArray(TRUTH).copy()
    record[400, 7] *= 10
    with pytest.warns(UserWarning, match="wild value.*2019-02-05.*s7"):
        SSPOR(n_sensors=4).fit(record.chunk(chunks) if chunks else record)
