"""Small models that between them use every basis, optimizer and reconstruction.

None has an answer that rounding decides, such as a tie or a clean reading beyond the
rank, so the answers are the same on every build of the numerical libraries.
"""

import warnings
from functools import cache

import numpy as np
import pandas as pd
import pysensors
import xarray as xr
from pysensors.basis import SVD, Custom, Identity, RandomProjection
from pysensors.optimizers import CCQR, GQR, QR, TPGR

from pysensors_ising import (
    POD,
    SSPOR,
    Constraints,
    Exhaustive,
    IsingGreedy,
    LeastSquares,
    RandomPlacement,
    RegularizedBayes,
    RiskGreedy,
)

from . import FOLDER

N_LOCATIONS, GRID = 24, (4, 6)
ROW, COLUMN = np.indices(GRID)
LAND = (ROW == 0) & (COLUMN < 3)
NOISE = 0.1 + 0.3 * (np.arange(N_LOCATIONS) * 7 % 24) / 24
WEIGHTS = 0.5 + (np.arange(N_LOCATIONS) * 5 % 24) / 12
COSTS = (np.arange(N_LOCATIONS) * 11 % 24) / 24
PRIOR = np.array([4.0, 3.0, 2.5, 1.0, 0.5])
RULES = Constraints(
    forbidden=COLUMN == 3,
    required=[14],
    quotas=[(ROW == 3, 2, 3), (COLUMN == 0, None, 1)],
    min_distance=1.2,
    coordinates=np.stack([ROW, COLUMN], axis=-1),
)


@cache
def _inputs():
    with np.load(FOLDER / "inputs.npz") as arrays:
        return dict(arrays)


def stored(name):
    """An input array. The fields have a scale of about 1."""
    return _inputs()[name].astype(float)


def snapshots(form, part="train"):
    """The snapshots to "train" on, to "calibrate" on or to "test" on, in some form."""
    rows = {"train": slice(60 if form == "tall" else 18), "calibrate": slice(60, 84)}
    X = stored("field")[rows.get(part, slice(84, None))]
    if form == "gaps" and part == "train":
        X.flat[5::23] = np.nan
    if form == "repeats" and part == "train":
        X[[7, 15]] = X[2]
    if form == "frame":
        days = pd.date_range("2020-01-01", periods=len(X), name="day")
        names = pd.Index([f"site {i}" for i in range(N_LOCATIONS)], name="site")
        return pd.DataFrame(X, days, names)
    if form in ("masked", "xarray"):
        X = np.where(LAND, np.nan, X.reshape(-1, *GRID))
    if form == "xarray":
        axes = {"time": np.arange(len(X)), "lat": ROW[:, 0] * 2.5, "lon": COLUMN[0] - 3}
        return xr.DataArray(X, axes, list(axes), name="heat", attrs={"units": "K"})
    return X.reshape(-1, *GRID) if form == "grid" else X


def svd(rank=5):
    return SVD(rank, algorithm="arpack", random_state=0)


def case(basis=None, optimizer=None, n_sensors=4, form="wide", then=None, **keywords):
    """A form of the data, and a function that fits a new model to it."""
    noise = keywords.pop("noise", 0.2)
    reconstruction = keywords.pop("reconstruction", None)

    def fitted(prepare=lambda model: model):
        model = SSPOR(
            basis, optimizer, n_sensors, reconstruction=reconstruction, noise=noise
        )
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", UserWarning)
            model = prepare(model).fit(snapshots(form), seed=3, **keywords)
            if then:
                then(model, snapshots(form, "calibrate"))
        return model

    return form, fitted


def calibrate(model, X):
    model.calibrate(X)


def narrow(model, X):
    model.update_n_basis_modes(4)


REGION = {"idx_constrained": np.arange(8), "n_sensors": 4, "n_const_sensors": 2}

