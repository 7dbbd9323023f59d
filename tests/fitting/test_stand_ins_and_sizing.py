"""Stand-ins and the count that is needed keep to what the placement had to."""

import numpy as np
import pytest
from pysensors.optimizers import CCQR, GQR
from sklearn.datasets import load_digits

from pysensors_ising import SSPOR, Constraints, IsingGreedy

DIGITS = load_digits()
LEFT = np.arange(64) % 8 < 4


@pytest.mark.parametrize("optimizer", [GQR(), CCQR(1000.0 * LEFT)], ids=["gqr", "ccqr"])
def test_a_stand_in_keeps_out_of_what_a_stock_optimizer_avoids(optimizer):
    banned = {
        "idx_constrained": np.flatnonzero(LEFT),
        "n_sensors": 8,
        "n_const_sensors": 0,
        "constraint_option": "max_n",
        "all_sensors": np.arange(64),
    }
    model = SSPOR(optimizer=optimizer, n_sensors=8, noise=1.0)
    model.fit(DIGITS.data, **(banned if isinstance(optimizer, GQR) else {}))
    assert not LEFT[model.selected_sensors].any()
    assert not LEFT[model.failure_table()["stand_in_sensor"]].any()
    assert not LEFT[model.replacements(model.selected_sensors[0], 20)].any()


@pytest.mark.slow
def test_a_count_that_fits_only_if_packed_anew_is_found():
    rows, columns = np.indices((8, 8))
    points = np.stack([rows, columns], -1)
    rules = Constraints(None, [36], None, 1.4, points, allowed=columns >= 3)
    model = SSPOR(optimizer=IsingGreedy(constraints=rules), n_sensors=20, noise=1.0)
    error = model.fit(DIGITS.images).expected_error([20])[0]
    model.set_n_sensors(8)
    assert model.sensors_needed(error) == 20
    with pytest.raises(ValueError, match=r"No count up to 20 .* min_distance=1\.4"):
        model.sensors_needed(error / 2)


def test_a_failed_change_of_count_leaves_the_optimizer_as_it_was():
    model = SSPOR(n_sensors=4, noise=1.0).fit(DIGITS.data[:300])
    model.calibrate(DIGITS.data[300:400])
    with pytest.raises(UserWarning, match="calibration"):  # Warnings are errors here.
        model.set_n_sensors(6)
    assert list(model.optimizer_.get_sensors()) == list(model.selected_sensors)
    assert len(model.selected_sensors) == 4
