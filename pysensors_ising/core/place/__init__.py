"""From the field model and its candidates to a ranking of sensors."""
