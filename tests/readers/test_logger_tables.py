"""Tables as loggers, solvers and agencies write them."""

import gzip
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from support.fields import slow_field

from pysensors_ising.readers import read_snapshots

HOURS = pd.date_range("2021-01-05", periods=30, freq="h", name="time")
X = (slow_field(30, 2) + 10).round(3)
WIDE = pd.DataFrame(X, HOURS, ["A", "B"])
LONG = WIDE.reset_index().melt("time", var_name="station", value_name="value")


@pytest.fixture(autouse=True)
def _in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def read(content, name="a.csv", **options):
    text = content if isinstance(content, str) else content.to_csv(index=False)
    Path(name).write_text(text, encoding="utf-8")
    return read_snapshots(name, **options).snapshots


def under(head, firsts=None, separator=","):
    firsts = HOURS.strftime("%Y-%m-%dT%H:%M") if firsts is None else firsts
    rows = (separator.join(map(str, [t, *x])) for t, x in zip(firsts, X, strict=True))
    return "\n".join([head, *rows]) + "\n"


def assert_is_wide(field, times=HOURS, stations=("A", "B")):
    assert_array_equal(field, X)
    assert_array_equal(field.time, times)
    assert tuple(field.station.values) == stations


@pytest.mark.parametrize("name", ["log.dat", "T", "x.out.3", "gauge.rdb"])
def test_a_table_is_known_by_its_content(name):
    assert_is_wide(read(under("time,A,B"), name))
    Path(name).write_bytes(gzip.compress(under("time,A,B").encode()))
    assert_is_wide(read_snapshots(name).snapshots)
    WIDE.to_excel("a.xlsx")
    Path("a.xlsx").replace(name)
    assert_is_wide(read_snapshots(name).snapshots)


def test_netcdf_is_no_table_whatever_its_name():
    WIDE.rename_axis(columns="station").stack().to_xarray().to_netcdf("a.txt")
    assert_is_wide(read_snapshots("a.txt").snapshots)


@pytest.mark.parametrize(
    ("head", "separator"),
    [
        ("# time,A,B", ","),
        ("#time A B", " "),
        ("# Made by a logger\n# Time series data\n#   time   A   B", " "),
        ("% Model: wing\n% time A B\n% s m/s m/s", " "),
        ("#\ttime\tA\tB", "\t"),
        ("# Probe A B\n# time", " "),
        ("# time,A,B\n# (UTC),(K),(K)\n#", ","),
        ("time,A,B\nTS,mm,1/s\n,Avg,Tot", ","),
        ("# From an agency\ntime\tA\tB\n20d\t14n\t14n", "\t"),
        ("time,A,B\ndate,1,%", ","),
    ],
)
def test_the_header_is_found_among_comments_and_units(head, separator):
    assert_is_wide(read(under(head, separator=separator)))


def test_a_date_in_parts_has_two_digit_years_and_mm_twice():
    parts = HOURS.strftime("%y %m %d %H %M")
    assert_is_wide(read(under("YY MM DD hh mm A B\nyr mo dy hr mn m m", parts, " ")))
    assert_is_wide(read(under("year,doy,hour,A,B", HOURS.strftime("%Y,%j,%H"))))


def test_a_second_header_row_tells_columns_of_one_name_apart():
    assert_is_wide(read(under("time,t,t\n,A,B")), stations=("t:A", "t:B"))


def test_a_first_row_without_its_time_is_no_row_of_units():
    with pytest.raises(ValueError, match=r"Line 2 .* where a time belongs"):
        read(under("time,A,B\n,1.5,2.5"))


@pytest.mark.parametrize(
    ("header", "hours"),
    [
        ('"Date Time, GMT-05:00"', -5),
        ("time (UTC+5:30)", 5.5),
        ("Zeit [MEZ]", 1),
        ("time Asia/Tokyo", 9),
        ("time (Etc/GMT+5)", -5),
        ("time (UTC+5.5)", 5.5),
        ("time_UTC", 0),
        ("DATE", 0),
    ],
)
def test_a_zone_in_the_header_is_undone(header, hours):
    field = read(under(f"{header},A,B"))
    assert_is_wide(field, HOURS - pd.Timedelta(hours=hours))


@pytest.mark.parametrize("spelling", ["%Z", "%z", "Europe/Berlin"])
def test_a_zone_in_a_column_parts_the_hour_that_autumn_repeats(spelling):
    utc = pd.date_range("2021-10-30 12:00", periods=30, freq="h")
    local = utc.tz_localize("UTC").tz_convert("Europe/Berlin")
    text = under("time,tz,A,B", local.strftime(f"%Y-%m-%d %H:%M,{spelling}"))
    assert_is_wide(read(text), utc)


def test_an_unknown_zone_is_refused_if_it_matters():
    zones = HOURS.strftime("%Y-%m-%d %H:%M,") + (["XYZ"] * 29 + ["UTC"])
    with pytest.raises(ValueError, match=r"'XYZ' .* no known time zone"):
        read(under("time,tz,A,B", zones))


