"""Why there? The paper's energies, for any optimizer."""

from typing import Any

from ..landscape import Landscape
from .base import Base


class Energies(Base):
    """The energy landscape. A ``prior`` or ``noise`` of None is the placement's.

    That is the optimizer's own if it has one, and otherwise the model's.
    """

    def landscape(self, prior: Any = None, noise: Any = None) -> Landscape:
        """The 1-point and 2-point terms, and the energy of any set of sensors."""
        fit = self._fit
        model, optimizer = fit.model, fit.placer.optimizer
        if prior is None:
            prior = fit.placer.prior
        if noise is None:
            noise = getattr(optimizer, "noise", None)
        vectors = model.sensing_vectors(prior, noise)
        return Landscape(fit.layout, vectors, model.root(prior), fit.sensors())

    def energy(
        self,
        sensors: Any = None,
        order: int | str = "exact",
        prior: Any = None,
        noise: Any = None,
    ) -> float:
        """The energy of a set without the constant E_b: exact, or up to an order."""
        return self.landscape(prior, noise).energy(sensors, order)

    def one_pt_energy_landscape(
        self, prior: Any = "decreasing", noise: Any = None
    ) -> Any:
        """h at each location."""
        return self.landscape(prior, noise).h

    def two_pt_energy_landscape(
        self, selected_sensors: Any, prior: Any = "decreasing", noise: Any = None
    ) -> Any:
        """The sum of J with these sensors at each location, and NaN at their own."""
        return self.landscape(prior, noise).crosstalk(selected_sensors)
