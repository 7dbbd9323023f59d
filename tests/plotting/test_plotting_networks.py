"""Figures of stations, several variables, probes and time."""

import io

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from matplotlib.collections import PathCollection, QuadMesh
from numpy.testing import assert_allclose, assert_array_equal
from scipy.stats import norm

from pysensors_ising import SSPOR, Kalman, Probes, datasets, plotting

RNG = np.random.default_rng(0)
SST = datasets.load("ocean").to_xarray()[:160, ::3, :24:3]
BOTH = xr.Dataset(
    {"t": SST, "u": (50 * SST[:, ::-1].values * SST**0).assign_attrs(units="m/s")}
)
NAMES = list("abcdef")
TABLE = pd.DataFrame(RNG.normal(size=(40, 3)) @ RNG.normal(size=(3, 6)), columns=NAMES)
HARBOURS = pd.DataFrame({"lat": [41.2, 38.3], "lon": [-50.1, 316.4]}, ["Ys", "Ker"])
NOISE = {"t": 0.1, "u": 5}


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    plt.close("all")


@pytest.fixture(scope="module")
def mixed():
    kinds = [Probes("t", name="logger"), Probes(["u", "t"], HARBOURS, name="mast")]
    return SSPOR(n_sensors=4, probes=kinds, noise=NOISE).fit(BOTH)


@pytest.fixture(scope="module")
def kalman():
    return SSPOR(n_sensors=4, noise=0.1, reconstruction=Kalman()).fit(SST[:130])


def painted(ax, k=0):
    return np.ma.filled((ax.images or ax.collections)[k].get_array(), np.nan)


def numbers(ax):
    return {t.get_text(): tuple(t.xy) for t in ax.texts if t.get_gid() != "note"}


def notes(ax):
    return " ".join(t.get_text() for t in ax.texts if t.get_gid() == "note")


def texts(artists):
    return [each.get_text() for each in artists]


def heights(ax):
    return [bar.get_height() for bar in ax.patches]


def curves(ax):
    return {line.get_label().partition(", with")[0]: line for line in ax.lines}


def test_a_few_large_error_bars_do_not_take_the_colour_scale():
    data = SST.copy()
    data[:, 0, 0] += 4 * RNG.normal(size=len(data))
    model = SSPOR(n_sensors=2, noise=0.1).fit(data)
    std = model.uncertainty(sensors=[50, 60])
    mesh = plotting.uncertainty(model, [50, 60]).collections[0]
    assert np.nanquantile(std, 0.95) < mesh.get_clim()[1] < 0.6 * std.max()
    assert mesh.colorbar.extend == "both"


def test_sensors_are_numbered_from_one_unless_they_are_too_many():
    grid = np.zeros((10, 10))
    assert numbers(plotting.field(grid, [37, 2])) == {"1": (7, 3), "2": (2, 0)}
    assert not numbers(plotting.field(grid, range(41)))
    assert len(numbers(plotting.field(grid, range(41), numbered=True))) == 41


def test_the_numbers_of_close_sensors_do_not_cover_each_other():
    ax = plotting.field(np.zeros((60, 60)), [*range(10), 1830, 1832, 1950, 1952])
    ax.figure.draw_without_rendering()
    boxes = [text.get_window_extent() for text in ax.texts if int(text.get_text()) > 10]
    assert [box.count_overlaps(boxes) for box in boxes] == [1] * 4


@pytest.mark.parametrize("as_series", [False, True])
def test_stations_lie_on_their_coordinates_and_those_without_are_named(as_series):
    lat, lon = [48, 47, np.nan, 49], [359, 2, np.nan, 357]
    coords = {"station": NAMES[:4], "lat": ("station", lat), "lon": ("station", lon)}
    values = xr.DataArray([1.0, 2, 3, 4], coords, "station")
    if as_series:
        values = values.to_dataframe("t").set_index(["lat", "lon"], append=True)["t"]
    ax = plotting.field(values, [1, 2])
    assert not ax.lines
    assert_array_equal(
        ax.collections[0].get_offsets()[[0, 1, 3]], [[-1, 48], [2, 47], [-3, 49]]
    )
    assert numbers(ax) == {"1": (2, 47)}
    assert notes(ax).endswith("a position: 1 Sensors without a place in this figure: 2")


@pytest.mark.parametrize(
    "index",
    [
        pd.Index(["b", "a", "c"]),
        pd.Index([7, 8, 9], name="station"),
        pd.Index([70, 3, 9]),
    ],
)
def test_stations_without_positions_are_named_bars(index):
    ax = plotting.field(pd.Series([3.0, 1, 2], index), index[2:])
    assert (heights(ax), list(ax.lines)) == ([3, 1, 2], [])
    assert texts(ax.get_xticklabels()) == list(map(str, index))
    assert numbers(ax) == {"1": (2, 2)}


