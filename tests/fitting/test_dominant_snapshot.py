"""One diverged run among the training snapshots."""

import numpy as np
import pandas as pd
import pytest
from support.fields import slow_field

from pysensors_ising import SSPOR, Kalman, RegularizedBayes


@pytest.mark.filterwarnings("ignore:X has gaps")
@pytest.mark.parametrize("rule", [RegularizedBayes(), Kalman()])
@pytest.mark.parametrize("size", [1e3, 1e12])
def test_a_diverged_run_is_named(rule, size):
    runs = pd.DataFrame(slow_field(80, 200), range(100, 180))
    runs.loc[102] = np.nan
    runs.loc[107] = np.random.default_rng(0).normal(0, size, 200)
    with pytest.warns(UserWarning, match="Snapshot 107 alone has"):
        SSPOR(n_sensors=4, noise=0.1, reconstruction=rule).fit(runs)
