"""A fit on mode shapes, which need no snapshots."""

from dataclasses import replace
from typing import Any

import numpy as np
from pysensors.basis import Custom

from ..errors import Argument, ArgumentError, ArgumentWarning, warn
from ..model.field import FieldModel
from ..model.problem import Problem
from ..network.candidates import Network
from ..preprocessing.chain import NO_PREPROCESSING
from ..training.mode_shapes import ModeShapes, check_can_be_complex, read_modes
from ..training.quantities import quantities_of_modes, quantity_model
from .pipeline import learnt_by, network_for, placed, stated_kernel, with_stated
from .spec import FitSpec, checked_spec
from .state import Fit
from .timing import Timing


def fitted_on_modes(spec: FitSpec, modes: Any, amplitudes: Any, mean: Any) -> Fit:
    """Place the sensors for a field that is a sum of given modes."""
    spec = checked_spec(spec)
    reconstruction = spec.reconstruction
    if reconstruction.needs().history:
        raise ValueError(
            f"{type(reconstruction).__name__} learns from snapshots, so it cannot "
            "be used with fit_modes."
        )
    unsupported = spec.options.learnt_from_snapshots()
    if spec.unmeasured is not None:
        unsupported = ["unmeasured"]
    if unsupported:
        raise ArgumentError(
            Argument(unsupported[0]),
            " needs snapshots, so it cannot be used with fit_modes.",
        )
    if "basis" not in spec.defaults:
        warn(
            ArgumentWarning,
            "fit_modes takes the modes that it is given, so the basis "
            f"{type(spec.basis).__name__} plays no part.",
        )
    shapes = read_modes(modes, amplitudes, mean, spec.options.standardize)
    layout, preprocessing = shapes.layout, shapes.preprocessing
    is_complex = layout.labels.is_complex
    if is_complex and (spec.probes or spec.quantities or spec.discrepancy):
        check_can_be_complex(layout, has_other_options=True)
    statistics, quantities = shapes.statistics(), None
    if spec.quantities:
        given = spec.quantities
        found, examples = quantities_of_modes(given, layout, preprocessing, statistics)
        statistics = replace(statistics, quantities=found)
        quantities = quantity_model(
            given, layout, found, NO_PREPROCESSING, examples=examples
        )
    columns = layout.expand(
        preprocessing.to_user_scale(shapes.modes.T), fill=0
    ).T.copy()
    basis = Custom(columns, columns.shape[1]).fit(None)
    field = FieldModel.of(
        statistics,
        preprocessing=preprocessing,
        quantities=quantities,
        is_complex=is_complex,
    )
    problem = Problem(layout, field, network_for(spec, layout, preprocessing))
    problem = with_stated(problem, stated_kernel(spec, layout), spec.quantities)
    return placed(spec, basis, statistics, problem, Timing())


def for_complex_readings(fit: Fit) -> Fit:
    """A fit on real shapes, with the same sensors and complex coefficients."""
    field, network = fit.field, fit.problem.network
    has_probes = network.candidates.matrix is not None or network.kinds is not None
    others = field.quantities, field.discrepancy, field.preprocessing.steps
    check_can_be_complex(fit.layout, has_probes or any(others))
    basis, ones = field.basis, np.ones(field.modes.count)
    shapes = ModeShapes.of_complex(fit.layout, basis.vectors, ones, field.mean)
    statistics, root = shapes.statistics(), np.kron(basis.root, np.eye(2))
    modes = replace(statistics.modes.basis, root=root, sample_root=root)
    statistics = replace(statistics, modes=modes, scale=field.scale)
    candidates = network.candidates
    network = Network.of_cells(shapes.layout, NO_PREPROCESSING)
    candidates = replace(network.candidates, noise=np.tile(candidates.noise, 2))
    both = FieldModel.of(statistics, is_complex=True)
    problem = replace(
        fit.problem,
        layout=shapes.layout,
        field=replace(both, residual=np.tile(field.residual, 2)),
        network=replace(network, candidates=candidates),
    )
    fit = replace(
        fit, statistics=statistics, placer=replace(fit.placer, problem=problem)
    )
    return replace(fit, learnt=learnt_by(fit.reconstruction, fit))
