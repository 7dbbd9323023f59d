"""Training data, from a matrix to centred snapshots without gaps."""
