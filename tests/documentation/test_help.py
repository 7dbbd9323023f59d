"""`help()` is enough to use every public name."""

import inspect
import re

import pytest

import pysensors_ising
from pysensors_ising import cli, datasets, landscape, plotting, readers, writers

MODULES = pysensors_ising, datasets, plotting, readers, writers
NAMED = [cli.main, landscape.Enumeration] + [
    item
    for module in MODULES
    for item in map(vars(module).get, module.__all__)
    if callable(item) and BaseException not in getattr(item, "__mro__", ())
]


def members(kind):
    """The public methods and properties that this package wrote."""
    for name in dir(kind):
        member = inspect.getattr_static(kind, name)
        code = getattr(member, "fget", None) or getattr(member, "func", member)
        is_ours = str(getattr(code, "__module__", "")).startswith("pysensors_ising")
        if inspect.isfunction(code) and is_ours and not name.startswith("_"):
            yield pytest.param(getattr(kind, name), code, id=f"{kind.__name__}.{name}")


PUBLIC = [pytest.param(item, item, id=item.__name__) for item in NAMED]
PUBLIC += [each for item in NAMED if inspect.isclass(item) for each in members(item)]


@pytest.mark.parametrize(("item", "code"), PUBLIC)
def test_help_describes_every_parameter_and_the_result(item, code):
    text, signature = inspect.getdoc(item), inspect.signature(code)
    headings = re.findall(r"^([*\w, ]+)(?: : .*)?\n    \S", text, re.M)
    described = {"self", *re.findall(r"\w+", " ".join(headings))}
    assert {name for name in signature.parameters if name[0] != "_"} <= described
    if inspect.isfunction(item) and signature.return_annotation not in (None, "None"):
        assert re.search(r"Returns\n-+\n.+\n    \S", text)
    assert not re.search(r"\bAny\b", str(signature))
