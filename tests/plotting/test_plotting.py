import io
from itertools import combinations

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pysensors
import pytest
import xarray as xr
from matplotlib.figure import Figure
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial import Delaunay
from scipy.stats import spearmanr
from support import moving, plants

from pysensors_ising import (
    POD,
    SSPOR,
    IsingGreedy,
    Observations,
    RegularizedBayes,
    benchmark,
    plotting,
)

RANK, PRIOR, NOISE = 4, 2.0, 0.3
X = np.random.default_rng(0).normal(size=(30, 12)) * np.linspace(1, 3, 12)
X -= X.mean(axis=0)
POINTS = np.random.default_rng(1).random((12, 2))
TRIANGLES = Delaunay(POINTS).simplices
LAT, LON = [30.0, 20.0, 10.0], [100.0, 110.0, 120.0, 130.0]

MODES = np.linalg.svd(X, full_matrices=False)[2][:RANK].T
GRAM = MODES @ MODES.T * (PRIOR / NOISE) ** 2
H = -np.log1p(np.diag(GRAM))
J = GRAM**2 / np.outer(1 + np.diag(GRAM), 1 + np.diag(GRAM)) / 2 * (1 - np.eye(12))
COVARIANCE = MODES @ np.cov((X @ MODES).T) @ MODES.T


def fitted(snapshots=X, n_sensors=3):
    paper = RegularizedBayes(residual=False)
    optimizer = IsingGreedy(prior=PRIOR)
    model = SSPOR(POD(RANK), optimizer, n_sensors, reconstruction=paper, noise=NOISE)
    return model.fit(snapshots)


def ocean():
    grid = X.reshape(-1, 3, 4).copy()
    grid[:, 1, 2] = np.nan
    coords = {"lat": ("lat", LAT, {"units": "°N"}), "lon": LON}
    return xr.DataArray(grid, coords, ("time", "lat", "lon"), "sst", {"units": "K"})


def exact_energy(sensors):
    return -np.linalg.slogdet(np.eye(len(sensors)) + GRAM[np.ix_(sensors, sensors)])[1]


def two_point_energy(sensors):
    return H[list(sensors)].sum() + J[np.ix_(sensors, sensors)].sum()


def gain_and_std(sensors):
    read = COVARIANCE[np.ix_(sensors, sensors)] + NOISE**2 * np.eye(len(sensors))
    gain = COVARIANCE[:, sensors] @ np.linalg.inv(read)
    return gain, np.sqrt(np.diag(COVARIANCE - gain @ COVARIANCE[sensors]))


def colours(ax):
    return (ax.images or ax.collections)[0]


def painted(ax):
    return np.ma.filled(colours(ax).get_array(), np.nan)


def marks(ax):
    return np.asarray(ax.collections[-1].get_offsets())


def curves(ax):
    return {line.get_label(): line.get_xydata() for line in ax.lines}


def labels(ax):
    return ax.get_xlabel(), ax.get_ylabel(), colours(ax).colorbar.ax.get_ylabel()


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    plt.close("all")


@pytest.fixture(scope="module")
def model():
    return fitted()


@pytest.fixture(scope="module")
def table():
    return benchmark(X, [6, 2, 4], n_basis_modes=RANK, methods=["2-point", "qr"])


def test_the_one_point_landscape_is_the_papers_h(model):
    assert_allclose(plotting.one_point_landscape(model).lines[0].get_ydata(), H)


def test_the_landscape_takes_another_prior_and_noise(model):
    ax = plotting.one_point_landscape(model, prior=1.0, noise=2.0, shape=(3, 4))
    assert_allclose(painted(ax).ravel(), -np.log1p((MODES**2).sum(axis=1) / 4))


@pytest.mark.parametrize("total", [False, True])
def test_the_two_point_landscape_sums_j_over_the_given_sensors(model, total):
    ax = plotting.two_point_landscape(model, [7, 2], total=total, shape=(3, 4))
    expected = H + 2 * (J[7] + J[2]) if total else J[7] + J[2]
    expected[[7, 2]] = np.nan
    assert_allclose(painted(ax).ravel(), expected)
    assert_array_equal(marks(ax), [[3, 1], [2, 0]])


def test_a_masked_array_is_an_image_with_its_first_row_on_top():
    values = np.ma.masked_equal(np.arange(12).reshape(3, 4), 6)
    ax = plotting.field(values, values == 9)
    assert_array_equal(painted(ax), values.astype(float).filled(np.nan))
    assert_array_equal(marks(ax), [[1, 2]])
    assert ax.yaxis_inverted()
    assert labels(ax) == ("Column", "Row", "Value")
    assert not plotting.field(values, origin="lower").yaxis_inverted()


