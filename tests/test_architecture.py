import ast
import re
from pathlib import Path

import pytest

PACKAGE = Path(__file__).parents[1] / "pysensors_ising"
FLOORS = [
    {"core", "typing"},
    {"inputs", "compat"},
    {"optimizers", "basis", "reconstruction", "probes"},
    {"sspor", "fit", "storage", "landscape", "tracker"},
    {"cli", "comparison", "plotting", "datasets", "readers"},
]


def files(room):
    return [*PACKAGE.glob(f"{room}.py"), *PACKAGE.glob(f"{room}/**/*.py")]


def imported(room):
    """The rooms and the outside packages that a room's files import."""
    for path in files(room):
        depth = len(path.relative_to(PACKAGE).parts)
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                yield from (alias.name.split(".")[0] for alias in node.names)
            elif isinstance(node, ast.ImportFrom) and node.level in (0, depth):
                yield (node.module or node.names[0].name).split(".")[0]


def test_every_room_is_on_a_floor():
    rooms = {path.stem for path in PACKAGE.glob("[a-z]*") if path.name != "py.typed"}
    assert rooms == set().union(*FLOORS)


@pytest.mark.parametrize("floor", range(len(FLOORS) - 1))
def test_imports_run_downwards_only(floor):
    used = {name for room in FLOORS[floor] for name in imported(room)}
    assert "numpy" in used
    assert not used & set().union(*FLOORS[floor + 1 :])


def test_the_mathematics_knows_only_arrays():
    foreign = {"pandas", "xarray", "dask", "matplotlib", "sklearn", "pysensors"}
    assert not foreign & set(imported("core"))


def test_no_two_modules_share_a_name():
    names = [path.stem for path in PACKAGE.rglob("[a-z]*.py")]
    assert len(names) == len(set(names))


@pytest.mark.parametrize("room", sorted(FLOORS[-1]))
def test_a_tool_reaches_into_nothing_private(room):
    assert not {"fit", "storage"} & set(imported(room))
    for path in files(room):
        assert not re.findall(r"\bmodel\._[a-z]\w*", path.read_text(encoding="utf-8"))
