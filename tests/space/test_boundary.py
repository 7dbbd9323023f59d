"""The boundary of a mesh is where the domain ends, however the cells are joined."""

import numpy as np
import pytest
import pyvista as pv
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal
from scipy import ndimage
from support.meshes import box, positions, with_wave

from pysensors_ising.readers import read_snapshots

each_location = pytest.mark.parametrize("location", ["cell", "point"])
each_dimension = pytest.mark.parametrize("dimension", [2, 3])


def marks(grid, location):
    """Which locations are on the boundary, and where they all are."""
    field = read_snapshots(with_wave(grid, 0, location), variable="p").snapshots
    return field.on_boundary.values, positions(field)


def appended(*grids):
    return pv.MultiBlock(grids).combine(merge_points=False)


def near_the_outside(spots, size, reach, dimension):
    apart = np.minimum(spots, size - spots)[:, :dimension].min(axis=1)
    return apart <= reach + 1e-6


@settings(max_examples=25)
@given(
    st.integers(0, 10_000),
    st.sampled_from([2, 3]),
    st.sampled_from(["whole", "pieces", "own points"]),
    st.booleans(),
)
def test_any_shape_in_any_pieces_ends_where_its_cells_do(
    seed, dimension, cut, is_turned
):
    rng, shape = np.random.default_rng(seed), (5,) * dimension
    is_filled = rng.random(shape) < 0.85
    full = box(*shape)
    piece = rng.integers(3 if cut == "pieces" else 1, size=full.n_cells)
    kept = [np.flatnonzero(is_filled.ravel("F") & (piece == k)) for k in set(piece)]
    grid = appended(*map(full.extract_cells, kept))
    grid = grid.separate_cells() if cut == "own points" else grid
    at_cells = tuple(grid.cell_centers().points[:, :dimension].astype(int).T)
    at_points = tuple(grid.points[:, :dimension].astype(int).T)
    if is_turned:
        grid = grid.rotate_vector(rng.normal(size=3), 40).translate([100, 0, 0])

    assert_array_equal(
        marks(grid, "cell")[0], ~ndimage.binary_erosion(is_filled)[at_cells]
    )
    around = np.lib.stride_tricks.sliding_window_view(
        np.pad(is_filled, 1), (2,) * dimension
    )
    is_inside = around.all(axis=tuple(range(dimension, 2 * dimension)))
    assert_array_equal(marks(grid, "point")[0], ~is_inside[at_points])


@each_location
@each_dimension
def test_fine_cells_beside_coarse_ones_make_no_wall(location, dimension):
    coarse = box(2, *[4] * (dimension - 1))
    fine = box(4, *[8] * (dimension - 1), origin=(2, 0, 0), spacing=0.5)
    found, spots = marks(appended(coarse, fine).clean(), location)
    reach = np.where(spots[:, 0] < 2, 0.5, 0.25) * (location == "cell")
    assert_array_equal(found, near_the_outside(spots, 4, reach, dimension))


@pytest.mark.parametrize("kind", ["tetrahedra", "thin layers", "inexact seam"])
def test_the_points_on_the_outside_of_a_cube(kind):
    halves = (
        box(2, 4, 4),
        box(2, 4, 4, origin=(2 + 1e-7 * (kind == "inexact seam"), 0, 0)),
    )
    grid = appended(*halves)
    grid = grid.triangulate().separate_cells() if kind == "tetrahedra" else grid
    expected = near_the_outside(grid.points, 4, 0, 3)
    if kind == "thin layers":
        grid.points[:, 1] = 1e-7 * grid.points[:, 1] ** 12
    assert_array_equal(marks(grid, "point")[0], expected)


