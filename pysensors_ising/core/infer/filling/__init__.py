"""Filling the gaps of a record from all of its values, earlier and later."""
