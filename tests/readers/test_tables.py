"""Tables as people save them give what a clean one gives, or say why not."""

import csv
import gzip
import sys
from datetime import datetime
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from support.fields import command

from pysensors_ising.readers import read_snapshots

pytestmark = pytest.mark.filterwarnings("error", "ignore::DeprecationWarning")

TIMES = pd.date_range("2020-03-11", periods=5, freq="18h", name="time")
STATIONS = ["007", "Bréhat (île)", "NA"]
VALUES = np.random.default_rng(0).normal(10, 8, (5, 3)).round(2)
VALUES[1, 2] = np.nan
WIDE = pd.DataFrame(VALUES, TIMES, STATIONS)
LONG = WIDE.reset_index().melt("time", var_name="station", value_name="t")
LONG["u"] = 2 * LONG.t


@pytest.fixture(autouse=True)
def _in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def saved(text, name="a.csv", encoding="utf-8"):
    Path(name).write_bytes(text.encode(encoding))
    return name


def read(text, **options):
    return read_snapshots(saved(text), **options).snapshots


def refusal(text, **options):
    with pytest.raises(ValueError, match=r"\A[^\n]+\Z") as caught:
        read(text, **options)
    return str(caught.value)


def assert_is(field, values=VALUES, times=TIMES, stations=STATIONS):
    assert field.dims == ("time", "station")
    assert_array_equal(field, values)
    assert_array_equal(field.time, times)
    assert field.station.values.tolist() == stations


# Formats and layouts


def write(frame, name):
    if name.endswith("xlsx"):
        frame.to_excel(name, index=False)
    elif name.endswith(("parquet", "feather")):
        getattr(frame.reset_index(drop=True), f"to_{name[2:]}")(name)
    else:
        frame.to_csv(name, index=False, sep="\t" if "tsv" in name else ",")
    return name


@pytest.mark.parametrize(
    "name", ["a.csv", "a.tsv", "a.csv.gz", "a.xlsx", "a.parquet", "a.feather"]
)
def test_every_format_and_layout_gives_the_same_field(name):
    assert_is(read_snapshots(write(WIDE.reset_index(), name)).snapshots)
    tidy = LONG.melt(["time", "station"]).dropna()
    for frame in LONG[::-1], tidy:
        both = read_snapshots(write(frame, name)).snapshots
        assert_is(both.t)
        assert_is(both.u, 2 * VALUES)
        assert_is(read_snapshots(name, variable="u").snapshots, 2 * VALUES)


@pytest.mark.slow
@given(
    separator=st.sampled_from(",;\t|"),
    decimal=st.sampled_from(".,"),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"]),
    dates=st.sampled_from(
        [
            "%Y-%m-%dT%H:%M:%SZ",
            "%d/%m/%Y %H:%M",
            "%m/%d/%Y %I:%M %p",
            "%d.%m.%Y %H:%M",
            "%Y%m%d%H%M%S",
            "%Y%m%d%H",
            "%d %b %Y %H:%M",
        ]
    ),
    title=st.sampled_from(["", "Readings, by hour; 2020\n\n", "# A\n# B, C\n"]),
    ending=st.sampled_from(["\n", "\r\n", "\r", "\n\n"]),
    gap=st.sampled_from(["", "mq", "NaN", "-", "#N/A"]),
    quoting=st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    frame=st.sampled_from([WIDE.reset_index(), LONG.drop(columns="u")]),
    seed=st.integers(0, 9),
)
def test_the_way_of_saving_changes_nothing(
    separator, decimal, encoding, dates, title, ending, gap, quoting, frame, seed
):
    text = frame.sample(frac=1, random_state=seed).to_csv(
        sep=separator,
        decimal=decimal,
        date_format=dates,
        na_rep=gap,
        quoting=quoting,
        index=False,
        lineterminator=ending,
    )
    assert_is(read_snapshots(saved(title + text, encoding=encoding)).snapshots)


@pytest.mark.parametrize("name", ["a.csv", "a.xlsx", "a.parquet"])
def test_numbers_as_labels_become_their_digits(name):
    frame = pd.DataFrame({"date": TIMES[0], "numer_sta": [22016001, 9], "t": [1.5, 2]})
    field = read_snapshots(write(frame, name)).snapshots
    assert_is(field, [[1.5, 2]], TIMES[:1], ["22016001", "9"])


