"""The randomized decomposition against the exact one, in error and coverage.

Usage: python benchmarks/routes.py
"""

import numpy as np
import pandas as pd
from common import power_law_field, real_field, scale_of, show

from pysensors_ising import POD, SSPOR


def judged(X, solver, count):
    """On the last fifth, at a noise of a tenth of the scale."""
    train, test = np.split(X, [int(0.8 * len(X))])
    eta = 0.1 * scale_of(train)
    model = SSPOR(POD(solver=solver), n_sensors=count, noise=eta).fit(train)
    readings = np.random.default_rng(0).normal(test, eta)[:, model.selected_sensors]
    field, std = model.predict(readings, return_std=True, outliers="ignore")
    errors = np.abs(field - test)
    return np.array([np.sqrt(np.mean(errors**2)), np.mean(errors < 1.96 * std)])


if __name__ == "__main__":
    fields = {
        "air_ncep": real_field("air_ncep"),
        "6,000 x 12,000": power_law_field(7_500, 12_000),
        "20,000 x 2,000": power_law_field(25_000, 2_000),
    }
    rows = {
        (name, p): judged(X, "randomized", p) / judged(X, "exact", p)
        for name, X in fields.items()
        for p in (25, 100)
    }
    show("Randomized over exact", pd.DataFrame(rows, ["RMSE", "coverage"]).T, 4)
