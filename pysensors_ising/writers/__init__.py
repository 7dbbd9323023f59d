"""Fields and their error bars as files: NetCDF, CSV, or a series for ParaView."""

from .fields import write_fields

__all__ = ["write_fields"]
