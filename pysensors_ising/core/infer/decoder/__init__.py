"""Kernel ridge regression on top of the linear estimate, chosen by validation."""
