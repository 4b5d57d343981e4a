import pytest

import vppcast


def test_a_limit_is_kept_where_night_prices_all_but_tie():
    """The limit binds only at a narrow smoothing, where a bold cut overshoots each time that it is tried."""
    losses = {"charge_efficiency": 0.95, "discharge_efficiency": 0.95, "wear_per_kwh": 0.03}
    battery = {"id": "battery", "kind": "battery", "capacity_kwh": 10, "charge_kw": 5, "initial_kwh": 5, **losses}
    car = {"id": "car", "kind": "car", "capacity_kwh": 60, "charge_kw": 7.4, "initial_kwh": 39, "final_kwh": 45}
    homes = {"count": 20, "load_kw": 0.25, "import_fee_per_kwh": 0.13, "devices": [battery, car]}
    street = {"name": "street", "import_limit_kw": 90, "renewables": {"forecast_kw": 0}, "sites": [homes]}
    prices = [0.108, 0.1 + 2 * 0.0005, 0.1 + 3 * 0.0005, 0.1 + 0.0005, 0.1, 0.106, 0.12, 0.16]
    scenario = {"periods": 8, "market": {"slope": 0, "intercept": prices}, "subregions": [street]}

    # The cars' 120 kWh fill the cheapest hour up to the limit, and the rest goes to the next cheapest.
    net_kw = vppcast.run(scenario, in_process=True).net_demand_kw
    assert (net_kw[4], max(net_kw)) == pytest.approx((90, 90), abs=0.01)
    assert net_kw[3] > 39
