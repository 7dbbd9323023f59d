"""Kinds of sensor: what each reads, where it may go, its noise and its price."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field, fields

from numpy.typing import ArrayLike

from .network import probes
from .typing import Matrix, PerCell, Places


@dataclass(frozen=True, eq=False, repr=False)
class Probes:
    """One kind of sensor, and where it may go.

    With ``SSPOR(probes=...)``, sensor indices count the candidates, kind after kind,
    and ``sensor_table()`` says what each is. Two that read the same variable at the
    same place exclude each other.

    Parameters
    ----------
    reads : str or list of str, optional
        The variables that one sensor reads, by default all. At a place where some hold
        no data, it reads the others. A vector's name means all its components.
    at : indices, labels, mask or table of coordinates, optional
        Where one may go, by default every cell. A point of a table may lie off the
        grid, and is read by linear interpolation from the cells that hold data. Between
        scattered stations, the error of that counts as more noise.
    noise : float, dict by variable, or array of shape (n_places,), optional
        The standard deviation of a reading, in the variable's units. By default the
        model's.
    price : float or array of shape (n_places,), default 1
        What one costs, in the units of the model's ``budget``. Like ``noise``, it may
        be a Series under the places' labels, or a labelled map.
    name : str, optional
        The ``kind`` in ``sensor_table()``.

    Examples
    --------
    >>> harbours = {"lat": [48.38, 47.73], "lon": [-4.49, -3.37]}
    >>> mast = Probes(["u", "v", "t"], harbours, noise=0.1, price=4000, name="mast")
    """

    reads: Hashable | Sequence[Hashable] | None = None
    at: Places | None = None
    noise: PerCell | None = field(default=None, kw_only=True)
    price: ArrayLike = field(default=1.0, kw_only=True)
    name: str | None = field(default=None, kw_only=True)

    @classmethod
    def from_matrix(
        cls,
        matrix: Matrix,
        groups: ArrayLike | None = None,
        *,
        noise: ArrayLike | None = None,
        price: ArrayLike = 1.0,
        name: str | None = None,
    ) -> Probes:
        """Sensors that take any linear readings, such as footprints or line integrals.

        Parameters
        ----------
        matrix : dense or sparse matrix of shape (n_readings, n_cells)
            Each row weighs the cells, which are flattened in C order, masked ones
            included, one variable after another. Masked cells must have no weight.
            The columns of a DataFrame go by their labels.
        groups : array of shape (n_readings,), optional
            Rows with one value make one sensor, and sensors are numbered in the order
            in which their values first occur. By default each row is a sensor.
        noise : float or array of shape (n_readings,), optional
            The standard deviation of a reading, in its units. By default the model's.
        price : float or array of shape (n_sensors,), default 1
            What one costs, in the units of the model's ``budget``.
        name : str, optional
            The ``kind`` in ``sensor_table()``.

        Returns
        -------
        Probes
            One kind of sensor.
        """
        rows: Matrix = probes.Footprints.of(matrix, groups)
        return cls(at=rows, noise=noise, price=price, name=name)

    def __repr__(self) -> str:
        given = ((f.name, getattr(self, f.name)) for f in fields(self))
        shown = (
            f"{key}={value!r}" if len(repr(value)) < 40 else f"{key}=..."
            for key, value in given
            if value is not None
        )
        return f"Probes({', '.join(shown)})"
