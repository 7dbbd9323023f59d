"""Sensor placement, reconstruction and error bars for PySensors."""

__version__ = "0.1.0"