def test_labels_that_are_called_sensor_are_not_taken_for_indices():
    table = TABLE.set_axis(pd.Index([5, 4, 3, 2, 1, 0], name="sensor"), axis=1)
    model = SSPOR(n_sensors=2, noise=0.1).fit(table)
    assert numbers(plotting.uncertainty(model, [0]))["1"][0] == 0
    assert numbers(plotting.field(model.mean_, [0]))["1"][0] == 0


@pytest.mark.filterwarnings("ignore:The values of 'u' are skewed")
def test_sensors_find_their_station_in_a_variable_with_other_columns():
    tables = {"t": TABLE, "u": TABLE[["f", "c", "a"]] ** 2}
    model = SSPOR(n_sensors=2, noise={"t": 0.1, "u": 0.1}).fit(tables)
    ax = plotting.uncertainty(model, ["f", "b"], variable="u")
    assert_allclose(heights(ax), model.uncertainty(sensors=["f", "b"])["u"])
    assert [x for x, _ in numbers(ax).values()] == [0]
    assert notes(ax).endswith(": 2")


@pytest.mark.parametrize(
    ("lon", "limits"),
    [
        ([-175, -165, 165, 175], (160, 200)),
        ([5, 15, 345, 355], (-20, 20)),
        ([-135, -45, 45, 135], (-180, 180)),
        ([0, 90, 180, 270, 360], (-45, 405)),
    ],
)
def test_a_region_stays_in_one_piece_and_the_globe_as_it_is(lon, limits):
    values = xr.DataArray([lon, lon], {"lat": [0, 10], "lon": lon})
    ax = plotting.field(values, {"lat": [3], "lon": [lon[1] + 361]})
    assert ax.get_xlim() == limits
    edges = ax.collections[0].get_coordinates()[0, :, 0]
    assert_allclose((edges[1:] + edges[:-1]) / 2 % 360, painted(ax)[0] % 360)
    x, y = numbers(ax)["1"]
    assert limits[0] < x < limits[1]
    assert (x % 360, y) == ((lon[1] + 1) % 360, 3)


def curved(lon, lat):
    coords = {"XLONG": (("j", "i"), lon), "XLAT": (("j", "i"), lat)}
    return xr.DataArray(lat, coords, ("j", "i"))


def test_a_curved_grid_across_the_date_line_lies_on_its_own_coordinates():
    j, i = np.mgrid[:3, :4]
    lon, lat = 175.0 + 3 * i + j, 40.0 + 2 * j - i / 2
    ax = plotting.field(curved((lon + 180) % 360 - 180, lat), [7])
    corners = ax.collections[0].get_coordinates()
    assert_allclose((corners[1:, 1:] + corners[:-1, :-1]) / 2, np.dstack([lon, lat]))
    assert_array_equal(painted(ax), lat)
    assert numbers(ax) == {"1": (lon[1, 3], lat[1, 3])}


def test_a_grid_around_a_pole_is_not_smeared_across_the_map():
    y, x = np.mgrid[-2.5:3, -2.5:3]
    ax = plotting.field(curved(np.degrees(np.arctan2(y, x)), 90 - np.hypot(x, y)))
    assert isinstance(ax.collections[0], PathCollection)


def test_each_kind_has_its_marker_at_its_own_coordinates(mixed):
    last = len(mixed.all_sensors) - 1
    ax = plotting.uncertainty(mixed, [last, 0], variable="u")
    assert_allclose(painted(ax), mixed.uncertainty(sensors=[last, 0]).u)
    assert_allclose([numbers(ax)[k] for k in "12"], [(-43.6, 38.3), (-52, 30)])
    assert texts(ax.get_legend().get_texts()) == ["logger", "mast"]
    assert len({len(marks.get_paths()[0]) for marks in ax.collections[1:]}) == 2
    assert ax.collections[0].colorbar.ax.get_ylabel() == "Total uncertainty of u (m/s)"


def test_a_variables_panels_use_the_readings_of_all(mixed):
    truth = BOTH.isel(time=-1)
    panels = plotting.reconstruction(mixed, truth.sortby("lat", False), variable="u")
    estimate, std = mixed.predict(mixed.observe(truth), return_std=True)
    expected = truth.u, estimate.u, estimate.u - truth.u, std.u
    assert_allclose(list(map(painted, panels)), expected)