@pytest.mark.parametrize("dims", [("lat", "lon"), ("lon", "lat")])
def test_a_data_array_has_north_up_and_east_right_in_any_order(dims):
    snapshot = ocean()[0].roll(lon=1, roll_coords=True).transpose(*dims)
    corner = (snapshot.lat == 30) & (snapshot.lon == 110)
    ax = plotting.field(snapshot, corner.transpose(*dims))
    assert_array_equal(painted(ax), ocean()[0].to_numpy()[::-1])
    assert_array_equal(marks(ax), [[110, 30]])
    assert (ax.get_xlim(), ax.get_ylim()) == ((95, 135), (5, 35))
    assert labels(ax) == ("lon", "lat (°N)", "sst (K)")


def test_coordinates_of_a_straight_grid_give_the_cells_of_a_data_array():
    cells = np.stack(np.meshgrid(LON, LAT), axis=-1).reshape(-1, 2)
    given = plotting.field(ocean()[0].to_numpy(), coordinates=cells)
    assert_array_equal(painted(given), painted(plotting.field(ocean()[0])))
    assert (given.get_xlim(), given.get_ylim()) == ((95, 135), (5, 35))


def test_sensors_on_a_masked_grid_are_marked_at_their_coordinates():
    model = fitted(ocean())
    ax = plotting.uncertainty(model)
    rows, columns = np.divmod(model.selected_sensors, 4)
    assert_array_equal(marks(ax).T, [np.take(LON, columns), np.take(LAT, rows)])
    assert np.isnan(painted(ax)).sum() == 1


@pytest.mark.parametrize(
    ("limits", "tips"),
    [({}, "neither"), ({"vmin": 2}, "min"), ({"vmax": 2}, "max")],
)
def test_a_colour_bar_has_a_tip_where_values_are_cut_off(limits, tips):
    ax = plotting.field([[1, 2], [np.nan, 3]], **limits)
    assert colours(ax).colorbar.extend == tips


def test_a_series_is_a_line_in_the_order_of_its_index():
    depths = pd.Index([30.0, 10.0, 20.0, 40.0], name="depth")
    ax = plotting.field(pd.Series([3, 1, np.nan, 8], depths, name="salt"), [0, 2])
    assert_array_equal(ax.lines[0].get_xdata(), [10, 20, 30, 40])
    assert_array_equal(ax.lines[0].get_ydata(), [1, np.nan, 3, 8])
    assert_array_equal(ax.lines[0].get_markevery(), [True, False, False, False])
    assert_array_equal(marks(ax), [[30, 3], [20, 2]])
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("depth", "salt")


def test_named_stations_find_their_coordinates_by_name():
    names = list("abcdefghijkl")
    where = pd.DataFrame(POINTS, names, ["east", "north"]).iloc[::-1]
    ax = plotting.field(pd.Series(X[0], names), [4], coordinates=where)
    assert_array_equal(colours(ax).get_offsets(), POINTS)
    assert_array_equal(painted(ax), X[0])
    assert_array_equal(marks(ax), POINTS[[4]])
    assert labels(ax) == ("east", "north", "Value")


def test_a_mesh_gives_each_node_its_third_of_the_triangles_at_it():
    values = np.where(np.arange(12) == 5, np.nan, X[0])
    ax = plotting.field(values, coordinates=POINTS, triangles=TRIANGLES, vmax=9)
    thirds = np.array([path.vertices for path in colours(ax).get_paths()])
    assert_array_equal(thirds[:, 0], POINTS[TRIANGLES.ravel()])
    assert_allclose(thirds[::3, 2], POINTS[TRIANGLES].mean(axis=1))
    assert_array_equal(painted(ax), values[TRIANGLES.ravel()])
    assert colours(ax).get_clim() == (np.nanmin(values), 9)


@pytest.mark.filterwarnings("error", "ignore::DeprecationWarning")
def test_a_curved_grid_has_a_flat_cell_around_each_node():
    radius, angle = np.meshgrid([1, 2, 3, 4], [0, 1.5, 3])
    nodes = np.stack([radius * np.cos(angle), radius * np.sin(angle)], axis=-1)
    ax = plotting.field(radius, [5], coordinates=nodes)
    assert_allclose(colours(ax).get_coordinates()[1, 1], nodes[:2, :2].mean((0, 1)))
    assert_array_equal(painted(ax), radius)
    assert_allclose(marks(ax), [nodes[1, 1]])


