"""What an operator hands on: the report, its back-test and ``decisions.csv``."""

import hashlib
import html
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.figure import Figure
from matplotlib.path import Path as Outline
from numpy.testing import assert_allclose
from scipy.spatial.distance import cdist
from support import may_warn_of
from support.fields import command, rms

from pysensors_ising import __version__, load
from pysensors_ising.cli.place import basemap, figures
from pysensors_ising.cli.place.neighbours import from_neighbours

pytestmark = may_warn_of.anything_on_stderr

RNG = np.random.default_rng(0)
NAMES = pd.Index([f"s{k}" for k in range(20)], name="station")
SITES = pd.DataFrame(RNG.uniform(0, 10, (20, 2)), NAMES, [*"xy"])
COVARIANCE = 4 * np.exp(-cdist(SITES, SITES) / 8)
TABLE = pd.DataFrame(
    10 + RNG.standard_normal((400, 20)) @ np.linalg.cholesky(COVARIANCE).T,
    pd.date_range("2020", periods=400, name="time"),
    NAMES,
)


@pytest.fixture(autouse=True)
def axes(tmp_path, monkeypatch):
    """For each figure, a function that draws it and gives its axes."""
    monkeypatch.chdir(tmp_path)
    TABLE.to_csv("past.csv")
    SITES.to_csv("sites.csv")
    found = []

    def deferred(draw, size):
        def drawn():
            draw(ax := Figure(size).subplots())
            return ax

        found.append(drawn)

    monkeypatch.setattr(figures, "_image", deferred)
    return found


def place(words):
    start = "place past.csv --stations sites.csv --noise-std 0.01 --cycles none"
    assert command(*f"{start} {words}".split()) == 0
    return pd.read_csv("plan/decisions.csv", index_col="station")


def report():
    return html.unescape(Path("plan/report.html").read_text("utf-8"))


def opening():
    box = re.search(r'class="box opening">(.*?)</div>', report())[1]
    return re.sub("<.*?>", "", box)


def scores():
    rows = re.findall(r"<tr><td>([A-Z][\w ]+)</td><td>([\d.]+)</td>", report())
    return {name: float(error) for name, error in rows}


def true_errors(kept):
    """Those of the best estimate, from the covariance that made the records."""
    at = NAMES.get_indexer(kept)
    gain = np.linalg.solve(COVARIANCE[np.ix_(at, at)], COVARIANCE[at])
    variances = np.diag(COVARIANCE - COVARIANCE[:, at] @ gain).clip(0)
    return pd.Series(variances**0.5, NAMES)


def test_it_opens_with_the_decision_and_one_error_that_closed_stations_leave_alone():
    wild = 50 * TABLE["s0"][:200].sample(frac=1, random_state=0).set_axis(
        TABLE.index[:200]
    )
    TABLE.assign(s0=wild).to_csv("past.csv")
    table = place("--sensors 6 --units K")
    assert table.decision.value_counts().to_dict() == {
        "close": 13,
        "keep": 6,
        "closed": 1,
    }
    assert opening().startswith("Keep 6 of the 19 open stations and close 13. ")
    assert opening().endswith("bears that out.")
    (error,) = map(float, re.findall(r"\d\.\d+", opening()))
    truth = true_errors(table.index[table.decision == "keep"])[
        table.decision == "close"
    ]
    assert error == pytest.approx(rms(truth), rel=0.08)
    closing = table[table.decision == "close"]
    assert_allclose(closing.expected_error, truth, rtol=0.15)
    assert_allclose(closing.backtest_error, truth, rtol=0.3)


def test_it_compares_with_the_nearest_station_and_inverse_distance():
    kept = ["s1", "s5", "s9"]
    place(f"--sensors 3 --existing {' '.join(kept)}")
    others, past, later = NAMES.difference(kept), TABLE[:320], TABLE[320:]
    weights = cdist(SITES.loc[kept], SITES.loc[others]) ** -2
    nearest = weights == weights.max(axis=0)
    for name, own in {
        "Inverse distance": weights,
        "Nearest kept station": nearest,
    }.items():
        shares = own / own.sum(axis=0)
        usual = (past[others] - past[kept].to_numpy() @ shares).mean()
        errors = later[kept].to_numpy() @ shares + usual.to_numpy() - later[others]
        assert scores()[name] == pytest.approx(rms(errors.to_numpy()), abs=0.01)


