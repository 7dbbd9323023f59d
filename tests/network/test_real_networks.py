"""Networks for several variables, from the published files."""

import numpy as np
import pytest

from pysensors_ising import SSPOR, Probes, RiskGreedy
from pysensors_ising.readers import read_snapshots

pytestmark = pytest.mark.filterwarnings("ignore:X has gaps", "ignore:.*no position")


def errors(model, test, sensors=None):
    """Each variable's RMSE, over that of the training mean."""
    readings = model.observe(test, sensors, noisy=True, random_state=0)
    field = model.predict(readings, sensors=sensors, outliers="ignore")
    ratios = ((field - test) ** 2).mean() / ((model.mean_ - test) ** 2).mean()
    return np.sqrt(ratios).to_dataarray().to_series()


def at_random(model, test):
    rng = np.random.default_rng(0)
    draws = [rng.choice(model.all_sensors, 10, replace=False) for _ in range(10)]
    return sum(errors(model, test, sensors) for sensors in draws) / 10


def test_ten_masts_beat_random_sites_and_pressure_gauges_tell_the_wind(data_dir):
    storm = read_snapshots(sorted((data_dir / "storm").glob("*.cdf"))).snapshots
    train, test = storm.isel(timestep=slice(51)), storm.isel(timestep=slice(51, None))
    noise = {"u": 0.5, "v": 0.5, "t": 0.3, "p": 50}
    masts, for_pressure = (
        SSPOR(None, RiskGreedy(weights=weights), 10, noise=noise).fit(train)
        for weights in (None, {"p": 1})
    )
    ratios = errors(masts, test) / at_random(masts, test)
    assert ratios.mean() < 0.95
    assert ratios.max() < 1.02
    assert errors(masts, test).mean() < 1.05 * errors(for_pressure, test).mean()
    gauges = SSPOR(n_sensors=10, probes=Probes("p", noise=50)).fit(train)
    assert errors(gauges, test)[["u", "v"]].max() < 0.9


def test_ten_stations_of_brittany_beat_ten_at_random_in_the_last_week(data_dir):
    folder = data_dir / "molene"
    records = read_snapshots(folder / "readings.csv", stations=folder / "stations.csv")
    train, test = (records.snapshots.isel(time=t) for t in np.s_[:-168, -168:])
    model = SSPOR(n_sensors=10, noise={"t": 0.2, "u": 2, "ff": 0.3}).fit(train)
    assert train.sizes["station"] == 55
    assert (errors(model, test) < at_random(model, test)).all()
    assert errors(model, test).max() < 0.5
