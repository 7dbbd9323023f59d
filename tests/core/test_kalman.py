"""The filter and the smoother against conditioning on the whole sequence at once."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from support.random_cases import Case, cases

from pysensors_ising.core.infer.kalman.estimator import KalmanEstimator
from pysensors_ising.core.infer.kalman.state_space import StateSpace
from pysensors_ising.core.learn.dynamics import Dynamics, learn_dynamics

MEMORY = 0.6


def system_of(case):
    """Two leading modes with two lags, and the dense motion of (a, their past)."""
    rank, rng = case.root.shape[1], case.rng
    move = np.vstack([rng.normal(size=(2, 4)) / 4, np.eye(2, 4)])
    shock, keeps = np.diag([0.5, 0.3, 0, 0]), rng.random(rank - 2)
    dynamics = Dynamics(move, shock, np.eye(4), 2, keeps, MEMORY)
    F, Q = np.zeros((2, rank + 2, rank + 2))
    ruled = np.ix_(*[[0, 1, rank, rank + 1]] * 2)
    F[2:rank, 2:rank], Q[2:rank, 2:rank] = np.diag(keeps), np.diag(1 - keeps**2)
    F[ruled], Q[ruled] = move, shock
    rows = case.rows(case.chosen)
    return (
        StateSpace(case.model[0], case.model[1].observation(rows), dynamics),
        F,
        Q,
        rows,
    )


def joint(case, F, Q, times):
    """The covariance of the fields at all these times."""
    G, states = np.pad(case.modes @ case.root, [(0, 0), (0, 2)]), [np.eye(len(F))]
    for _ in range(times[-1]):
        states.append(F @ states[-1] @ F.T + Q)

    def block(t, s):
        moved = np.linalg.matrix_power(F, t - s) @ states[s]
        return G @ moved @ G.T + np.diag(case.residual) * MEMORY ** (t - s)

    return np.block(
        [[block(t, s) if t >= s else block(s, t).T for s in times] for t in times]
    )


def conditioned(case, covariance, rows, readings):
    seen = ~np.isnan(readings).ravel()
    H = np.kron(np.eye(len(readings)), case.H[rows])[seen]
    noise = np.tile(case.noise[rows], len(readings))[seen]
    gain = np.linalg.solve(H @ covariance @ H.T + np.diag(noise**2), H @ covariance).T
    field = gain @ (readings - case.H[rows] @ case.mean).ravel()[seen]
    variance = np.diag(covariance - gain @ H @ covariance)
    return field.reshape(len(readings), -1) + case.mean, variance.reshape(
        len(readings), -1
    )


def in_time(steps):
    return lambda: (np.arange(len(steps)), np.array(steps))


def check(case, steps, down, smooth, rtol):
    system, F, Q, rows = system_of(case)
    # Readings this close to the mean surprise too little to widen the error bars.
    readings = case.rng.normal(case.H[rows] @ case.mean, 0.01, (len(steps), len(rows)))
    readings[case.rng.random(readings.shape) < down] = np.nan
    covariance = joint(case, F, Q, np.cumsum(steps))
    fields, std = KalmanEstimator(system, 2.0, smooth).estimate(
        readings, in_time(steps), True
    )
    for t in {0, 2, len(steps) // 2, len(steps) - 1}:
        known = np.where(
            smooth | (np.arange(len(steps)) <= t)[:, None], readings, np.nan
        )
        field, variance = conditioned(case, covariance, rows, known)
        assert_allclose(fields[t] - case.mean, field[t] - case.mean, atol=rtol / 10)
        assert_allclose(std[t] ** 2, 2 * variance[t], rtol=rtol)


@given(
    cases,
    st.lists(st.sampled_from([1, 1, 2, 5]), min_size=3, max_size=5),
    st.booleans(),
)
def test_outages_and_jumps_give_the_dense_answer(case, steps, smooth):
    check(case, [0, *steps], 0.3, smooth, 1e-8)


@pytest.mark.parametrize("smooth", [False, True])
def test_steps_that_reuse_a_settled_covariance_give_the_dense_answer(smooth):
    check(Case(0, picks=False, width=2), [0, *[1] * 70], 0, smooth, 1e-5)


def test_draws_have_the_filters_variance():
    case = Case(2, picks=False, width=2)
    system, _, _, rows = system_of(case)
    estimator, steps = KalmanEstimator(system, 1.5), in_time([0, 1, 1])
    readings = case.rng.normal(size=(3, len(rows))) * 5
    errors = estimator.draw_errors(readings, steps, 40_000, case.rng)
    assert_allclose(
        errors.std(axis=0), estimator.estimate(readings, steps, True)[1], rtol=0.02
    )


def test_known_dynamics_are_learnt_and_runs_are_not_joined():
    rng, move = np.random.default_rng(0), np.array([[0.6, -0.7], [0.7, 0.6]])
    pairs = rng.normal(size=(3000, 2, 2))
    pairs[:, 1] = pairs[:, 0] @ move.T + np.sqrt(0.15) * pairs[:, 1]
    dynamics = learn_dynamics(pairs.reshape(-1, 2), np.tile([0, 1], 3000), 1, 2)
    assert_allclose(dynamics.transition, move, atol=0.02)
    assert_allclose(dynamics.process_noise, 0.15 * np.eye(2), atol=0.035)
