"""Code and files that worked with a release keep working, with the same answers."""

import json
import shutil

import numpy as np
import pytest
from released import FOLDER, answers, features, interface, networks, plans, read
from released.models import MODELS, ON_ALL_MODES, PLACEMENTS
from sklearn.base import clone
from support.drift import without_drift

from pysensors_ising import load, typing
from pysensors_ising.core.learn import passes
from pysensors_ising.fitting import state

RELEASES = "0.1.0", "0.2.0", "0.3.0"
INTERFACES = {each: read(FOLDER / each / "interface.json") for each in RELEASES}
each_release = pytest.mark.parametrize("release", RELEASES)
since_0_2 = pytest.mark.parametrize("release", RELEASES[1:])

# The questions whose recorded answers were wrong, by release and model.
CORRECTED = {
    # The heatmap of a model without noise was zero everywhere, in silence.
    ("0.1.0", "clean"): ["std"],
    ("0.1.0", "tall-clean"): ["std"],
    ("0.1.0", "every-location"): ["std"],
    # Samples of least squares left its bias out of their spread.
    **{(each, "qr-least-squares"): ["sample"] for each in RELEASES},
    # Stand-ins ignored the costs of CCQR and the constraints of GQR.
    **{
        (each, name): ["replacements"]
        for each in RELEASES[:2]
        for name in ("ccqr", "gqr")
    },
}


def corrected_in_0_4(name):
    """The questions to a model with features of 0.3.0 whose answers were wrong."""
    # The error of a mean took each reading to remove a mode, whatever its noise.
    questions = ["predict_average std"]
    # A weighted sum was a regression, which knew nothing of the residual that is read.
    quantities = ["total"]
    if "filtered" in name or "smoothed" in name:
        quantities.append("peak")  # Quantities had a filter and a drift of their own.
    ends = "", " without times", " after", " ahead"
    questions += [quantity + end for quantity in quantities for end in ends]
    return [each for each in questions if each != "peak without times"]


for each in features.FEATURES:
    CORRECTED["0.3.0", each] = CORRECTED["0.3.0", f"{each}-tracker"] = corrected_in_0_4(
        each
    )


# A fresh fit with a transformation or gaps depended on the order of the columns.
FITTED_ANEW = {"gaps", "logarithm", "together", "together-filtered"}


@pytest.fixture
def typical_noise(monkeypatch):
    """Under a transformation, 0.3.0 gave every reading the noise of a typical one.

    That one correction is undone, so that all else of those answers is still compared.
    """
    monkeypatch.setattr(state, "with_own_noise", lambda problem, batch: batch)


def assert_as_recorded(release, name, found, only=None, tolerance=answers.TOLERANCE):
    recorded = read(FOLDER / release / f"{name}.json.gz")
    questions = set(only or recorded) - set(CORRECTED.get((release, name), ()))
    first_of_each = [
        next(answers.differences(recorded[each], found[each], each, tolerance), None)
        for each in questions
    ]
    changed = "\n".join(filter(None, first_of_each))
    assert not changed, changed


def each_of(section):
    pairs = [(each, name) for each in RELEASES for name in INTERFACES[each][section]]
    return pytest.mark.parametrize(("release", "name"), pairs)


@each_release
def test_every_exported_name_is_still_exported(release):
    assert set(INTERFACES[release]["exported"]) <= set(interface.exported())
    assert set(INTERFACES[release].get("types", ())) <= set(vars(typing))


@each_of("names")
def test_a_public_name_takes_every_call_that_it_took(release, name):
    described = INTERFACES[release]["names"][name]
    assert not list(interface.breaks(described, interface.find(name)))


@pytest.mark.parametrize(
    ("changed", "is_compatible"),
    [
        (lambda a, b=1, d=0, *, c=2, e=0: None, True),
        (lambda a=0, b=1, c=2, **more: None, True),
        (lambda a, d=0, b=1, *, c=2: None, False),
        (lambda a, b=2, *, c=2: None, False),
        (lambda a, b, *, c=2: None, False),
        (lambda a, *, b=1, c=2: None, False),
        (lambda a, /, b=1, *, c=2: None, False),
        (lambda x, b=1, *, c=2: None, False),
        (lambda a, b=1: None, False),
        (lambda a, b=1, *, c=2, d: None, False),
    ],
)
def test_an_addition_is_told_from_a_break(changed, is_compatible):
    old = interface.describe(lambda a, b=1, *, c=2: None)
    assert (not list(interface.breaks(old, changed))) == is_compatible


