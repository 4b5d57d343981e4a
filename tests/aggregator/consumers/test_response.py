"""The kernel against a plain bisection, and its sensitivity against differences."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import vppcast
from tests.support import central
from tests.support.draws import draw
from vppcast_aggregator.consumers.flexible import kernel, loads
from vppcast_aggregator.consumers.flexible.build import build_loads


def fleets(seed):
    scenario, _ = draw(seed)
    scenario["market"] = {"slope": 0, "intercept": 0}
    for subregion in scenario["subregions"]:
        subregion["renewables"] = {"forecast_kw": 0}
    loaded = vppcast.Scenario.from_dict(scenario)
    clock = loaded.spec.clock()
    prices = np.random.default_rng(seed).uniform(-0.05, 0.3, clock.periods)
    for subregion in scenario["subregions"]:
        yield (
            build_loads("here", loaded.consumers[subregion["name"]], clock)[0],
            central.rows_of(subregion, scenario),
            prices,
            clock,
        )


@settings(max_examples=150)
@given(st.integers(0, 2**32))
def test_the_response_and_its_sensitivity_are_those_of_a_plain_bisection(seed):
    for fleet, rows, prices, clock in fleets(seed):
        right = central.plain_response(rows, prices, clock.hours)
        np.testing.assert_allclose(fleet.schedules(prices, slice(None)), right, atol=1e-7)
        response = fleet.respond(prices)
        np.testing.assert_allclose(response.demand_kw, rows.count @ right, atol=1e-5)
        rise = 1e-8 * np.random.default_rng(seed).normal(size=len(prices))
        fall_kw = rows.count @ (right - central.plain_response(rows, prices + rise, clock.hours))
        np.testing.assert_allclose(response.fall_kw(rise), fall_kw, rtol=1e-4, atol=1e-9)


@pytest.mark.parametrize("seed", range(20))
def test_compiled_and_interpreted_kernels_agree_in_any_number_of_parts(seed, monkeypatch):
    for fleet, _, prices, _ in fleets(seed):
        answers = []
        for respond, rows_at_once in (
            (kernel.respond, 1000),
            (loads.KERNEL.compiled(), 1000),
            (loads.KERNEL.compiled(), 2),
        ):
            monkeypatch.setattr(loads.KERNEL, "for_work", lambda cells, respond=respond: respond)
            monkeypatch.setattr(loads, "_ROWS_AT_ONCE", rows_at_once)
            answers.append(fleet.respond(prices))
        for answer in answers[1:]:
            np.testing.assert_allclose(answer.demand_kw, answers[0].demand_kw, rtol=1e-12, atol=1e-9)
            np.testing.assert_allclose(answer.sensitivity, answers[0].sensitivity, rtol=1e-12, atol=1e-9)
