"""Sensors that tell classes apart, and what names the class from their readings."""
