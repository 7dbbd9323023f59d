import re
from itertools import combinations

import numpy as np
import pandas as pd
import pysensors
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal
from pysensors.optimizers import GQR
from pysensors.utils import Circle, Polygon
from scipy.spatial.distance import pdist
from support import oracles
from support.oracles import seeds

from pysensors_ising import (
    POD,
    SSPOR,
    Constraints,
    IsingGreedy,
    RandomPlacement,
    RiskGreedy,
)

KINDS = [IsingGreedy, RiskGreedy]


def random_mix(rng, n):
    def some(share):
        return np.flatnonzero(rng.random(n) < share)

    forbidden = some(rng.choice([0, 0.2]))
    lows = rng.integers(0, 3, rng.integers(0, 4))
    return Constraints(
        forbidden=forbidden,
        required=np.setdiff1d(some(0.2), forbidden)[: rng.integers(0, 3)],
        quotas=[(some(0.4), low, low + rng.integers(0, 3)) for low in lows],
        min_distance=rng.choice([0, 0.1, 0.25]),
        coordinates=rng.random((n, rng.integers(1, 4))),
    )


def meets(rules, sensors):
    chosen = set(sensors)
    return (
        len(chosen) == len(sensors)
        and not chosen & set(rules.forbidden)
        and chosen >= set(rules.required)
        and all(lo <= len(chosen & set(where)) <= hi for where, lo, hi in rules.quotas)
        and (pdist(rules.coordinates[list(sensors)]) >= rules.min_distance).all()
    )


@settings(max_examples=4 * settings().max_examples)
@given(seeds, st.sampled_from(KINDS), st.sampled_from([None, "swap"]))
def test_a_mix_is_met_whenever_brute_force_can_meet_it(seed, kind, refine):
    rng = np.random.default_rng(seed)
    rules, count = random_mix(rng, 12), int(rng.integers(1, 7))
    optimizer = kind(count, refine=refine, constraints=rules)
    model = pysensors.SSPOR(POD(3), optimizer, count)
    X = oracles.snapshots(seed, 8, 12)
    if any(meets(rules, sensors) for sensors in combinations(range(12), count)):
        sensors = model.fit(X).selected_sensors
        assert len(sensors) == count
        assert meets(rules, sensors)
    else:
        with pytest.raises(ValueError, match=r"short|too many|Ask for"):
            model.fit(X)


@pytest.mark.slow
@given(seeds, st.sampled_from(KINDS), st.sampled_from([None, None, "swap", "anneal"]))
def test_a_mix_holds_after_each_change_of_count(seed, kind, refine):
    rules = random_mix(np.random.default_rng(seed), 40)
    optimizer = kind(refine=refine, constraints=rules, random_state=0)
    model, fitted = SSPOR(POD(3), optimizer, noise=0.3), False
    for count in (4, 7, 3):
        try:
            if fitted:
                model.set_n_sensors(count)
            else:
                model.set_params(n_sensors=count).fit(oracles.snapshots(seed, 8, 40))
        except ValueError:
            count = model.n_sensors_ if fitted else 0
        if fitted := bool(count):
            sensors = model.selected_sensors
            assert len(sensors) == count
            assert meets(rules, sensors)
            for spare in model.replacements(sensors[-1]):
                lost_required = sensors[-1] in rules.required
                assert lost_required or meets(rules, [*sensors[:-1], spare])


@pytest.mark.parametrize("energy", ["two_point", "exact"])
def test_each_step_is_the_best_that_the_constraints_allow(energy):
    modes, values = oracles.basis(0, 1700, 5)
    points = np.random.default_rng(0).random((1700, 2))
    quotas = [(np.arange(700), 0, 2)]
    rules = Constraints(np.arange(1000, 1100), [5], quotas, 0.2, points)
    value = oracles.energy_function(modes * values / 0.05, energy)
    expected = oracles.greedy(value, 1700, 8, [5], lambda s: meets(rules, s))
    optimizer = IsingGreedy(8, values, 0.05, energy=energy, constraints=rules)
    assert_array_equal(optimizer.fit(modes).get_sensors(), expected)


def test_a_tight_packing_is_found_where_greedy_search_is_stuck():
    rules = Constraints(min_distance=100, coordinates=np.arange(2001))
    found = IsingGreedy(21, constraints=rules).fit(oracles.basis(n=2001)[0])
    assert sorted(found.get_sensors()) == list(range(0, 2001, 100))


LINE = np.arange(40)


@pytest.mark.parametrize(
    ("rules", "message"),
    [
        (
            {"forbidden": LINE > 2},
            "only 3 locations are allowed (0 are masked, 37 forb",
        ),
        ({"required": range(7)}, "7 locations are required. Ask for 2 more"),
        ({"required": [3], "forbidden": [3]}, "location 3 is both required and forb"),
        ({"quotas": [([1, 2], 4, 4)]}, "quotas[0] needs at least 4 sensors"),
        ({"quotas": [(LINE, 0, 3)]}, "quotas[0] (at most 3). At best, only 3 sensors"),
        ({"quotas": [(LINE < 9, 3, 9), (LINE > 9, 3, 9)]}, "1 short"),
        ({"quotas": [(LINE, 3, 2)]}, "at least 3 sensors but at most 2"),
        ({"quotas": [(LINE, 3)]}, "must be (locations, at_least, at_most)"),
        ({"min_distance": 15, "coordinates": LINE}, "only 3 sensors fit, 2 short"),
        ({"min_distance": 4, "coordinates": LINE, "required": [0, 3]}, "1 short of"),
        ({"min_distance": 4}, "min_distance needs coordinates"),
        ({"min_distance": 4, "coordinates": LINE[:9]}, "coordinates has shape"),
        ({"forbidden": [40]}, "forbidden holds 40, which is out of range"),
        ({"forbidden": (LINE > 2).astype(int)}, "looks like a mask"),
    ],
)
def test_what_cannot_be_met_is_named_with_its_margin(rules, message):
    with pytest.raises(ValueError, match=re.escape(message)):
        IsingGreedy(5, constraints=Constraints(**rules)).fit(oracles.basis()[0])


