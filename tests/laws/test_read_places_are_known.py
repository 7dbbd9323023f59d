"""Law 2. A place that is read is known at least as well as its reading."""

import numpy as np
from support.fields import rms
from support.scenarios import law, scenarios

# Least squares fits the modes to all readings together, and keeps none of them.
WEIGHING = ["bayes", "isotropic", "filter", "smoother", "kernel"]


@law(scenarios(reconstruction=WEIGHING, has_probes=[False], has_unmeasured=[False]))
def test_its_error_is_within_the_noise_at_low_values_and_at_high(scenario):
    model = scenario.fit()
    readings = scenario.readings(model)
    field = model.predict(readings, outliers="ignore")
    truth = np.asarray(model.observe(scenario.fields_at(scenario.times[2])))
    units = np.resize(list(scenario.units.values()), truth.shape[1])
    errors = (np.asarray(model.observe(field)) - truth) / units
    levels = np.asarray(readings) / units

    low, high = np.nanquantile(levels, [0.2, 0.9])
    for part in levels <= low, levels >= high, np.isfinite(levels):
        assert rms(errors[part]) <= 1.3 * scenario.noise + 1e-3
