"""The model without drift, whose error bars the dense formulas of `oracles` give."""

import pysensors_ising


def without_drift(model):
    if "reconstruction__drift" in model.get_params():
        model.set_params(reconstruction__drift=False)
    return model


def SSPOR(*arguments, **keywords):
    return without_drift(pysensors_ising.SSPOR(*arguments, **keywords))
