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


def write_foam_case(folder, shape, pressures, velocities):
    """A 2-D case of unit cubes, one cell thick, at the times 0, 0.5, 1 and so on."""
    nx, ny = shape

    def write(name, kind, body):
        path = Path(folder, name)
        path.parent.mkdir(parents=True, exist_ok=True)
        head = f"version 2.0; format ascii; class {kind}; object {path.name};"
        path.write_text(f"FoamFile\n{{\n{head}\n}}\n{body}\n")

    def listing(items, spell=str):
        return f"{len(items)}\n(\n" + "\n".join(map(spell, items)) + "\n)"

    def vector(values):
        return f"({' '.join(map(str, values))})"

    def face(*corners):
        return [i + (nx + 1) * (j + (ny + 1) * k) for i, j, k in corners]

    inner, walls, empty = [], [], []
    for j, i in np.ndindex(ny, nx):
        cell = i + nx * j
        east = face((i + 1, j, 0), (i + 1, j + 1, 0), (i + 1, j + 1, 1), (i + 1, j, 1))
        north = face((i, j + 1, 0), (i, j + 1, 1), (i + 1, j + 1, 1), (i + 1, j + 1, 0))
        top = face((i, j, 1), (i + 1, j, 1), (i + 1, j + 1, 1), (i, j + 1, 1))
        (inner if i < nx - 1 else walls).append((east, cell, cell + 1))
        (inner if j < ny - 1 else walls).append((north, cell, cell + nx))
        walls += [([p - 1 for p in east[::-1]], cell, 0)] if i == 0 else []
        walls += [([p - nx - 1 for p in north[::-1]], cell, 0)] if j == 0 else []
        empty += [
            (top, cell, 0),
            ([p - (nx + 1) * (ny + 1) for p in top[::-1]], cell, 0),
        ]
    faces, mesh = inner + walls + empty, "constant/polyMesh"
    points = [index[::-1] for index in np.ndindex(2, ny + 1, nx + 1)]
    write(f"{mesh}/points", "vectorField", listing(points, vector))
    write(f"{mesh}/faces", "faceList", listing(faces, lambda f: f"4{vector(f[0])}"))
    write(f"{mesh}/owner", "labelList", listing([f[1] for f in faces]))
    write(f"{mesh}/neighbour", "labelList", listing([f[2] for f in inner]))
    patches = [
        f"walls {{ type wall; nFaces {len(walls)}; startFace {len(inner)}; }}",
        f"sides {{ type empty; nFaces {len(empty)}; startFace {len(inner + walls)}; }}",
    ]
    write(f"{mesh}/boundary", "polyBoundaryMesh", listing(patches))
    write("system/controlDict", "dictionary", "writeControl timeStep;")
    ends = "boundaryField { walls { type zeroGradient; } sides { type empty; } }"
    for k, (p, u) in enumerate(zip(pressures, velocities, strict=True)):
        for name, kind, text in (
            ("p", "scalar", listing(p)),
            ("U", "vector", listing(u, vector)),
        ):
            body = f"internalField nonuniform List<{kind}>\n{text};\n{ends}"
            write(
                f"{k / 2:g}/{name}",
                f"vol{kind.title()}Field",
                f"dimensions [0 0 0 0 0 0 0];\n{body}",
            )
