"""``pysensors-ising place``: from records to a plan and its report."""