MODELS = {
    "default": case(),
    "clean": case(noise=None, n_sensors=3),
    "tall": case(form="tall", n_sensors=7),
    "tall-clean": case(POD(6), form="tall", noise=None),
    "noise-per-location": case(POD(5), noise=NOISE),
    "share": case(POD(0.9)),
    "gavish-donoho": case(POD("gavish_donoho"), form="tall"),
    "repeats": case(form="repeats"),
    "gaps": case(form="gaps"),
    "masked": case(form="masked", noise=NOISE.reshape(GRID)),
    "frame": case(POD(5), form="frame"),
    "xarray": case(form="xarray"),
    "calibrated": case(then=calibrate),
    "calibrated-xarray": case(POD(5), form="xarray", then=calibrate),
    "narrowed": case(POD(7), then=narrow),
    "every-location": case(POD(5), n_sensors=None),
    "svd-risk": case(svd(), RiskGreedy(4, 0.3), None, noise=None),
    "identity-qr": case(Identity(6), QR()),
    "projection": case(RandomProjection(5, random_state=0), IsingGreedy()),
    "custom": case(Custom(np.cos(np.outer(np.arange(24) + 0.3, PRIOR)), 5)),
    "one-point": case(POD(5), IsingGreedy(energy="one_point", prior=2.0)),
    "two-point": case(POD(5), IsingGreedy(prior="decreasing"), 7, noise=1.0),
    "exact": case(POD(5), IsingGreedy(None, PRIOR, 0.5, energy="exact"), 7),
    "ising-swap": case(POD(5), IsingGreedy(refine="swap", sensor_costs=COSTS)),
    "ising-anneal": case(
        POD(5), IsingGreedy(energy="exact", refine="anneal", random_state=1)
    ),
    "risk-weights": case(None, RiskGreedy(weights=WEIGHTS, sensor_costs=COSTS / 20)),
    "risk-swap": case(None, RiskGreedy(refine="swap")),
    "risk-anneal": case(POD(5), RiskGreedy(refine="anneal", random_state=1)),
    "risk-constraints": case(None, RiskGreedy(constraints=RULES), form="masked"),
    "ising-constraints": case(POD(5), IsingGreedy(constraints=RULES), form="grid"),
    "ising-keywords": case(POD(5), IsingGreedy(), constraint_option="max_n", **REGION),
    "random": case(POD(5), RandomPlacement(random_state=2)),
    "exhaustive": case(POD(5), Exhaustive(3), 3),
    "qr-least-squares": case(svd(), QR(), 5, reconstruction=LeastSquares()),
    "ccqr": case(POD(5), CCQR(sensor_costs=COSTS / 4)),
    "gqr": case(
        POD(5), GQR(), constraint_option="exact_n", all_sensors=np.arange(24), **REGION
    ),
    "tpgr": case(svd(), TPGR(4, "decreasing", 0.2)),
    "no-residual": case(POD(5), reconstruction=RegularizedBayes(residual=False)),
    "isotropic-prior": case(POD(5), reconstruction=RegularizedBayes("isotropic")),
    "vector-prior": case(POD(5), reconstruction=RegularizedBayes(PRIOR)),
}

# Release 0.2.0 placed these on all the modes of the default basis, which was wrong.
# Their files keep the sensors, the landscapes and the error curves that they had.
ON_ALL_MODES = {
    "automatic-two-point": case(None, IsingGreedy(), 3, form="tall"),
    "automatic-qr": case(None, QR(), 3, form="tall"),
}


def in_stock(optimizer, basis, n_sensors, data="field"):
    def fitted():
        X = stored(data)[:18]
        model = pysensors.SSPOR(basis(), optimizer(), n_sensors)
        return model.fit(X - X.mean(axis=0), seed=3)

    return fitted


def large(optimizer):
    """Enough locations for the greedy search to work on a shortlist."""
    return lambda: SSPOR(POD(6), optimizer, 12, noise=0.5).fit(stored("large"))


PLACEMENTS = {
    "stock-two-point": in_stock(lambda: IsingGreedy(7, "decreasing", 0.2), svd, 7),
    "stock-all-ranked": in_stock(lambda: IsingGreedy(energy="exact"), svd, 4),
    "stock-risk": in_stock(lambda: RiskGreedy(4, 0.2), lambda: POD(5), 4),
    "stock-constraints": in_stock(
        lambda: RiskGreedy(4, constraints=Constraints([3, 9], [14])), svd, 4
    ),
    "stock-random": in_stock(lambda: RandomPlacement(4, random_state=2), svd, 4),
    "stock-exhaustive": in_stock(lambda: Exhaustive(3), svd, 3),
    "stock-large": in_stock(lambda: IsingGreedy(12, noise=0.5), svd, 12, "large"),
    "large-two-point": large(IsingGreedy()),
    "large-exact": large(IsingGreedy(energy="exact")),
    "large-risk": large(RiskGreedy()),
}
