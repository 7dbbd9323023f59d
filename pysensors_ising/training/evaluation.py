"""The values of quantities in given fields: weighted sums, and the user's functions."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..core.arrays import FloatArray
from ..data.layout import Layout
from ..data.snapshot_coordinates import SnapshotCoordinates, labelled_with
from ..network.weights import sum_weights

# Weights (n,) on the locations, or a function of one snapshot in the user's form.
Definition = FloatArray | Callable[[Any], Any]


@dataclass(frozen=True, eq=False)
class Evaluation:
    """Some quantities by name, on a layout."""

    definitions: dict[Any, Definition]
    layout: Layout

    @classmethod
    def of(cls, given: Mapping[Any, Any], layout: Layout) -> "Evaluation":
        """With the weights checked."""
        definitions = {
            name: each
            if callable(each)
            else sum_weights(layout, each, f"quantities[{name!r}]")
            for name, each in given.items()
        }
        return cls(definitions, layout)

    def __call__(
        self, fields: FloatArray, coordinates: SnapshotCoordinates, subjects: list[str]
    ) -> FloatArray:
        """The values (b, k) of fields (b, n) in the user's units.

        ``subjects`` name those fields in an error.
        """
        values = np.empty((len(fields), len(self.definitions)))
        for k, (name, definition) in enumerate(self.definitions.items()):
            if callable(definition):
                for row, field in enumerate(fields):
                    snapshot = self.layout.restore(field.copy())  # It may change that.
                    snapshot = labelled_with(snapshot, coordinates, row)
                    values[row, k] = self._value(
                        name, definition, snapshot, subjects[row]
                    )
            else:
                values[:, k] = fields @ definition
        return values

    def _value(self, name: Any, function: Any, snapshot: Any, subject: str) -> float:
        start = f"The quantity {name!r}"
        try:
            found = function(snapshot)
        except Exception as error:
            raise ValueError(
                f"{start} failed on {subject} ({type(error).__name__}: {error})."
            ) from error
        number = (
            np.ma.filled(found, np.nan) if np.ma.is_masked(found) else np.asarray(found)
        )
        if number.size != 1 or number.dtype.kind not in "biuf":
            raise ValueError(
                f"{start} must give one real number, but gave {found!r:.60} for "
                f"{subject}."
            )
        if not np.isfinite(number).all():
            hint = (
                " Masked cells are NaN, so use np.nanmax and the like."
                if self.layout.n_masked
                else ""
            )
            raise ValueError(
                f"{start} is {number.item()} for {subject}, but must be finite.{hint}"
            )
        return float(number.item())
