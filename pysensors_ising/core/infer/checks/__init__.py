"""Checks on readings: wild ones, stuck sensors, shifted ones, and a failing model."""
