"""A model is kept, and fitted anew when the calendar or the plant calls for it."""

import asyncio
import threading
from types import SimpleNamespace

import numpy as np
import pytest

from tests.support import plants
from tests.support.histories import DAY_S, FIRST_S, at
from tests.support.unattended import Unattended
from vppcast_operator.forecasting.quantile import model
from vppcast_operator.forecasting.quantile.hours import Hours
from vppcast_operator.forecasting.quantile.keeping import model_for


@pytest.mark.parametrize(
    ("first_day", "daily", "grown_on", "fitted_until"),
    [
        (363, False, 999, [336, 364]),
        (98, False, 999, [92, 99]),
        (30, False, 999, [29, 30, 31, 32, 33]),
        (363, True, 999, [362, 363, 364, 365, 366]),
        (345, False, 345, [336, 347, 348]),
    ],
    ids=["monthly", "weekly", "young", "on a schedule", "outgrown"],
)
def test_when_a_model_is_fitted(monkeypatch, request, first_day, daily, grown_on, fitted_until):
    fitted = []
    monkeypatch.setattr(
        model, "PlantModel", lambda past: fitted.append(len(past.output) / 24) or SimpleNamespace(top=1)
    )
    output = np.where(np.arange(24 * 400) < 24 * grown_on, 1.0, 2.0)
    for planned_s in range(at(first_day), at(first_day + 5), DAY_S // 2):
        model_for(request.node.name, Hours(FIRST_S, output, {"haze": output}), planned_s, daily)
    assert fitted == fitted_until


def test_a_live_operator_has_the_new_day_s_model_before_its_first_run(monkeypatch, tmp_path):
    fitted, both, real = [], threading.Event(), model.PlantModel

    def fit(past):
        fitted.append(real(past))
        if len(fitted) == 2:
            both.set()
        return fitted[-1]

    monkeypatch.setattr(model, "PlantModel", fit)
    past = plants.write_plant(tmp_path / "plant.csv", *plants.wind_farm(18))
    scenario = {
        "schedule": {"every_minutes": 60, "horizon_hours": 2},
        "market": {"slope": 0, "intercept": 0.1},
        "subregions": [{"name": "live", "renewables": {"history": past}, "consumers": []}],
    }

    async def story():
        async with Unattended(scenario, at(15, 22) + 60).running() as vpp:
            assert await asyncio.to_thread(both.wait, 60)
            await vpp.play_until(at(16, 1))
            return await vpp.results()

    rows = [result.subregions["live"].history.rows_used for result in asyncio.run(story())]
    assert (rows, len(fitted)) == ([fitted[0].hours_used] * 2 + [fitted[1].hours_used] * 2, 2)
    assert rows[0] < rows[-1]
