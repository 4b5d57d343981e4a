"""The sites' response: its slopes against finite differences, and its independence of earlier signals."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.support.made_sites import random_sites
from vppcast_aggregator.consumers.sites.solver import SiteSolver
from vppcast_core.equilibrium.smoothing import Smoothing

PERIODS = 12
PRICES = 0.12 + 0.08 * np.sin(np.arange(PERIODS))


def homes(seed=0):
    return random_sites(4, PERIODS, seed)


def depot(seed=0):
    """Thirty devices behind one meter, which are factored by device."""
    sites = random_sites(10, PERIODS, seed)

    def behind_one_meter(devices):
        return replace(devices, site=0 * devices.site, position=3 * devices.site + devices.position)

    one = sites.between(0, 1)
    together = {"stores": behind_one_meter(sites.stores), "heat": behind_one_meter(sites.heat)}
    return replace(one, import_limit_kw=4 * one.import_limit_kw, **together)


def smoothing(width):
    return Smoothing(width=width, price_level=0.12, firm=False)


def settled(solver, prices, width):
    """Asking again takes a step more, which squares what error is left."""
    return [solver.respond(prices, smoothing(width)) for _ in range(3)][-1]


@pytest.mark.parametrize("width", [1e-2, 1e-4])
@pytest.mark.parametrize("make", [homes, depot])
def test_the_slopes_are_those_of_finite_differences(make, width):
    solver, nudge = SiteSolver(make()), 1e-3 * width
    response = settled(solver, PRICES, width)

    def slope(prices, more_width):
        up, down = (settled(solver, PRICES + sign * prices, width + sign * more_width) for sign in (1, -1))
        return (up.demand_kw - down.demand_kw) / (2 * nudge)

    measured = -np.array([slope(nudge * unit, 0) for unit in np.eye(PERIODS)])
    assert response.sensitivity == pytest.approx(measured, abs=1e-3 * np.abs(measured).max())
    drift = slope(0, nudge)
    assert response.drift == pytest.approx(drift, abs=1e-3 * np.abs(drift).max())


@pytest.mark.parametrize("make", [homes, depot])
@settings(max_examples=30)
@given(seed=st.integers(0, 10**6))
def test_wild_signals_before_leave_no_trace(make, seed):
    rng, solver = np.random.default_rng(seed), SiteSolver(make(seed))
    for _ in range(5):
        steering = (rng.random(PERIODS) < 0.3) * rng.choice([-1, 1]) * 10 ** rng.uniform(-2, 7)
        prices = PRICES * rng.uniform(-1, 2, PERIODS) + steering
        solver.respond(prices, smoothing(max(10 ** rng.uniform(-8, 2), 1e-11 * np.abs(prices).max())))
    fresh = settled(SiteSolver(make(seed)), PRICES, 1e-4)
    assert settled(solver, PRICES, 1e-4).demand_kw == pytest.approx(fresh.demand_kw, abs=0.05)


def test_the_plan_adds_up_to_the_reply():
    solver = SiteSolver(sites := homes())
    reply = solver.respond(PRICES, smoothing(1e-5), with_slopes=False)
    assert sites.count @ solver.plan().meter_kw == pytest.approx(reply.demand_kw)
