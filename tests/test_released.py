"""Code and files that worked with a release keep working, with the same answers."""

import pytest
from released import FOLDER, answers, interface, read
from released.models import MODELS, PLACEMENTS

from pysensors_ising import load

RELEASE = FOLDER / "0.1.0"
INTERFACE = read(RELEASE / "interface.json")


def assert_as_recorded(name, found):
    recorded = read(RELEASE / f"{name}.json.gz")
    first_of_each = [
        next(answers.differences(answer, found[question], question), None)
        for question, answer in recorded.items()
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


def test_the_commands_defaults_and_flags_give_the_released_tables(tmp_path):
    assert_as_recorded("command", answers.of_command(tmp_path))


def test_benchmark_gives_the_released_table():
    assert_as_recorded("benchmark", answers.of_benchmark())


@pytest.mark.parametrize("name", PLACEMENTS)
def test_a_placement_gives_the_released_sensors(name):
    assert_as_recorded(name, answers.of_placement(PLACEMENTS[name]()))


@pytest.mark.parametrize("name", MODELS)
def test_a_fresh_fit_gives_the_released_answers(name):
    form, fitted = MODELS[name]
    assert_as_recorded(name, answers.of_model(fitted(), form))


@pytest.mark.parametrize("name", MODELS)
def test_a_released_file_loads_and_gives_the_released_answers(name):
    model = load(RELEASE / f"{name}.npz")
    assert_as_recorded(name, answers.of_model(model, form=MODELS[name][0]))
