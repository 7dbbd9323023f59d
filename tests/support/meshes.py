"""Small meshes with fields on them, as files."""

from pathlib import Path

import numpy as np
import pyvista as pv

from .fields import slow_field


def block_with_a_hole(shape=(7, 6, 5)):
    """Hexahedra of unequal widths, without those of a solid body inside."""
    axes = [np.linspace(0, 1, count) ** 1.5 for count in shape]
    grid = pv.RectilinearGrid(*axes).cast_to_unstructured_grid()
    at = np.array(
        np.unravel_index(range(grid.n_cells), [max(k - 1, 1) for k in shape], "F")
    )
    is_solid = np.isin(at[0], [2, 3]) & (at[1] == 2) & (at[2] == min(1, at[2].max()))
    grid = grid.extract_cells(~is_solid)
    grid.clear_data()
    return grid


def linear_fields(points, count=30):
    """Snapshots that are linear in the position, so interpolation is exact."""
    return slow_field(count, 4) @ np.column_stack([points, np.ones(len(points))]).T


def write_files(grid, arrays, folder="runs", suffix=".vtu"):
    """``arrays`` maps a name to (snapshots, n) or (snapshots, n, 3)."""
    Path(folder).mkdir(exist_ok=True)
    files = []
    for k in range(len(next(iter(arrays.values())))):
        one = grid.copy()
        for name, values in arrays.items():
            one[name] = values[k]
        one.save(file := Path(folder, f"run_{k}{suffix}"))
        files.append(file)
    return files


def write_series(files, times, name="series.pvd"):
    rows = (
        f'<DataSet timestep="{t}" file="{f}"/>'
        for f, t in zip(files, times, strict=True)
    )
    Path(name).write_text(
        f"<VTKFile><Collection>{''.join(rows)}</Collection></VTKFile>"
    )
    return name


def box(*sizes, origin=(0, 0, 0), spacing=1.0):
    """Unit cells: a square of them for two sizes, and a cube for three."""
    dimensions = [size + 1 for size in [*sizes, 0][:3]]
    grid = pv.ImageData(dimensions=dimensions, origin=origin, spacing=[spacing] * 3)
    return grid.cast_to_unstructured_grid()


def wave(positions, step):
    """A value at each position (n, 3), which differs from step to step."""
    return np.sin(np.asarray(positions, float) @ [0.7, 0.3, 0.2] + step)


def with_wave(grid, step, location="cell"):
    grid = grid.copy()
    if location == "cell":
        grid.cell_data["p"] = wave(grid.cell_centers().points, step)
    else:
        grid.point_data["p"] = wave(grid.points, step)
    return grid


def positions(field):
    return np.column_stack([field[axis] for axis in "xyz"])


def write_parallel(pieces, path):
    """A .pvtu file of the cells' "p", with its pieces beside it."""
    path, rows = Path(path), []
    for k, piece in enumerate(pieces):
        piece.save(file := path.with_name(f"{path.stem}_{k}.vtu"))
        rows.append(f'<Piece Source="{file.name}"/>')
    ghosts = "vtkGhostType" in pieces[0].cell_data
    path.write_text(
        '<VTKFile type="PUnstructuredGrid"><PUnstructuredGrid GhostLevel="1">'
        '<PCellData><PDataArray type="Float64" Name="p"/>'
        + ghosts
        * '<PDataArray type="UInt8" Name="vtkGhostType"/>'
        + f'</PCellData><PPoints><PDataArray type="Float{8 * piece.points.itemsize}" '
        f'NumberOfComponents="3"/></PPoints>{"".join(rows)}'
        "</PUnstructuredGrid></VTKFile>"
    )