def test_a_zone_does_not_move_plain_dates():
    days = pd.date_range("2021-01-13", periods=30)
    assert_is_wide(read(under("date (EST),A,B", days.date)), days)


@pytest.mark.parametrize(
    "names",
    [("dec_lat_va", "dec_long_va"), ("decimalLatitude", "decimalLongitude")],
)
def test_positions_may_have_a_prefix(names):
    is_first = LONG.station == "A"
    table = LONG.assign(**{names[0]: 50.0 + is_first, names[1]: 8.0 + is_first})
    field = read(table)
    assert_is_wide(field)
    assert field.lat.values.tolist() == [51, 50]
    assert field.lon.values.tolist() == [9, 8]


def test_a_measured_pair_is_no_position():
    fields = read(LONG.assign(lat_accel=LONG.value % 1, long_accel=LONG.value % 2))
    assert list(fields) == ["value", "lat_accel", "long_accel"]


@pytest.mark.parametrize("name", ["RECORD", "scan", "Unnamed: 0.1"])
@pytest.mark.parametrize("place", [0, 1, 3])
def test_a_row_counter_is_no_station(name, place):
    table = WIDE.reset_index()
    table.insert(place, name, np.r_[100:120, 0:10])  # The logger started again.
    assert_is_wide(read(table))


def test_a_first_column_that_rises_evenly_is_the_time():
    seconds = np.arange(30) / 4
    assert_is_wide(read(under("elapsed,A,B", seconds)), seconds)


def test_a_key_of_words_names_the_variables():
    both = [LONG.assign(unit="K", what="t"), LONG.assign(unit="K", what="u", value=1.5)]
    for duplicates in None, "mean":
        fields = read(pd.concat(both), duplicates=duplicates)
        assert_is_wide(fields["t"])
        assert (fields["u"] == 1.5).all()


@pytest.mark.parametrize("key", ["depth", "port"])
def test_a_key_of_numbers_parts_a_station_and_keeps_its_position(key):
    deep = LONG.assign(value=LONG.value - 3)
    Path("s.csv").write_text("station,lat,lon\nA,1,2\nB,3,4\n")
    table = pd.concat([LONG.assign(**{key: 0.5}), deep.assign(**{key: 10})])
    field = read(table, stations="s.csv", duplicates="mean")
    assert_allclose(field.sel(station=f"B {key}=10"), X[:, 1] - 3)
    assert_allclose(field.sel(station=f"A {key}=0.5"), X[:, 0])
    assert field.lat.values.tolist() == [1, 1, 3, 3]


def test_corrected_rows_are_chosen_among_and_never_averaged():
    table = pd.concat([LONG.assign(flag="raw"), LONG[:2].assign(flag="ok", value=7.5)])
    for duplicates in None, "mean":
        with pytest.raises(ValueError, match=r"Lines 2, 62 .* 'flag' tells them apart"):
            read(table, duplicates=duplicates)
    assert_array_equal(read(table, duplicates="last")[:3, 0], [7.5, 7.5, X[2, 0]])


@pytest.mark.parametrize("count", [2, 40, 60])
@pytest.mark.parametrize("mark", ";|\t")
def test_remarks_do_not_change_the_separator(count, mark):
    notes = ["ok"] * (60 - count) + [f"wet{mark} dried"] * count
    assert_is_wide(read(LONG.assign(note=notes)))


def test_parquet_takes_arrow_types_structs_and_lists():
    places = [{"lat": 1.0 + (k == "B"), "lon": 5.0} for k in LONG.station]
    table = LONG.convert_dtypes(dtype_backend="pyarrow")
    table.assign(position=places, flags=[["a"]] * 60).to_parquet("a.parquet")
    reading = read_snapshots("a.parquet")
    assert_is_wide(reading.snapshots)
    assert reading.snapshots.lat.values.tolist() == [1, 2]
    assert "nested 'flags'" in reading.description


@pytest.mark.parametrize("years", [range(1950, 1980), np.arange(30) ** 2])
def test_an_index_of_pandas_is_the_time(years):
    WIDE.set_axis(pd.Index(years, name="season")).to_parquet("a.parquet")
    assert_is_wide(read_snapshots("a.parquet").snapshots, years)


def test_merged_cells_hold_their_value_and_a_merged_title_is_one():
    with pd.ExcelWriter("a.xlsx") as book:
        LONG.set_index(["station", "time"]).to_excel(book, startrow=1)
        book.sheets["Sheet1"]["A1"] = "Station"
        book.sheets["Sheet1"].merge_cells("A1:C1")
    assert_is_wide(read_snapshots("a.xlsx").snapshots)


