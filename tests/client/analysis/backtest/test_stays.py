"""A replay plans each stay's energy once, however many horizons it spans."""

import numpy as np
import pytest

from tests.client.analysis.backtest.history import scenario
from vppcast.analysis.backtest.replay import replay

NIGHT = {"max_kw": 11, "energy_kwh": 26, "arrival": "2026-03-25 18:00", "departure": "2026-03-26 07:00"}


def replayed(folder, consumers, keys=None, **settings):
    document = scenario(folder, **settings)
    history = {"actual": document["subregions"][0]["renewables"]["history"]["actual"]}
    subregion = {"name": "site", "renewables": {"history": history}, "consumers": consumers, **(keys or {})}
    backtest = replay(document | {"subregions": [subregion]}, "2026-03-25", "2026-03-26")
    assert backtest.days_replayed == 2
    return backtest


def daily_kwh(backtest):
    demand_kw = backtest.period_frame().filter(basis="complete")["demand_kw"].to_numpy()
    return np.reshape(demand_kw, (2, 24)).sum(axis=1)


@pytest.mark.parametrize("settings", [{}, {"start": "2026-03-20 00:00", "periods": 12}], ids=["days", "half days"])
def test_an_overnight_car_is_shared_by_time_and_one_of_another_day_is_left_out(tmp_path, settings):
    later = NIGHT | {"arrival": "2026-03-28 18:00", "departure": "2026-03-29 07:00"}
    backtest = replayed(tmp_path, [NIGHT | {"count": 2}, later], **settings)
    assert daily_kwh(backtest) == pytest.approx([2 * 12, 2 * 14], abs=0.01)
    assert backtest.notes == ["site: each stay's energy_kwh is shared among the horizons that it spans, by time."]


def test_a_stay_with_one_stamp_is_planned_on_that_day_and_a_need_with_none_on_every_day(tmp_path):
    consumers = [
        {"energy_kwh": 1, "arrival": "2026-03-25 18:00"},
        {"energy_kwh": 10, "departure": "2026-03-26 07:00"},
        {"energy_kwh": 100},
        {"energy_kwh": 1000, "arrival": "2026-03-27 00:00"},
        {"energy_kwh": 1000, "departure": "2026-03-25 00:00"},
    ]
    assert daily_kwh(replayed(tmp_path, consumers)) == pytest.approx([101, 110], abs=0.01)


def test_a_need_that_is_raised_is_not_called_a_cut(tmp_path):
    backtest = replayed(tmp_path, [NIGHT | {"min_kw": 3}], {"impossible": "cut", "outside_horizon": "prorate"})
    assert backtest.notes == ["site: energy_kwh was raised to the least that min_kw allows in 2 cases."]
