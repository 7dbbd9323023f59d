"""The sensors that could be placed, and the problem that they pose."""