@each_location
@each_dimension
def test_a_slit_with_a_tip_is_a_baffle_even_beside_a_seam(location, dimension):
    left = box(4, 6, *[4] * (dimension - 2))
    cells = left.cell_connectivity.reshape(left.n_cells, -1).copy()
    is_slit = (left.points[:, 0] == 2) & (left.points[:, 1] < 3)
    is_behind = left.cell_centers().points[:, [0]] > 2
    cells = np.where(is_behind & is_slit[cells], cells + left.n_points, cells)
    left = pv.UnstructuredGrid({left.celltypes[0]: cells}, np.tile(left.points, (2, 1)))
    left = left.extract_cells(range(left.n_cells))
    right = box(2, 6, *[4] * (dimension - 2), origin=(4, 0, 0))
    found, spots = marks(appended(left, right), location)
    reach = 0.5 * (location == "cell")
    at_baffle = (abs(spots[:, 0] - 2) <= reach) & (spots[:, 1] <= 3)
    outside = near_the_outside(spots, np.array([6, 6, 4]), reach, dimension)
    assert_array_equal(found, outside | at_baffle)


@each_location
@pytest.mark.parametrize("layers", [1, 2], ids=["flat", "one cell thick"])
def test_the_cut_of_a_grid_round_a_cylinder_is_no_wall(location, layers):
    radius, angle, z = np.meshgrid(
        range(1, 6), np.arange(13) % 12 * np.pi / 6, range(layers), indexing="ij"
    )
    grid = pv.StructuredGrid(radius * np.cos(angle), radius * np.sin(angle), 1.0 * z)
    found, spots = marks(grid, location)
    assert_array_equal(found, abs(np.hypot(*spots.T[:2]) - 3) > 1.2)


def test_a_body_of_hidden_cells_has_a_surface():
    grid = pv.ImageData(dimensions=(8, 8, 1)).cast_to_structured_grid()
    field = read_snapshots(with_wave(grid, 0).hide_cells([24])).snapshots
    apart = abs(positions(field)[:, :2] - 3.5)
    assert_array_equal(field.on_boundary, (apart.max(1) == 3) | (apart.sum(1) == 1))


def test_a_slice_among_the_blocks_is_no_wall_and_a_shell_is_one():
    planes = [
        pv.Plane(center=(2, 2, z), i_size=1, j_size=1, i_resolution=1, j_resolution=1)
        for z in (1.3, 6)
    ]
    found, _ = marks(appended(box(4, 4, 4), *planes), "cell")
    assert list(found[-2:]) == [False, True]
    assert found[:-2].sum() == 4**3 - 2**3


def ring(radii, count, layers):
    angles = np.arange(count + 1) % count * 2 * np.pi / count
    radius, angle, z = np.meshgrid(radii, angles, layers, indexing="ij")
    grid = pv.StructuredGrid(radius * np.cos(angle), radius * np.sin(angle), 1.0 * z)
    return grid.cast_to_unstructured_grid()


@pytest.mark.parametrize("height", [0, 1], ids=["flat", "solid"])
def test_fine_cells_beside_coarse_ones_on_a_curve_make_no_wall(height):
    coarse = ring([1, 1.25, 1.5], 24, np.linspace(0, height, 4 * height + 1))
    fine = ring([1.5, 1.625, 1.75], 48, np.linspace(0, height, 8 * height + 1))
    found, spots = marks(appended(coarse, fine), "point")
    radius = np.hypot(*spots.T[:2])
    is_end = (spots[:, 2] % 1 == 0) & bool(height)
    assert_array_equal(found, (radius < 1.01) | (radius > 1.74) | is_end)


def test_both_sides_of_a_sharp_trailing_edge_are_walls():
    sides = box(6, 3), box(6, 3)
    for side, sign in zip(sides, (1, -1), strict=True):
        x, y, _ = side.points.T
        side.points = np.c_[x, sign * (y + 0.05 * np.maximum(4 - x, 0)), 0 * x]
    sides = [
        pv.UnstructuredGrid(
            {9: k.cell_connectivity.reshape(-1, 4)[:, [0, 1, 3, 2]]}, k.points
        )
        for k in sides
    ]
    found, _ = marks(appended(*sides), "cell")
    assert list(found[:6]) == list(found[18:24]) == [True] * 4 + [False, True]


def test_a_tilted_plane_with_six_digits_has_only_its_edges():
    sheet = pv.Plane(i_resolution=8, j_resolution=8).rotate_vector([1, 2, 0], 33)
    sheet.points = (sheet.points.astype(float) + 20).round(4)
    assert marks(sheet, "point")[0].sum() == 32
