"""The front door: `SSPOR`, wired together from the floors below."""

from .estimator import SSPOR, load

__all__ = ["SSPOR", "load"]
