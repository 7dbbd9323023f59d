"""How a plan made from four fifths of the records did on the rest."""

import warnings
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy.special import ndtri

from ...comparison.baselines import Baselines
from ...comparison.scores import score
from ...coordinates import MEASURED
from ...core.arrays import IntArray
from ...data.matrix import layout_of
from ...space.place_table import PlaceTable
from ...sspor import SSPOR
from ...typing import PerCell
from ..messages import rendered
from ..sources import by_variable
from .audit import from_scratch, is_audit
from .planning import PlanSpec
from .records import Records

OURS, PIVOTS, RANDOM = "This method", "QR pivoting", "Random sites"
UNREAD, EXISTING, BEST = "No sensors", "This network", "The best of its size"
DRAWS = 5
FEWEST_SNAPSHOTS = 10
MOST_VALUES = 2e7  # Of the test snapshots, which are held in memory.


@dataclass(frozen=True, eq=False)
class Backtest:
    """``scores`` has a row a method, and columns (error or coverage, variable).

    The plan's own comes first. For stations, each is judged where it reads nothing.
    """

    scores: pd.DataFrame
    n_train: int
    n_test: int
    #: Which snapshots were held out, in words.
    held_out: str
    #: A row for each parameter: its error, that with no sensors, and its coverage.
    parameters: pd.DataFrame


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
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # The fit on all the records has given them.
        try:
            spec = _on_part(spec, model, train)
            model = spec.fitted(train)
            scores = _scores(model, spec, train, test, seed)
            parameters = _of_parameters(model, train, test, seed)
        except ValueError as error:
            return "Four fifths of the records do not allow it. " + rendered(error)
    if scores["error"].isna().all(axis=None):
        return f"There are no values to test on in {held_out} of the records."
    return Backtest(scores, len(train), len(test), held_out, parameters)


def _on_part(spec: PlanSpec, model: SSPOR, train: Records) -> PlanSpec:
    """Stations without records in this part drop out, and kinds are numbered anew."""
    n_stations = int(np.sum(model.sensor_table(model.all_sensors).get(MEASURED, 0)))
    count = min(spec.count, n_stations) if spec.count and n_stations else spec.count
    spec = replace(spec, unmeasured=None, count=count)
    if not len(spec.existing) and not len(spec.forbidden):
        return spec
    whole, part = PlaceTable.of(model), PlaceTable.of(spec.unconstrained(train))
    existing, forbidden = (
        part.same_as(whole, k) for k in (spec.existing, spec.forbidden)
    )
    if count:
        count -= len(spec.existing) - len(existing)
        count = min(count, len(part.table) - len(forbidden))
    return replace(spec, existing=existing, forbidden=forbidden, count=count)


def _scores(
    model: SSPOR, spec: PlanSpec, train: Records, test: Records, seed: int
) -> pd.DataFrame:
    """All networks share their kinds, anomalies, reconstruction and draws of noise."""
    networks = [(OURS, model.selected_sensors)]
    if is_audit(model, spec):
        spec = from_scratch(model, spec)
        best = spec.fitted(train).selected_sensors
        networks = [(EXISTING, model.selected_sensors), (BEST, best)]
    networks += _baselines(model, spec, train, seed)
    rows = [_judged(model, sensors, test, seed) for _, sensors in networks]
    rows.append(_judged(model, model.selected_sensors, test, seed, is_read=False))
    scores = pd.DataFrame(rows, [*(name for name, _ in networks), UNREAD])
    return scores.groupby(level=0, sort=False).mean()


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
    model: SSPOR, sensors: IntArray, test: Records, seed: int, is_read: bool = True
) -> pd.Series:
    """Each variable's error and coverage, from noisy readings of these sensors."""
    readings = model.observe(test.data, sensors, noisy=True, random_state=seed)
    readings = readings if is_read else readings.where(False)
    posterior = model.posterior(readings, sensors=sensors, outliers="ignore")
    results = [posterior.std, posterior.mean]
    if {*by_variable(model.transformation_).values()} != {"none"}:
        results += posterior.interval()
    is_unread, row = test.is_unread(model, sensors), {}
    for name in test.names:
        std, mean, *interval = (test.matrix(each, name) for each in results)
        weights = test.cell_weights(name)
        if is_unread:
            weights = weights * is_unread[name].to_numpy()
        truth, scale = test.matrix(test.data, name), model.scale_
        scores = score(
            truth, mean, std, scale, weights=weights, interval=interval or None
        )
        row["error", name] = scores.rmse
        row["coverage", name] = scores.coverage
    return pd.Series(row)
