import re

import numpy as np
import pytest

import vppcast

BUS = {"max_kw": 150, "energy_kwh": 150}


def notes(consumers, intercept, slope=0, in_process=True):
    depot = {"name": "depot", "renewables": {"forecast_kw": 0}, "consumers": consumers}
    scenario = {"periods": 2, "market": {"slope": slope, "intercept": intercept}, "subregions": [depot]}
    return vppcast.run(scenario, in_process=in_process, consumers=False).notes


def amount(note):
    return float(re.search(r"about ([\d.,]+)", note)[1].replace(",", ""))


@pytest.mark.parametrize("in_process", [True, False])
def test_a_note_gives_what_smooth_charging_costs_and_the_key(in_process):
    # The default utility puts 25 kWh in the dear hour, at 0.1 more each, where the cheapest plan costs 15.
    (note,) = notes([BUS], [0.1, 0.2], in_process=in_process)
    assert note.startswith("depot: ")
    assert "about 2.5 (16.7%)" in note
    assert "charging: cheapest" in note


@pytest.mark.parametrize(
    ("consumer", "intercept"),
    [(BUS, [0.1, 0.1]), (BUS, [0.1, 0.101]), (BUS, [0, 0]), (BUS | {"utility_quadratic": 0.001}, [0.1, 0.2])],
)
def test_there_is_no_note_for_under_one_percent_or_for_a_utility_that_was_given(consumer, intercept):
    assert notes([consumer], intercept) == []


def test_the_amount_allows_for_the_price_that_the_cars_would_move():
    # The plan has 50 kWh in the dear hour, and the best one 25. Supply costs 0.001·25² more for that, where the
    # planned prices would promise 2.5.
    (note,) = notes([BUS], [0.0, 0.1], slope=0.001)
    assert 0.6 <= amount(note) <= 0.625


def test_a_large_fleet_is_judged_from_a_sample():
    energies = np.random.default_rng(0).uniform(100, 150, 3000)
    (note,) = notes([{"max_kw": 150, "energy_kwh": energy} for energy in energies.tolist()], [0.1, 0.2])
    assert amount(note) == pytest.approx(0.1 * (energies / 2 - 50).sum(), rel=0.04)
