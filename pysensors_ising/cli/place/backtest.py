"""How a plan made from four fifths of the records did on the rest."""

import warnings
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy.special import ndtri

from ...comparison.baselines import Baselines
from ...coordinates import MEASURED
from ...core.arrays import FloatArray, IntArray
from ...data.matrix import layout_of
from ...space.place_table import PlaceTable
from ...sspor import SSPOR
from ...typing import PerCell
from ..messages import rendered
from . import left_out
from .audit import from_scratch, is_audit
from .records import Records
from .spec import PlanSpec
from .trials import OURS, UNREAD, Trial

PIVOTS, RANDOM = "QR pivoting", "Random sites"
EXISTING, BEST = "This network", "The best of its size"

# What a back-test asks: how good the sites are, how well a station that is down is
# estimated, or a place that never had one.
SITES, DOWN, MAP = "sites", "down", "map"

DRAWS = 5
FEWEST_SNAPSHOTS = 10
MOST_VALUES = 2e7  # Of the test snapshots, which are held in memory.


@dataclass(frozen=True, eq=False)
class Backtest:
    """For each question, ``scores`` has a row a method, with the plan's own first.

    Its columns are (error or coverage, variable). Stations are judged where unread.
    """

    scores: dict[str, pd.DataFrame]
    n_train: int
    n_test: int
    #: Which snapshots were held out, in words.
    held_out: str
    #: A row for each parameter: its error, that with no sensors, and its coverage.
    parameters: pd.DataFrame
    #: By variable, the error at each station (n,) with the plan's own sensors.
    by_station: dict[str, FloatArray]


def backtest(
    model: SSPOR, spec: PlanSpec, records: Records, seed: int
) -> Backtest | str:
    """The back-test, or the reason why there is none."""
    if len(records) < FEWEST_SNAPSHOTS:
        return f"It needs {FEWEST_SNAPSHOTS} snapshots, and there are {len(records)}."
    size = sum(each.size for each in records.fields.values()) / len(records)
    rows, most = np.arange(len(records)), max(int(MOST_VALUES / size), 2)
    # The end of a sweep over a parameter would test extrapolation.
    held_out = "the last fifth" if spec.drift else "every fifth snapshot"
    is_held = rows >= round(0.8 * len(rows)) if spec.drift else rows % 5 == 2
    train, test = records[rows[~is_held]], records[rows[is_held][-most:]]
    test = replace(test, fields=test.fields.compute())
    trial = Trial(train, test, records.counted if records.station_key else None, seed)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # The fit on all the records has given them.
        try:
            on_part = _on_part(spec, model, train)
            earlier = on_part.fitted(train)
            scores = _all_scores(trial, earlier, on_part, spec.unmeasured is not None)
            parameters = _of_parameters(earlier, train, test, seed)
            by_station = _by_station(trial, earlier, model)
        except ValueError as error:
            return "Four fifths of the records do not allow it. " + rendered(error)
    if not scores:
        return f"There are no values to test on in {held_out} of the records."
    return Backtest(scores, len(train), len(test), held_out, parameters, by_station)


def _on_part(spec: PlanSpec, model: SSPOR, train: Records) -> PlanSpec:
    """Places without records in this part drop out, and kinds are numbered anew."""
    count = spec.count
    if count and spec.unmeasured is not None:
        count = max(count - int(model.sensor_table()[MEASURED].eq(False).sum()), 1)
    spec = replace(spec, unmeasured=None, count=count)
    if count and train.station_key and not spec.kinds:
        has_values = train.spread.notnull().to_dataarray().any("variable")
        spec = replace(spec, count=min(count, int(has_values.sum())))
    if not len(spec.existing) and not len(spec.forbidden):
        return spec
    whole, part = PlaceTable.of(model), PlaceTable.of(spec.unconstrained(train))
    existing, forbidden = (
        part.same_as(whole, k) for k in (spec.existing, spec.forbidden)
    )
    if count:
        stations = whole.table.get(MEASURED, pd.Series(True, whole.table.index))
        count -= int(stations[spec.existing].ne(False).sum()) - len(existing)
        count = min(count, len(part.table) - len(forbidden))
    return replace(spec, existing=existing, forbidden=forbidden, count=count)