@settings(max_examples=25)
@given(st.integers(0, 2**32 - 1), st.integers(1, 8))
def test_neighbours_pass_over_gaps(seed, count):
    rng = np.random.default_rng(seed)
    readings = np.where(rng.random((5, count)) < 0.4, np.nan, rng.random((5, count)))
    nearest, inverse = from_neighbours(readings, SITES[:count], SITES[count:]).values()
    for time, place in np.ndindex(nearest.shape):
        values = pd.Series(readings[time], NAMES[:count]).dropna()
        apart = np.hypot(
            *(SITES.loc[values.index] - SITES.iloc[count + place]).T.values
        )
        expected = [np.nan] * 2
        if len(values):
            expected = (
                values.iloc[apart.argmin()],
                np.average(values, weights=apart**-2),
            )
        assert_allclose([nearest[time, place], inverse[time, place]], expected)


@pytest.mark.parametrize(
    ("words", "where"),
    [
        ("--sensors 20", "taken as down"),
        pytest.param(
            "--unmeasured towns.csv", "hidden in turn", marks=pytest.mark.slow
        ),
    ],
)
def test_a_network_that_keeps_all_is_judged_by_leaving_stations_out(
    words, where, capsys
):
    Path("towns.csv").write_text("town,x,y\nAlt,5,5\nNeu,2,7\n")
    assert set(place(words).decision) == {"keep"}
    (line,) = (k for k in capsys.readouterr().out.splitlines() if "Back-test" in k)
    assert where in line
    assert opening().startswith("Keep all 20 open stations. ")
    least = rms(np.diag(np.linalg.inv(COVARIANCE)) ** -0.5)
    assert 0.95 * least < scores()["This method"] < 1.15 * least
    assert (
        scores()["This method"] < scores()["Inverse distance"] < scores()["No sensors"]
    )


@pytest.mark.slow
def test_a_hidden_station_tells_the_map_nothing_of_itself():
    """Its own level is known from its past, but not from its neighbours."""
    (TABLE + RNG.normal(0, 10, 20)).to_csv("past.csv")
    place("--grid 2")
    assert scores()["This method"] > 5


def test_a_twin_is_a_near_equal_stand_in_and_a_lone_station_has_none():
    rng = np.random.default_rng(1)
    a, b = 3 * rng.standard_normal((2, 400))
    values = np.column_stack([a, a, b, 0.3 * a]) + rng.normal(
        0, [0.01, 0.01, 0.01, 1], (400, 4)
    )
    pd.DataFrame(values, TABLE.index, NAMES[:4]).to_csv("past.csv")
    table = place("--sensors 2")
    twin, other = table[:2].sort_values("decision", ascending=False).index
    assert (table.stand_ins[twin], table.stand_ins[other].split("; ")[0]) == (
        other,
        twin,
    )
    assert abs(table.rise_with_stand_in[twin]) < 0.01
    # Without s2, all its variance of 9 is left, beside the 1 of s3 that was.
    assert table.rise_with_stand_in["s2"] == pytest.approx(3 / 1 - 1, rel=0.2)
    assert "1 of these 2 stations has a near-equal stand-in" in report()


def test_it_can_be_audited_and_its_sensors_taken_up_again():
    table = place("--sensors 4")
    for text in (
        "400 snapshots, from 2020-01-01 to 2021-02-03",
        f"Version {__version__} ",
        "pysensors-ising place past.csv --stations sites.csv --noise-std 0.01",
        *(
            hashlib.sha256(Path(k).read_bytes()).hexdigest()
            for k in ("past.csv", "sites.csv")
        ),
    ):
        assert text in report()
    assert command("place", "past.csv", "--existing", "plan/decisions.csv") == 1
    place("--sensors 4 --existing plan/sensors.csv -o audit")
    kept = load("audit/model.npz").sensor_table().station
    assert set(kept) == set(table.index[table.decision == "keep"])

    np.save("grid.npy", TABLE.to_numpy().reshape(-1, 4, 5))
    assert command("place", "grid.npy") == 0
    assert not Path("plan/decisions.csv").exists()


