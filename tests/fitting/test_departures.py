"""Readings that keep departing together get one warning, which blames no sensor."""

import warnings

import numpy as np
import pytest
from support.plants import NOISE, TILT, plate, read

from pysensors_ising import SSPOR, Discrepancy, Kalman, load

RUNS, LATER = plate(80), plate(60, 2)


def twin(**options):
    return SSPOR(n_sensors=10, noise=NOISE, **options).fit(RUNS)


def warnings_of(call, *arguments):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        call(*arguments)
    return [str(each.message) for each in caught]


@pytest.mark.parametrize("size", [0.3, 1, 10])
@pytest.mark.parametrize("reconstruction", [None, Kalman()])
def test_a_tilt_is_named_a_discrepancy(size, reconstruction):
    model = twin(reconstruction=reconstruction)
    readings = read(model, LATER + size * TILT)
    (message,) = warnings_of(model.predict, readings)
    assert "keep departing" in message
    assert "fit_discrepancy" in message

    findings = model.findings(readings, outliers="drop")
    assert set(findings.finding) == {"model no longer holds"}


def test_a_wild_reading_is_still_found_beside_it():
    model = twin()
    readings = read(model, LATER + TILT).values
    readings[40, 3] += 30
    wild = model.findings(readings).query("finding == 'wild'")
    assert list(wild["index"]) == [model.selected_sensors[3]]


@pytest.mark.parametrize("column", range(10))
def test_one_sensors_offset_is_not_called_one(column):
    model = twin()
    messages = warnings_of(model.predict, read(model, LATER) + 5 * np.eye(10)[column])
    assert any(f"Sensor {model.selected_sensors[column]} " in each for each in messages)
    assert not any("keep departing" in each for each in messages)


@pytest.mark.parametrize("run", RUNS.power.values.argsort()[[0, 40, -1]])
def test_nor_is_a_plant_that_stays_at_one_operating_point(run):
    model = twin()
    assert warnings_of(model.predict, read(model, RUNS.values[[run] * 200])) == []


def test_the_warning_ends_once_the_difference_is_stated_or_learnt():
    stated, learnt = twin(discrepancy=Discrepancy(1.5, 1)), twin()
    learnt.fit_discrepancy(read(learnt, plate(30, 1) + TILT))
    for model in stated, learnt:
        assert warnings_of(model.predict, read(model, LATER + TILT)) == []
    assert "keep departing" in warnings_of(learnt.predict, read(learnt, LATER))[0]


def test_a_tracker_warns_once_also_over_restarts(tmp_path):
    model, messages = twin(), []
    model.tracker().save(tmp_path / "state.npz")
    for reading in read(model, LATER[:25] + 0.3 * TILT).values:
        tracker = load(tmp_path / "state.npz")
        messages += warnings_of(tracker.update, reading)
        tracker.save(tmp_path / "state.npz")
    assert sum("keep departing" in each for each in messages) == 1
    assert "keep departing" in messages[-1]
