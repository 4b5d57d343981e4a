"""No prediction lies above the plant's rating or, without one, above the highest output seen."""

import numpy as np
import pytest

from tests.support.paper import plan
from vppcast import InputError
from vppcast_core.messages.run_spec import RunSpec
from vppcast_core.values.series import TimeSeries
from vppcast_operator.adapters.stored_inputs import StoredInputs
from vppcast_operator.forecasting.reading import read_inputs

HOUR_S, DAYS = 3600, 21
HOMES = [{"count": 2, "utility_linear": 0.5, "utility_quadratic": 0.1}]


def hourly(values):
    start_s = 1_777_593_600 + HOUR_S * np.arange(len(values))  # From 2026-05-01.
    return TimeSeries(start_s=start_s, end_s=start_s + HOUR_S, values=values)


def from_history(**keys):
    """Output is 1.5 times the forecast, up to 100 kW. The forecast for the hour planned is 95 kW."""
    forecast_kw = np.append(np.random.default_rng(0).uniform(0, 80, 24 * DAYS), 95)
    actual_kw = np.minimum(1.5 * forecast_kw, 100)
    # After the moment of planning, so it has not been seen.
    actual_kw[-10] = 500
    renewables = {"history": {"actual": hourly(actual_kw), "forecast": hourly(forecast_kw)}, **keys}
    subregions = [{"name": "site", "renewables": renewables}]
    spec = RunSpec(start="2026-05-22 00:00", planned_at="2026-05-21 00:00", subregions=subregions)
    return read_inputs(spec).subregions[0].forecast


def planned(renewables, **settings):
    subregion = {"name": "site", "renewables": {"capacity_kw": 100, **renewables}, "consumers": HOMES}
    return plan({"market": {"slope": 0.001, "intercept": 0.1}, "subregions": [subregion], **settings})


@pytest.mark.parametrize(("capacity_kw", "right_kw"), [(None, 100), (110, 110), (20, 20)])
def test_a_prediction_from_history_stops_at_the_rating(capacity_kw, right_kw):
    forecast = from_history(capacity_kw=capacity_kw)
    assert forecast.expected_kw == pytest.approx([right_kw])
    assert forecast.mean_kw <= right_kw


@pytest.mark.parametrize(
    ("renewables", "right_kw"),
    [
        ({"forecast_kw": 130}, 100),
        ({"forecast_kw": 130, "mean_kw": 50, "precision": 0.5}, 90),
        ({"predictions_kw": 130, "mean_kw": 50, "precision": 0.5}, 100),
        ({"predictions_kw": [130, 60], "mean_kw": 50, "precision": 0.5}, 80),
    ],
)
def test_given_predictions_stop_at_the_rating(renewables, right_kw):
    assert planned(renewables).subregions["site"].expected_renewables_kw == pytest.approx([right_kw])


@pytest.mark.parametrize("scheme", ["decentralized", "centralized"])
def test_drawn_output_and_predictions_stop_at_the_rating(scheme):
    renewables = {"mean_kw": 90, "variance_kw2": 400, "precision": 0.5}
    result = planned(renewables, simulate=True, periods=48, scheme=scheme)
    assert max(result.settlement.actual_kw["site"]) == 100
    assert max(result.subregions["site"].expected_renewables_kw) == pytest.approx(100)


def test_the_rating_outlasts_a_restart():
    renewables = {"mean_kw": 90, "variance_kw2": 400, "capacity_kw": 100}
    inputs = read_inputs(RunSpec(simulate=True, subregions=[{"name": "site", "renewables": renewables}]))
    assert StoredInputs.of(inputs).as_inputs().subregions[0].forecast.capacity_kw == [100]


@pytest.mark.parametrize("keys", [{"mean_kw": 120}, {"capacity_kw": -1}])
def test_a_rating_that_cannot_be_is_refused(keys):
    with pytest.raises(InputError, match=r"site: .*capacity_kw"):
        planned({"forecast_kw": 0, **keys})
