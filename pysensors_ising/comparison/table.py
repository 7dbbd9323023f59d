"""The paper's comparison of placement methods, on any snapshots."""

from __future__ import annotations

import copy
import warnings
from collections.abc import Hashable, Mapping, Sequence
from itertools import chain, product, repeat
from typing import Any

import numpy as np
import pandas as pd
import pysensors
from pysensors.optimizers import QR

from ..basis import POD
from ..core.notices import IllConditionedWarning
from ..core.progress import progress
from ..inputs.checks import generator, magnitude, one_of, positive_integers
from ..optimizers import Constraints, IsingGreedy, RandomPlacement
from ..optimizers.constraints import checked_constraints
from ..reconstruction import Kalman, LeastSquares, RegularizedBayes
from ..sspor import SSPOR
from ..typing import Seed, Snapshots
from .pivoting import ConstrainedQR
from .trial import Trial

METHODS = ("random", "1-point", "2-point", "exact", "qr", "qr-lstsq", "risk")

# The paper places under an isotropic prior this many times the data's scale.
PLACEMENT_PRIOR = 1e3
MOST_MODES, SHARES = 100, (0.25, 0.5, 0.75, 1, 1.5, 2)

NO_SENSORS = object()  # Stands for the model of the method "none".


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
        package's default and chooses its own modes. Two can be added. "none" has no
        sensors, and gives the training mean at every count. "kalman" has the sensors of
        "risk" and the filter, and needs ``split="time"``.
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

    Returns
    -------
    DataFrame
        One row per ``method`` and ``n_sensors``. ``rmse`` and ``rmse_std`` are the mean
        and the spread of the test snapshots' errors, and ``relative_rmse`` is in units
        of the scale. ``energy`` is the sensors' exact energy under the paper's prior.
        ``z_rms`` and ``coverage`` judge the error bars, and should be 1 and 0.95. Then
        come ``fit_time`` in seconds, and the ``sensors``. ``attrs`` has the settings.
    """
    rng = generator(random_state)
    trial = Trial.of(X, snapshot_dim, split, magnitude(noise, "noise"), rng)
    layout = trial.training.layout
    n = len(layout.valid)
    rank = n_basis_modes
    if rank is None:
        rank = max(1, min(MOST_MODES, min(trial.train.shape) // 3))
    reference = next(trial.fitted(_method("1-point", rank, trial.scale, 0), [1]))[0]
    rank = reference.basis_matrix_.shape[1]
    rules = checked_constraints(constraints).rules(layout)
    if n_sensors is None:
        fewest = max(len(rules.required) + sum(q.at_least for q in rules.quotas), 1)
        usual = [round(rank * share) for share in SHARES]
        n_sensors = np.unique(
            np.clip(usual, fewest, max(rules.allowed.sum(), 1))
        ).tolist()
    counts = positive_integers(n_sensors, "n_sensors")
    if max(counts) > n:
        raise ValueError(
            f"n_sensors={max(counts)}, but only {n:,} locations hold data."
        )

    seed, landscape = int(rng.integers(2**32)), reference.landscape()
    names = [methods] if isinstance(methods, str) else methods
    entrants = {
        name: _method(name, rank, trial.scale, seed, constraints) for name in names
    }
    entrants |= _checked(models or {}, entrants)
    fits = chain.from_iterable(
        trial.fitted(_constrained(model, constraints), counts, seed)
        if model is not NO_SENSORS
        else repeat(next(trial.fitted(SSPOR(POD()), [1])), len(counts))
        for model in entrants.values()
    )
    rows = []
    for name, count in progress(list(product(entrants, counts)), "Benchmarking"):
        with warnings.catch_warnings():  # The table shows what that costs.
            warnings.simplefilter("ignore", IllConditionedWarning)
            model, seconds = next(fits)
        if entrants[name] is NO_SENSORS:
            sensors, scores, energy = np.empty(0, np.intp), trial.unread(model), 0.0
        else:
            sensors, scores = trial.judged(model)
            energy = landscape.energy(sensors)
            if constraints and not rules.are_met_by(layout.location_of[sensors]):
                raise ValueError(
                    f"The {count} sensors of models[{name!r}] break the constraints. "
                    "Give it an optimizer that takes them, such as IsingGreedy()."
                )
        rows.append(
            {"method": name, "n_sensors": count, **scores}
            | {"energy": energy, "fit_time": seconds}
            | {"sensors": tuple(sensors.tolist())}
        )
    table = pd.DataFrame(rows)
    table.attrs = {
        "n_basis_modes": rank,
        "scale": trial.scale,
        "noise": trial.noise,
        "n_train": len(trial.train),
        "n_test": len(trial.test),
        "n_locations": n,
    }
    return table


def _method(
    name: str,
    rank: int,
    scale: float,
    seed: int,
    constraints: Constraints | None = None,
) -> Any:
    one_of(name, "Each of methods", (*METHODS, "kalman", "none"))
    pivoting = QR() if constraints is None else ConstrainedQR(constraints)
    if name == "none":
        return NO_SENSORS
    if name == "risk":
        return SSPOR(POD())
    if name == "kalman":
        return SSPOR(POD(), reconstruction=Kalman())
    if name == "qr-lstsq":
        return SSPOR(POD(rank), pivoting, reconstruction=LeastSquares())
    prior = PLACEMENT_PRIOR * scale
    optimizer = {
        "random": RandomPlacement(random_state=seed),
        "1-point": IsingGreedy(prior=prior, energy="one_point"),
        "2-point": IsingGreedy(prior=prior, energy="two_point"),
        "exact": IsingGreedy(prior=prior, energy="exact"),
        "qr": pivoting,
    }[name]
    return SSPOR(POD(rank), optimizer, reconstruction=RegularizedBayes(residual=False))


def _constrained(model: Any, constraints: Constraints | None) -> Any:
    """A copy whose optimizer has the constraints, if it takes some and has none."""
    if constraints is None or getattr(model.optimizer, "constraints", 0) is not None:
        return model
    model = copy.copy(model)
    model.optimizer = copy.copy(model.optimizer)
    model.optimizer.constraints = constraints
    return model


def _checked(models: Any, built_in: Mapping[str, SSPOR]) -> dict[str, Any]:
    if not isinstance(models, Mapping):
        raise ValueError('models must be a dict, such as {"mine": SSPOR(...)}.')
    if not models and not built_in:
        raise ValueError("There is nothing to compare: methods and models are empty.")
    for name, model in models.items():
        if name in built_in:
            raise ValueError(f"{name!r} names a built-in method. Rename your model.")
        if not isinstance(model, pysensors.SSPOR):
            raise ValueError(f"models[{name!r}] must be an SSPOR, not {model!r:.60}.")
    return dict(models)
