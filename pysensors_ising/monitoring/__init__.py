"""A network in operation: the checks on its readings, and a tracker's state."""
