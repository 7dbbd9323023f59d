"""A field model on the user's grid, and what priors and noises mean there."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
from scipy.linalg import null_space

from ..core.arrays import BoolArray, FloatArray, Rows, Sensors, narrow, row_squares
from ..core.learn.drift import NO_DRIFT, Drift
from ..core.learn.kriging import Kriging
from ..core.learn.quantities import UnreadLocations
from ..core.model import Candidates, FieldModel, Value
from ..core.place.rules import Budget, Rules
from ..core.place.sensing import SensingVectors
from ..data.layout import Layout
from ..data.variables import VariableLabels
from ..errors import Argument, ArgumentError
from ..preprocessing.chain import NO_PREPROCESSING, Preprocessing
from ..space.geometry import areas
from ..typing import PerCell, Prior
from ..validation import one_of, real_array
from .candidates import Network, noise_at_locations

# Energies need some noise. Where there is none, they take this share of the scale.
ENERGY_NOISE = 0.01


@dataclass(frozen=True, eq=False)
class Problem(Value):
    """All that an optimizer or a reconstruction knows.

    Attributes
    ----------
    layout : Layout, and preprocessing : Preprocessing
        The cells of the field, and the steps from the user's values to the model's.
    network : Network, and budget : float or None
        The candidates, and the most that their prices may sum to.
    learnt : FieldModel
        The field as it was estimated, which is the prior "decreasing".
    prior : Prior
        The reconstruction's prior, under which `field` is.
    sample_root : (r, K) or (r,)
        The root of the coefficients' sample covariance: "decreasing" in the energies.
    lengths : (r,)
        The root mean square of ``X @ modes``: PySensors' "singular values".
    scale : float
        The root mean square deviation of the field.
    drift : Drift
        How much wider later snapshots are than ``learnt``.
    extremes : (2, n), or None
        The least and the largest training value at each location.
    n_snapshots : int, and snapshot_coefficients : (N, r) or None
        Under the default basis, for a prior with an entry for each training snapshot.
    are_functions : bool
        Whether the modes are basis functions, with no sample behind them.
    quantities : UnreadLocations or None, and quantity_names : list
        The quantities of interest, as more rows of the field.
    quantity_chain : Preprocessing
        The steps from their own units to those rows'.
    kriging : Kriging, or None
        What has carried ``learnt`` from the stations to places without a record.
    whole : Problem, or None
        The problem on all the modes, if this one has only the leading ones.
    """

    layout: Layout
    network: Network
    learnt: FieldModel
    prior: Prior
    sample_root: FloatArray
    lengths: FloatArray
    scale: float
    preprocessing: Preprocessing = NO_PREPROCESSING
    budget: float | None = None
    drift: Drift = NO_DRIFT
    extremes: FloatArray | None = None
    n_snapshots: int = 0
    snapshot_coefficients: FloatArray | None = None
    are_functions: bool = False
    quantities: UnreadLocations | None = None
    quantity_names: Sequence[Hashable] = ()
    quantity_chain: Preprocessing = NO_PREPROCESSING
    kriging: Kriging | None = None
    whole: "Problem | None" = None

    #: Energies come out this many times as large as the paper's.
    energy_multiple: ClassVar[int] = 1

    @property
    def sites(self) -> Layout:
        """The candidates, as the user numbers and names them."""
        return self.network.sites

    @property
    def candidates(self) -> Candidates:
        """Their readings."""
        return self.network.candidates

    @property
    def n_modes(self) -> int:
        """The number of modes in use."""
        return len(self.lengths)

    @cached_property
    def field(self) -> FieldModel:
        """The model under which errors are expected."""
        return self.under(self.prior)

    @cached_property
    def correlated_field(self) -> FieldModel:
        """That model, with the residual that kriged places share as further modes."""
        return self.correlated(self.field)

    def correlated(self, field: FieldModel) -> FieldModel:
        """The same for the field under any prior."""
        return self.kriging.with_shared_residual(field) if self.kriging else field

    @cached_property
    def magnitude(self) -> float:
        """How large the training data's values are."""
        usual = np.abs(self.learnt.mean) + self.scale
        return float(np.abs(self.preprocessing.inverse(usual)).max())

    def variance_left_to_residual(self) -> FloatArray:
        """The covariance (r, r) of the coefficients that `field` counts as residual.

        The default basis has a mode for the mean's direction, which is no signal. New
        snapshots vary along it as the training data did, or at least as the residual.
        """
        field, sample_root = self.field, self.sample_root
        if field is not self.learnt or field.root.shape[-1] == sample_root.shape[-1]:
            return np.zeros((self.n_modes, self.n_modes))
        directions = null_space(field.root.T)
        in_sample = row_squares(directions.T @ sample_root)
        of_residual = field.residual @ (field.modes @ directions) ** 2
        return directions * np.maximum(in_sample, of_residual) @ directions.T

    def leading(self, count: int | None) -> "Problem":
        """The problem on its first modes, or all for None: for placing and energies."""
        if count is None or count == self.n_modes:
            return self
        learnt, unread = self.learnt, self.quantities
        return replace(
            self,
            learnt=replace(
                learnt, modes=learnt.modes[:, :count], root=learnt.root[:count]
            ),
            sample_root=narrow(self.sample_root[:count]),
            lengths=self.lengths[:count],
            quantities=unread and replace(unread, modes=unread.modes[:, :count]),
            whole=self,
        )

    def under(self, prior: Prior) -> FieldModel:
        """The field with another prior."""
        if isinstance(prior, str) and prior == "decreasing":
            return self.learnt
        return replace(self.learnt, root=self.root(prior))

    def with_drift(
        self, truth: FieldModel, is_learnt: bool, n_fixed: int = 0
    ) -> FieldModel:
        """A field as wide as later data, but for the last ``n_fixed`` columns of G.

        A user's own prior keeps its root.
        """
        along = np.ones(count := truth.root.shape[-1])
        if is_learnt:
            along[: count - n_fixed] = self.drift.widened(count - n_fixed)
        residual = truth.residual * self.drift.outside
        return replace(truth, root=truth.root * np.sqrt(along), residual=residual)

    def with_drift_at_stations(
        self, truth: FieldModel, is_learnt: bool, n_fixed: int
    ) -> FieldModel:
        """`with_drift` for the whole field, where kriging errs as much at any time."""
        widened = self.with_drift(truth, is_learnt, n_fixed)
        if not self.kriging:
            return widened
        is_measured, root = self.kriging.is_measured, widened.root.copy()
        if n_fixed:  # Some of those columns are the residuals of single stations.
            is_residual = np.count_nonzero(truth.modes[is_measured, -n_fixed:], 0) == 1
            root[..., -n_fixed:] *= np.where(is_residual, self.drift.outside**0.5, 1)
        residual = np.where(is_measured, widened.residual, truth.residual)
        return replace(widened, root=root, residual=residual)

    def root(self, prior: Prior) -> FloatArray:
        """The root of a prior's covariance: a matrix, or a diagonal as a vector."""
        modes, r = self.learnt.modes, self.n_modes
        if isinstance(prior, str):
            one_of(prior, "prior", ("decreasing", "isotropic"))
            if prior == "decreasing":
                return self.sample_root
            return np.full(r, self.scale * np.sqrt(len(modes)) / np.linalg.norm(modes))
        root = real_array(prior, "prior").astype(np.float64)
        if root.shape not in ((), (r,)) and self.whole:
            return self.whole.root(prior)[:r]
        if root.shape not in ((), (r,), (self.n_snapshots or r,)):
            raise ArgumentError(
                Argument("prior"),
                f" has shape {root.shape}, but the basis has {r} modes. Pass one "
                "standard deviation per mode, or one for all.",
            )
        if not (np.isfinite(root).all() and root.min() >= 0 and root.max() > 0):
            raise ArgumentError(
                Argument("prior"),
                " is a standard deviation: it must be finite, not negative and not "
                f"all zero, but ranges from {root.min()} to {root.max()}.",
            )
        if root.shape in ((), (r,)):
            return np.full(r, root)
        return self._root_by_snapshot(root)

    def _root_by_snapshot(self, deviations: FloatArray) -> FloatArray:
        """The root for a field that is a sum of the snapshots, with these deviations.

        That is what a prior means under PySensors' default basis.
        """
        if self.snapshot_coefficients is not None:
            return narrow(self.snapshot_coefficients.T * deviations)
        if np.ptp(deviations):
            raise ArgumentError(
                Argument("prior"),
                f" has an entry for each of the {self.n_snapshots:,} snapshots, and "
                "this model has not kept them. Pass basis=Identity() to weigh each.",
            )
        return deviations[0] * np.sqrt(self.n_snapshots) * self.lengths

    def with_noise(self, noise: PerCell | None) -> Candidates:
        """The candidates with this noise, or with their own for None."""
        if noise is None:
            return self.candidates
        return self.network.with_noise(noise_at_locations(self.layout, noise))

    def with_positive_noise(self, noise: PerCell | None) -> Candidates:
        """The candidates with this noise, and with a small one where that is zero."""
        candidates = self.with_noise(noise)
        if (eta := candidates.noise).all():
            return candidates
        small = eta[eta > 0].min(initial=ENERGY_NOISE * self.scale)
        return replace(candidates, noise=np.where(eta > 0, eta, small))

    def sensing_vectors(self, prior: Prior, noise: PerCell | None) -> SensingVectors:
        """The vectors that define the energies."""
        candidates = self.with_positive_noise(noise)
        return SensingVectors.of(self.learnt.modes, self.root(prior), candidates)

    def weights(self, weights: Any) -> FloatArray:
        """Each location's share of the mean squared error."""
        layout, labels = self.layout, self.layout.labels
        weights = 1 if weights is None else weights
        if isinstance(labels, VariableLabels):
            if isinstance(weights, str):
                weights = dict.fromkeys(labels.parts, weights)
            if isinstance(weights, dict):
                labels.check_known(weights, "weights")
                weights = {k: _sized(labels.parts[k], w) for k, w in weights.items()}
            shares = labels.values(layout, weights, "weights", absent=0)
        else:
            shares = layout.values(_sized(layout, weights), "weights")
        if not shares.any():
            raise ArgumentError(
                Argument("weights"), " are zero at every location that holds data."
            )
        return shares / shares.sum()

    def unconstrained(self) -> Rules:
        """The rules that forbid no candidate."""
        return self.limited(Rules.none(len(self.candidates), self.sites.n_masked))

    def limited(self, rules: Rules) -> Rules:
        """The rules with the budget, and with sensors that exclude each other."""
        network, reading_ids = self.network, self.candidates.reading_ids()
        for sensor in rules.required if reading_ids is not None else ():
            clash = np.intersect1d(
                replace(rules, reading_ids=reading_ids).conflicts(sensor),
                rules.required,
            )
            if len(clash) > 1:
                raise ValueError(
                    f"The required sensors {clash.tolist()} read the same variable at "
                    "the same place. Require only one of them."
                )
        if self.budget is None:
            return replace(rules, reading_ids=reading_ids)
        count = len(rules.allowed)
        prices = np.ones(count) if network.prices is None else network.prices.copy()
        prices[rules.required] = 0  # They are installed already.
        kinds = np.zeros(count, np.intp) if network.kinds is None else network.kinds
        return replace(
            rules, reading_ids=reading_ids, budget=Budget(self.budget, prices, kinds)
        )

    def has_record(self, rows: Rows) -> BoolArray:
        """Whether the training data held each of these readings, and no estimate."""
        guessed = self.candidates.read(1.0 * ~self.layout.is_measured)[rows]
        errors = self.network.interpolation_error
        return (guessed == 0) & (True if errors is None else errors[rows] == 0)

    def indices(self, sensors: Sensors) -> Sensors:
        """Candidates as the user numbers them."""
        return self.sites.valid[sensors]


def _sized(grid: Layout, weights: Any) -> Any:
    if isinstance(weights, str):
        one_of(weights, "A word for weights", ["area"])
        shares = areas(grid)
        return shares / shares.mean()
    return weights