def test_a_landscape_is_drawn_for_each_kind(mixed):
    h = mixed.landscape().h
    cells = painted(plotting.one_point_landscape(mixed))
    assert_allclose(cells[~np.isnan(SST[0].values)], h[:-2])
    for choice in ({"kind": "mast"}, {"variable": "u"}):
        ax = plotting.one_point_landscape(mixed, **choice)
        assert isinstance(ax.collections[0], QuadMesh)
        assert_allclose(painted(ax, 1), h[-2:])
        assert_allclose(ax.collections[1].get_offsets(), [(-50.1, 41.2), (-43.6, 38.3)])


def test_probes_on_plain_arrays_are_drawn_at_their_cells_or_as_bars():
    kinds = [
        Probes(at=[4, 1], name="point"),
        Probes.from_matrix(1 + np.eye(3, 6), name="sum"),
    ]
    for shape in ((6,), (2, 3)):
        data = TABLE.to_numpy().reshape(-1, *shape)
        model = SSPOR(n_sensors=2, probes=kinds, noise=0.1).fit(data)
        ax = plotting.two_point_landscape(model, [0], shape=(2, 3))
        crosstalk = model.landscape().crosstalk([0])
        assert_allclose(painted(ax).flat[[4, 1]], crosstalk[:2])
        assert numbers(ax) == {"1": (1, 1)}
        ax = plotting.two_point_landscape(model, [0], kind="sum")
        assert_allclose(heights(ax), crosstalk[2:])


def test_failure_bars_are_named_and_in_deviations_if_standardized(mixed):
    sensors = [len(mixed.all_sensors) - 1, 0]
    ax = plotting.failure_impact(mixed, sensors, variable="u")
    tops = [bar.get_y() + bar.get_height() for bar in ax.patches]
    assert_allclose(tops, mixed.failure_impact(sensors, weights={"u": 1}))
    assert texts(ax.get_xticklabels()) == ["1: Ker", "2: logger"]
    assert ax.get_ylabel() == "Expected RMSE of u (standard deviations)"
    for standardize, unit in (
        ("variable", "degC"),
        ("location", "standard deviations"),
    ):
        model = SSPOR(n_sensors=2, noise=0.1, standardize=standardize).fit(SST)
        assert plotting.failure_impact(model).get_ylabel() == f"Expected RMSE ({unit})"


def test_text_is_neither_mathematics_nor_hidden():
    text = r"_$\nonsense{$"
    table = TABLE.rename(columns={"a": text}).rename_axis(columns=text)
    table.attrs["units"] = text
    model = SSPOR(n_sensors=6, probes=Probes(name=text), noise=0.1).fit({text: table})
    own = pd.DataFrame({"method": text, "n_sensors": [1, 2], "rmse": [2, 1]})
    ax = plt.figure().subplots(9)
    plotting.uncertainty(model, ax=ax[0])
    plotting.risk_curves(own, ax[1])
    plotting.singular_values([2, 1], label=text, ax=ax[2])
    plotting.z_scores(table, 1, label=text, ax=ax[3])
    plotting.energy_histogram(model, {text: range(6)}, ax=ax[4])
    plotting.failure_impact(model, ax=ax[5])
    plotting.one_point_landscape(model, ax=ax[6])
    plotting.time_series(model, model.observe({text: table}), text, ax=ax[7])
    plotting.field(SST[0].rename(text).rename(lat=text), ax=ax[8])
    ax[0].figure.savefig(io.BytesIO(), dpi=30)
    for panel in ax[:5]:
        shown = texts(panel.get_legend().get_texts())
        assert any(each.replace(r"\$", "$").startswith(text) for each in shown)


def test_truth_and_error_bars_are_matched_in_any_table():
    polars = pytest.importorskip("polars")
    table = polars.DataFrame(TABLE.to_dict("list"))
    for data in (table, TABLE):
        model = SSPOR(n_sensors=2, noise=0.1).fit(data)
        panels = plotting.reconstruction(model, table[NAMES[::-1]][3])
        assert_allclose(heights(panels[0]), TABLE.iloc[3])
        ax = plotting.z_scores(data, TABLE.std(ddof=0)[::-1])
        assert (
            ax.patches[0].get_label()
            == f"std {np.std((TABLE / TABLE.std(ddof=0)).values):.2f}"
        )
    model = SSPOR(n_sensors=2, noise=0.1).fit({"t": table})
    with pytest.raises(ValueError, match="Fit on pandas tables"):
        plotting.reconstruction(model, {"t": table[NAMES[::-1]][3]})


def test_declared_fill_values_are_missing(kalman):
    truth = SST[0].copy()
    truth[5, 5] = np.nan
    filled = truth.fillna(-999).assign_attrs(_FillValue=-999)
    assert_array_equal(painted(plotting.field(filled)), truth)
    assert_array_equal(painted(plotting.reconstruction(kalman, filled)[0]), truth)
    assert plotting.z_scores(filled, truth).patches[0].get_label() == "std 0.00"