def test_an_opendocument_sheet_is_read():
    cell = '<table:table-cell office:value-type="string"><text:p>{}</text:p>'
    cell += "</table:table-cell>"
    rows = (line.split(",") for line in under("time,A,B").splitlines())
    cells = ("".join(map(cell.format, row)) for row in rows)
    table = "".join(f"<table:table-row>{row}</table:table-row>" for row in cells)
    with zipfile.ZipFile("a.ods", "w") as book:
        book.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        book.writestr("META-INF/manifest.xml", "<manifest:manifest/>")
        book.writestr(
            "content.xml", f'<table:table table:name="a">{table}</table:table>'
        )
    assert_is_wide(read_snapshots("a.ods").snapshots)


def test_dates_are_read_in_a_models_calendar():
    days = [f"2095-02-{day:02}" for day in range(1, 31)]
    field = read(under("time,A,B", days), calendar="360_day")
    assert [(t.calendar, t.day) for t in field.time.values][-1] == ("360_day", 30)
    with pytest.raises(ValueError, match=r"Line 30 .* '2095-02-29'"):
        read(under("time,A,B", days), calendar="noleap")


@pytest.mark.parametrize("separator", ",\t")
def test_a_hash_heads_the_row_numbers_even_if_the_last_column_is_empty(separator):
    table = WIDE.reset_index().assign(C=np.nan)
    table.insert(0, "#", range(1, 31))
    assert_is_wide(read(table.to_csv(index=False, sep=separator))[:, :2])


def test_units_stay_with_their_names_and_no_other_comment_is_the_header():
    seconds = np.arange(30) / 4
    field = read(under("% Table: Probe\n% Time (s)  A (K)  B (K)", seconds, "  "))
    assert_is_wide(field, seconds, ("A (K)", "B (K)"))
    with pytest.raises(ValueError, match="no header"):
        read(under("% Table: Probe", seconds, "  "))


@pytest.mark.parametrize(
    ("head", "spelling"),
    [
        ("TIMESTAMP_START,TIMESTAMP_END", "%Y%m%d%H%M,%Y%m%d%H30"),
        ("year,doy,hhmm", "%Y,%j,%H%M"),
        ("AAAAMMJJHH", "%Y%m%d%H"),
    ],
)
def test_times_in_digits_are_no_stations(head, spelling):
    assert_is_wide(read(under(f"{head},A,B", HOURS.strftime(spelling))))


def test_the_column_of_values_can_be_named():
    table = LONG.rename(columns={"value": "level_m"}).assign(element="h", error=0.5)
    with pytest.raises(ValueError, match="Name the one to read with `variable`"):
        read(table)
    assert_is_wide(read(table, variable="level_m"))


def test_a_second_header_with_other_columns_is_named():
    with pytest.raises(ValueError, match=r"Line 32 .* is another header"):
        read(under("time,A,B") + under("time,C,D"))


@pytest.mark.parametrize(("station", "table"), [("Buoy", "Hourly"), ("Meadow", "Day")])
def test_the_header_is_the_row_that_names_the_time_above_the_dates(station, table):
    head = f"TOA5,{station},CR1000,{table}\nTIMESTAMP,A,B\nTS,degC,degC\n,Avg,Avg"
    assert_is_wide(read(under(head)))


def test_quoted_headers_in_brackets_and_a_time_beside_its_steps():
    rows = (f"{k} {a} {b} {k / 4}" for k, (a, b) in enumerate(X))
    head = '"taps"\n"Time Step" "A etc.."\n("Time Step" "A" "B" "flow-time")'
    assert_is_wide(read("\n".join([head, *rows]), "a.out"), np.arange(30) / 4)


@pytest.mark.parametrize("minutes", [30, 10, 6])
def test_hours_may_have_a_fraction(minutes):
    times = pd.date_range("2021-01-05 22:00", periods=30, freq=f"{minutes}min")
    firsts = [f"2021,{t.day_of_year},{t.hour + t.minute / 60:.4g}" for t in times]
    assert_is_wide(read(under("Year,DoY,Hour,A,B", firsts)), times)


def test_a_column_h_is_the_hour_only_where_it_tells_a_days_rows_apart():
    firsts = [f"{t:%Y%m%d},{t.hour + 1}" for t in HOURS]
    assert_is_wide(read(under("YYYYMMDD,H,A,B", firsts)), HOURS + pd.Timedelta(hours=1))
    days = [f"202101{k + 1:02},{k % 3}" for k in range(30)]
    assert list(read(under("YYYYMMDD,H,A,B", days)).station) == ["H", "A", "B"]


def test_a_date_without_a_year_is_refused_as_such():
    with pytest.raises(ValueError, match="a date without a year"):
        read(under("Date/Time,A,B", HOURS.strftime(" %m/%d  %H:%M:%S")))


def test_a_sensors_index_names_it_and_raw_degrees_and_minutes_are_left_out():
    numbered = LONG.assign(station=LONG.station.map({"A": 1017, "B": 1018}))
    field = read(numbered.rename(columns={"station": "sensor_index"}))
    assert_is_wide(field, stations=("1017", "1018"))
    assert_is_wide(read(WIDE.reset_index().assign(Latitude=6712.3, Longitude=5003.2)))
