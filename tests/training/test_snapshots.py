"""What counts as a snapshot: members, runs, lists, clocks and repeats."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from support import oracles

from pysensors_ising import SSPOR, RegularizedBayes

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

X = oracles.snapshots(count=40, n=48)
GRID = {"lat": np.arange(6.0), "lon": np.arange(8.0)}
RUNS = xr.DataArray(
    X.reshape(2, 20, 6, 8),
    {"member": ["b", "a"], "time": pd.date_range("2020", periods=20), **GRID},
)
FRAME = pd.DataFrame(X).add_prefix("s")


def fitted(data, **keywords):
    rule = RegularizedBayes()
    return SSPOR(n_sensors=5, noise=0.1, reconstruction=rule).fit(data, **keywords)


PLAIN = fitted(X)


@pytest.mark.parametrize(
    ("data", "keywords"),
    [
        (RUNS, {}),
        (RUNS.transpose("lat", "time", "lon", "member"), {}),
        (RUNS.rename(member="case"), {"snapshot_dim": ["time", "case"]}),
        (RUNS.stack(sample=["member", "time"]), {}),
        ([RUNS[0], RUNS[1, :, ::-1].T], {}),
        (
            [
                each[::-1] if k % 2 else each
                for run in RUNS
                for k, each in enumerate(run)
            ],
            {},
        ),
        ([X[:15], X[15:]], {}),
        ([FRAME[:20], FRAME[20:].iloc[:, ::-1]], {}),
        (RUNS.to_dataset(name="t"), {}),
    ],
)
def test_members_runs_and_lists_are_all_snapshots(data, keywords):
    model = fitted(data, **keywords)
    std = model.uncertainty()
    assert_array_equal(model.selected_sensors, PLAIN.selected_sensors)
    assert_allclose(np.ravel(getattr(std, "t", std)), PLAIN.uncertainty())


def test_results_have_the_snapshot_dimensions_of_the_readings():
    model = fitted(RUNS)
    wanted = RUNS.copy(data=PLAIN.predict(PLAIN.observe(X)).reshape(RUNS.shape))
    stacked = model.predict(RUNS.stack(sample=["member", "time"]))
    for found in (
        model.predict(RUNS),
        model.predict(model.observe(RUNS)),
        stacked.unstack(),
    ):
        xr.testing.assert_allclose(
            found.transpose(*RUNS.dims).reindex_like(RUNS), wanted
        )
    assert model.score(RUNS) == pytest.approx(PLAIN.score(X))


def test_plain_runs_of_equal_length_get_a_message_that_says_how_to_join_them():
    with pytest.warns(UserWarning, match=r"taken as 2 snapshots.*numpy\.concatenate"):
        fitted([X[:20], X[20:]])


def test_a_second_time_dimension_is_not_silently_a_part_of_the_grid():
    data = RUNS.rename(member="lag").assign_coords(lag=pd.to_timedelta([0, 6], "h"))
    with pytest.warns(UserWarning, match="'lag' looks like time too"):
        fitted(data)


@pytest.mark.parametrize(
    ("name", "values", "is_guess"),
    [
        ("timestamp", 1.7e9 + 3600.0 * np.arange(40), True),
        ("Unnamed: 0", np.arange(40), True),
        ("elapsed", np.arange(40) / 4, True),
        ("month", np.arange(40) % 12 + 1, True),
        ("when", pd.date_range("2020", periods=40), False),
        ("Date", pd.date_range("2020", periods=40).astype(str), False),
    ],
)
@pytest.mark.parametrize("container", [pd.DataFrame, pl.from_pandas])
def test_a_column_of_times_is_masked_and_the_others_keep_their_numbers(
    name, values, is_guess, container, recwarn
):
    frame = FRAME.copy()
    frame.insert(0, name, values)
    model = fitted(container(frame))
    assert [name in str(each.message) for each in recwarn] == [True] * is_guess
    assert_array_equal(model.selected_sensors, PLAIN.selected_sensors + 1)
    for test in frame, FRAME:
        assert model.score(container(test)) == pytest.approx(PLAIN.score(X))


@pytest.mark.parametrize(
    ("copies", "n", "digits"), [(2, 300, 3), (3, 300, 1), (4, 100, 2)]
)
def test_snapshots_repeated_with_rounding_are_no_new_evidence(copies, n, digits):
    rng = np.random.default_rng(0)
    train, test = np.split(rng.normal(size=(240, 60)) @ rng.normal(size=(60, n)), [40])
    rounded = [(train + k / 7).round(digits) - k / 7 for k in range(1, copies)]
    model = SSPOR(n_sensors=30, reconstruction=RegularizedBayes(drift=False))
    model.fit(np.vstack([train, *rounded]))
    field, std = model.predict(model.observe(test), return_std=True, outliers="ignore")
    unread = np.delete(np.arange(n), model.selected_sensors)
    assert 0.7 < np.std(((field - test)[:, unread]) / std[:, unread]) < 1.3
