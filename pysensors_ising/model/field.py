"""What was learnt of the field, and the `Prior` that is put together from it.

This is the one place that knows which blocks G has:

    modes       The basis, under the learnt prior or the user's.
    stations    The stations' own residuals, which kriged places share.
    kriging     The errors of kriging that neighbouring places share.
    cycles      What the calendar would tell, for readings that have no times.
    discrepancy How reality may differ from the snapshots, for good.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from .. import typing
from ..core.arrays import BoolArray, FloatArray, Locations, narrow, row_squares
from ..core.functional import Functional
from ..core.learn.basis import Basis, PodFactor
from ..core.learn.drift import NO_DRIFT, Drift
from ..core.learn.kriging import Kriging
from ..core.learn.statistics import Statistics
from ..core.model import Block, Factor, Modes, Prior, RecentResults, Value, times_root
from ..errors import Argument, ArgumentError
from ..preprocessing.chain import NO_PREPROCESSING, Preprocessing, Times
from .discrepancy import DiscrepancyModel
from .mode_priors import is_learnt, root_of
from .quantities import QuantityModel


@dataclass(frozen=True, eq=False)
class FieldModel(Value):
    """The field at all n locations, in the model's units.

    Attributes
    ----------
    mean, residual : (n,), and modes : Basis or PodFactor
        The field as it was estimated, which is the prior "decreasing".
    scale : float, and drift : Drift
        Its root mean square deviation, and how much wider later snapshots are.
    is_centred, are_functions : bool
        As in `Statistics`.
    n_snapshots : int
        Under the default basis, for a prior with an entry for each training snapshot.
    preprocessing : Preprocessing
        The steps from the user's values to the model's.
    extremes : (2, n), or None
        The least and the largest training value at each location.
    kriging : Kriging, or None
        What has carried the field from the stations to places without a record.
    quantities : QuantityModel, or None
        The quantities of interest.
    is_counted : (n,), or None
        Which locations' errors count where no weights are given, unless all do.
    is_complex : bool
        Whether the modes are pairs, as `data.complex_values.as_real_modes` makes them.
    discrepancy : DiscrepancyModel, or None
        What reality adds to the field of the snapshots.
    """

    mean: FloatArray
    modes: Basis | PodFactor
    residual: FloatArray
    scale: float
    drift: Drift = NO_DRIFT
    is_centred: bool = False
    are_functions: bool = False
    n_snapshots: int = 0
    preprocessing: Preprocessing = NO_PREPROCESSING
    extremes: FloatArray | None = None
    kriging: Kriging | None = None
    quantities: QuantityModel | None = None
    is_complex: bool = False
    is_counted: BoolArray | None = None
    discrepancy: DiscrepancyModel | None = None

    @classmethod
    def of(cls, statistics: Statistics, **setting: Any) -> "FieldModel":
        """The field at the stations, with no residual. `learnt_from` completes it."""
        return cls(
            statistics.mean,
            statistics.modes,
            np.zeros_like(statistics.mean),
            statistics.scale,
            is_centred=statistics.is_centred,
            are_functions=statistics.are_functions,
            **setting,
        )

    def learnt_from(self, statistics: Statistics, with_residual: bool) -> "FieldModel":
        """This field on the modes of some statistics, which may be fewer."""
        mean, modes = statistics.mean, statistics.modes
        residual = statistics.residual() if with_residual else np.zeros_like(mean)
        if kriging := self.kriging:
            vectors = kriging.matrix @ modes.basis.vectors
            modes = replace(modes.basis, vectors=vectors, is_orthonormal=False)
            mean = kriging.matrix @ mean
            residual = kriging.matrix**2 @ residual + kriging.variance
        return replace(
            self,
            mean=mean,
            modes=modes,
            residual=residual,
            drift=statistics.drift(),
            quantities=self.quantities and self.quantities.learnt_from(statistics),
        )

    def leading(self, count: int) -> "FieldModel":
        """The field cut off after its first modes: for placing, and for energies."""
        basis = self.basis
        sample_root = narrow(basis.sample_root[:count])
        return replace(
            self, modes=basis.leading(count, basis.root[:count], sample_root)
        )

    @property
    def basis(self) -> Basis:
        """The modes as the user sees them. The default's are worked out when asked."""
        return self.modes.basis

    @property
    def has_given_modes(self) -> bool:
        """Whether it came from ``fit_modes``."""
        return self.are_functions and self.is_centred

    @property
    def columns_per_mode(self) -> int:
        """How many of the basis's modes make one of the user's."""
        return 2 if self.is_complex else 1

    def root(self, mode_prior: typing.Prior) -> FloatArray:
        """The root of a prior of the modes: a matrix, or a diagonal as a vector."""
        if self.is_complex and np.ndim(mode_prior) == 1:
            mode_prior = np.repeat(mode_prior, 2)
        return root_of(mode_prior, self.basis, self.scale, self.n_snapshots)

    def prior(
        self,
        mode_prior: typing.Prior = "decreasing",
        *,
        shares_residual: bool = False,
        has_times: bool = True,
    ) -> Prior:
        """The prior, with the blocks that apply.

        Unless it ``shares_residual``, all that the modes miss is independent from place
        to place, which suits methods that learn or fit every column of G.
        """
        root = None if is_learnt(mode_prior) else self.root(mode_prior)
        kriging = self.kriging if shares_residual else None
        has_cycles = not has_times and self.preprocessing.timed is not None
        key = None if root is None else root.tobytes(), kriging, has_cycles

        def build() -> Prior:
            prior = self._on_modes(root)
            if kriging:
                prior = self._with_kriging(prior, kriging)
            if has_cycles:  # Over how long they stay is not known, so for good.
                cycles = Block(Factor(self.preprocessing.timed_factor()), lasting=1.0)
                prior = replace(prior, blocks=prior.blocks | {"cycles": cycles})
            return self.discrepancy.added_to(prior) if self.discrepancy else prior

        return self._priors(key, build)

    def _on_modes(self, root: FloatArray | None) -> Prior:
        """A user's own root gets no drift, and nor does the error of kriging."""
        if root is None:
            block = Block(self.modes, self.drift.widened(self.modes.rank))
        else:
            block = Block(Modes(self.basis.vectors, root, self.basis.is_orthonormal))
        prior = Prior(self.mean, {"modes": block}, self.residual, self.drift.outside)
        if kriging := self.kriging:
            prior = replace(
                prior,
                residual_drift=np.where(kriging.is_measured, self.drift.outside, 1),
                residual_lasting=_share(kriging.lasting, self.residual),
            )
        return replace(prior, is_centred=self.is_centred)

    def _with_kriging(self, prior: Prior, kriging: Kriging) -> Prior:
        """The prior, with the parts of its residual that places share as blocks."""
        of_stations, rest = kriging.shared(prior.residual)
        lasting, squares = _share(kriging.lasting, kriging.variance), kriging.factor**2
        blocks = {
            "stations": Block(Factor(of_stations), drift=self.drift.outside),
            "kriging": Block(
                Factor(kriging.factor),
                lasting=_share(lasting @ squares, squares.sum(axis=0)),
            ),
        }
        unshared = (kriging.variance - row_squares(kriging.factor)).clip(0)
        return replace(
            prior,
            blocks=prior.blocks | blocks,
            residual=rest,
            residual_lasting=_share(lasting * unshared, rest),
        )

    @cached_property
    def _priors(self) -> RecentResults[Prior]:
        return RecentResults(4)

    def takes(self, times: Times) -> bool:
        """Whether the prior can do without a block for what these times would tell.

        It warns of times of which the training data tells nothing.
        """
        timed = self.preprocessing.timed
        if not timed or (times is not None and not len(times)):
            return True
        if self.preprocessing.lacks(times):
            return False
        timed.warn_if_unseen(times)
        return True

    def in_training(self, statistics: Statistics, locations: Locations) -> FloatArray:
        """The rows (s, K) that turn `Statistics.history` into values at locations."""
        if self.kriging:
            rows = self.kriging.matrix[locations] @ statistics.modes.factor
        else:
            rows = statistics.modes.rows(locations)
        return rows / statistics.shrinkage

    def is_in_history(self, prior: Prior) -> BoolArray:
        """Whether `in_training` shows all that varies at each location of a prior."""
        is_whole = np.full(len(self.mean), "cycles" not in prior.blocks)
        return is_whole & self.kriging.is_measured if self.kriging else is_whole

    @cached_property
    def magnitude(self) -> float:
        """How large the training data's values are."""
        usual = np.abs(self.mean) + self.scale
        return float(np.abs(self.preprocessing.inverse(usual)).max())

    # Questions about the field.

    def sums(self, weights: csr_array) -> Functional:
        """Weights (k, n) on the user's values, as a functional of the model's.

        Under a transformation this holds only near the typical values.
        """
        chain, zero = self.preprocessing, np.zeros(len(self.mean))
        matrix = csr_array(weights * chain.to_user_scale(zero + 1))
        return replace(Functional.of(matrix), offset=weights @ chain.inverse(zero))

    def defined_quantities(self) -> QuantityModel:
        """The quantities, for someone who asks about them."""
        if self.quantities is None:
            raise ArgumentError(
                "This model has no quantities. Fit it with ",
                Argument("quantities"),
                '={"name": weights or a function}, or with ',
                Argument("parameters"),
                ".",
            )
        return self.quantities

    def quantities_under(self, prior: Prior) -> Functional:
        """The quantities: each sum as it is, and each other as a row appended to G."""
        quantities = self.defined_quantities()

        def build() -> Functional:
            found, columns = quantities.appended, prior.blocks["modes"].columns
            along = found.along
            if columns is not self.modes:  # The rows follow the basis, as a place does.
                along = along @ np.linalg.pinv(self.basis.root)
                along = times_root(along, columns.basis.root)
            units, mean = found.units[:, None], found.mean
            parts = {"modes": units * along, "cycles": units * found.timed}
            variance = found.units**2 * found.outside
            if response := self.discrepancy and self.discrepancy.response:
                parts["discrepancy"] = response.loadings
                mean, variance = mean + response.offset, variance + response.variance
            loadings = [
                parts.get(name, np.zeros((len(along), block.columns.rank)))
                for name, block in prior.blocks.items()
            ]
            sums = self.sums(quantities.weights)
            return replace(
                sums,
                noise=np.sqrt(variance),
                offset=sums.offset + mean,
                loadings=np.hstack(loadings),
                has_drift=~quantities.is_given,
            )

        return self._questions(prior, build)

    @cached_property
    def _questions(self) -> RecentResults[Functional]:
        return RecentResults(2)

    def known_at(
        self, times: Times, functional: Functional, appended: FloatArray | float = 0.0
    ) -> FloatArray | float:
        """What (m, k) the cycles add to functionals, if these times tell.

        ``appended`` (k, j) is what each regressor adds to their appended rows.
        """
        if (regressors := self.preprocessing.regressors(times)) is None:
            return 0.0
        by_regressor = functional.read(self.preprocessing.timed_factor().T)
        return regressors @ (by_regressor + np.transpose(appended))


def _share(part: FloatArray, whole: FloatArray) -> FloatArray:
    """The ratios, at most 1, and 0 where there is nothing to share."""
    return np.minimum(part / np.where(whole > 0, whole, np.inf), 1)
