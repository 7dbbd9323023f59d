"""The layers of docs/architecture.md, and what a tool may import."""

import ast
import re
from pathlib import Path

import pytest

import pysensors_ising

PACKAGE = Path(pysensors_ising.__file__).parent
LAYERS = [
    {"errors", "files", "progress", "typing"},
    {"core"},
    {"validation", "coordinates", "time"},
    {"data", "space"},
    {"preprocessing", "training", "network", "model", "compat"},
    {"optimizers", "basis", "reconstruction", "probes", "discrepancy", "observations"},
    {"fitting", "classification", "monitoring", "results", "storage"},
    {"sspor", "sspoc", "posterior", "landscape", "tracker"},
    {"cli", "comparison", "plotting", "datasets", "readers", "writers"},
]
TOOLS = LAYERS[-1]

# The inside of a model, and the few helpers in it that need none.
INSIDE = {"core", "preprocessing", "training", "network", "compat", "model"} | LAYERS[
    -3
]
HELPERS = {"core.arrays", "compat.parts", "training.snapshots"}


def files(part):
    return [*PACKAGE.glob(f"{part}.py"), *PACKAGE.glob(f"{part}/**/*.py")]


def imported(part):
    """The modules, ours and others', that the files of a part import."""
    for path in files(part):
        depth = len(path.relative_to(PACKAGE).parts)
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                yield from (a.name for a in node.names if a.name != "time")
            elif isinstance(node, ast.ImportFrom) and node.level in (0, depth):
                yield from (
                    [node.module] if node.module else (a.name for a in node.names)
                )


def packages(modules):
    return {name.partition(".")[0] for name in modules}


def test_every_part_is_in_a_layer():
    parts = {path.stem for path in PACKAGE.glob("[a-z]*") if path.name != "py.typed"}
    assert parts == set().union(*LAYERS)


@pytest.mark.parametrize("layer", range(len(LAYERS) - 1))
def test_imports_run_downwards_only(layer):
    used = packages(name for part in LAYERS[layer] for name in imported(part))
    assert "numpy" in used
    assert not used & set().union(*LAYERS[layer + 1 :])


def test_the_mathematics_knows_only_arrays():
    foreign = {"pandas", "xarray", "dask", "matplotlib", "sklearn", "pysensors"}
    assert not foreign & packages(imported("core"))


@pytest.mark.parametrize("tool", sorted(TOOLS))
def test_a_tool_uses_the_model_as_a_user_would(tool):
    assert not INSIDE & packages(set(imported(tool)) - HELPERS)
    for path in files(tool):
        assert not re.findall(r"\bmodel\._[a-z]\w*", path.read_text(encoding="utf-8"))


@pytest.mark.parametrize(
    "part", ["core/infer", "core/place", "reconstruction", "monitoring/checks"]
)
def test_conditioning_placement_and_checks_know_no_feature_by_name(part):
    for path in files(part):
        tree = ast.parse(path.read_text(encoding="utf-8"))
        names = {getattr(n, "id", getattr(n, "attr", "")) for n in ast.walk(tree)}
        assert not re.findall(
            "cycle|timed|krig|quantit|discrep", " ".join(names), re.I
        ), path
