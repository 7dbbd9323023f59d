"""Tables of points, loggers and vectors, and the arguments that settle a layout."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from support.fields import slow_field

from pysensors_ising.readers import read_snapshots

POINTS = np.random.default_rng(0).uniform(-1, 1, (15, 3)).round(4)
T = (300 + slow_field(12, 15)).round(4)
MINUTES = pd.date_range("2021-03-01", periods=40, freq="2min", name="time")
DUST, WARMTH = (20 + slow_field(40, 6)).round(4).reshape(40, 2, 3).transpose(1, 0, 2)

# How people save one table: the separator, the decimal mark, the encoding, a title.
MANNERS = st.tuples(
    st.sampled_from(
        [(",", "."), (";", "."), (";", ","), ("\t", "."), ("\t", ","), ("|", ".")]
    ),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    st.sampled_from(["", "Export of the Z\u00fcrich rig\n\n", "# A remark\n"]),
    st.sampled_from([str, str.upper, str.lower]),
    st.sampled_from(["\n", "\r\n"]),
)
PLAIN = (",", "."), "utf-8", "", str, "\n"


@pytest.fixture(autouse=True)
def _in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def save(table, path, manner=PLAIN):
    (separator, decimal), encoding, title, case, end = manner
    text = table.rename(columns=case).to_csv(
        sep=separator, decimal=decimal, index=False, lineterminator="\n"
    )
    Path(path).parent.mkdir(exist_ok=True)
    Path(path).write_bytes((title + text).replace("\n", end).encode(encoding))
    return Path(path)


def read(source, **options):
    return read_snapshots(source, **options).snapshots


def at_points(axes, **columns):
    return pd.DataFrame(dict(zip(axes, POINTS.T, strict=False)) | columns)


def assert_on_points(field, values=T, count=2):
    assert field.dims == ("time", "point")
    assert_array_equal(field, values)
    assert_array_equal(
        np.column_stack([field[k] for k in "xyz"[:count]]), POINTS[:, :count]
    )


AXES = [
    ("x", "y"),
    ("X (m)", "Y (m)", "Z (m)"),
    ("X mm", "Y mm"),
    ("Points:0", "Points:1", "Points:2"),
    ("x-coordinate", "y-coordinate"),
    ("Position[X] (m)", "Position[Y] (m)"),
    ("x",),
]


@settings(max_examples=40)
@given(st.sampled_from(AXES), MANNERS, st.booleans())
def test_a_file_of_points_for_each_snapshot_in_any_order_of_rows(
    axes, manner, is_numbered
):
    for step, values in enumerate(T):
        table = at_points(axes, Temp=values)
        table = table.sample(frac=1, random_state=step) if step else table
        if is_numbered:
            table.insert(0, "nodenumber", range(1, 16))
        save(table, f"piv/step_{step}.csv", manner)
    for source in "piv", sorted(Path("piv").iterdir()):
        assert_on_points(read(source), count=len(axes))


@settings(max_examples=40)
@given(
    MANNERS,
    st.sampled_from(["T (K) @ t={}", "T t={}", "{}", "run {}", "T_{}"]),
    st.sampled_from(AXES[:3]),
)
def test_a_column_of_points_for_each_snapshot(manner, header, axes):
    times = np.arange(12) / 4 if "t=" in header else np.arange(12) + 3
    table = at_points(
        axes, **{header.format(t): row for t, row in zip(times, T, strict=True)}
    )
    field = read(save(table, "plate.csv", manner))
    assert_on_points(field, count=len(axes))
    assert_array_equal(field.time, range(12) if "run" in header else times)


def test_several_variables_at_each_time_behind_a_comment_with_blanks():
    header = "% x  y  " + "  ".join(f"T (K) @ t={t}  p (Pa) @ t={t}" for t in range(12))
    rows = np.column_stack([POINTS[:, :2], *(k * row for row in T for k in (1, 2))])
    np.savetxt("plate.txt", rows, header=f"% Nodes:  15\n{header}", comments="")
    fields = read("plate.txt")
    assert_on_points(fields["p (Pa)"], 2 * T)
    assert_on_points(read("plate.txt", variable="T"))


def test_stations_in_rows_and_dates_in_columns():
    days = pd.date_range("2020-01-01", periods=12)
    table = pd.DataFrame(T.T, columns=days.strftime("%Y-%m-%d"))
    table.insert(0, "station", list("abcdefghijklmno"))
    field = read(save(table, "a.csv"))
    assert_array_equal(field.sel(station="c", time=days), T[:, 2])


def test_a_column_of_times_and_a_point_that_a_file_lacks():
    for step in 2, 0, 1:
        table = at_points(AXES[3], Time=step / 2, T=T[step])
        save(table[: 15 - step], f"runs/{'bca'[step]}.csv")
    field = read("runs")
    assert_array_equal(field.time, [0, 0.5, 1])
    assert_array_equal(field, np.where(np.arange(15) < 15 - np.c_[:3], T[:3], np.nan))
    save(table.assign(**{"Points:0": POINTS[:, 0] + 0.01, "Time": 4}), "runs/d.csv")
    with pytest.raises(
        ValueError, match=r"d\.csv has other points than .* 0 of its 15"
    ):
        read("runs")


def test_a_code_for_missing_is_no_position():
    table = pd.DataFrame({"x": [0, 0, 1, 1], "y": [0, 1, 0, 1], "u": [0, 2.5, 3, 4]})
    field = read(save(table, "a.csv"), missing=0)
    assert_array_equal([field.x, field[0]], [table.x, [np.nan, 2.5, 3, 4]])


def test_weak_evidence_of_points_is_refused_and_the_layout_settles_it():
    path = save(at_points("xy", hot=T[0], cold=T[1]), "a.csv")
    with pytest.raises(ValueError, match=r'layout="points".*layout="wide"'):
        read(path)
    assert list(read(path, layout="wide").station) == ["x", "y", "hot", "cold"]
    assert_on_points(read(path, layout="points")["cold"], T[1:2])
    assert_on_points(read(path, layout="points", snapshot_axis=1), T[:2])
    assert_on_points(read(path, layout="points", columns="h*"), T[:1])


def test_stations_that_are_called_x_and_y_stay_stations():
    letters = pd.DataFrame(
        slow_field(12, 26), columns=list("abcdefghijklmnopqrstuvwxyz")
    )
    timed = at_points("xyz", time=np.arange(15) / 10, w=T[0])
    assert read(save(letters, "a.csv")).shape == (12, 26)
    assert list(read(save(timed, "b.csv")).station) == [*"xyzw"]


def loggers(headers=("pm25", "temp"), seconds=(0, 0, 0), manner=PLAIN):
    paths = []
    for k, shift in enumerate(seconds):
        table = pd.DataFrame({"time": MINUTES + pd.to_timedelta(shift, "s")})
        table[list(headers)] = np.c_[DUST[:, k], WARMTH[:, k]]
        paths.append(save(table, f"loggers/site.{k}.csv", manner))
    return paths


@settings(max_examples=30)
@given(MANNERS, st.sampled_from([(0, 0, 0), (0, 7, -14)]))
def test_a_file_for_each_logger_on_clocks_that_may_differ(manner, seconds):
    paths = loggers(seconds=seconds, manner=manner)
    reading = read_snapshots(paths)
    assert_array_equal(reading.snapshots.to_dataarray(), [DUST, WARMTH])
    assert_array_equal(reading.snapshots.time, MINUTES)
    assert list(reading.snapshots.station) == ["site.0", "site.1", "site.2"]
    assert ("up to 14 s, to a step of 120 s" in reading.description) == any(seconds)
    assert_array_equal(read("loggers", variable="pm25"), DUST)
    assert_array_equal(read("loggers", columns="t*p"), WARMTH)


def test_a_clock_between_two_steps_loses_no_reading():
    jitter = np.random.default_rng(0).integers(58, 63, 40)
    field = read(loggers(seconds=(0, jitter, 0)), variable="pm25")
    assert_array_equal(field[:, 1].dropna("time"), DUST[:, 1])


def test_headers_that_tell_nothing_need_the_layout():
    paths = loggers(("ch1", "ch2"), (0, 7, 14))
    with pytest.warns(UserWarning, match=r'interleaved .* layout="loggers"'):
        assert read(paths).shape == (120, 2)
    assert read(paths, layout="wide").shape == (120, 2)
    assert_array_equal(read(paths, layout="loggers")["ch2"], WARMTH)


def test_one_loggers_months_are_no_stations_and_its_columns_get_a_warning():
    paths = loggers(seconds=(0, 4800, 9600))
    with pytest.raises(ValueError, match="do not cover one period"):
        read(paths, variable="pm25")
    with pytest.warns(UserWarning, match="look like different quantities"):
        read(paths)
    assert_array_equal(read(paths, columns="pm25")[:, 0], DUST.ravel("F"))


def test_columns_are_chosen_by_name_or_wildcard_and_others_may_hold_anything():
    table = pd.DataFrame(DUST, columns=["T [1]", "T [2]", "p"])
    table = table.assign(time=MINUTES, row=range(40), code=["1a", 7] * 20)
    path = save(table, "a.csv")
    assert_array_equal(read(path, columns="t [*"), DUST[:, :2])
    assert_array_equal(
        read(path, columns=["row", "T [2]"]), np.c_[DUST[:, 1], range(40)]
    )
    with pytest.raises(ValueError, match="'q' is none of the columns"):
        read(path, columns=["p", "q"])


def test_a_long_table_is_taken_at_the_users_word():
    table = pd.DataFrame({"time": MINUTES, "where": ["a", "b"] * 20, "v": DUST[:, 0]})
    assert list(read(save(table, "a.csv"), layout="long").station) == ["a", "b"]
    with pytest.raises(ValueError, match="Name it with `station_column`"):
        read(save(table.drop(columns="where"), "a.csv"), layout="long")


@pytest.mark.parametrize("separator", ["  ", "\t"])
@pytest.mark.parametrize("sign", [1, -1])
def test_probes_of_a_vector_beside_those_of_a_scalar(separator, sign):
    def write(name, cell):
        lines = ["# Probe 0 (0.1 0 0)", separator.join(["# Time", *"0123"])]
        for k in range(40):
            cells = [
                cell.format(sign * u, v)
                for u, v in zip(DUST[k], WARMTH[k], strict=True)
            ]
            lines.append(
                separator.join([f"{k / 8}", *cells, re.sub("{}|0", "-1e+300", cell)])
            )
        Path(name).write_text("\n".join(lines))

    write("U", "({} {} 0)")
    write("p", "{}")
    fields = read(["U", "p"]).dropna("station", how="all")
    assert list(fields) == ["U_x", "U_y", "p"]
    assert_array_equal(fields.to_dataarray(), [sign * DUST, WARMTH, sign * DUST])
    assert read("U", variable="U_y").name == "U_y"
    assert list(read("U", variable="U")) == ["U_x", "U_y"]


@pytest.mark.parametrize(
    ("times", "rows"),
    [
        (("2021-03-01 00:10", "2021-03-01 00:20"), slice(5, 11)),
        ((None, pd.Timestamp("2021-03-01 01:04+01:00")), slice(3)),
        (slice("2021-03-01T01:00Z", "2021"), slice(30, None)),
    ],
)
def test_a_window_has_both_its_ends(times, rows):
    assert_array_equal(read(loggers(), variable="pm25", times=times), DUST[rows])


def test_a_window_counts_snapshots_without_times_and_a_bad_one_is_refused():
    np.save("a.npy", T)
    assert_allclose(read("a.npy", times=(3, 5)), T[3:6])
    for times, cause in (3, "a start and a stop"), (("May", None), "of another kind"):
        with pytest.raises(ValueError, match=cause):
            read("a.npy", times=times)


@pytest.mark.parametrize(
    ("name", "content", "words"),
    [
        (
            "a.dat",
            b'TITLE = "B1"\nVARIABLES = "x", "y", "u"\nZONE I=2\n1 2 3\n',
            "Tecplot",
        ),
        ("a.txt", b'TITLE="a" VARIABLES="X mm", "Y mm", ZONE I=2\n1, 2\n', "Tecplot"),
        ("a.plt", b"#!TDV112\1\0\0", "Tecplot"),
        ("a.msh", b"$MeshFormat\n4.1 0 8\n", "Gmsh .* meshio"),
        ("a.cas", b'(0 "fluent")\n(2 3)\n', "Fluent .* Export"),
        ("a.cgns", b"\x89HDF\r\n", "CGNS .* PyVista"),
        ("a.dat.h5", b"\x89HDF\r\n", "Fluent"),
        ("a.odb", b"\1\2\3", "Abaqus"),
        ("a.json", b'[{"a": 1},\n{"a": 2}]', "JSON"),
        ("a.asc", b"ncols 2\nnrows 1\n1 2", "Esri .* gdal_translate"),
        ("a.out", b"# vtk DataFile Version 2.0\n", r"\.vtk or"),
    ],
)
def test_a_known_format_is_named_with_a_way_out(name, content, words):
    Path(name).write_bytes(content)
    with pytest.raises(
        ValueError, match=f"^{name} is an? ?.*{words}|^{name} is {words}"
    ):
        read(name)


@pytest.mark.parametrize("name", ["a.res", "a.case", "a.e", "a.xyz", "a.series"])
def test_a_table_under_a_solvers_suffix_is_still_a_table(name):
    table = pd.DataFrame(DUST, columns=[*"abc"]).assign(time=MINUTES)
    assert_array_equal(read(save(table, name)), DUST)


def test_remarks_units_and_a_field_called_k_leave_a_table_of_points_as_it_is():
    for step, values in enumerate(T):
        table = at_points("xy", k=values, t=values[::-1], Zone="fluid", i=range(15))
        units = pd.DataFrame(
            [["mm", "mm", "m2/s2", "K", "-", "-"]], columns=table.columns
        )
        save(pd.concat([units, table]), f"runs/flow-{step / 4:.2f}")
    fields = read("runs")
    assert list(fields) == ["k", "t"]
    assert_on_points(fields["k"])


@pytest.mark.parametrize("axes", [("r", "z"), ("distance",)])
def test_a_file_for_each_variable_in_a_folder_for_each_time(axes):
    for step, values in enumerate(T):
        for name, factor in ("p", 1), ("q", 2):
            table = at_points(axes, **{name: factor * values})
            table[axes[0]] += 1e-9 * step
            save(table, f"{step / 4:g}/{name}.csv")
    paths = sorted(Path().glob("*/*"))
    fields = read(paths, times=(0.5, 1))
    assert_on_points(fields["q"], 2 * T[2:5], count=1)
    assert_on_points(read(paths, variable="p"), count=1)
    with pytest.raises(ValueError, match=r"'p' has 12 snapshots .* 'q' has 11"):
        read(paths[:-1])


@pytest.mark.parametrize(
    "headers",
    [
        "U1 U2 U3",
        "S11 S12 S22 S33",
        "S:0 S:1 S:2 S:3 S:4 S:5",
        "Vel_u Vel_v Vel_w Vel_mag",
    ],
)
def test_the_components_in_one_file_are_no_snapshots(headers):
    table = at_points(AXES[1], **dict(zip(headers.split(), T, strict=False)))
    assert list(read(save(table, "a.csv"))) == headers.split()


def test_nodes_without_positions_go_by_their_numbers_and_invalid_ones_are_missing():
    for step, values in enumerate(T):
        table = pd.DataFrame({"node": range(15), "T": values, "vtkValidPointMask": 1})
        table.loc[0, ["T", "vtkValidPointMask"]] = 0
        save(table.sample(frac=1, random_state=step), f"runs/{step}.csv")
    field = read("runs", layout="points").sel(station=list(map(str, range(15))))
    assert_array_equal(field, np.where(np.arange(15), T, np.nan))


def test_loggers_headers_may_differ_in_case_and_serial_numbers():
    for k, name in enumerate(["Temp", "TEMP", "temp"]):
        serial = f" (LGR S/N: 10{k}7)"
        columns = {
            f"{name}, \u00b0F{serial}": WARMTH[:, k],
            f"RH, %{serial}": DUST[:, k],
        }
        table = pd.DataFrame({"time": MINUTES, f"Stopped{serial}": np.nan} | columns)
        save(table, f"hobo/{k}.csv")
    assert list(read("hobo")) == ["Temp, \u00b0F", "RH, %"]
    for variable in "Temp*", "temp, \u00b0f":
        assert_array_equal(read("hobo", variable=variable), WARMTH)


def test_two_sizes_of_dust_are_two_quantities_but_files_of_quantities_are_variables():
    assert list(read(loggers(("pm2.5", "pm10")))) == ["pm2.5", "pm10"]
    table = pd.DataFrame(DUST, columns=["Rain", "Wind", "Bern"]).assign(time=MINUTES)
    assert list(read([save(table, f"{k}.csv") for k in ("temp", "rh")])) == [
        "temp",
        "rh",
    ]


def test_clocks_that_agree_on_an_odd_time_stay_together():
    field = read(loggers(seconds=(55, 60, 65)), variable="pm25")
    assert_array_equal(field, DUST)
    assert (abs(field.indexes["time"] - MINUTES) == pd.Timedelta(minutes=1)).all()


def test_one_reading_of_each_logger_is_one_snapshot_but_for_a_stale_one():
    paths = loggers(seconds=(0, 17, -9000))
    for path in paths:
        path.write_text("\n".join(path.read_text().splitlines()[:2]))
    assert_array_equal(
        read(paths)["pm25"], np.where([[0, 0, 1], [1, 1, 0]], DUST[0], np.nan)
    )


def test_a_window_takes_no_date_whose_day_could_be_its_month():
    with pytest.raises(ValueError, match="with its year first"):
        read(loggers(), times=("01/03/2021", None))


@pytest.mark.parametrize(
    "title",
    [
        "# name: wind",
        "Variables = a, b\nTime zone: none",
        "*Node temperatures",
        "TDSmeter",
        "C Binary data",
    ],
)
def test_a_title_that_begins_like_another_format_leaves_a_table_a_table(title):
    table = pd.DataFrame(DUST, columns=[*"abc"]).assign(time=MINUTES)
    manner = (",", "."), "utf-8", f"{title}\n\n", str, "\n"
    assert_array_equal(read(save(table, "a.csv", manner)), DUST)


def test_a_folder_names_the_file_that_is_no_table():
    loggers()
    Path("loggers/notes.csv").touch()
    with pytest.raises(ValueError, match=r"also holds notes\.csv, which is no table"):
        read("loggers")
