"""From the arguments of `SSPOC` and some examples to a `ClassFit`."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from sklearn.base import clone

from ..errors import Argument, ArgumentError, ArgumentWarning, warn
from ..network.candidates import Network, with_stated_noise
from ..optimizers.constraints import checked_constraints
from ..preprocessing.chain import NO_PREPROCESSING
from ..typing import PerCell
from ..validation import is_integer, magnitude
from .examples import Examples
from .placement import (
    ClassPlacer,
    GivenSensors,
    GreedyPlacer,
    SparseCoefficients,
    StockPlacer,
)
from .state import ClassFit
from .validation import validated


@dataclass(frozen=True, eq=False)
class ClassSpec:
    """What is asked for. ``selection`` has keywords for stock ``update_sensors``."""

    classifier: Any
    count: int | None
    threshold: float | None
    l1_penalty: float | None
    noise: PerCell | None
    constraints: Any
    quiet: bool
    selection: dict[str, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if self.count is not None and not (is_integer(self.count) and self.count >= 0):
            raise ArgumentError(
                Argument("n_sensors"),
                f" must be an integer from 0, not {self.count!r}.",
            )
        for name in "threshold", "l1_penalty":
            if getattr(self, name) is not None:
                magnitude(getattr(self, name), name)
        given = self.classifier
        is_classifier = hasattr(given, "fit") and hasattr(given, "predict")
        if given is not None and (isinstance(given, type) or not is_classifier):
            raise ArgumentError(
                Argument("classifier"),
                f" must be an instance with fit and predict, not {given!r:.80}.",
            )

    def asks_for_stock(self, coefficients: SparseCoefficients) -> bool:
        """Whether something was passed that only PySensors' own placement takes."""
        has_numbers = self.threshold is not None or self.l1_penalty is not None
        return has_numbers or bool(self.selection or coefficients.keywords)


def fitted(
    spec: ClassSpec, coefficients: SparseCoefficients, others: Examples | None = None
) -> ClassFit:
    """Place on the examples of ``coefficients``. Train on those, or on ``others``."""
    examples = coefficients.examples
    network = Network.of_cells(examples.layout, NO_PREPROCESSING)
    network = with_stated_noise(network, examples.layout, spec.noise)
    candidates, placer = network.candidates, _placer(spec, coefficients, network)
    if others is not None and not others.equals(examples):
        _check_same_locations(examples, others)
        placer = GivenSensors(validated(examples, candidates, placer)[0])
        examples = others

    sensors, gaussians, classifier = placer.without_validation(), None, None
    if sensors is None or spec.classifier is None or not len(sensors):
        sensors, gaussians = validated(examples, candidates, placer)
    if spec.classifier is not None and len(sensors):
        classifier = clone(spec.classifier, safe=False)
        classifier.fit(examples.values[:, candidates.rows(sensors)], examples.labels)
    return ClassFit(
        layout=examples.layout,
        network=network,
        names=examples.names,
        magnitude=float(np.abs(examples.values).max()),
        sensors=sensors,
        gaussians=gaussians,
        classifier=classifier,
        coefficients=coefficients,
    )


def on_whole_snapshots(fit: ClassFit) -> ClassFit:
    """With PySensors' classifier of the modes' coefficients, for ``refit=False``."""
    assert fit.coefficients is not None
    stock, units = fit.coefficients.model(), fit.coefficients.examples.units
    projection = stock.basis_matrix_inverse_ / units
    return replace(fit, classifier=stock.classifier, projection=projection)


def _placer(
    spec: ClassSpec, coefficients: SparseCoefficients, network: Network
) -> ClassPlacer:
    count, threshold = spec.count, spec.threshold
    if count is not None and threshold is not None:
        warn(
            ArgumentWarning,
            "Both n_sensors and threshold were passed, so threshold will be ignored.",
        )
        threshold = None
    if not spec.asks_for_stock(coefficients):
        rules = checked_constraints(spec.constraints).rules(network.sites)
        examples, n_modes = coefficients.examples, coefficients.n_modes
        if count == 0 and not len(rules.required):
            return GivenSensors(rules.required)
        return GreedyPlacer(examples, network.candidates, rules, count, n_modes)
    if spec.constraints is not None or network.candidates.owned is not None:
        raise ValueError(
            "PySensors' placement takes one variable and no constraints. Leave out "
            "threshold, l1_penalty and its other keywords."
        )
    return StockPlacer(coefficients, count, threshold, spec.selection, spec.quiet)


def _check_same_locations(examples: Examples, others: Examples) -> None:
    first, second = examples.layout, others.layout
    if first.size != second.size or not np.array_equal(first.valid, second.valid):
        raise ArgumentError(
            Argument("xy"),
            " has data at other locations than the training snapshots. Call fit.",
        )
    first.check_same_cells(second)
