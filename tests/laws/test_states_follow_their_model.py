"""Law 7. A state serves only a model that would give the same answers."""

import pickle
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from support.scenarios import N_STATIONS, law, scenarios

from pysensors_ising import Probes, RegularizedBayes, load

LABELLED = ["DataArray", "DataFrame", "Dataset"]


@pytest.mark.slow
@law(scenario=scenarios())
def test_a_saved_state_goes_on_with_a_saved_model(scenario, tmp_path_factory):
    folder, model = tmp_path_factory.mktemp("job"), scenario.fit()
    readings, tracker = scenario.readings(model, 6), model.tracker(outliers="ignore")
    tracker.update(readings[:3])
    model.save(folder / "model.npz")
    tracker.save(folder / "state.npz")

    restarted = load(folder / "state.npz")
    for same in load(folder / "model.npz"), pickle.loads(pickle.dumps(model)), model:
        assert restarted.follows(same)
    pairs = zip(
        restarted.update(readings[3:]), tracker.update(readings[3:]), strict=True
    )
    for ours, theirs in pairs:
        assert_allclose(scenario.matrix(ours), scenario.matrix(theirs), 1e-9, 1e-9)


@pytest.mark.slow
@law(scenarios())
def test_a_state_follows_the_same_fit_made_again(scenario):
    assert scenario.fit().tracker().follows(scenario.fit())


def with_one_value_changed(scenario):
    records = {name: table.copy() for name, table in scenario.records.items()}
    records["t"].iloc[:, -1] += np.eye(scenario.length)[-5:].sum(axis=0)
    return scenario.fit(records)


def with_more_noise(scenario):
    return replace(scenario, noise=scenario.noise + 0.01).fit()


def with_calibration_switched(scenario):
    return replace(scenario, is_calibrated=not scenario.is_calibrated).fit()


def with_another_quantity(scenario):
    weights = np.ones(N_STATIONS * len(scenario.units))
    return scenario.fit(quantities={"total": scenario.by_variable(weights)})


def with_another_reconstruction(scenario):
    return scenario.fit(reconstruction=RegularizedBayes(0.7))


def with_parameter_switched(scenario):
    return replace(scenario, has_parameter=not scenario.has_parameter).fit()


CHANGES = [
    with_parameter_switched,
    with_one_value_changed,
    with_more_noise,
    with_calibration_switched,
    with_another_quantity,
    with_another_reconstruction,
]


@law(scenarios(), st.sampled_from(CHANGES))
def test_a_state_does_not_follow_a_model_with_other_answers(scenario, changed):
    assert not scenario.fit().tracker().follows(changed(scenario))


@pytest.mark.slow
@law(scenarios(container=LABELLED, has_unmeasured=[False], has_probes=[False]))
def test_a_state_does_not_follow_the_same_values_under_other_labels(scenario):
    train = scenario.contained(scenario.records)
    labels = scenario.places.index[:N_STATIONS][::-1]
    if scenario.container == "DataFrame":
        renamed = train.set_axis(labels, axis=1)
    else:
        renamed = train.assign_coords(station=labels)
    first, second = (
        scenario.model().fit(each, quiet=True) for each in (train, renamed)
    )

    assert list(first.selected_sensors) == list(second.selected_sensors)
    assert not first.tracker().follows(second)


@pytest.mark.slow
@law(scenarios(container=["DataArray", "Dataset"], has_probes=[True]))
def test_a_state_does_not_follow_a_probe_that_has_moved(scenario):
    first = scenario.fit()
    points = first.probes.at
    moved = points + 1e-3 * (points.mean() - points)
    assert not first.tracker().follows(scenario.fit(probes=Probes(at=moved)))


@law(
    scenarios(
        container=["DataArray", "Dataset"],
        reconstruction=["bayes", "filter"],
        discrepancy=["stated"],
        is_often_zero=[False],
        is_calibrated=[False],
    )
)
def test_a_state_does_not_follow_a_model_that_has_learnt_from_a_log(scenario):
    model = scenario.fit()
    tracker = model.tracker()
    assert not tracker.follows(scenario.learn(model, scenario.readings(model, 30)))