def test_parquet_keeps_an_index_of_zoned_times():
    WIDE.tz_localize("UTC").tz_convert("Asia/Tokyo").to_parquet("a.parquet")
    assert_is(read_snapshots("a.parquet").snapshots)


@pytest.mark.parametrize(
    ("text", "values", "stations"),
    [
        ("b,a\n1,2\n3,\n", [[1, 2], [3, np.nan]], ["b", "a"]),
        ("17,4,250\n1,2,3\n", [[1, 2, 3]], ["17", "4", "250"]),
        ("Title\n17,4\n1.5,2\n", [[1.5, 2]], ["17", "4"]),
        ("a,b,c\n1,,\n", [[1, np.nan, np.nan]], ["a", "b", "c"]),
        (
            "time,a,b\n2020-01-01,,\n2020-01-02,1,2\n",
            [[np.nan] * 2, [1, 2]],
            ["a", "b"],
        ),
        ("St Malo\n1.5\n2\n", [[1.5], [2]], ["St Malo"]),
        ("time,a\n2020-01-01,4\n", [[4]], ["a"]),
        ("time,0.5,1.5\n0,1,2\n", [[1, 2]], ["0.5", "1.5"]),
        (",a,b\n0,1,2\n1,3,4\n", [[1, 2], [3, 4]], ["a", "b"]),
        (",time,a\n0,2020-01-01,2\n", [[2]], ["a"]),
        ("time,a,b\nUTC,degC,degC\n2020-01-01,1,2\n", [[1, 2]], ["a", "b"]),
        ("time,a,b\n,-,-\n2020-01-01,1,2\n", [[1, 2]], ["a", "b"]),
        ("Masts, 2020\n\na,b\n1,2\n", [[1, 2]], ["a", "b"]),
        ("Date:,today\ntime,a\n0,2\n", [[2]], ["a"]),
        ("Title\na,b\n1,\n2,\n", [[1, np.nan], [2, np.nan]], ["a", "b"]),
        ("station,v\nx,mq\ny,1\n", [[np.nan, 1]], ["x", "y"]),
        ("station,v\n1.2,5\n1.1,4\n", [[4, 5]], ["1.1", "1.2"]),
        ("station,v\n01-02-03,5\n", [[5]], ["01-02-03"]),
        ("time,station,v\n0,e\u0301\0,1\n1,\u00e9,2\n", [[1], [2]], ["\u00e9"]),
        ("time,sensor,b\n0,1.5,2\n1,3,4\n", [[1.5, 2], [3, 4]], ["sensor", "b"]),
        ("time,a,remark\n2020-01-01,1,windy\n2020-01-02,2,\n", [[1], [2]], ["a"]),
        ("time,a\n0,1\ntime,a\n1,2\nSource: our own masts\n", [[1], [2]], ["a"]),
        ("a   b\n 1  2.5\n 3  4\n", [[1, 2.5], [3, 4]], ["a", "b"]),
        ("sep=;\na;b\n1.234,5;2 000\n", [[1234.5, 2000]], ["a", "b"]),
        ("'=1+2,'-x,'tis\n1,2,3\n", [[1, 2, 3]], ["=1+2", "-x", "'tis"]),
        ("station,value\nb,1\na,2\n", [[2, 1]], ["a", "b"]),
        ("station,value\n17,1\n4,2\n", [[1, 2]], ["17", "4"]),
        ("time,station,t\n0,a,1\n1,a,2\n", [[1], [2]], ["a"]),
        ("time,who,t\n0,a,1\n0,b,2\n1,a,3\n", [[1, 2], [3, np.nan]], ["a", "b"]),
        ("time,wmo,t\n0,5,1\n0,6,2\n1,5,3\n1,6,4\n", [[1, 2], [3, 4]], ["5", "6"]),
    ],
)
def test_small_and_untidy_tables_are_read(text, values, stations):
    field = read(text)
    assert_array_equal(field, values)
    assert field.station.values.tolist() == stations


def test_the_columns_can_be_named():
    text = "k,n,v\n2,10,1\n1,20,2\n"
    field = read(text, time_column="k", station_column="n")
    assert_is(field, [[np.nan, 2], [1, np.nan]], [1, 2], ["10", "20"])
    assert "no column 'z', but 'k', 'n', 'v'" in refusal(text, time_column="z")