def test_a_time_series_has_the_estimate_readings_truth_and_forecast(kalman):
    cell = kalman.selected_sensors[1]
    readings = kalman.observe(SST[130:150], noisy=True, random_state=0)
    tracker = kalman.tracker()
    answers = tracker.update(readings), tracker.forecast(5)
    place, turned = kalman.sensor_table([cell])[["lat", "lon"]], readings[:, ::-1]
    ax = plotting.time_series(kalman, turned, place, truth=SST, forecast=5, level=0.9)
    drawn = curves(ax)
    assert list(drawn) == ["Estimate", "Forecast", "Truth", "Sensor 2"]
    for line, band, answer in zip(ax.lines, ax.collections, answers, strict=False):
        mean, std = (each.values.reshape(len(each), -1)[:, cell] for each in answer)
        assert_array_equal(line.get_xdata(), answer[0].time)
        assert_allclose(line.get_ydata(), mean)
        bounds = np.r_[mean - norm.ppf(0.95) * std, mean + norm.ppf(0.95) * std]
        edge = np.unique(band.get_paths()[0].vertices, axis=0)[:, 1]
        assert_allclose(np.sort(edge), np.sort(bounds))
    assert_array_equal(drawn["Sensor 2"].get_ydata(), readings[:, 1])
    assert_array_equal(
        drawn["Truth"].get_ydata(), SST.values.reshape(160, -1)[130:155, cell]
    )


def test_a_time_series_breaks_where_the_times_jump(kalman):
    readings = kalman.observe(SST[[130, 131, 132, 140, 141]])
    (line,) = plotting.time_series(kalman, readings, 27).lines
    assert_array_equal(np.flatnonzero(np.isnan(line.get_ydata())), [3])


@pytest.mark.filterwarnings("ignore:Dropped 1 of")
def test_a_dropped_reading_is_marked_without_flattening_the_curve(kalman):
    readings = kalman.observe(SST[130:150])
    readings[7, 0] = -999
    ax = plotting.time_series(
        kalman, readings, kalman.selected_sensors[0], outliers="drop"
    )
    assert ax.get_ylim()[0] > 0
    assert curves(ax)["Sensor 1, off scale"].get_xdata() == SST.time.values[137]


def test_plain_readings_are_counted_on_into_the_forecast(kalman):
    readings, truth = kalman.observe(SST[130:134]).values, SST.values[130:135]
    drawn = curves(plotting.time_series(kalman, readings, 27, truth=truth, forecast=2))
    assert_array_equal(drawn["Forecast"].get_xdata(), [4, 5])
    assert_array_equal(drawn["Truth"].get_ydata(), [*truth[:, 3, 3], np.nan])


def test_a_time_series_shows_a_nearby_masts_readings_of_that_variable(mixed):
    sensors = [0, len(mixed.all_sensors) - 1]
    readings = mixed.observe(BOTH, sensors)
    ax = plotting.time_series(
        mixed, readings, HARBOURS[1:], variable="u", sensors=sensors
    )
    assert list(curves(ax)) == ["Estimate", "Sensor 2, nearby"]
    assert_allclose(ax.lines[1].get_ydata(), readings[:, 1])


@pytest.mark.parametrize(
    ("draw", "message"),
    [
        (
            lambda m, _: plotting.uncertainty(m, variable="v"),
            r"choices are \['t', 'u'\]",
        ),
        (lambda m, _: plotting.failure_impact(m, variable="v"), "choices are"),
        (lambda m, _: plotting.one_point_landscape(m, kind="x"), "'logger', 'mast'"),
        (lambda _, k: plotting.one_point_landscape(k, kind="x"), "no probes"),
        (lambda _, k: plotting.uncertainty(k, variable="t"), "one variable, 'sst'"),
        (
            lambda m, _: plotting.time_series(m, m.observe(BOTH), 0, forecast=1),
            "Kalman",
        ),
        (lambda _, k: plotting.time_series(k, k.observe(SST), [0, 1]), "must name one"),
        (lambda _, k: plotting.time_series(k, k.observe(SST[0]), 0), "several snap"),
        (
            lambda _, k: plotting.time_series(k, k.observe(SST[:5]), 0, truth=SST[5:]),
            "none of the",
        ),
        (
            lambda _, k: plotting.time_series(
                k, k.observe(SST[:5]), 0, truth=SST.values
            ),
            "no times",
        ),
    ],
)
def test_a_bad_choice_is_told_the_way_out(mixed, kalman, draw, message):
    with pytest.raises(ValueError, match=message):
        draw(mixed, kalman)
    assert not plt.get_fignums()
