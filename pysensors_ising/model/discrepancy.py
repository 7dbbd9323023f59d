"""How reality may differ from the snapshots, in the model's units."""

from dataclasses import dataclass, replace

import numpy as np

from ..core.arrays import FloatArray, IntArray
from ..core.learn.matern import Matern
from ..core.model import Block, Factor, Prior, Value
from ..data.layout import Layout
from ..errors import Advice, Argument, ArgumentError
from ..space import geometry
from ..space.unmeasured import parts_of


@dataclass(frozen=True, eq=False)
class Response:
    """What a discrepancy adds to k quantities, in the units of their regression.

    That is ``offset`` (k,), ``loadings`` (k, K) on the columns of its factor, and the
    ``variance`` (k,) of what differs from one state of the field to another.
    """

    offset: FloatArray
    loadings: FloatArray
    variance: FloatArray


@dataclass(frozen=True, eq=False)
class DiscrepancyModel(Value):
    """A field that never changes: ``mean`` (n,) + ``factor`` (n, K) c + a rest.

    The rest is independent from place to place, with the variance ``missed`` (n,).
    Before any log, the field had the deviation ``std`` (n,) and this ``length``: as the
    user has stated them, if it ``is_stated``.
    """

    mean: FloatArray
    factor: FloatArray
    missed: FloatArray
    std: FloatArray
    length: float
    is_stated: bool = True
    response: Response | None = None

    @classmethod
    def stated(cls, field: Matern) -> "DiscrepancyModel":
        """Before any log."""
        return cls(np.zeros(len(field.std)), *field.factor(), field.std, field.length)

    def added_to(self, prior: Prior) -> Prior:
        """The prior of reality, for that of the snapshots."""
        if not self.std.any():
            return prior
        residual = prior.residual + self.missed
        own = prior.residual / np.where(residual > 0, residual, np.inf)
        blocks: dict[str, Block] = {}
        if self.factor.size:
            blocks["discrepancy"] = Block(Factor(self.factor), lasting=1.0)
        return replace(
            prior,
            mean=prior.mean + self.mean,
            blocks=prior.blocks | blocks,
            residual=residual,
            residual_drift=1 + own * (prior.residual_drift - 1),
            residual_lasting=1 + own * (prior.residual_lasting - 1),
        )


def unit_field(layout: Layout, asker: str) -> tuple[Matern, IntArray]:
    """A field of deviation 1 on the data's own coordinates, as long as their extent.

    With it comes the variable (n,) of each location.
    """
    parts = [_positions(part) for part, _ in parts_of(layout)]
    variables = np.repeat(np.arange(len(parts)), [len(part) for part in parts])
    width = max(part.shape[1] for part in parts)
    points = np.vstack([np.pad(p, [(0, 0), (0, width - p.shape[1])]) for p in parts])
    is_known = np.isfinite(points).all(axis=1)
    extent = max(
        (
            float(np.linalg.norm(np.ptp(points[is_known & (variables == k)], axis=0)))
            for k in np.unique(variables[is_known])
        ),
        default=0,
    )
    if not extent:
        raise ArgumentError(
            Argument(asker),
            " needs to know where the locations are, and the data has no coordinates "
            "that tell. ",
            Advice(
                "coordinates",
                "Fit on a DataArray with x, y and z, or latitude and longitude.",
            ),
        )
    groups = np.where(is_known, variables, -1)
    points[~is_known] = 0
    return Matern(points, groups, np.ones(len(points)), extent), variables


def _positions(layout: Layout) -> FloatArray:
    """Where (n, d) one variable's locations are, with NaN if that is not known."""
    known = geometry.described(layout)
    if not (axes := geometry.own_axes(layout, known)):
        return np.full((len(layout.valid), 1), np.nan)
    points = geometry.in_space(known[axes].iloc[layout.valid], "The data")
    return points.astype(np.float64)
