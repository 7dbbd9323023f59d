"""`benchmark`: placement methods side by side."""

from .table import METHODS, benchmark

__all__ = ["METHODS", "benchmark"]