@each_of("command")
def test_the_command_offers_every_flag_that_it_offered(release, name):
    offered = interface.offered(*name.split())
    assert set(INTERFACES[release]["command"][name]) <= set(offered)


@each_release
def test_benchmark_and_its_command_give_the_released_tables(
    release, tmp_path, monkeypatch
):
    if release == "0.1.0":  # It had no drift, which benchmark has no switch for.
        monkeypatch.setattr(passes, "measure_origins", lambda *_: [])
    assert_as_recorded(release, "command", answers.of_command(tmp_path))
    assert_as_recorded(release, "benchmark", answers.of_benchmark())


@each_release
@pytest.mark.parametrize("name", PLACEMENTS)
def test_a_placement_gives_the_released_sensors(release, name):
    assert_as_recorded(release, name, answers.of_placement(PLACEMENTS[name]()))


# Gaps are estimated anew, so only the file of that model gives the answers of 0.1.0.
@pytest.mark.slow
@pytest.mark.parametrize("name", sorted(MODELS.keys() - {"gaps"}))
def test_a_fresh_fit_without_drift_gives_the_answers_of_the_first_release(name):
    form, fitted = MODELS[name]
    model = fitted(lambda model: without_drift(clone(model)))
    assert_as_recorded("0.1.0", name, answers.of_model(model, form))


@pytest.mark.parametrize("name", ["default", "svd-risk", "tall", "xarray", "exact"])
def test_drift_changes_no_sensor_and_no_field(name):
    form, fitted = MODELS[name]
    same = "all_sensors", "predict one", "score", "replacements", "std", "h"
    assert_as_recorded("0.1.0", name, answers.of_model(fitted(), form), same)


@pytest.mark.slow
@pytest.mark.parametrize("name", sorted(MODELS.keys() - FITTED_ANEW))
def test_a_fresh_fit_gives_the_released_answers(name):
    form, fitted = MODELS[name]
    found = answers.of_model(fitted(), form)
    assert_as_recorded("0.2.0", name, found)
    assert_as_recorded("0.3.0", name, found)


@pytest.mark.slow
@each_release
@pytest.mark.parametrize("name", MODELS)
def test_a_released_file_loads_and_gives_the_released_answers(release, name):
    model = load(FOLDER / release / f"{name}.npz")
    assert_as_recorded(release, name, answers.of_model(model, form=MODELS[name][0]))


@since_0_2
@pytest.mark.parametrize("name", ON_ALL_MODES)
def test_a_file_stays_on_the_modes_that_it_was_placed_on(release, name):
    model = load(FOLDER / release / f"{name}.npz")
    assert_as_recorded(release, name, answers.of_model(model, ON_ALL_MODES[name][0]))


@pytest.mark.slow
@pytest.mark.parametrize("name", networks.NETWORKS)
def test_a_network_gives_the_released_answers_from_a_fit_and_from_its_file(name):
    saved = networks.of_model(load(FOLDER / "0.2.0" / f"{name}.npz"), name)
    assert_as_recorded("0.2.0", name, saved)
    fresh = networks.of_model(networks.fitted(name), name)
    corrected = {"h"} if name == "between-stations" else set()
    assert_as_recorded("0.2.0", name, fresh, only=saved.keys() - corrected)
    assert_as_recorded("0.3.0", name, fresh)
    saved = networks.of_model(load(FOLDER / "0.3.0" / f"{name}.npz"), name)
    assert_as_recorded("0.3.0", name, saved)


def test_only_the_probes_between_stations_have_lost_worth():
    """They were taken as exact, and now have an error of interpolation."""
    models = (
        networks.fitted("between-stations"),
        load(FOLDER / "0.2.0" / "between-stations.npz"),
    )
    new, old = (np.asarray(model.landscape().h) for model in models)
    count = len(networks.NAMES)
    np.testing.assert_allclose(new[:count], old[:count])
    assert len(new) > count
    assert (new[count:] > old[count:]).all()


