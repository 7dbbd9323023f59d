"""From the constructor's arguments and the training data to a `Fit`."""
