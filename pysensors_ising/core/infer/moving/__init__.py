"""Readings from anywhere, with another H at each step."""
