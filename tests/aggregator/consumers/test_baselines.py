"""A baseline counts only while its consumer is there, and may be zero."""

from datetime import datetime, timedelta

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.support.paper import plan, schedules
from vppcast import InputError
from vppcast_aggregator.adapters.stored_loads import StoredLoads
from vppcast_aggregator.consumers.flexible.build import build_loads
from vppcast_core.messages.consumers import SubregionConsumers
from vppcast_core.values.clock import Clock

START = datetime(2026, 1, 10, 8)
ELASTIC = {"elasticity": -0.2, "reference_price": 0.2}
OVEN = {**ELASTIC, "baseline_kw": 10, "arrival": "2026-01-10 08:45", "departure": "2026-01-10 09:15"}


def planned(consumers, prices, renewables=None, slope=0, **settings):
    subregion = {"name": "site", "renewables": renewables or {"forecast_kw": 0}, "consumers": consumers}
    market = {"slope": slope, "intercept": prices}
    return plan({"start": str(START), "periods": len(prices), "market": market, "subregions": [subregion], **settings})


def loads_of(consumer, minutes, periods):
    consumers = SubregionConsumers(consumers=[consumer], timezone="UTC")
    clock = Clock(periods=periods, period_minutes=minutes, start="2026-01-10T08:00Z")
    return *build_loads("site", consumers, clock), consumers.as_table(), clock


def test_half_an_hour_across_two_hours_uses_and_is_worth_half_an_hour():
    result = planned([OVEN], [0.2, 0.3, 0.2])
    # It runs at 10 kW and then at 9 kW, with t = 1.2 and u = 0.1.
    kw = np.array([10, 9, 0])
    assert result.net_demand_kw == pytest.approx(kw / 4)
    assert result.welfare.surplus_by_period == pytest.approx((1.2 * kw - 0.05 * kw**2 - kw * [0.2, 0.3, 0.2]) / 4)


@settings(max_examples=60)
@given(st.integers(0, 2**32))
def test_hours_are_the_means_of_their_quarters_whatever_the_stay(seed):
    rng = np.random.default_rng(seed)
    came, left = np.sort(rng.choice(np.arange(-2, 19), 2, replace=False)).tolist()
    baseline_kw, prices = rng.choice([0, 2, 5.0], 4), rng.uniform(-0.1, 0.6, 4)
    consumer = {**ELASTIC, "max_kw": 5.5, "arrival": START + timedelta(minutes=15 * came)}
    consumer["departure"] = START + timedelta(minutes=15 * left)
    if rng.random() < 0.5:
        consumer["energy_kwh"] = float(np.repeat(baseline_kw, 4)[max(came, 0) : max(left, 0)].sum() / 4)
    hours = loads_of(consumer | {"baseline_kw": baseline_kw.tolist()}, 60, 4)[0]
    quarters = loads_of(consumer | {"baseline_kw": np.repeat(baseline_kw, 4).tolist()}, 15, 16)[0]
    by_hour, by_quarter = hours.schedules(prices, slice(None)), quarters.schedules(np.repeat(prices, 4), slice(None))
    for coarse, fine in (
        (by_hour, by_quarter),
        (hours.utility(by_hour, slice(None)), quarters.utility(by_quarter, slice(None))),
        (hours.flexibility(), quarters.flexibility()),
    ):
        np.testing.assert_allclose(coarse.ravel(), fine.reshape(4, 4).mean(axis=1), atol=1e-9, equal_nan=False)


def test_loads_stored_without_the_rule_keep_their_whole_baselines():
    loads, adjustments, table, clock = loads_of(OVEN, 60, 2)
    stored = StoredLoads.of(loads, adjustments, table, clock)
    older = stored.model_copy(update={"baselines_follow_stays": False})
    assert stored.loads(table, clock).respond(np.full(2, 0.2)).demand_kw == pytest.approx([2.5, 2.5])
    assert older.loads(table, clock).respond(np.full(2, 0.2)).demand_kw == pytest.approx([10, 10])


@pytest.mark.parametrize(
    ("keys", "right_kw"),
    [
        ({"baseline_kw": [0, 30, 0], "max_kw": [0, 60, 0]}, [0, 27, 0]),
        ({"baseline_kw": [0, 30, 0], "min_kw": None}, [0, 27, 0]),
        ({"baseline_kw": [0, 30, 0], "min_kw": 1}, [1, 27, 1]),
        ({"baseline_kw": [0, 30, 0], "energy_kwh": 12}, [0, 12, 0]),
        ({"baseline_kw": 0}, [0, 0, 0]),
        ({"baseline_kw": 0, "min_kw": [0, 2, 0]}, [0, 2, 0]),
        ({"baseline_kw": 0, "elasticity": [0.1, 0.2, 0.3]}, [0, 0, 0]),
    ],
)
def test_no_price_moves_a_baseline_of_zero(keys, right_kw):
    result = planned([ELASTIC | keys], [0.1, 0.3, -5])
    assert schedules(result, "site")[0] == pytest.approx(right_kw)
    assert abs(result.welfare.total_surplus) < 100


@pytest.mark.parametrize(("cost", "idle_precision"), [(0, 1), (0.01, 0)])
def test_predictions_are_not_worth_paying_for_while_the_baseline_is_zero(cost, idle_precision):
    renewables = {"mean_kw": 100, "variance_kw2": 900, "predictions_kw": 130}
    shop = {**ELASTIC, "baseline_kw": [0, 30], "count": 5}
    site = planned([shop], [0.2, 0.2], renewables, 0.001, prediction_cost=cost).subregions["site"]
    assert (site.precision[0], site.demand_kw[0]) == (idle_precision, 0)
    assert site.precision[1] > 0.9


def test_a_negative_baseline_is_refused():
    with pytest.raises(InputError, match="baseline_kw is -1, but must not be negative"):
        planned([{**ELASTIC, "baseline_kw": -1}], [0.2])