@pytest.mark.slow
def test_the_map_tells_the_decisions_apart(axes):
    TABLE.assign(s0=TABLE["s0"][:200]).to_csv("past.csv")
    Path("towns.csv").write_text("town,x,y\n$Alt$,5,5\nNeu,2,7\n")
    table = place("--sensors 3 --existing s1 s2 $Alt$ --unmeasured towns.csv")
    assert table.decision["$Alt$"] == "add"
    ax = axes[0]()
    key = [text.get_text() for text in ax.get_legend().get_texts()]
    assert key == [
        "New (1)",
        "In this network (2)",
        "Outside it (17)",
        "No station (1)",
        "Closed already (1)",
    ]
    dots = {each.get_label(): each for each in ax.collections}
    assert len({each.get_paths()[0].vertices.tobytes() for each in dots.values()}) == 5
    assert_allclose(dots["Closed already"].get_offsets(), SITES[:1])
    assert {"s1", "s2", r"\$Alt\$"} <= {text.get_text() for text in ax.texts}


@pytest.mark.parametrize("turn", [0, 360])
def test_coasts_borders_and_the_scale_lie_where_they_are(turn):
    ax = Figure().subplots()
    ax.set(xlim=(turn - 12, turn + 8), ylim=(38, 52))
    basemap.add_outlines(ax, is_filled=True)
    basemap.add_scale(ax)
    (land,) = (k for k in ax.collections if isinstance(k, PolyCollection))
    places = {"Madrid": (-3.7, 40.4), "London": (-0.1, 51.6), "Biscay": (-5, 45.5)}
    for name, (lon, lat) in places.items():
        is_on = [
            Outline(k.vertices).contains_point((lon + turn, lat))
            for k in land.get_paths()
        ]
        assert any(is_on) == (name != "Biscay")
    borders = [k for k in ax.collections if isinstance(k, LineCollection)][-1]
    basel = [(7.59 + turn, 47.59)]
    assert cdist(basel, np.vstack(borders.get_segments())).min() < 0.1
    (bar,) = ax.artists
    degrees = bar.size_bar.get_children()[0].get_width()
    assert bar.txt_label.get_text() == "200 km"
    assert degrees * 78.7 == pytest.approx(200, rel=0.01)  # Its length at 45° north.


def test_without_the_outlines_the_report_says_how_to_get_them(axes, monkeypatch):
    SITES.set_axis(["lon", "lat"], axis=1).add([175, 40]).to_csv("sites.csv")
    monkeypatch.setattr(basemap, "find_spec", lambda _: None)
    place("--sensors 4")
    assert "pysensors-ising[maps]" in report()
    assert np.ptp(axes[0]().get_xlim()) < 15  # In one piece, across the date line.


def test_fill_names_what_it_does_not_fill(capsys):
    rows = TABLE[:60].assign(s3=np.nan).melt(ignore_index=False, value_name="t")
    rows.assign(wind=1 + rows.t, remark="ok").to_csv("long.csv")
    assert command("fill", "long.csv", "--variable", "t", "-o", "f.csv") == 0
    printed = capsys.readouterr().out
    for words in "hold no value: s3.", "Not written: wind.", "left out 'remark'":
        assert words in printed


def test_what_speaks_against_a_plan_stands_in_its_report():
    TABLE[:40].assign(s0=TABLE["s0"][:30], s2=np.nan).to_csv("past.csv")
    place("--sensors 4 --existing s0")
    for words in (
        "stopped reporting, but are taken to work: s0.",
        "span only 40 days",
        "too short or too sparse for a firm test",
        "The data has gaps",
    ):
        assert words in report()
    assert "closed already" not in report()  # s2 has no records, and so no estimate.


def test_a_better_stand_in_is_not_called_near_equal():
    huddle = cdist(SITES, SITES[:1]).ravel().argsort()[:3]
    table = place(f"--sensors 3 --existing {' '.join(NAMES[huddle])}")
    assert table.rise_with_stand_in.max() < -0.01
    assert (
        "0 of these 3 stations have a near-equal stand-in, and 3 a better" in report()
    )


def test_a_sensors_kind_is_listed_and_a_guess_at_it_is_told(capsys):
    kinds = "--kind logger price=1 noise-std=1 --kind mast price=2"
    table = place(f"--budget 4 {kinds} --existing s3")
    assert "which kind of sensor, so it takes logger" in capsys.readouterr().err
    sensors = pd.read_csv("plan/sensors.csv", index_col="station")
    assert table.kind.dropna().to_dict() == sensors.kind.to_dict()