def test_a_workbook_of_several_tables_needs_its_sheet():
    with pd.ExcelWriter("a.xlsx") as book:
        pd.DataFrame({"About": ["Our masts"]}).to_excel(
            book, sheet_name="notes", index=False
        )
        WIDE.to_excel(book, sheet_name="t", startrow=2, startcol=1)
    assert_is(read_snapshots("a.xlsx").snapshots)
    with pd.ExcelWriter("a.xlsx", mode="a") as book:
        (-WIDE).to_excel(book, sheet_name="u")
    with pytest.raises(ValueError, match="`sheet`: 't', 'u'"):
        read_snapshots("a.xlsx")
    for sheet in ("u", 2, "2"):
        assert_is(read_snapshots("a.xlsx", sheet=sheet).snapshots, -VALUES)


def test_a_guessed_code_page_is_stated_and_can_be_overruled():
    path = saved("time,Plzeň\n0,1\n", encoding="cp1250")
    assert "encoding taken to be" in read_snapshots(path).description
    assert read_snapshots(path, encoding="cp1250").snapshots.station == "Plzeň"


@pytest.mark.parametrize(("label", "encoding"), [("Москва", "cp1251"), ("北京", "gbk")])
def test_another_scripts_code_page_is_asked_for(label, encoding):
    path = saved(f"time,{label}\n0,1\n", encoding=encoding)
    with pytest.raises(ValueError, match="`encoding`"):
        read_snapshots(path)
    assert read_snapshots(path, encoding=encoding).snapshots.station == label


# Times


def test_a_spreadsheets_day_counts_get_a_warning():
    with pytest.warns(UserWarning, match="format them as dates"):
        assert read("time,a\n43900,1\n").time == 43900


@pytest.mark.parametrize(
    "text",
    [
        "time,a\n2020-03-29T01:00+01:00,1\n2020-03-29T03:00+02:00,2\n",
        "date,time,a\n29/03/2020,00:00,1\n29/03/2020,01:00,2\n",
        "date,hour,a\n20200329,0,1\n20200329,1,2\n",
        "year,month,day,hour,a\n2020,3,29,0,1\n2020,3,29,1,2\n",
        "a,when\n1,2020/3/28 24:00\n2,2020/3/29 1:00\n",
        'time,a\n"March 29, 2020 12:00 AM",1\n"March 29, 2020 1:00 AM",2\n',
    ],
)
def test_times_are_read_however_they_are_spelt(text):
    assert_is(
        read(text), [[1], [2]], pd.date_range("2020-03-29", periods=2, freq="h"), ["a"]
    )


def test_dates_that_could_be_either_need_their_order():
    text = "time,a\n01/01/2020,1\n03/04/2020,2\n"
    assert "Line 3 of a.csv has '03/04/2020'" in refusal(text)
    assert 'date_order="dmy" or date_order="mdy"' in refusal(text)
    assert read(text, date_order="dmy").time[1] == np.datetime64("2020-04-03")
    assert read(text, date_order="mdy").time[1] == np.datetime64("2020-03-04")


@pytest.mark.parametrize(
    "time",
    [
        "2020-13-01",
        "2020-02-30",
        "",
        "Total",
        "12:00",
        "7",
        "2020-01-03 10:00 CET",
        "2020-01-03T10:00Z",
    ],
)
def test_a_time_that_does_not_fit_names_its_line(time):
    assert refusal(f"time,a\n2020-01-01,1\n2020-01-02,1\n{time},2\n").startswith("Line")


# Values


def test_missing_words_are_stated_and_more_can_be_given():
    path = saved("a,b\nmq,kaputt\n-999.0,2\n")
    reading = read_snapshots(path, missing=["kaputt", -999])
    assert_array_equal(reading.snapshots, [[np.nan, np.nan], [np.nan, 2]])
    assert "'kaputt', 'mq' taken as missing" in reading.description
    with pytest.warns(UserWarning, match="missing=-999"):
        read_snapshots(path, missing="kaputt")


@pytest.mark.parametrize(
    "cell", ["12..5", "1O", "12 C", "kaputt", "<0.1", "inf", "1_0"]
)
def test_a_typo_names_its_line(cell):
    message = refusal(f"Title\n\ntime,a,b\n0,1.5,2\n\n1,3,{cell}\n")
    assert f"Line 6 of a.csv has {cell!r} in column 'b'" in message


