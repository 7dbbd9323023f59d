"""Code and files that worked with a release keep working, with the same answers."""

import pytest
from exchangeable import without_drift
from released import FOLDER, answers, interface, read
from released.models import MODELS, PLACEMENTS
from sklearn.base import clone

from pysensors_ising import load
from pysensors_ising.core.learn import passes

RELEASE = FOLDER / "0.1.0"
INTERFACE = read(RELEASE / "interface.json")


# The heatmap of a model without noise was zero everywhere, in silence.
CORRECTED = dict.fromkeys(["clean", "tall-clean", "every-location"], ("std",))


def assert_as_recorded(name, found, only=None):
    recorded = read(RELEASE / f"{name}.json.gz")
    questions = set(only or recorded) - set(CORRECTED.get(name, ()))
    first_of_each = [
        next(answers.differences(recorded[question], found[question], question), None)
        for question in questions
    ]
    changed = "\n".join(filter(None, first_of_each))
    assert not changed, changed


def test_every_exported_name_is_still_exported():
    assert set(INTERFACE["exported"]) <= set(interface.exported())


@pytest.mark.parametrize("name", INTERFACE["names"])
def test_a_public_name_takes_every_call_that_it_took(name):
    assert not list(interface.breaks(INTERFACE["names"][name], interface.find(name)))


@pytest.mark.parametrize(
    ("changed", "is_compatible"),
    [
        (lambda a, b=1, d=0, *, c=2, e=0: None, True),
        (lambda a=0, b=1, c=2, **more: None, True),
        (lambda a, d=0, b=1, *, c=2: None, False),
        (lambda a, b=2, *, c=2: None, False),
        (lambda a, b, *, c=2: None, False),
        (lambda a, *, b=1, c=2: None, False),
        (lambda a, /, b=1, *, c=2: None, False),
        (lambda x, b=1, *, c=2: None, False),
        (lambda a, b=1: None, False),
        (lambda a, b=1, *, c=2, d: None, False),
    ],
)
def test_an_addition_is_told_from_a_break(changed, is_compatible):
    old = interface.describe(lambda a, b=1, *, c=2: None)
    assert (not list(interface.breaks(old, changed))) == is_compatible


@pytest.mark.parametrize("subcommand", INTERFACE["command"])
def test_the_command_offers_every_flag_that_it_offered(subcommand):
    offered = interface.offered(*subcommand.split())
    assert set(INTERFACE["command"][subcommand]) <= set(offered)


@pytest.fixture
def _no_drift(monkeypatch):
    monkeypatch.setattr(passes, "measure_origins", lambda *_: [])


@pytest.mark.usefixtures("_no_drift")
def test_the_commands_defaults_and_flags_give_the_released_tables(tmp_path):
    assert_as_recorded("command", answers.of_command(tmp_path))


@pytest.mark.usefixtures("_no_drift")
def test_benchmark_gives_the_released_table():
    assert_as_recorded("benchmark", answers.of_benchmark())


@pytest.mark.parametrize("name", PLACEMENTS)
def test_a_placement_gives_the_released_sensors(name):
    assert_as_recorded(name, answers.of_placement(PLACEMENTS[name]()))


# Gaps are estimated anew, so only the file of that model gives the released answers.
each_refit = pytest.mark.parametrize("name", sorted(MODELS.keys() - {"gaps"}))


@each_refit
def test_a_fresh_fit_without_drift_gives_the_released_answers(name):
    form, fitted = MODELS[name]
    model = fitted(lambda model: without_drift(clone(model)))
    assert_as_recorded(name, answers.of_model(model, form))


@pytest.mark.parametrize("name", ["default", "svd-risk", "tall", "xarray", "exact"])
def test_drift_changes_no_sensor_and_no_field(name):
    form, fitted = MODELS[name]
    same = "all_sensors", "predict one", "score", "replacements", "std", "h"
    assert_as_recorded(name, answers.of_model(fitted(), form), same)


@pytest.mark.parametrize("name", MODELS)
def test_a_released_file_loads_and_gives_the_released_answers(name):
    model = load(RELEASE / f"{name}.npz")
    assert_as_recorded(name, answers.of_model(model, form=MODELS[name][0]))
