"""The dense formulas of `oracles` give the error bars of a model without drift."""


def without_drift(model):
    if "reconstruction__drift" in model.get_params():
        model.set_params(reconstruction__drift=False)
    return model
