"""A fit: the road from snapshots to sensors, and the frozen value at its end."""
