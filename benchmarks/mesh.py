"""A 3-D mesh of 200,000 points, from VTK files to a plan and back, by the command.

Usage: python benchmarks/mesh.py [--side POINTS] [--snapshots N] [--keep FOLDER]
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
import pyvista as pv
from common import show


def channel(side):
    """Hexahedra in a box, without those of a ball."""
    axes = np.linspace(0, 2, 2 * side), *[np.linspace(0, 1, side)] * 2
    grid = pv.RectilinearGrid(*axes).cast_to_unstructured_grid()
    apart = np.linalg.norm(grid.cell_centers().points - 0.5, axis=1)
    grid = grid.extract_cells(apart > 0.18)
    grid.clear_data()
    return grid


def write_snapshots(grid, count, folder):
    """Waves that pass through, the short ones fainter. Returns the last snapshots."""
    rng = np.random.default_rng(0)
    waves = rng.normal(0, 4, (40, 3))
    shapes = (
        np.exp(1j * waves @ grid.points.T) / (1 + np.sum(waves**2, axis=1))[:, None]
    )
    phases = np.cumsum(rng.normal(0.5, 0.4, (count + 20, 40)), axis=0)
    fields = (np.exp(1j * phases) @ shapes).real.astype(np.float32)
    for k, field in enumerate(fields[:count]):
        grid["p"] = field
        grid.save(folder / f"run_{k}.vtu")
    return fields[count:]


def measured(*words):
    """The command's time and its peak of resident memory, as Linux counts it."""
    start = time.perf_counter()
    process = subprocess.Popen(
        [sys.executable, "-m", "pysensors_ising", *map(str, words)]
    )
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"{words[0]} failed.")
    return {"seconds": time.perf_counter() - start, "GB": usage.ru_maxrss / 1e6}


def main(side, count, folder):
    (runs := folder / "runs").mkdir(parents=True)
    grid, plan = channel(side), folder / "plan"
    later = write_snapshots(grid, count, runs)
    place = "place", runs, "--sensors", 20, "--on-boundary"
    rows = {
        "place": measured(*place, "-o", plan),
        "with a discrepancy": measured(
            *place, "--discrepancy", 0.1, 0.7, "-o", folder / "twin"
        ),
    }
    sensors = pd.read_csv(plan / "sensors.csv").sensor
    readings = pd.DataFrame(later[:, sensors], columns=sensors)
    readings.rename_axis("time").to_csv(folder / "readings.csv")
    files = plan / "model.npz", folder / "readings.csv", "-o", folder / "field.pvd"
    rows["reconstruct"] = measured("reconstruct", *files)
    found = [pv.read(file) for file in sorted(folder.glob("field_*.vtu"))]
    errors = np.abs([each["p"] for each in found] - later)
    covered = np.mean(errors < 1.96 * np.array([each["p_std"] for each in found]))
    share = np.sqrt(np.mean(errors**2) / np.mean(later**2))
    show(f"{grid.n_points:,} points and {count} files", pd.DataFrame(rows).T, 1)
    print(f"Error: {share:.2f} of that with no sensors. Covered: {covered:.1%}.")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--side", type=int, default=47)
    parser.add_argument("--snapshots", type=int, default=100)
    parser.add_argument("--keep", type=Path, help="work in this folder, and leave it")
    given = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        main(given.side, given.snapshots, given.keep or Path(scratch))