def test_the_four_panels_follow_dense_gaussian_conditioning(model):
    sensors, readings = [9, 1], np.array([0.5, -2.0])
    gain, std = gain_and_std(sensors)
    panels = plotting.reconstruction(
        model, X[0], readings, sensors=sensors, shape=(3, 4)
    )
    error = gain @ readings - X[0]
    assert_allclose(
        [painted(ax).ravel() for ax in panels], [X[0], gain @ readings, error, std]
    )
    assert colours(panels[0]).get_clim() == colours(panels[1]).get_clim()
    assert_allclose(colours(panels[2]).get_clim(), np.abs(error).max() * np.r_[-1, 1])
    assert f"{np.sqrt(np.mean(error**2)):.3g}" in panels[2].get_title()


def test_colour_limits_apply_to_the_truth_and_the_reconstruction_only(model):
    panels = plotting.reconstruction(model, X[0], shape=(3, 4), vmin=-9, vmax=9)
    limited = [colours(ax).get_clim() == (-9, 9) for ax in panels]
    assert limited == [True, True, False, False]


def test_a_labelled_truth_is_matched_by_its_labels():
    model, truth = fitted(ocean()), ocean()[0]
    plain = plotting.reconstruction(model, truth.to_numpy())
    turned = plotting.reconstruction(model, truth.T.sortby("lat"))
    assert_array_equal(list(map(painted, turned)), list(map(painted, plain)))

    frame = pd.DataFrame(X, columns=list("abcdefghijkl"))
    panels = plotting.reconstruction(fitted(frame), frame.iloc[0, ::-1])
    assert_array_equal([bar.get_height() for bar in panels[0].patches], X[0])


def test_the_noise_uncertainty_is_the_papers_heatmap(model):
    gain, _ = gain_and_std(model.selected_sensors)
    ax = plotting.uncertainty(model, kind="noise", coordinates=POINTS)
    assert_allclose(painted(ax), NOISE * np.linalg.norm(gain, axis=1))


def test_energy_curves_are_the_determinant_and_its_two_approximations(model):
    ranking = [3, 11, 0, 8, 5]
    prefixes = [ranking[:p] for p in range(1, 6)]
    drawn = curves(plotting.energies(model, ranking))
    assert_allclose(drawn["Exact"].T, [range(1, 6), list(map(exact_energy, prefixes))])
    assert_allclose(drawn["2-point"][:, 1], list(map(two_point_energy, prefixes)))
    assert_allclose(drawn["1-point"][:, 1], np.cumsum(H[ranking]))
    assert drawn["p = r"][0, 0] == RANK
    assert "p = r" not in curves(plotting.energies(model))


@pytest.mark.parametrize("relative", [False, True])
def test_risk_curves_show_each_methods_error_and_spread(table, relative):
    ax = plotting.risk_curves(table, relative=relative)
    rows = table[table.method == "qr"].set_index("n_sensors").loc[[2, 4, 6]]
    unit = table.attrs["scale"] if relative else 1
    assert_allclose(curves(ax)["qr"].T, [[2, 4, 6], rows.rmse / unit])
    band = ax.collections[1].get_paths()[0].vertices
    expected = rows.rmse[4] + rows.rmse_std[4] * np.r_[-1, 1]
    assert_allclose(np.unique(band[band[:, 0] == 4, 1]), expected / unit)
    assert curves(ax)["p = r"][0, 0] == RANK


@pytest.mark.parametrize(("peak", "scale"), [(5, "linear"), (500, "log")])
def test_a_tall_peak_does_not_flatten_the_other_risk_curves(peak, scale):
    own = pd.DataFrame({"method": "mine", "n_sensors": [1, 2, 3], "rmse": [2, peak, 1]})
    assert plotting.risk_curves(own).get_yscale() == scale


def test_risk_curves_on_shared_axes_all_stay_in_view():
    low = pd.DataFrame({"method": "mine", "n_sensors": [1, 2], "rmse": [0.01, 1]})
    left, right = Figure().subplots(1, 2, sharey=True)
    plotting.risk_curves(low, left)
    plotting.risk_curves(low.assign(rmse=[1, 100]), right)
    assert left.get_ylim()[0] < 0.01 < 100 < left.get_ylim()[1]


def test_a_spectrum_is_numbered_from_one_and_leaves_out_zeros(model):
    drawn = curves(plotting.singular_values([4, 2, 1, 0], 2, label="mine"))
    assert_array_equal(drawn["mine"], [[1, 4], [2, 2], [3, 1]])
    assert drawn["r = 2"][0, 0] == 2
    expected = np.linalg.svd(X, compute_uv=False)[:RANK] / np.sqrt(len(X))
    assert_allclose(plotting.singular_values(model).lines[0].get_ydata(), expected)


