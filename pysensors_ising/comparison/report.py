"""A benchmark's table as text for a terminal, and as files."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ..data.matrix import as_matrix

LEGEND = """\
qr is PySensors' placement, and 2-point is the paper's. They, random, 1-point and exact
use the paper's regularized reconstruction; qr-lstsq uses least squares. risk is this
package's default, which chooses its own modes. none has no sensors, and gives the
training mean or its cycles. 95% cover is the share of true values inside the 95%
intervals, and the last two columns are means over the sensor counts."""
FILTER = "\nkalman has the sensors of risk, and uses their earlier readings too."


def summary(table: pd.DataFrame) -> str:
    """The error with one row per method and one column per count, the lowest marked."""
    table = table.drop_duplicates(["method", "n_sensors"])
    errors = table.pivot(index="method", columns="n_sensors", values="relative_rmse")
    errors = errors.loc[table["method"].unique()]
    marks = np.where(errors == errors.min(), "*", " ")
    shown = errors.map("{:.3f}".format) + marks
    shown.columns = pd.Index([f"p={count} " for count in errors.columns])
    means = table.groupby("method")[["coverage", "fit_time"]].mean()
    shown["95% cover"] = means["coverage"].map("{:.0%}".format)
    shown["fit (s)"] = means["fit_time"].map("{:.3f}".format)
    settings = (
        "{n_train:,} training and {n_test:,} test snapshots of {n_locations:,} "
        "locations; scale {scale:.4g}, noise {noise:.4g}, {n_basis_modes} modes."
    ).format(**table.attrs)
    if cycles := table.attrs.get("cycles"):
        settings += (
            f"\nCycles: {', '.join(map(str, cycles))}. Every method gets the "
            "anomalies, the scale is theirs, and none is the calendar."
        )
    heading = "Test RMSE over the scale, with p sensors (* lowest):"
    body = shown.rename_axis(None).to_string()
    legend = LEGEND + FILTER if "kalman" in errors.index else LEGEND
    return f"{settings}\n\n{heading}\n{body}\n\n{legend}"


def write(table: pd.DataFrame, snapshots: Any, folder: Path) -> list[str]:
    """Write the table, the sensors and a figure. The snapshots run along axis 0."""
    from matplotlib.figure import Figure

    from ..plotting import risk_curves
    from ..writers.tables import write_csv

    names = ["benchmark.csv", "sensors.csv", "error.png"]
    is_unread = table["method"] == "none"
    placed = table[~is_unread].assign(rmse_no_sensors=table["rmse"][is_unread].mean())
    write_csv(placed.drop(columns="sensors"), folder / names[0])

    layout = as_matrix(snapshots, getattr(snapshots, "dims", [None])[0]).layout
    chosen = placed[["method", "n_sensors", "sensors"]].explode("sensors")
    cells = chosen.pop("sensors").to_numpy(dtype=np.intp)
    chosen["rank"] = chosen.groupby(level=0).cumcount() + 1
    chosen = pd.concat([chosen.reset_index(drop=True), layout.table(cells)], axis=1)
    write_csv(chosen, folder / names[1])

    figure = Figure(figsize=(7, 4.5), layout="constrained")
    risk_curves(table, ax=figure.subplots())
    figure.savefig(folder / names[2], dpi=150)
    return names
