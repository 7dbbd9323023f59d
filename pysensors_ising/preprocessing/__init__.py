"""Invertible steps between the user's values and those of the Gaussian model."""
