import inspect
import re

import pytest

from pysensors_ising import cli, datasets, plotting, readers

PUBLIC = [cli.main] + [
    item
    for module in (datasets, plotting, readers)
    for item in map(vars(module).get, module.__all__)
    if callable(item) and item is not datasets.DataUnavailableError
]


@pytest.mark.parametrize("item", PUBLIC, ids=lambda item: item.__name__)
def test_help_describes_every_parameter_and_the_result(item):
    text, signature = inspect.getdoc(item), inspect.signature(item)
    described = re.findall(r"^\**(\w+)(?: : .*)?\n    \S", text, re.M)
    assert set(signature.parameters) <= set(described)
    assert inspect.isclass(item) or re.search(r"Returns\n-+\n.+\n    \S", text)
    assert not re.search(r"\bAny\b", str(signature))
