"""The learnt sensitivity, against a linear demand whose true one is known."""

import numpy as np
import pytest

from vppcast_core.equilibrium.learnt_sensitivity import LearntSensitivity
from vppcast_core.equilibrium.response import Response
from vppcast_core.equilibrium.secant import Secant, uneven
from vppcast_core.equilibrium.supply import Supply

PERIODS = 24
_rng = np.random.default_rng(1)
_root = _rng.normal(size=(PERIODS, PERIODS))
TRUE, WANTED_KW = 1e3 * _root @ _root.T, _rng.uniform(100, 500, PERIODS)
INTERCEPT, SLOPE = _rng.uniform(0.05, 0.3, PERIODS), 1e-3


def solve(learnt):
    search = Secant(Supply.of_lines(INTERCEPT, np.full(PERIODS, SLOPE)), uneven(INTERCEPT), 1e-6, learnt)
    for rounds in range(1, 200):
        if search.observe(Response(WANTED_KW - TRUE @ search.prices, np.zeros(PERIODS))):
            exact = np.linalg.solve(np.eye(PERIODS) + SLOPE * TRUE, INTERCEPT + SLOPE * WANTED_KW)
            assert search.prices == pytest.approx(exact, abs=1e-8)
            return rounds
    pytest.fail("it did not converge")


def test_the_estimate_fits_the_last_step_and_stays_positive_definite_where_demand_does_not_move():
    learnt, prices = LearntSensitivity(), np.random.default_rng(2).uniform(0, 1, (40, PERIODS))
    for row in prices[:10]:
        learnt.observe(row, -TRUE @ row)
    step = prices[9] - prices[8]
    assert learnt.matrix @ step == pytest.approx(TRUE @ step, rel=1e-6)
    for row in prices[10:]:
        learnt.observe(row, -TRUE @ prices[9])
    assert np.linalg.eigvalsh(learnt.matrix).min() > 0


def test_a_skipped_step_teaches_nothing():
    learnt = LearntSensitivity(TRUE)
    learnt.observe(INTERCEPT, WANTED_KW)
    learnt.skip_step()
    assert (learnt.observe(2 * INTERCEPT, -WANTED_KW).sensitivity == TRUE).all()


def test_a_search_that_starts_from_an_earlier_matrix_takes_fewer_rounds():
    first = solve(learnt := LearntSensitivity())
    assert solve(LearntSensitivity(learnt.matrix)) < 0.7 * first
    assert solve(LearntSensitivity(TRUE)) == 2


@pytest.mark.parametrize("price", [0.0, 0.1])
def test_the_first_signal_differs_in_every_period_and_is_the_same_in_every_run(price):
    first, again = (uneven(np.full(96, price)) for _ in range(2))
    assert len(set(first)) == 96
    assert (first == again).all()
