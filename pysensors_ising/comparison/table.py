"""The paper's comparison of placement methods, on any snapshots."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from itertools import chain, product
from typing import Any

import pandas as pd
import pysensors
from pysensors.optimizers import QR

from ..basis import POD
from ..core.progress import progress
from ..inputs.checks import generator, magnitude, one_of, positive_integers
from ..optimizers import IsingGreedy, RandomPlacement
from ..reconstruction import Kalman, LeastSquares, RegularizedBayes
from ..sspor import SSPOR
from ..typing import Seed, Snapshots
from .trial import Trial

METHODS = ("random", "1-point", "2-point", "exact", "qr", "qr-lstsq", "risk")

# The paper places under an isotropic prior this many times the data's scale.
PLACEMENT_PRIOR = 1e3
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
        package's default and chooses its own modes. With ``split="time"``, "kalman" can
        be added: the same sensors, with the filter.
    models : dict of name to SSPOR, optional
        More models, of this package or of PySensors. A copy of each is fitted for each
        count, and is told the true noise unless it has its own.
    random_state : int, default 0
        The seed of the split, the noise and the random placement.
    snapshot_dim : str, optional
        As for `SSPOR.fit`.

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
    n = len(trial.training.layout.valid)
    rank = n_basis_modes
    if rank is None:
        rank = max(1, min(MOST_MODES, min(trial.train.shape) // 3))
    reference = next(trial.fitted(_method("1-point", rank, trial.scale, 0), [1]))[0]
    rank = reference.basis_matrix_.shape[1]
    if n_sensors is None:
        n_sensors = sorted({min(max(round(rank * share), 1), n) for share in SHARES})
    counts = positive_integers(n_sensors, "n_sensors")
    if max(counts) > n:
        raise ValueError(
            f"n_sensors={max(counts)}, but only {n:,} locations hold data."
        )

    seed, landscape = int(rng.integers(2**32)), reference.landscape()
    names = [methods] if isinstance(methods, str) else methods
    entrants = {name: _method(name, rank, trial.scale, seed) for name in names}
    entrants |= _checked(models or {}, entrants)
    rows = []
    fits = chain.from_iterable(
        trial.fitted(each, counts, seed) for each in entrants.values()
    )
    for name, count in progress(list(product(entrants, counts)), "Benchmarking"):
        model, seconds = next(fits)
        sensors, scores = trial.judged(model)
        rows.append(
            {"method": name, "n_sensors": count, **scores}
            | {"energy": landscape.energy(sensors), "fit_time": seconds}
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


def _method(name: str, rank: int, scale: float, seed: int) -> SSPOR:
    one_of(name, "Each of methods", (*METHODS, "kalman"))
    if name == "risk":
        return SSPOR()
    if name == "kalman":
        return SSPOR(reconstruction=Kalman())
    if name == "qr-lstsq":
        return SSPOR(POD(rank), QR(), reconstruction=LeastSquares())
    prior = PLACEMENT_PRIOR * scale
    optimizer = {
        "random": RandomPlacement(random_state=seed),
        "1-point": IsingGreedy(prior=prior, energy="one_point"),
        "2-point": IsingGreedy(prior=prior, energy="two_point"),
        "exact": IsingGreedy(prior=prior, energy="exact"),
        "qr": QR(),
    }[name]
    return SSPOR(POD(rank), optimizer, reconstruction=RegularizedBayes(residual=False))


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
