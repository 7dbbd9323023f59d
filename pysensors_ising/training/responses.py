"""How quantities that are functions of the field respond to a discrepancy.

A peak of the real field is that of the simulated one plus the difference where it lies.
So each function is tried on a few training snapshots, with the difference added.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ..core.arrays import FloatArray, combine
from ..data.layout import Layout
from ..errors import Argument, ArgumentError
from ..model.discrepancy import DiscrepancyModel, Response
from ..model.field import FieldModel
from ..progress import progress
from .evaluation import Evaluation

# So many random differences show what the loadings leave out.
N_DRAWS = 16


def response_to(
    discrepancy: DiscrepancyModel,
    field: FieldModel,
    layout: Layout,
    given: Mapping[Any, Any],
) -> Response | None:
    """That of a field's quantities, whose functions are among those ``given``."""
    quantities = field.quantities
    if not quantities or not quantities.examples or not discrepancy.std.any():
        return None
    examples, is_measured = quantities.examples, layout.is_measured
    for name in (k for k in examples.functions if not callable(given.get(k))):
        raise ArgumentError(
            Argument("quantities"),
            f" no longer has the function {name!r}. Pass it again, or fit anew.",
        )
    functions = {name: given[name] for name in examples.functions}
    evaluate = Evaluation.of(functions, layout.as_trained)
    chain = field.preprocessing.subset(np.flatnonzero(is_measured))
    simulated, count = chain.forward(examples.fields), len(examples.fields)
    at = [quantities.names.index(name) for name in functions]

    def values_with(differences: FloatArray) -> FloatArray:
        """The quantities (s, k) of the examples, with differences (n,) or (s, n)."""
        fields = chain.inverse(simulated + differences[..., is_measured])
        subjects = ["a snapshot with a discrepancy"] * count
        values = np.zeros((count, len(quantities.names)))
        values[:, at] = evaluate(fields, examples.coordinates, subjects)
        return quantities.chain.forward(values)

    mean, factor = discrepancy.mean, discrepancy.factor
    usual, centre = values_with(0 * mean), values_with(mean)
    # Half of the examples go each way, so that a function's curvature cancels.
    signs = (-1.0) ** np.arange(count)[:, None]
    loadings = np.zeros((len(quantities.names), factor.shape[1]))
    for k in progress(range(factor.shape[1]), "Trying the quantities"):
        changes = values_with(mean + signs * factor[:, k]) - centre
        loadings[:, k] = np.mean(signs * changes, axis=0)

    rng, left = np.random.default_rng(0), []
    for _ in range(N_DRAWS):
        white = rng.standard_normal((count, factor.shape[1]))
        drawn = rng.normal(mean + combine(white, factor), np.sqrt(discrepancy.missed))
        left.append(values_with(drawn) - usual - white @ loadings.T)
    expected = centre - usual
    return Response(
        offset=expected.mean(axis=0),
        loadings=loadings,
        variance=np.mean((np.vstack(left) - expected.mean(axis=0)) ** 2, axis=0),
    )
