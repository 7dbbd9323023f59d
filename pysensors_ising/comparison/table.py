"""The paper's comparison of placement methods, on any snapshots."""

from __future__ import annotations

import warnings
from collections.abc import Hashable, Mapping, Sequence
from itertools import chain, product
from typing import Any

import numpy as np
import pandas as pd
import pysensors

from ..errors import (
    ApproximationWarning,
    Argument,
    ArgumentError,
    IllConditionedWarning,
)
from ..optimizers import Constraints
from ..optimizers.constraints import checked_constraints
from ..progress import progress
from ..typing import Cycles, Seed, Snapshots
from ..validation import generator, magnitude, one_of, positive_integers
from .methods import Methods
from .split import Split

METHODS = ("random", "1-point", "2-point", "exact", "qr", "qr-lstsq", "risk")

MOST_MODES, SHARES = 100, (0.25, 0.5, 0.75, 1, 1.5, 2)


def benchmark(
    X: Snapshots,
    n_sensors: int | Sequence[int] | None = None,
    noise: float = 0.5,
    *,
    n_basis_modes: int | None = None,
    split: str = "random",
    methods: Sequence[str] = METHODS,
    models: Mapping[str, pysensors.SSPOR] | None = None,
    random_state: Seed = 0,
    snapshot_dim: Hashable | None = None,
    constraints: Constraints | None = None,
    cycles: Cycles | None = None,
) -> pd.DataFrame:
    """Compare methods on one 4:1 split, with the same noise draws for all.

    As in the paper, the training mean is first taken off all snapshots.

    Parameters
    ----------
    X : array-like of shape (n_snapshots, *grid), DataFrame or DataArray
        The snapshots, in memory. NaN marks what is missing.
    n_sensors : int or sequence of int, optional
        The counts to try. By default six, from a quarter to twice the modes.
    noise : float, default 0.5
        The sensors' noise, as a share of the training data's scale.
    n_basis_modes : int, optional
        The POD modes of the paper's methods. By default a third of the most that the
        training data has, up to 100.
    split : {"random", "time"}
        Test on a random fifth, or on the last one. A random fifth is not later than the
        rest, so no model widens its error bars for drift then.
    methods : sequence of str
        "random", "1-point", "2-point", "exact" and "qr" placement with the paper's
        reconstruction; "qr-lstsq" with least squares; and "risk", which is this
        package's default and chooses its own modes. Three can be added. "none" has
        no sensors, and gives the mean or its cycles. "kalman" has the sensors
        of "risk" and the filter, and needs ``split="time"``. "kernel" has those
        sensors and `KernelDecoder`, which uses the past only on that split.
    models : dict of name to SSPOR, optional
        More models, of this package or of PySensors. A copy of each is fitted for each
        count, and is told the true noise unless it has its own.
    random_state : int, default 0
        The seed of the split, the noise and the random placement.
    snapshot_dim : str, optional
        The dimension of a DataArray that counts the snapshots, if not time.
    constraints : Constraints, optional
        Where sensors may and must go, for every method. An optimizer in ``models`` gets
        them if it takes constraints and has none, and must otherwise keep to them.
    cycles : "auto" or list, optional
        As in `SSPOR`. Every method then gets the same anomalies, the scale is theirs,
        and "none" is the calendar alone.

    Returns
    -------
    DataFrame
        One row per ``method`` and ``n_sensors``. ``rmse`` and ``rmse_std`` are the mean
        and the spread of the test snapshots' errors, and ``relative_rmse`` is in units
        of the scale. ``energy`` is the sensors' exact energy under the paper's prior.
        ``z_rms`` and ``coverage`` judge the error bars, and should be 1 and 0.95. Then
        come ``fit_time`` in seconds, and the ``sensors``. ``attrs`` has the settings.

    Notes
    -----
    The paper's methods place on ``POD(n_basis_modes)``, under an isotropic prior of
    1000 times the scale. Under constraints, QR takes the best pivot that they allow at
    each step. Error bars are judged at the cells that vary in training.
    """
    rng = generator(random_state)
    data = Split.of(X, snapshot_dim, split, magnitude(noise, "noise"), rng, cycles)
    names = [methods] if isinstance(methods, str) else list(dict.fromkeys(methods))
    for name in names:
        one_of(name, "Each of methods", (*METHODS, "kalman", "kernel", "none"))
    models = _checked_models(models or {}, names)
    rank = n_basis_modes
    if rank is None:
        rank = max(1, min(MOST_MODES, min(data.train.shape) // 3))
    fits = Methods(
        data, rank, int(rng.integers(2**32)), constraints, "qr-lstsq" in names
    )
    reference = fits.on_modes.model
    rank, layout = fits.rank, data.layout
    rules = checked_constraints(constraints).rules(layout)
    counts = _counts(n_sensors, rank, rules)

    entries = chain(
        *(fits.built_in(name, counts) for name in names),
        *(fits.given(model, counts) for model in models.values()),
    )
    landscape, rows = reference.landscape(fits.prior), []
    for name, count in progress(
        list(product([*names, *models], counts)), "Benchmarking"
    ):
        with warnings.catch_warnings():  # The table shows what that costs.
            warnings.simplefilter("ignore", IllConditionedWarning)
            warnings.simplefilter("ignore", ApproximationWarning)
            entry = next(entries)
        sensors = entry.sensors
        if name in models and not rules.are_met_by(layout.location_of[sensors]):
            raise ValueError(
                f"The {count} sensors of models[{name!r}] break the constraints. "
                "Give it an optimizer that takes them, such as IsingGreedy()."
            )
        rows.append(
            {
                "method": name,
                "n_sensors": count,
                **data.judge(entry.model, sensors),
                "energy": landscape.energy(sensors) if len(sensors) else 0.0,
                "fit_time": entry.seconds,
                "sensors": tuple(sensors.tolist()),
            }
        )
    table = pd.DataFrame(rows)
    table.attrs = {
        "n_basis_modes": rank,
        "scale": data.scale,
        "noise": data.noise,
        "n_train": len(data.train),
        "n_test": len(data.test),
        "n_locations": len(layout.valid),
    }
    if data.cycles:
        table.attrs["cycles"] = data.cycles
    return table


def _counts(given: Any, rank: int, rules: Any) -> list[int]:
    """The counts that were given, or the usual ones as far as the rules allow."""
    if given is None:
        usual = [round(rank * share) for share in SHARES]
        fewest = max(len(rules.required) + sum(q.at_least for q in rules.quotas), 1)
        most = max(rules.room_for(max(usual)), fewest)
        given = np.unique(np.clip(usual, fewest, most)).tolist()
    counts = positive_integers(given, "n_sensors")
    if max(counts) > len(rules.allowed):
        raise ArgumentError(
            Argument("n_sensors", max(counts)),
            f", but only {len(rules.allowed):,} locations hold data.",
        )
    return counts


def _checked_models(models: Any, built_in: Sequence[str]) -> dict[str, Any]:
    if not isinstance(models, Mapping):
        raise ArgumentError(
            Argument("models"), ' must be a dict, such as {"mine": SSPOR(...)}.'
        )
    if not models and not built_in:
        raise ValueError("There is nothing to compare: methods and models are empty.")
    for name, model in models.items():
        if name in built_in:
            raise ValueError(f"{name!r} names a built-in method. Rename your model.")
        if not isinstance(model, pysensors.SSPOR):
            raise ValueError(f"models[{name!r}] must be an SSPOR, not {model!r:.60}.")
    return dict(models)
