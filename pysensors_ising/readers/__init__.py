"""Snapshots from NumPy, MATLAB and NetCDF files."""

from .reading import Reading, read_snapshots

__all__ = ["Reading", "read_snapshots"]
