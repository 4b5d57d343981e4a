"""What recorded rounds show of cars' stays. The recovery from the matrix is the control: it must find them all."""

import numpy as np
import pytest

from tests.support.stay_recovery import FromTotals, blind, from_matrix, share_recovered
from tests.support.stay_traffic import NAMES, draw_cars, read, record


def fleets_of(cars):
    rng = np.random.default_rng(cars)
    return [draw_cars(rng, cars) for _ in NAMES]


@pytest.mark.parametrize("cars", [3, 300])
def test_the_first_matrix_lists_every_stay(cars):
    fleets = fleets_of(cars)
    tapes, outputs_kw = record(fleets, max_rounds=1)
    assert share_recovered(from_matrix(read(tapes[:1], outputs_kw[:1]).matrix), fleets[0]) == 1
    assert share_recovered(blind(cars), fleets[0]) < 0.2


def test_a_masked_matrix_shows_nothing_alone_and_the_vpps_stays_in_the_sum():
    fleets = fleets_of(30)
    tapes, outputs_kw = record(fleets, max_rounds=1, masked=True)
    assert share_recovered(from_matrix(read(tapes[:1], outputs_kw[:1]).matrix), fleets[0]) < 0.1
    assert share_recovered(from_matrix(read(tapes, outputs_kw).matrix), np.vstack(fleets)) == 1


def test_secant_sends_no_matrix_and_yet_its_totals_give_a_few_cars_away():
    fleets = fleets_of(3)
    tapes, outputs_kw = record(fleets, method="secant", max_rounds=8)
    traffic = read(tapes[:1], outputs_kw[:1])
    assert traffic.matrix is None
    assert share_recovered(FromTotals(traffic, 3, draws=5000).sparse(steps=12), fleets[0]) > 0.6
