"""A tracker on `Observations`, and where it suggests to read next."""

import pickle
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from support import oracles
from support.moving import (
    DAYS,
    LATER,
    MATRIX,
    TRAIN,
    Persisting,
    anywhere,
    conditioned,
    flat,
    lone,
    persisting_covariance,
    waves,
)

from pysensors_ising import (
    POD,
    SSPOR,
    Constraints,
    Kalman,
    Observations,
    RiskGreedy,
    load,
)


def log_of(seed, count=40, days=8):
    rng = np.random.default_rng(seed)
    (points, H), when = anywhere(rng, count), np.sort(rng.uniform(0, days, count))
    values = np.sum(H * flat(LATER)[when.round().astype(int)], axis=1)
    times = DAYS[300] + pd.to_timedelta(when, "D").round("s")
    return points.assign(t=rng.normal(values, 0.2), time=times)


def of(log):
    return Observations(log.t, log[["y", "x"]], time=log.time)


def filtering():
    return SSPOR(n_sensors=3, noise=0.8, reconstruction=Kalman()).fit(TRAIN)


MODELS = {"lone": lone(), "filter": filtering()}


@given(oracles.seeds, st.sampled_from(list(MODELS)), st.booleans())
def test_updates_that_end_within_steps_give_what_one_batch_does(seed, name, may_repeat):
    model, log = MODELS[name], log_of(seed)
    cuts = np.unique([0, *np.random.default_rng(seed).integers(40, size=6), 40])
    tracker = model.tracker(outliers="ignore")
    for start, stop in pairwise(cuts):
        found = tracker.update(of(log[start:stop]), may_repeat=may_repeat)
        whole = model.predict(of(log[:stop]), return_std=True, outliers="ignore")
        for ours, theirs in zip(found, whole, strict=True):
            assert_allclose(ours, theirs.sel(time=ours.time), 1e-6)


@pytest.mark.parametrize("name", MODELS)
def test_a_saved_tracker_takes_a_retry_a_correction_and_a_rolling_file(name, tmp_path):
    model, log, path = MODELS[name], log_of(0), tmp_path / "state.npz"
    model.tracker(outliers="ignore").save(path)
    wrong = log.assign(t=log.t.mask(log.index == 15, 99.0))
    for part in (
        wrong[:12],
        wrong[12:25],
        wrong[12:25],
        log[12:25],
        log[20:33],
        log[28:],
    ):
        tracker = load(path)
        field, std = tracker.update(of(part), may_repeat=True)
        tracker.save(path)
    expected = model.predict(of(log), return_std=True)
    assert_allclose([field[-1], std[-1]], [each[-1] for each in expected], 1e-6)


def test_tables_and_observations_may_take_turns():
    """The fixed sensors' residual is carried through, so nothing is lost."""
    model = filtering()
    table = model.observe(LATER[:9], noisy=True, random_state=0)
    at = np.tile(model.selected_sensors, 3)
    mixed, plain = model.tracker(), model.tracker()
    plain.update(table)
    mixed.update(table[:3])
    mixed.update(
        Observations(table[3:6].values.ravel(), at, time=DAYS[303:306].repeat(3))
    )
    mixed.update(table[6:])
    assert_allclose(mixed.forecast(2), plain.forecast(2), 1e-6)


def test_a_state_passes_between_the_dynamics_of_fixed_and_moving_sensors(tmp_path):
    train, test = waves()
    model = SSPOR(n_sensors=1, noise=0.1, reconstruction=Kalman()).fit(train)
    rng, tracker, z = np.random.default_rng(0), model.tracker(), []
    for step, truth in enumerate(test):
        at = rng.integers(40, size=4)
        readings = Observations(rng.normal(truth[at], 0.1), at)
        field, std = tracker.update(
            truth[model.selected_sensors] if step % 20 < 3 else readings
        )
        z.append((field - truth) / std)
        if step == 50:
            tracker.save(tmp_path / "state.npz")
            assert_allclose(
                load(tmp_path / "state.npz").update(readings),
                pickle.loads(pickle.dumps(tracker)).update(readings),
            )
    assert np.mean(np.abs(z) < 1.96) > 0.9