def test_failure_bars_rise_from_the_intact_error_to_that_without_each_sensor(model):
    def rmse(sensors):
        return np.sqrt(np.mean(gain_and_std(sensors)[1] ** 2))

    sensors = model.selected_sensors
    bars = plotting.failure_impact(model).patches
    assert_allclose([bar.get_y() for bar in bars], rmse(sensors))
    tops = [bar.get_y() + bar.get_height() for bar in bars]
    assert_allclose(tops, [rmse(np.delete(sensors, k)) for k in range(3)])


def test_z_scores_are_a_density_without_masked_and_certain_locations():
    z = np.random.default_rng(2).uniform(-2, 2, (500, 2))
    errors = np.column_stack([z * [1, 5], np.zeros(500), np.full(500, np.nan)])
    ax = plotting.z_scores(errors, [1, 5, 0, np.nan], label="mine")
    density, edges, _ = ax.patches[0].get_data()
    assert_allclose(density, np.histogram(z, edges, density=True)[0])
    assert ax.patches[0].get_label() == f"mine: std {z.std():.2f}"
    plotting.z_scores(errors, 1.0, ax=ax)
    assert (len(ax.patches), len(ax.lines)) == (2, 1)


def test_z_scores_match_labelled_error_bars_by_their_labels():
    errors = ocean()
    ax = plotting.z_scores(errors.T, errors.std("time").sortby("lat"))
    assert ax.patches[0].get_label() == "std 1.00"


def test_z_scores_match_rounded_labels_and_leave_out_those_without_an_error_bar():
    errors = ocean().assign_coords(lat=[30.1, 20.1, 10.1])
    std = errors.std("time").assign_coords(lat=np.float32(errors.lat))[:0:-1]
    ax = plotting.z_scores(errors * [[9], [1], [1]], std)
    assert ax.patches[0].get_label() == "std 1.00"


def test_the_energy_histogram_counts_every_set_and_marks_the_optimum(model):
    sets = list(combinations(range(12), 3))
    exact = np.array(list(map(exact_energy, sets)))
    two_point = np.array(list(map(two_point_energy, sets)))
    median = np.argsort(exact)[110]
    ax = plotting.energy_histogram(model, {"Median": sets[median]})
    assert_array_equal(
        np.nan_to_num(painted(ax)), np.histogram2d(exact, two_point, 60)[0].T
    )
    assert_allclose(curves(ax)["Optimum"], [[exact.min(), two_point[exact.argmin()]]])
    assert_allclose(curves(ax)["Median: Q = 50%"], [[exact[median], two_point[median]]])
    assert f"{spearmanr(exact, two_point).statistic:.4f}" in ax.get_title()


FIGURES = {
    "energies": lambda model, _, **kws: plotting.energies(model, **kws),
    "histogram": lambda model, _, **kws: plotting.energy_histogram(model, **kws),
    "failure": lambda model, _, **kws: plotting.failure_impact(model, **kws),
    "risk": lambda _, table, **kws: plotting.risk_curves(table, **kws),
    "spectrum": lambda model, _, **kws: plotting.singular_values(model, **kws),
    "z": lambda model, _, **kws: plotting.z_scores(X, model.uncertainty(), **kws),
    "map": lambda model, _, **kws: plotting.uncertainty(model, shape=(3, 4), **kws),
}


@pytest.mark.filterwarnings("error", "ignore::DeprecationWarning")
@pytest.mark.parametrize("name", FIGURES)
def test_figures_label_the_axes_given_and_open_no_window(model, table, name):
    ax = Figure().subplots()
    assert FIGURES[name](model, table, ax=ax) is ax
    ax.figure.savefig(io.BytesIO(), dpi=30)
    assert ax.get_xlabel()
    assert ax.get_ylabel()
    assert not plt.get_fignums()