def _all_scores(
    trial: Trial, model: SSPOR, spec: PlanSpec, has_map: bool
) -> dict[str, pd.DataFrame]:
    """Those of the questions that the plan raises, and that the records can answer."""
    scores: dict[str, pd.DataFrame | None] = {}
    is_unread = trial.test.is_unread(model, model.selected_sensors, trial.counted)
    if is_unread or not trial.test.station_key:
        scores[SITES] = _of_sites(trial, model, spec)
    elif not has_map:
        scores[DOWN] = left_out.when_down(trial, model)
    if has_map and trial.test.station_key:
        scores[MAP] = left_out.when_never_measured(trial, model, spec)
    return {
        question: table
        for question, table in scores.items()
        if table is not None and table["error"].iloc[0].notna().any()
    }


def _of_sites(trial: Trial, model: SSPOR, spec: PlanSpec) -> pd.DataFrame:
    """All networks share their kinds, anomalies, reconstruction and draws of noise."""
    own = model.selected_sensors
    networks = [(OURS, own)]
    if is_audit(model, spec):
        spec = from_scratch(model, spec)
        networks = [(EXISTING, own), (BEST, spec.fitted(trial.train).selected_sensors)]
    networks += _baselines(model, spec, trial.train, trial.seed)
    rows = [(name, _judged(model, sensors, trial)) for name, sensors in networks]
    if at := trial.test.is_unread(model, own, trial.counted):
        for name, each in trial.of_neighbours(model, own, has_history=True).items():
            rows.append((name, trial.scores(each, model.scale_, at)))
    rows.append((UNREAD, _judged(model, own, trial, is_read=False)))
    scores = pd.DataFrame([row for _, row in rows], [name for name, _ in rows])
    return scores.groupby(level=0, sort=False).mean()


def _by_station(trial: Trial, earlier: SSPOR, model: SSPOR) -> dict[str, FloatArray]:
    """The plan's own sensors, with what the earlier records alone have taught."""
    if not trial.test.station_key:
        return {}
    own = PlaceTable.of(earlier).same_as(PlaceTable.of(model), model.selected_sensors)
    return trial.errors_by_station(earlier, own) if len(own) else {}


def _of_parameters(
    model: SSPOR, train: Records, test: Records, seed: int
) -> pd.DataFrame:
    """Only those that differ in time, since all the runs are in both parts."""
    variables = {} if test.parameters is None else test.parameters.variables
    if not (names := [k for k, v in variables.items() if test.dims[-1] in v.dims]):
        return pd.DataFrame()
    readings = model.observe(test.data, noisy=True, random_state=seed)
    values, stds = model.predict_quantities(readings, outliers="ignore")
    truth, rows = test.parameter_values, {}
    for name in names:
        errors = values[name].to_numpy() - truth[name]
        blind = train.parameter_values[name].mean() - truth[name]
        is_held = np.abs(errors) <= ndtri(0.975) * stds[name].to_numpy()
        rows[name] = *np.sqrt(np.mean([errors**2, blind**2], axis=1)), is_held.mean()
    return pd.DataFrame(rows, ["error", UNREAD, "coverage"]).T


def _baselines(
    model: SSPOR, spec: PlanSpec, train: Records, seed: int
) -> list[tuple[str, IntArray]]:
    """QR's network and some random ones, with the model's rules, count and kinds."""
    spec, counts = spec.sized_like(model), [model.n_sensors_]
    # A least distance may leave room for fewer, and a budget makes the count a limit.
    template = SSPOR(
        probes=[replace(kind, price=1) for kind in spec.kinds] or None,
        budget=model.n_sensors_ if spec.min_distance else None,
    )
    layout = layout_of(model.mean_)
    n_readings = model.observe(model.mean_).size
    modes = model.basis_matrix_[:, :n_readings]
    baselines = Baselines(template, layout, modes, spec.constraints)

    units: PerCell = 1.0
    if train.has_several_variables:
        units = {name: each or 1.0 for name, each in train.deviations.items()}
    pivots = next(baselines.qr(counts, seed, len(spec.existing), units)).sensors
    networks = [(PIVOTS, pivots)]

    baselines = replace(baselines, modes=modes[:, :1])  # Chance looks at no mode.
    for draw in np.random.default_rng(seed).integers(2**32, size=DRAWS):
        networks.append((RANDOM, next(baselines.random(counts, draw)).sensors))
    return networks


def _judged(
    model: SSPOR, sensors: IntArray, trial: Trial, is_read: bool = True
) -> pd.Series:
    """Each variable's error and coverage, from noisy readings of these sensors."""
    at = trial.test.is_unread(model, sensors, trial.counted)
    return trial.scores(trial.estimates(model, sensors, is_read), model.scale_, at)
