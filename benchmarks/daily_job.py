"""A daily job's time with and without ``--revise``, and the size of its state.

Run as ``python benchmarks/daily_job.py``. It needs the data set ``tmax``.
"""

import contextlib
import io
import os
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

from pysensors_ising.cli import main as command

DATA = Path(os.environ.get("PYSENSORS_ISING_DATA", "."))
DAYS, LATE = 500, 3


def seconds(*words):
    """How long the command takes, without the start of Python."""
    start, quiet = time.perf_counter(), io.StringIO()
    with contextlib.redirect_stdout(quiet), contextlib.redirect_stderr(quiet):
        if command(list(map(str, words))):
            raise RuntimeError(quiet.getvalue())
    return time.perf_counter() - start


def main(folder):
    table = pd.read_csv(DATA / "tmax" / "readings.csv", index_col=0)
    table[:-DAYS].to_csv(folder / "past.csv")
    seconds("place", folder / "past.csv", "--sensors", 20, "--filter", "-o", folder)
    jobs, rows = {"plain": (1, []), "revised": (LATE, ["--revise", LATE])}, []
    for day in range(len(table) - DAYS + LATE, len(table)):
        for name, (count, flags) in jobs.items():
            table[day - count : day].to_csv(now := folder / "now.csv")
            state = folder / f"{name}.npz"
            flags = [*flags, "--state", state, "-o", folder / "field.nc"]
            taken = seconds("reconstruct", folder / "model.npz", now, *flags)
            rows.append((name, taken, state.stat().st_size / 1e3))
    for name, own in pd.DataFrame(rows, columns=["job", "s", "kB"]).groupby("job"):
        sizes = ", ".join(f"{own.kB.iloc[k]:.1f}" for k in (9, 299, -1))
        print(
            f"{name}: {np.median(own.s):.3f} s; {sizes} kB after 10, 300, {len(own)} "
            "days"
        )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
