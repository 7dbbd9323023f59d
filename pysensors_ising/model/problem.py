"""What an optimizer is given: a field, and the candidates that can read it."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from .. import typing
from ..core.arrays import FloatArray, Sensors
from ..core.functional import Candidates, Functional
from ..core.model import Prior, Value
from ..core.place.rules import Budget, Rules
from ..core.place.sensing import SensingVectors
from ..data.layout import Layout
from ..network.candidates import Network, noise_at_locations
from ..network.weights import error_shares
from ..typing import PerCell
from .field import FieldModel

# Energies need some noise. Where there is none, they take this share of the scale.
ENERGY_NOISE = 0.01


@dataclass(frozen=True, eq=False)
class Problem(Value):
    """All that an optimizer knows.

    Attributes
    ----------
    layout : Layout, and field : FieldModel
        The user's cells, and what was learnt of their values.
    network : Network, and budget : float or None
        The candidates, and the most that their prices may sum to.
    mode_prior : Prior
        The reconstruction's argument ``prior``.
    whole : Problem, or None
        The problem on all the modes, if this one has only the leading ones.
    """

    layout: Layout
    field: FieldModel
    network: Network
    budget: float | None = None
    mode_prior: typing.Prior = "decreasing"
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
        return self.field.modes.count

    @cached_property
    def prior(self) -> Prior:
        """The prior under which sensors are placed."""
        return self.field.prior(self.mode_prior, shares_residual=True)

    @property
    def quantities(self) -> Functional:
        """The field's quantities, under that prior."""
        return self.field.quantities_under(self.prior)

    def leading(self, count: int | None) -> "Problem":
        """The problem on its first modes, or all for None: for placing and energies."""
        if count is None or count == self.n_modes:
            return self
        return replace(self, field=self.field.leading(count), whole=self)

    def root(self, prior: typing.Prior) -> FloatArray:
        """The root of a prior's covariance: a matrix, or a diagonal as a vector."""
        if self.whole and np.shape(prior) not in ((), (self.n_modes,)):
            return self.whole.root(prior)[: self.n_modes]
        return self.field.root(prior)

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
        small = eta[eta > 0].min(initial=ENERGY_NOISE * self.field.scale)
        return replace(candidates, noise=np.where(eta > 0, eta, small))

    def sensing_vectors(
        self, prior: typing.Prior, noise: PerCell | None
    ) -> SensingVectors:
        """The vectors that define the energies."""
        candidates = self.with_positive_noise(noise)
        return SensingVectors.of(self.field.basis.vectors, self.root(prior), candidates)

    def weights(self, weights: Any) -> FloatArray:
        """Each location's share of the mean squared error."""
        shares, is_counted = error_shares(self.layout, weights), self.field.is_counted
        if weights is None and is_counted is not None:
            return is_counted / is_counted.sum()
        return shares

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

    def indices(self, sensors: Sensors) -> Sensors:
        """Candidates as the user numbers them."""
        return self.sites.valid[sensors]