def test_its_memory_does_not_grow_with_the_steps_or_the_places():
    rng, sizes = np.random.default_rng(0), []
    X = oracles.snapshots(count=60, n=3000, rank=4)
    model = SSPOR(POD(4), n_sensors=3, noise=0.2, reconstruction=Persisting()).fit(X)
    for count in 40, 400:
        tracker, at = (
            model.tracker(outliers="ignore"),
            rng.permutation(3000)[: 7 * count],
        )
        tracker.update(Observations(X[0, at], at, time=np.arange(count).repeat(7)))
        sizes.append(len(pickle.dumps(tracker)))
    assert sizes[1] == pytest.approx(sizes[0], rel=1e-3)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"time": DAYS[302]}, "tracker has reached"),
        ({"time": "2200-01-01"}, "jump .* Check their clock"),
        ({"time": DAYS[320], "variable": "salt"}, "'salt'"),
        ({"time": 7}, "Give times like those"),
    ],
)
@pytest.mark.parametrize("name", MODELS)
def test_a_failed_update_leaves_it_as_it_was(name, arguments, cause):
    tracker, log = MODELS[name].tracker(), log_of(0)
    tracker.update(of(log[:30]))
    with pytest.raises(ValueError, match=cause):
        tracker.update(Observations(10, 3, **arguments))
    assert_allclose(
        tracker.update(of(log[30:]))[0][-1], MODELS[name].predict(of(log))[-1]
    )


def test_a_step_that_came_as_a_table_takes_no_more():
    tracker = (model := filtering()).tracker()
    tracker.update(model.observe(LATER[:2]))
    with pytest.raises(ValueError, match="fixed sensors among its Observations"):
        tracker.update(Observations(10, 3, time=DAYS[301]))


@given(oracles.seeds, st.sampled_from(["field", "weights", "target"]))
def test_suggestions_are_those_of_brute_force_one_step_ahead(seed, goal):
    rng = np.random.default_rng(seed)
    weights = rng.uniform(0, 1, 20) ** 4
    goals = {"field": {}, "weights": {"weights": weights}, "target": {"target": "sum"}}
    model = lone(
        reconstruction=Persisting(),
        optimizer=RiskGreedy(**goals[goal]),
        quantities={"sum": weights},
    )
    (points, H), steps = anywhere(rng, 6), np.array([0, 0, 1, 2, 2, 2])
    tracker, allowed = model.tracker(outliers="ignore"), rng.permutation(20)[:12]
    tracker.update(Observations(H @ MATRIX[0], points, time=DAYS[steps]))
    joint = persisting_covariance(model, 4)
    ahead = conditioned(MATRIX[0], joint, H, steps, H @ MATRIX[0], 0.2)[1][3]

    def error(sensors):
        if goal == "target":
            return weights @ oracles.condition(ahead, sensors, 0.2)[1] @ weights
        return oracles.risk(ahead, sensors, 0.2, goals[goal].get("weights"))

    rules = Constraints(required=allowed[:1], allowed=allowed)
    expected = oracles.greedy(
        error, 20, 3, allowed[:1], lambda some: some[-1] in allowed
    )
    assert list(tracker.suggest(3, constraints=rules)) == expected


@pytest.mark.parametrize("name", MODELS)
def test_before_any_reading_it_suggests_the_selected_sensors(name):
    assert_array_equal(MODELS[name].tracker().suggest(3), MODELS[name].selected_sensors)


def test_suggestions_avoid_what_the_model_forbids_and_change_nothing():
    optimizer = RiskGreedy(constraints=Constraints(forbidden=range(15), required=[19]))
    tracker = lone(reconstruction=Persisting(), optimizer=optimizer).tracker()
    tracker.update(of(log_of(0)))
    before = tracker.forecast()
    assert tracker.suggest(4).min() >= 15
    assert tracker.suggest(constraints=Constraints(allowed=[2])) == [2]
    assert_array_equal(tracker.forecast(), before)
    with pytest.raises(ValueError, match="only 5"):
        tracker.suggest(6)
