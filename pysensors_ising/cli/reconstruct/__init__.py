"""``pysensors-ising reconstruct``: from readings to fields."""