def test_a_mark_that_could_be_either_needs_a_choice():
    text = "a;b\n1,234;5\n"
    assert "'1,234'" in refusal(text)
    assert 'decimal=","' in refusal(text)
    assert_array_equal(read(text, decimal=","), [[1.234, 5]])
    assert_array_equal(read(text, decimal="."), [[1234, 5]])
    assert_array_equal(read(text + "0,5;1\n"), [[1.234, 5], [0.5, 1]])


@pytest.mark.parametrize(
    "text",
    ["time,station,v\n0,a,1\n0,a,\n0,a,3\n", "time,a\n0,1\n0,3\n", "a,a\n1,3\n"],
)
def test_two_values_for_one_station_and_time_need_a_choice(text):
    assert "`duplicates`" in refusal(text)
    for choice, value in {"first": 1, "mean": 2, "last": 3}.items():
        assert read(text, duplicates=choice).item() == value
    assert read(text.replace("3", "1")).item() == 1


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("1.5,2.5\n3.5,4.5\n", "no header"),
        ("2020-01-01,1\n2020-01-02,2\n", "no header"),
        ("2020-01-01,2020-01-02\n1,2\n", "a row for each time"),
        ("time,a\n", "no rows"),
        ("a\n1,5\n2,5\n", 'separator=";"'),
        ("time,a\n0,1\n1,2,5\n2,3\n", "Line 3"),
        ("time,a\n0,1,5\n1,2,5\n2,3,5\n", "`separator`"),
        ('time,a\n0,"1\n1,2\n', "Line 2"),
        ("time,station,v\n0,a,1\n0,,2\n", "Line 3"),
        ("a,b\nK,m\n1,2\n", "Line 2"),
        ("who,v\na,1\nb,2\n", "`station_column`"),
    ],
)
def test_what_cannot_be_read_for_sure_is_refused(text, cause):
    assert cause in refusal(text)


# Positions, masks and several files


def test_positions_are_read_in_either_notation_and_the_absent_get_one_warning():
    saved(
        "Nom;Code;Latitude (°);Longitude\nBatz;7;48°51'18N;3° 30' W\n"
        "Sud;NA;-12,5;E 10 15\nX;y;1;1\n",
        "s.csv",
    )
    with pytest.warns(UserWarning, match="1 of 3 stations") as caught:
        field = read(WIDE.to_csv(), stations="s.csv")
    assert len(caught) == 1
    assert_allclose(field.lat, [48 + 51 / 60 + 18 / 3600, np.nan, -12.5])
    assert_allclose(field.lon, [-3.5, np.nan, 10.25])
    assert field["name"].values.tolist() == ["Batz", "", "Sud"]


@pytest.mark.parametrize("latitude", ["91", "48°61'N", "48°10'E", "north"])
def test_an_impossible_position_names_its_line(latitude):
    saved(f"id,lat,lon\na,{latitude},0\n", "s.csv")
    assert "Line 2 of s.csv" in refusal("a\n1\n", stations="s.csv")


@pytest.mark.parametrize("axes", [("lat", "lon"), ("x", "y")])
def test_positions_inside_a_long_table_are_coordinates(axes):
    field = read(f"time,station,{','.join(axes)},t\n0,b,1,2,5\n0,a,3,4,6\n1,a,3,4,7\n")
    assert_array_equal(field, [[6, 5], [7, np.nan]])
    assert_array_equal([field[axis] for axis in axes], [[3, 1], [4, 2]])


def test_a_table_is_masked_by_station():
    saved("station,keep\nNA,1\nBréhat (île),0\n007,1\n", "mask.csv")
    assert_is(read(WIDE.to_csv(), mask="mask.csv"), VALUES * [1, np.nan, 1])


def test_wide_tables_are_pieces_of_one_variable_unless_they_cover_the_same_cells():
    late, early = (
        saved(WIDE[2:].to_csv(), "late.csv"),
        saved(WIDE[:3].to_csv(), "early.csv"),
    )
    assert_is(read_snapshots([late, early]).snapshots)
    halves = (
        saved(WIDE.iloc[:, :1].to_csv(), "n.csv"),
        saved(WIDE.iloc[:, 1:].to_csv(), "s.csv"),
    )
    assert_is(read_snapshots(halves).snapshots.sel(station=STATIONS))
    both = read_snapshots(
        [saved(WIDE.to_csv(), "t.csv"), saved((-WIDE).to_csv(), "u.csv")]
    )
    assert_is(both.snapshots.u, -VALUES)


