"""Fields with their error bars, as NetCDF, as tables or on a mesh."""

from pathlib import Path

import pandas as pd
import xarray as xr

from ..data.matrix import layout_like
from ..readers.tabular.exports import write_csv
from ..space.mesh import Mesh
from ..space.place_table import names_of
from .mesh_files import write_series
from .outputs import write_netcdf
from .sources import bounds_of, fields_and_stds


def check_suffix(output: Path) -> None:
    """Refuse a format that cannot be written."""
    if output.suffix.lower() not in (".nc", ".csv", ".pvd"):
        raise ValueError(
            f"-o must end in .nc or .csv, or .pvd for a mesh, but is {output}."
        )


def write_fields(
    result: xr.Dataset, names: list[str], mesh: Mesh | None, path: Path
) -> None:
    """The variables with these names, in the format that the suffix says."""
    if path.suffix.lower() == ".csv":
        _write_tables(result, names, path)
    elif path.suffix.lower() == ".pvd" and mesh:
        write_series(mesh, result, names, path)
    else:
        write_netcdf(result, path)


def _write_tables(result: xr.Dataset, names: list[str], path: Path) -> None:
    """Tables of one shape: a row for each time, and a column for each location."""
    fields, bounds = fields_and_stds(result, names), bounds_of(result, names)
    parts = {name: [*fields[name], *bounds[name]] for name in names}
    for k, end in enumerate(["", "_std", "_lower", "_upper"][: len(parts[names[0]])]):
        tables, file = [], path.with_stem(path.stem + end)
        for name in names:
            values = parts[name][k]
            layout = layout_like(values[0])
            table = pd.DataFrame(values.to_numpy().reshape(len(values), -1))
            table = table.dropna(axis=1, how="all")
            labels = names_of(layout.table(table.columns.to_numpy()))
            tables.append(
                table.set_axis(
                    f"{name}:" + labels if len(names) > 1 else labels, axis=1
                )
            )
        times = pd.Series(values.get_index(values.dims[0]), name="time")
        write_csv(pd.concat([times, *tables], axis=1), file)
