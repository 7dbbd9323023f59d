"""What drift, the dynamics and their validation measure, against dense refits."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.signal import lfilter

from pysensors_ising import POD, SSPOR, RegularizedBayes
from pysensors_ising.core.functional import Candidates
from pysensors_ising.core.infer.kalman import selection
from pysensors_ising.core.learn import drift, dynamics, passes, spectrum
from pysensors_ising.core.model import Prior


def widening(along, outside, unit=1.0):
    """Of the variances, when the last two fifths have these factors on theirs."""
    rng, is_late = np.random.default_rng(0), np.arange(3000)[:, None] >= 1800
    modes = np.linalg.qr(rng.normal(size=(40, 3)))[0].T
    scores = (
        rng.normal(size=(3000, 3)) * [90, 60, 40] * np.where(is_late, along, 1) ** 0.5
    )
    X = (
        scores @ modes
        + rng.normal(size=(3000, 40)) * np.where(is_late, outside, 1) ** 0.5
    )
    budgets = [
        SSPOR(
            POD(3),
            n_sensors=1,
            noise=1e6 * unit,
            reconstruction=RegularizedBayes(drift=each),
        )
        .fit(unit * X)
        .error_budget([1])[["unobserved", "residual"]]
        for each in (True, False)
    ]
    return (budgets[0] / budgets[1]).to_numpy()[0] ** 2


@pytest.mark.parametrize("unit", [1e-3, 1e3])
@pytest.mark.parametrize(("along", "outside"), [(1, 1), (4, 1), (1, 5), (0.25, 0.2)])
def test_drift_is_what_the_later_fifths_had_over_the_model(along, outside, unit):
    # A model of three fifths meets a factor f, and one of four fifths 4 f / (3 + f).
    modes = (max(along, 1) + max(4 * along / (3 + along), 1)) / 2
    residual = max(5 * outside / (3 + 2 * outside), 1)
    assert_allclose(widening(along, outside, unit), [modes, residual], rtol=0.08)


def test_an_origin_holds_the_later_variance_along_the_early_modes():
    X = np.random.default_rng(0).normal(size=(50, 4)).cumsum(axis=0)
    rest = np.linspace(1, 2, 50)
    found = drift.measure_origins(X, np.sum(X**2, axis=1) + rest, 4, X[:, :0])
    for origin, cut in zip(found, (30, 40), strict=True):
        variances, axes = np.linalg.eigh(np.cov(X[:cut].T))
        scores = (X - X[:cut].mean(axis=0)) @ axes[:, ::-1]
        held = np.mean(scores[cut : cut + 10] ** 2, axis=0)
        assert_allclose(origin.held, held)
        assert origin.total == pytest.approx(held.sum() + rest[cut : cut + 10].mean())
        means = scores[:cut].reshape(5, -1, 4).mean(axis=1)
        assert_allclose(origin.wander, means.var(axis=0, ddof=1) / 5 / variances[::-1])


@pytest.mark.parametrize("power", [0.5, 2, 4])
def test_the_tail_of_a_power_law_is_found_from_its_sum(power):
    squares = 7 / np.arange(1, 301) ** power
    assert_allclose(spectrum.with_tail(squares[:40], squares[40:].sum(), 260), squares)


def test_the_autoregression_is_the_likeliest_ridge_with_its_leave_one_out_errors():
    shocks = np.random.default_rng(0).normal(size=(60, 2)) @ [[1, 0.5], [0, 1]]
    series = lfilter([0.6], [1, -0.5, 0.2], shocks, axis=0)
    now, past = series[2:], np.hstack([series[1:-1], series[:-2]])
    rows, errors = [], []
    for y in now.T:

        def chi_square(ridge, y=y):
            gram = np.eye(58) + past @ past.T / ridge
            return np.linalg.slogdet(gram)[1] + 58 * np.log(
                y @ np.linalg.solve(gram, y)
            )

        def slopes(kept, y=y, ridge=min(dynamics.RIDGES, key=chi_square)):  # noqa: B008
            A = past[kept]
            return np.linalg.solve(A.T @ A + ridge * np.eye(4), A.T @ y[kept])

        rows.append(slopes(np.arange(58)))
        errors.append([y[t] - past[t] @ slopes(np.arange(58) != t) for t in range(58)])
    sample = np.array(errors) @ np.transpose(errors) / 58
    move, shock, _ = dynamics._autoregression(series, np.arange(60), 2)
    assert_allclose(move, np.vstack([rows, np.eye(2, 4)]))
    assert_allclose(shock[:2, :2], sample * np.where(np.eye(2), 1, 58 / 60))


def test_validation_without_dynamics_is_dense_conditioning_on_the_early_data():
    rng, count = np.random.default_rng(0), 2400
    modes, lengths = np.linalg.qr(rng.normal(size=(12, 3)))[0], np.array([5.0, 3, 2])
    series = rng.normal(size=(count, 3)) + np.linspace(0, 3, count)[:, None]
    field = Prior.of(np.zeros(12), modes, lengths, np.full(12, 0.1))
    observation = Candidates(np.full(12, 0.5)).observation(np.array([2, 7]))
    history = selection.CoefficientSeries(series, np.minimum(np.arange(count), 1))
    validation = selection.Validation(field, observation, history, 2000)

    X = series * lengths @ modes.T
    covariance, truth = np.cov(X[:2000].T), X[2000:] - X[:2000].mean(axis=0)
    assert np.std(validation.readings - truth[:, [2, 7]]) == pytest.approx(0.5, rel=0.1)
    seen = covariance[np.ix_([2, 7], [2, 7])] + 0.35 * np.eye(2)
    pulls = np.linalg.solve(seen, validation.readings.T).T
    read, unread, chi_square = vars(validation.errors(validation.no_dynamics)).values()
    errors = pulls @ covariance[[2, 7]] - truth
    assert_allclose(read, np.sum(errors**2, axis=1), rtol=0.02, atol=0.05)
    assert_allclose(unread, np.sum(truth**2, axis=1))
    assert chi_square == pytest.approx(np.mean(pulls * validation.readings), rel=0.01)


@pytest.mark.parametrize("unit", [1e-6, 1e6])
@pytest.mark.parametrize(
    ("gain", "scatter", "counts"),
    [(0.1, 0.4, True), (0.1, 0.6, False), (0.01, 0, False)],
)
def test_a_gain_counts_beyond_two_standard_errors_and_two_percent(
    gain, scatter, counts, unit
):
    errors = 1 - gain + scatter * np.tile([-1, 1], 50)
    assert selection.is_better(unit * errors, np.full(100, unit), unit) == counts


def test_a_long_record_is_thinned_in_time_order(monkeypatch):
    monkeypatch.setattr(passes, "MOST_TIMES", 1500)
    assert_allclose(widening(4, 5), [(4 + 16 / 7) / 2, 25 / 13], rtol=0.15)


def test_the_filter_starts_from_the_prior_with_the_lags_correlation():
    series = lfilter(
        [0.3], [1, -0.8], np.random.default_rng(0).normal(size=(9000, 1)), axis=0
    )
    start = dynamics.learn_dynamics(
        series, np.minimum(np.arange(9000), 1), 2, 1
    ).initial_covariance
    assert_allclose(start, [[1, 0.8], [0.8, 1]], atol=0.02)


@pytest.mark.parametrize(("early", "late", "wanted"), [(8, 4, 2), (2, 4, 4)])
def test_a_fall_in_what_the_modes_miss_is_taken_to_go_on(early, late, wanted):
    one = np.ones(1)
    origins = [drift.Origin(60, 100, 1 + k, one, one, 0 * one) for k in (early, late)]
    assert drift.drift_of(origins, 1, residual=1).outside == wanted