# Limits


def test_a_grid_that_cannot_fit_is_refused(monkeypatch):
    monkeypatch.setattr(
        "pysensors_ising.readers.tabular.station_fields.total_memory", lambda: 10**6
    )
    rows = "".join(f"{k},s{k},1\n" for k in range(400))
    assert "400 times and 400 stations" in refusal(f"time,station,v\n{rows}")


def test_a_small_archive_of_a_huge_table_is_refused(monkeypatch):
    monkeypatch.setattr("pysensors_ising.readers.memory.total_memory", lambda: 10**6)
    Path("a.csv.gz").write_bytes(gzip.compress(b"1,2\n" * 10**5))
    with pytest.raises(ValueError, match="too large"):
        read_snapshots("a.csv.gz")


@pytest.mark.parametrize(
    ("name", "package"),
    [("a.xlsx", "python_calamine"), ("a.parquet", "pyarrow.parquet")],
)
def test_a_missing_engine_names_the_extra(name, package, monkeypatch):
    write(LONG, name)
    monkeypatch.setitem(sys.modules, package, None)
    with pytest.raises(ValueError, match=r"pip install 'pysensors-ising\[files\]'"):
        read_snapshots(name)


def test_a_tables_flag_is_refused_for_another_format():
    np.save("a.npy", VALUES)
    with pytest.raises(ValueError, match="`date_order` is for tables"):
        read_snapshots("a.npy", date_order="dmy")


def test_the_published_brittany_tables_read_as_they_are(data_dir):
    readings, stations = (
        data_dir / "molene" / f"{n}.csv" for n in ("readings", "stations")
    )
    with pytest.warns(UserWarning, match="9 of 55 stations"):
        found = read_snapshots(readings, stations=stations).snapshots
    assert isinstance(found, xr.Dataset)
    rows = pd.read_csv(readings, dtype={"numer_sta": str, "date": str}, na_values="mq")
    rows["date"] = [datetime.strptime(date, "%Y%m%d%H%M%S") for date in rows.date]
    for name in ("t", "u", "ff"):
        grid = rows.pivot(index="date", columns="numer_sta", values=name)
        assert_is(found[name], grid, grid.index, list(grid))
    placed = found.station[found.lat.notnull()].values
    assert set(placed) == set(pd.read_csv(stations, dtype=str)["Numéro"]) & set(grid)
    brehat = found.sel(station="22016001")
    assert_allclose([brehat.lat, brehat.lon], [48.855, -(3 + 12 / 3600)])


@pytest.mark.parametrize(
    ("header", "cells", "place"),
    [
        ("Latitude (N),Longitude (W)", "47,4", [47, -4]),
        ("lat [deg S],lon [degrees_east]", "47,4", [-47, 4]),
        ("lat (N/S),lon (E/W)", "47,4", [47, 4]),
        ("lat (degrees),lon (W)", "47,-4", [47, -4]),
        ("lat,lon (west)", "47,4W", [47, -4]),
        ("lat,NS,lon,EW", "47,S,4,W", [-47, -4]),
    ],
)
def test_a_hemisphere_may_stand_in_the_header_or_beside(header, cells, place, tmp_path):
    (tmp_path / "in.csv").write_text("time,A\n2020-01-01,1\n2020-01-02,2\n")
    (tmp_path / "at.csv").write_text(f"station,{header}\nA,{cells}\n")
    found = read_snapshots(tmp_path / "in.csv", stations=tmp_path / "at.csv").snapshots
    assert [found.lat.item(), found.lon.item()] == place


@pytest.mark.parametrize("years", [(1967, 1970), (1998, 2003), (1950, 2020)])
def test_years_of_two_digits_make_one_record(years, tmp_path):
    times = pd.date_range(*map(str, years), freq="97D")
    pd.DataFrame(
        {"time": times.strftime("%d/%m/%y"), "A": 1.5, "B": range(len(times))}
    ).to_csv(tmp_path / "in.csv", index=False)
    found = read_snapshots(tmp_path / "in.csv", date_order="dmy").snapshots
    assert list(found.indexes["time"]) == list(times)


