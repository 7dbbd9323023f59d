"""Snapshots from NetCDF, NumPy and MATLAB files, and from tables."""

from .reading import Reading, read_snapshots

__all__ = ["Reading", "read_snapshots"]
