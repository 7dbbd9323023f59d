"""The rules that turn readings into a field, and what they give when fitted."""

from .base import Reconstruction
from .kalman import Kalman
from .kernel import KernelDecoder
from .linear import LeastSquares, RegularizedBayes

__all__ = [
    "Kalman",
    "KernelDecoder",
    "LeastSquares",
    "Reconstruction",
    "RegularizedBayes",
]