@pytest.mark.parametrize("spelling", ["%d %b %Y", "%B %d %Y"])
def test_a_century_of_dates_with_named_months_keeps_its_years(spelling, tmp_path):
    times = pd.date_range("1900", "2020", freq="YS")
    table = pd.DataFrame({"time": times.strftime(spelling), "A": 1.5, "B": 2.5})
    table.to_csv(tmp_path / "in.csv", index=False)
    found = read_snapshots(tmp_path / "in.csv").snapshots
    assert list(found.indexes["time"]) == list(times)


# Remote dates


def yearly(first, last, step=1):
    return [f"{year:04}-02-01" for year in range(first, last, step)]


def saved_with_times(times, form):
    """Four stations, in a CSV file or in a Parquet file with this type of time."""
    values = np.random.default_rng(0).normal(size=(len(times), 4))
    frame = pd.DataFrame(values, columns=list("abcd"))
    if form == "text":
        return write(frame.assign(time=times), "a.csv")
    if form == "day of year":
        years = [int(time[:4]) for time in times]
        return write(frame.assign(year=years, doy=32), "a.csv")
    stamps = pa.array(np.array(times, "M8[s]")).cast(form)
    return write(frame.assign(time=pd.arrays.ArrowExtensionArray(stamps)), "a.parquet")


@pytest.mark.parametrize(
    "form",
    ["text", "day of year", pa.date32(), pa.timestamp("ms"), pa.timestamp("s", "CET")],
    ids=str,
)
@pytest.mark.parametrize(
    "years", [(1950, 2010), (1700, 2100, 8), (850, 910), (1659, 2020, 8), (2250, 2310)]
)
def test_dates_of_any_century_are_read(years, form):
    field = read_snapshots(saved_with_times(yearly(*years), form)).snapshots
    assert [str(time)[:10] for time in field.time.values] == yearly(*years)
    assert (field.time.dtype == "M8[ns]") == (years[0] in (1700, 1950))


@pytest.mark.filterwarnings("default::UserWarning")
@pytest.mark.parametrize("form", ["text", pa.timestamp("us")], ids=str)
@pytest.mark.parametrize("first", [1659, 1700])
def test_a_plan_from_centuries_of_records_takes_modern_readings(first, form):
    records = saved_with_times(yearly(first, 2020, 4), form)
    assert command("place", records, "--sensors", 2, "-o", "plan") == 0
    readings = saved_with_times(yearly(2021, 2024), form)
    assert command("reconstruct", "plan/model.npz", readings, "-o", "field.nc") == 0
    found = xr.load_dataset("field.nc").time.dt.year
    assert found.values.tolist() == [2021, 2022, 2023]


@pytest.mark.parametrize("form", ["text", pa.timestamp("ms")], ids=str)
@pytest.mark.parametrize("stray", ["0202-02-01", "9999-12-31"])
def test_a_stray_year_is_refused_unless_a_calendar_is_named(stray, form):
    name = saved_with_times([*yearly(2001, 2020), stray], form)
    with pytest.raises(ValueError, match=f"{stray[1:]}.*100 years from the rest"):
        read_snapshots(name)
    field = read_snapshots(name, calendar="proleptic_gregorian").snapshots
    assert int(stray[:4]) in field.time.dt.year


def test_remote_dates_in_another_spelling_are_asked_for_in_iso():
    message = refusal("date,a,b\n13/01/1500,1,2\n14/01/1500,3,4\n")
    assert "Line 2" in message
    assert "outside the years 1678 to 2261" in message


def test_durations_of_centuries_are_refused_in_words():
    durations = np.array([0, 10**9, 10**10], "m8[s]")
    name = write(pd.DataFrame({"time": durations, "a": 1.5, "b": 2.5}), "a.parquet")
    with pytest.raises(ValueError, match=r"Row 3 .* durations end at 292 years"):
        read_snapshots(name)


@pytest.mark.parametrize(("code", "is_named"), [(-200, True), (0, False), (31, False)])
def test_a_code_far_outside_all_other_values_is_named(code, is_named, recwarn):
    values = np.random.default_rng(0).uniform(5, 30, (60, 3)).round(1)
    values[::9, 1] = code
    table = pd.DataFrame(values, pd.date_range("2020", periods=60, name="time"))
    table.add_prefix("s").to_csv("codes.csv")
    read_snapshots("codes.csv")
    assert any(str(code) in str(each.message) for each in recwarn) == is_named