@since_0_2
@pytest.mark.parametrize("name", networks.TRACKED)
def test_a_tracker_goes_on_as_released_from_a_fit_and_from_its_file(release, name):
    model = networks.fitted(name)
    saved = load(FOLDER / release / f"{name}-tracker.npz")
    for tracker in networks.started_tracker(model, name), saved:
        found = networks.of_tracker(tracker, model, name)
        assert_as_recorded(release, f"{name}-tracker", found)


@pytest.mark.parametrize("name", features.FEATURES)
def test_a_file_with_each_feature_gives_the_released_answers(name, typical_noise):
    model = load(FOLDER / "0.3.0" / f"{name}.npz")
    assert_as_recorded("0.3.0", name, features.of_model(model, name))


@pytest.mark.slow
@pytest.mark.parametrize("name", sorted(features.FEATURES.keys() - FITTED_ANEW))
def test_a_fresh_fit_with_each_feature_gives_the_released_answers(name):
    found = features.of_model(features.fitted(name), name)
    # The decoder now learns a function with a kernel of its own.
    only = [k for k in found if not (name == "decoder" and k.startswith("peak"))]
    # Kernels are found by searches, which each release of SciPy ends elsewhere.
    assert_as_recorded("0.3.0", name, found, only, tolerance=1e-3)


@pytest.mark.parametrize("name", features.TRACKED)
def test_a_saved_tracker_with_each_feature_goes_on_as_released(name, typical_noise):
    model, tracker = (
        load(FOLDER / "0.3.0" / f"{name}{end}.npz") for end in ("", "-tracker")
    )
    assert tracker.follows(model)
    found = features.of_tracker(tracker, model, name)
    assert_as_recorded("0.3.0", f"{name}-tracker", found)


def test_a_daily_job_goes_on_from_its_released_state(tmp_path):
    saved = FOLDER.parent / "saved"
    for name in "model", "state":
        shutil.copy(saved / f"job-{name}-v3.npz", tmp_path / f"{name}.npz")
    recorded = read(saved / "job-v3.json.gz")
    assert recorded["status"] == 0
    assert not list(answers.differences(recorded, features.of_job(tmp_path)))


@pytest.mark.slow
@pytest.mark.parametrize("name", plans.PLANS)
def test_place_writes_the_released_plan(name, tmp_path):
    found = plans.of_place(tmp_path, name)
    found |= plans.of_reconstruct(tmp_path, name, tmp_path / name / "model.npz")
    assert_as_recorded("0.2.0", name, found)
    assert_as_recorded("0.3.0", name, found)


@since_0_2
@pytest.mark.parametrize("name", plans.PLANS)
def test_a_released_plan_reconstructs_the_released_fields(release, name, tmp_path):
    found = plans.of_reconstruct(tmp_path, name, FOLDER / release / f"{name}.npz")
    assert_as_recorded(release, name, found, only=found)


FORMAT_2 = """
    array bytes calendar_time categories data_array date decimal dict foreign frame
    frozenset index intervals masked missing multi_index objects only periods range
    range_index scalar series set sparse time tuple unseeded zoned
    Candidates Clock ColumnLabels Drift Dynamics Footprints FrameLabels Labels Layout
    Network Origin Probes Scaling SiteLabels Timing VariableLabels Watch XarrayLabels
    POD SVD Custom Identity RandomProjection IsingGreedy RiskGreedy RandomPlacement
    Exhaustive QR CCQR GQR TPGR Kalman RegularizedBayes LeastSquares Constraints
"""


FORMAT_3_ADDED = """
    Calendar Calibration Cycles FieldModel FilterMemory KernelCorrection KernelDecoder
    KernelRecord Kriging OutlierState Persistence Preprocessing QuantityStatistics Runs
    Schedule Spacing Standardization Statistics TrackerState TrainingTimes
    Transformation UnreadLocations UnsavedFunction
"""
FORMATS = {
    "0.2.0": set(FORMAT_2.split()),
    "0.3.0": {*FORMAT_2.split(), *FORMAT_3_ADDED.split()}
    - {"Scaling", "Timing", "Watch"},
}


@since_0_2
def test_the_released_files_hold_everything_that_their_format_can(release):
    found = set()

    def note(node):
        if "type" in node:
            is_named = node["type"] in ("record", "part")
            found.add(node["args"][0] if is_named else node["type"])

    for path in (FOLDER / release).glob("*.npz"):
        with np.load(path) as file:
            json.loads(file["header"].tobytes(), object_hook=note)
    assert found == FORMATS[release]