@pytest.mark.filterwarnings("error", "ignore::DeprecationWarning")
@pytest.mark.parametrize(
    "domain",
    [
        {},
        {"coordinates": pd.Series(POINTS[:, 0])},
        {"shape": (3, 4)},
        {"coordinates": POINTS},
        {"coordinates": POINTS, "triangles": TRIANGLES},
    ],
    ids=["line", "uneven line", "image", "points", "mesh"],
)
def test_every_map_renders_on_every_domain(model, domain):
    ax = Figure().subplots(7)
    plotting.one_point_landscape(model, ax=ax[0], **domain)
    plotting.two_point_landscape(model, ax=ax[1], **domain)
    plotting.uncertainty(model, ax=ax[2], **domain)
    plotting.reconstruction(model, X[0], ax=ax[3:], **domain)
    ax[0].figure.savefig(io.BytesIO(), dpi=30)
    assert all(panel.has_data() for panel in ax)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"values": X.reshape(-1, 3, 4)}, "one snapshot, or one slice"),
        ({"values": [np.nan]}, "no finite values"),
        ({"values": ["a"]}, "real numbers"),
        ({"sensors": [12]}, "from 0 to 11"),
        ({"shape": (5, 5)}, "has 12 values"),
        ({"coordinates": POINTS.T}, r"\(12, 2\)"),
        ({"coordinates": POINTS * np.nan}, "must be finite"),
        ({"triangles": TRIANGLES}, "needs coordinates"),
        ({"coordinates": POINTS, "triangles": TRIANGLES.T}, r"\(n_triangles, 3\)"),
        ({"coordinates": POINTS, "triangles": TRIANGLES + 1}, "holds 12"),
    ],
)
def test_a_bad_field_is_refused_before_a_figure_opens(arguments, message):
    with pytest.raises(ValueError, match=message):
        plotting.field(**{"values": X[0]} | arguments)
    assert not plt.get_fignums()


@pytest.mark.parametrize(
    ("draw", "message"),
    [
        (lambda m: plotting.energies(pysensors.SSPOR()), "not pysensors.SSPOR"),
        (lambda m: plotting.energies(SSPOR()), "not fitted"),
        (lambda m: plotting.energies(m, ax=Figure()), "one Matplotlib Axes"),
        (lambda m: plotting.reconstruction(m, X), "one snapshot"),
        (lambda m: plotting.reconstruction(m, X[0], X[:2, :3]), r"shape \(3,\)"),
        (lambda m: plotting.reconstruction(m, X[0], ax=Figure().subplots()), "four"),
        (lambda m: plotting.risk_curves(m), "DataFrame of benchmark"),
        (lambda m: plotting.risk_curves(pd.DataFrame({"rmse": [1]})), "n_sensors"),
        (lambda m: plotting.singular_values(X), "list of singular values"),
        (lambda m: plotting.z_scores(X, np.ones(30)), "must match errors"),
        (lambda m: plotting.z_scores(X**2, X), "errors come first"),
        (lambda m: plotting.z_scores(X, 0), "positive std"),
        (lambda m: plotting.energy_histogram(m, [1, 2, 3]), "must be a dict"),
        (lambda m: plotting.energy_histogram(m, {"two": [1, 2]}), "got 2 sensors"),
    ],
)
def test_other_bad_input_is_told_what_to_pass(model, draw, message):
    with pytest.raises((TypeError, ValueError), match=message):
        draw(model)
    assert not plt.get_fignums()


def test_a_discrepancy_is_drawn_about_zero():
    model = SSPOR(n_sensors=10, noise=plants.NOISE).fit(plants.plate(80))
    with pytest.raises(ValueError, match="no discrepancy"):
        plotting.discrepancy(model)
    model.fit_discrepancy(plants.read(model, plants.plate(900, 1) + plants.TILT + 1))

    colours = plotting.discrepancy(model).collections[0]
    assert_allclose(colours.get_array(), plants.TILT + 1, atol=1.5)
    assert colours.norm(0) == 0.5
    colours = plotting.discrepancy(model, kind="uncertainty").collections[0]
    assert_allclose(colours.get_array(), model.discrepancy_.uncertainty)


@pytest.mark.parametrize("by_index", [False, True])
def test_tracks_lie_over_the_error_bars_of_their_last_step(by_index):
    model, x, y = moving.lone(), np.array([6.0, 2, 4, 8]), np.array([1.0, 3, 2, 0])
    at = (5 * y + x / 2).astype(int) if by_index else {"x": x, "y": y}
    readings = Observations([10, 11, 9, 10], at, time=moving.DAYS[[2, 0, 1, 2]])
    ax = plotting.tracks(model, readings, by=[*"aaab"])

    assert_allclose(ax.collections[0].get_array(), model.posterior(readings).std[-1])
    assert_allclose(ax.lines[0].get_xydata(), [[2, 3], [4, 2], [6, 1]])
    assert_allclose(ax.collections[-1].get_offsets(), [[6, 1], [8, 0]])
    assert ax.get_title() == "At 2020-01-03"
    curve = plotting.time_series(model, readings, 7).lines[0]
    assert_allclose(curve.get_ydata(), model.predict(readings)[:, 1, 2])
