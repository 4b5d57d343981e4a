import pytest

import vppcast
from vppcast.analysis.studies.catalogue import STUDIES, attempt
from vppcast.analysis.studies.setting import Setting

CAR = {"id": "car", "kind": "car", "capacity_kwh": 60, "charge_kw": 20, "initial_kwh": 20, "final_kwh": 30}
CARS = {
    "sites": {"sites": [{"import_fee_per_kwh": 0.05, "devices": [CAR]}]},
    "cheapest": {"consumers": [{"max_kw": 20, "energy_kwh": 10}], "charging": "cheapest"},
}
SUN = {"mean_kw": [5, 5], "forecast_kw": [8, 4], "actual_kw": [10, 2]}


def scenario(renewables=SUN, **street):
    subregions = [{"name": "street", "renewables": renewables, **street}]
    return {"periods": 2, "market": {"slope": 0.01, "intercept": 0.2}, "subregions": subregions}


@pytest.mark.parametrize("kind", CARS)
@pytest.mark.parametrize(("scheme", "first_kw"), [("centralized", 7), ("complete", 9), ("none", 5)])
def test_each_scheme_levels_the_net_demand_that_it_expects(kind, scheme, first_kw):
    result = vppcast.run(scenario(**CARS[kind]), scheme=scheme)

    demand_kw, fees = [first_kw, 10 - first_kw], 0.5 if kind == "sites" else 0
    pairs = list(zip(demand_kw, SUN["actual_kw"], strict=True))
    paid = sum((0.2 + 0.01 * (kw - sun)) * kw for kw, sun in pairs)
    area = sum((0.2 + 0.01 * (kw / 2 - sun)) * kw for kw, sun in pairs)
    assert (result.scheme, result.subregions["street"].demand_kw) == (scheme, pytest.approx(demand_kw, abs=1e-2))
    assert result.welfare.total_profit == pytest.approx(-paid - fees, abs=1e-3)
    assert result.welfare.total_surplus == pytest.approx(-area - fees, abs=1e-3)


def test_the_centralized_scheme_keeps_a_subregions_limit():
    homes = [{"count": 10, "utility_linear": 1, "utility_quadratic": 0.1}]
    result = vppcast.run(scenario(consumers=homes, import_limit_kw=12), scheme="centralized")
    assert result.net_demand_kw == pytest.approx([12, 12], abs=1e-2)


def test_it_does_not_pool_own_predictions_beside_sites():
    own = {"mean_kw": 5, "variance_kw2": 4, "predictions_kw": 6}
    mixed = scenario(own, consumers=[{"utility_linear": 1, "utility_quadratic": 0.1}], **CARS["sites"])
    with pytest.raises(vppcast.InputError, match=r"buy their own predictions.*street has sites; give it a forecast_kw"):
        vppcast.run(mixed, scheme="centralized")


def test_of_the_studies_only_the_day_takes_sites():
    setting = Setting.of(scenario(**CARS["sites"]), None)
    attempts = {study.name: attempt(study, setting) for study in STUDIES}

    assert "newton finds the decentralized equilibrium" in attempts.pop("day").findings.method
    assert {(item.state, item.reason[:16]) for item in attempts.values()} == {("skipped", "street has sites")}