def test_stock_sspor_warns_if_the_optimizer_lacks_the_count():
    optimizer = IsingGreedy(constraints=Constraints(forbidden=LINE[:30]))
    with pytest.warns(UserWarning, match="Give the optimizer n_sensors"):
        pysensors.SSPOR(POD(4), optimizer, 9).fit(oracles.snapshots())


IMAGES = oracles.snapshots(n=64)
REGION = np.arange(20, 40)


@pytest.mark.parametrize(
    "shape",
    [
        Circle(3, 4, 2, data=IMAGES),
        Polygon([(0, 0), (6, 1), (2, 7)], data=IMAGES),
    ],
    ids=["circle", "polygon"],
)
def test_the_output_of_a_shape_helper_is_accepted_as_it_comes(shape):
    found = shape.get_constraint_indices(np.arange(64), IMAGES)
    for forbidden in (found, found[0]):
        optimizer = RiskGreedy(constraints=Constraints(forbidden))
        sensors = SSPOR(optimizer=optimizer).fit(IMAGES).selected_sensors
        assert sorted(sensors) == sorted(set(range(64)) - set(found[0]))


@pytest.mark.parametrize("option", ["exact_n", "max_n", "predetermined"])
@pytest.mark.parametrize("inside", [0, 1, 2])
def test_gqrs_keywords_give_gqrs_count_in_the_region(option, inside):
    free = pysensors.SSPOR(POD(8), n_sensors=8).fit(IMAGES, seed=0).all_sensors
    region = np.union1d(REGION, free[:3])
    keywords = {
        "idx_constrained": region,
        "n_sensors": 8,
        "n_const_sensors": inside,
        "all_sensors": free,
        "constraint_option": option,
    }
    exact = IsingGreedy(prior=1e6, noise=1, energy="exact")
    stock, ours, whole = (
        kind(POD(8), optimizer, 8).fit(IMAGES, **keywords).selected_sensors
        for kind, optimizer in [
            (pysensors.SSPOR, GQR()),
            (pysensors.SSPOR, exact),
            (SSPOR, exact),
        ]
    )
    assert_array_equal(whole, ours)
    assert np.isin(ours, region).sum() == np.isin(stock, region).sum() == inside
    if option == "predetermined":
        assert_array_equal(np.isin(ours, region), np.isin(stock, region))


@pytest.mark.parametrize("table", [False, True])
def test_gqrs_distance_keywords_keep_sensors_apart(table):
    points = np.indices((8, 8)).reshape(2, -1).T * ([1, 2] if table else 1)
    where = {"info": IMAGES, "nx": 8, "ny": 8}
    if table:
        frame = pd.DataFrame(points, columns=["x", "y"])
        where = {"info": frame, "X_axis": "x", "Y_axis": "y"}
    model = SSPOR(POD(4), IsingGreedy(), 7)
    assert pdist(points[model.fit(IMAGES).selected_sensors]).min() < 2.5
    model.fit(IMAGES, constraint_option="distance", r=2.5, **where)
    assert pdist(points[model.selected_sensors]).min() >= 2.5


@pytest.mark.parametrize(
    ("keywords", "error", "message"),
    [
        ({"idx_constraint": REGION}, TypeError, "unknown keywords"),
        ({"idx_constrained": REGION}, ValueError, "without a constraint_option"),
        ({"constraint_option": "max_n"}, ValueError, "needs"),
        ({"constraint_option": "min_n"}, ValueError, "must be one of"),
        ({"n_sensors": 4}, ValueError, "the constructor n_sensors=5"),
    ],
)
def test_no_keyword_is_ignored_in_silence(keywords, error, message):
    with pytest.raises(error, match=message):
        SSPOR(n_sensors=5).fit(IMAGES, **keywords)


def test_gqrs_keywords_outlast_changes_of_count_and_modes():
    model = SSPOR(POD(9)).fit(
        IMAGES,
        constraint_option="exact_n",
        idx_constrained=REGION,
        n_const_sensors=4,
        n_sensors=5,
    )
    model.set_n_sensors(8)
    model.update_n_basis_modes(6, IMAGES)
    assert (model.n_sensors_, np.isin(model.selected_sensors, REGION).sum()) == (8, 4)


@pytest.mark.parametrize("kind", [IsingGreedy, RiskGreedy, RandomPlacement])
def test_allowed_places_forbid_all_the_others(kind):
    data, wall = oracles.snapshots(n=30), np.arange(30) % 3 == 0

    def placed(rules, count=5):
        optimizer = kind(constraints=rules, random_state=0)
        return list(SSPOR(None, optimizer, count, noise=0.1).fit(data).selected_sensors)

    assert placed(Constraints(allowed=wall)) == placed(Constraints(~wall))
    assert sorted(placed(Constraints([3], allowed=wall), 9)) == [0, *range(6, 30, 3)]
    with pytest.raises(ValueError, match="only 10 locations are allowed"):
        placed(Constraints(allowed=wall), 11)
    with pytest.raises(ValueError, match="name it in allowed"):
        placed(Constraints(required=[1], allowed=wall))
