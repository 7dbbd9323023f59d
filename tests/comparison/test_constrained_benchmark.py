"""Constraints reach every method of a benchmark, on the user's own grid."""

import numpy as np
import pandas as pd
import pysensors
import pytest
from numpy.testing import assert_allclose
from pysensors.basis import SVD
from sklearn.datasets import load_digits

from pysensors_ising import Constraints, IsingGreedy, benchmark

DIGITS = load_digits().data[:400]


def test_constraints_that_exclude_nothing_leave_qr_as_it_is():
    free, bound = (
        benchmark(DIGITS, [5, 20], methods=["qr", "qr-lstsq"], constraints=each)
        for each in (None, Constraints())
    )
    assert list(free["sensors"]) == list(bound["sensors"])
    assert_allclose(free["rmse"], bound["rmse"])


@pytest.mark.parametrize("labelled", [False, True])
def test_a_stock_model_gets_the_constraints_on_the_right_cells(labelled):
    def sensors(data, **rules):
        model = pysensors.SSPOR(SVD(10, random_state=0), IsingGreedy(energy="exact"))
        table = benchmark(
            data, 3, methods=[], models={"m": model}, constraints=Constraints(**rules)
        )
        return table["sensors"][0]

    data = np.where(np.arange(64) < 4, np.nan, DIGITS)
    data = pd.DataFrame(data).add_prefix("s") if labelled else data
    name = "s{}".format if labelled else int
    free = sensors(data)
    assert sensors(data, forbidden=[name(free[0] - 4)]) == free
    assert free[0] not in sensors(data, forbidden=[name(free[0])])
    assert sensors(data, required=[name(20)])[0] == 20


def test_the_usual_counts_stop_where_no_more_sensors_fit():
    points = np.indices((8, 8)).reshape(2, -1).T
    rules = Constraints(min_distance=2, coordinates=points)
    table = benchmark(DIGITS, methods=["risk"], constraints=rules)
    assert list(table["n_sensors"]) == [5, 10, 16]
