"""A consumer whose stay lies outside the horizon changes nothing in it, and pays nothing."""

import numpy as np
import pytest

from tests.support.paper import plan
from vppcast import InputError
from vppcast_aggregator.consumers.cheapest.split import SplitLoads
from vppcast_aggregator.consumers.flexible.build import build_loads
from vppcast_core.messages import features
from vppcast_core.messages.consumers import SubregionConsumers
from vppcast_core.values.clock import Clock

HOMES = {"id": "home", "count": 3, "utility_linear": 0.5, "utility_quadratic": 0.02}
CARS = {"id": "car", "count": 2, "max_kw": 11, "energy_kwh": 20}
CARS |= {"arrival": "2026-05-20 18:00", "departure": "2026-05-20 22:00"}
OWN = [[130, 90], [80, 120], [150, 110]]
WILD = [[900, -900], [700, 0]]


def planned(consumers, predictions_kw=None):
    renewables = {"mean_kw": 100, "variance_kw2": 900, "actual_kw": 110, "predictions_kw": predictions_kw}
    subregion = {"name": "site", "outside_horizon": "prorate", "renewables": renewables, "consumers": consumers}
    settings = {"start": "2026-05-04 12:00", "periods": 2, "prediction_cost": 1, "simulate": True, "tolerance_kw": 1e-8}
    return plan({**settings, "market": {"slope": 0.001, "intercept": 0.1}, "subregions": [subregion]})


def fees(result):
    bills = result.bills("site")
    paid = (bills["count"] * bills["prediction_fee"]).to_numpy()
    return [paid[bills["id"].str.starts_with(kind).to_numpy()].sum() for kind in ("home", "car")]


@pytest.mark.parametrize(
    ("alone_kw", "with_cars_kw"),
    [(130, 130), (None, None), (OWN, OWN), (OWN, WILD + OWN)],
    ids=["one for all", "drawn", "listed for those there", "listed for everyone"],
)
def test_cars_of_another_day_change_no_precision_and_no_plan_and_pay_no_fee(alone_kw, with_cars_kw):
    alone, result = planned([HOMES], alone_kw), planned([CARS, HOMES], with_cars_kw)
    precision = (900 - np.sqrt(2 * 0.02 / 3) / 0.001) / (900 + np.sqrt(2 * 3 / 0.02))
    assert result.subregions["site"].precision == pytest.approx([precision] * 2)
    for key in ("expected_renewables_kw", "demand_kw"):
        assert getattr(result.subregions["site"], key) == pytest.approx(getattr(alone.subregions["site"], key))
    assert fees(result) == pytest.approx([2 * precision / (1 - precision) / 900, 0])


def test_a_fee_for_each_buyer_keeps_its_row_among_cars_that_charge_at_the_least_cost():
    rows = [HOMES | {"id": "guest"}, {"energy_kwh": 1, "max_kw": 11}, HOMES]
    split = SplitLoads.of(build_loads("site", SubregionConsumers(consumers=rows, charging="cheapest"), Clock())[0])
    assert split.fees(split.flexible, np.array([2.0, 3.0])).tolist() == [2, 0, 3]


def test_with_nobody_there_nobody_buys():
    result = planned([CARS])
    assert (result.subregions["site"].precision, result.prediction_cost) == ([0, 0], 0)


@pytest.mark.parametrize("listed", [2, 4, 6])
def test_a_list_of_any_other_length_is_refused(listed):
    with pytest.raises(InputError, match=f"predictions_kw has {listed} series for"):
        planned([CARS, HOMES], (OWN + OWN)[:listed])


def test_an_operator_of_the_first_release_still_sells_to_everyone_and_only_those_there_pay(monkeypatch):
    alone = planned([HOMES], OWN)
    monkeypatch.setattr(features, "FEATURES", frozenset())
    result = planned([CARS, HOMES], WILD + OWN)
    assert result.subregions["site"].expected_renewables_kw == pytest.approx(np.mean(WILD + OWN, axis=0))
    assert result.subregions["site"].demand_kw == pytest.approx(alone.subregions["site"].demand_kw)
    assert fees(result) == pytest.approx(fees(alone))
