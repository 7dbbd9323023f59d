"""What a fit is asked for, and the checks of those arguments."""

import copy
from dataclasses import dataclass, replace
from typing import Any

from sklearn.exceptions import NotFittedError

from ..compat import gqr
from ..compat.parts import fresh
from ..data.containers import is_list_of
from ..data.layout import Layout
from ..discrepancy import Discrepancy
from ..errors import Argument, ArgumentError
from ..preprocessing.sample import PreprocessingOptions
from ..probes import Probes
from ..reconstruction import Reconstruction
from ..training.parameters import checked_parameters
from ..training.quantities import checked_quantities
from ..typing import PerCell, Seed
from ..validation import magnitude, positive_integer
from .state import Fit


@dataclass(frozen=True, eq=False)
class FitSpec:
    """What a fit is asked for: the constructor's arguments, and those of `fit`.

    ``prefit`` is a basis to keep as it is, and ``prefit_on`` the layout that it was
    fitted on, if that is known. ``defaults`` names the parts that the user left to us.
    """

    basis: Any
    optimizer: Any
    n_sensors: int | None
    reconstruction: Reconstruction
    noise: PerCell | None
    n_modes: int | None
    keywords: dict[str, Any]
    seed: Seed
    options: PreprocessingOptions
    probes: Any = None
    budget: float | None = None
    quantities: Any = None
    unmeasured: Any = None
    discrepancy: Discrepancy | None = None
    parameters: Any = None
    defaults: frozenset[str] = frozenset()
    prefit: Any = None
    prefit_on: Layout | None = None

    def keeping_basis(self, earlier: Fit | None) -> "FitSpec":
        """This spec with the user's basis if it is fitted, or the earlier fit's."""
        if hasattr(self.basis, "basis_matrix_"):
            return replace(self, prefit=self.basis)
        if earlier is None:
            raise NotFittedError("prefit_basis=True, but the basis is not fitted yet.")
        return replace(self, prefit=earlier.basis, prefit_on=earlier.layout.as_trained)


def checked_spec(spec: FitSpec) -> FitSpec:
    """The spec with copies of its parts, so that the user's are never changed."""
    optimizer, reconstruction = spec.optimizer, spec.reconstruction
    count, noise = spec.n_sensors, spec.noise
    if isinstance(optimizer, type) or not hasattr(optimizer, "get_sensors"):
        raise ArgumentError(
            Argument("optimizer"),
            " must be an instance such as RiskGreedy() or QR(), not "
            f"{optimizer!r:.80}.",
        )
    if isinstance(reconstruction, type) or not hasattr(reconstruction, "method"):
        raise ArgumentError(
            Argument("reconstruction"),
            " must be RegularizedBayes(...), Kalman(...), KernelDecoder(...) or "
            "LeastSquares(), not "
            f"{reconstruction!r}.",
        )
    reconstruction.needs()  # Refuses bad switches.
    probes, budget = spec.probes, spec.budget
    probes = [probes] if isinstance(probes, Probes) else probes
    if probes is not None and not is_list_of(probes, lambda p: isinstance(p, Probes)):
        raise ArgumentError(
            Argument("probes"),
            f" must be Probes(...) or a list of them, not {probes!r:.80}.",
        )
    if not isinstance(spec.discrepancy, Discrepancy | None):
        raise ArgumentError(
            Argument("discrepancy"),
            f" must be Discrepancy(std, length), not {spec.discrepancy!r:.80}.",
        )
    return replace(
        spec,
        probes=probes,
        parameters=checked_parameters(spec.parameters),
        quantities=checked_quantities(spec.quantities),
        budget=None if budget is None else magnitude(budget, "budget"),
        optimizer=fresh(optimizer),
        n_sensors=None if count is None else positive_integer(count, "n_sensors"),
        reconstruction=fresh(reconstruction),
        noise=getattr(optimizer, "noise", None) if noise is None else noise,
        keywords=gqr.kept(spec.keywords),
        seed=copy.deepcopy(spec.seed),
    )
