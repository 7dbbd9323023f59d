"""Law 6 for files: records that are written and read in any layout stay the same."""

from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from support.meshes import box
from support.scenarios import N_STATIONS, law, scenarios

from pysensors_ising.readers import read_snapshots
from pysensors_ising.writers import write_fields


def as_wide(table, folder):
    write_fields(table, folder / "a.csv")
    return (
        read_snapshots(folder, layout="wide")
        .snapshots.to_pandas()
        .reindex(columns=table.columns)
    )


def as_loggers(table, folder):
    for k, name in enumerate(table):
        record = table[name].rename("level").rename_axis("time")
        record.shift(k, pd.Timedelta(minutes=1)).to_csv(folder / f"{k}.csv")
    return read_snapshots(folder, layout="loggers").snapshots


def as_points(table, folder):
    points = pd.DataFrame(table.T.to_numpy()).add_prefix("level @ t=")
    points.assign(x=range(N_STATIONS), y=0.5).to_csv(folder / "a.csv", index=False)
    return read_snapshots(folder).snapshots


def as_meshes(table, folder):
    """Each snapshot has its cells in another order, and hides its gaps."""
    cells, runs = box(N_STATIONS, 1).separate_cells(), []
    corners = cells.cell_connectivity.reshape(-1, 4)
    for k, values in enumerate(table.to_numpy()):
        order = np.roll(np.arange(N_STATIONS), k)
        run = type(cells)({cells.celltypes[0]: corners[order]}, cells.points)
        run.cell_data["level"] = np.nan_to_num(values[order])
        run.cell_data["vtkGhostType"] = 32 * np.isnan(values[order]).astype(np.uint8)
        runs.append(run)
    return read_snapshots(runs).snapshots


@law(
    scenarios(container=["DataFrame"]),
    st.sampled_from([as_wide, as_loggers, as_points, as_meshes]),
)
def test_ragged_skewed_and_short_records_in_any_layout(scenario, through):
    table = scenario.records["t"][-40:]
    with TemporaryDirectory() as folder:
        assert_allclose(through(table, Path(folder)), table)
