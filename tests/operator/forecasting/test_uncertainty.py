"""The size of the forecast's error, and its correlation between subregions, given or fitted."""

import numpy as np
import pytest

from tests.support.paper import plan
from vppcast import InputError
from vppcast_core.messages.run_spec import RunSpec
from vppcast_core.values.series import TimeSeries
from vppcast_operator.adapters.stored_inputs import StoredInputs
from vppcast_operator.forecasting.reading import read_inputs

HOURS = 24 * 62
PLANNED = HOURS - 36
START_S = 1_775_001_600 + 3600 * np.arange(HOURS)  # From 2026-04-01.


def hourly(values):
    return TimeSeries(start_s=START_S, end_s=START_S + 3600, values=values)


def fitted(correlation, later_kw=0):
    """Two plants whose forecasts err by 10 and 30 kW. The second gives nothing until 06:00."""
    random = np.random.default_rng(0)
    errors = random.multivariate_normal([0, 0], [[1, correlation], [correlation, 1]], HOURS).T
    subregions = []
    for name, std_kw, error in zip("ab", (10, 30), errors, strict=True):
        lit = (np.arange(HOURS) % 24 >= 6) | (name == "a")
        forecast_kw = lit * random.uniform(200, 500, HOURS)
        actual_kw = forecast_kw + lit * std_kw * error
        actual_kw[PLANNED:] += later_kw
        actual_kw[random.integers(HOURS, size=20)] = np.nan
        history = {"actual": hourly(actual_kw), "forecast": hourly(forecast_kw)}
        subregions.append({"name": name, "renewables": {"history": history, "error_std_kw": "fitted"}})
    when = {"day": "2026-06-01", "planned_at": "2026-05-31 12:00"}
    return read_inputs(RunSpec(**when, error_correlation="fitted", subregions=subregions))


@pytest.mark.parametrize("correlation", [-0.4, 0, 0.8])
def test_the_fit_finds_the_errors_that_the_history_was_made_with(correlation):
    inputs = fitted(correlation)
    first, second = (subregion.error_std_kw for subregion in inputs.subregions)
    assert inputs.spec.error_correlation == pytest.approx(correlation, abs=0.07)
    assert first == pytest.approx(np.full(24, 10), rel=0.2)
    assert second == pytest.approx([0] * 6 + [30] * 18, rel=0.2)
    assert inputs.error_std_kw[6:].mean() == pytest.approx(np.sqrt(1000 + 600 * correlation), rel=0.07)


def test_output_after_the_moment_of_planning_changes_nothing():
    assert fitted(0.5, later_kw=1000).error_std_kw.tolist() == fitted(0.5).error_std_kw.tolist()


def test_what_was_fitted_outlasts_a_restart():
    inputs = fitted(0.5)
    stored = StoredInputs.model_validate_json(StoredInputs.of(inputs).model_dump_json())
    assert stored.as_inputs().error_std_kw == pytest.approx(inputs.error_std_kw)


@pytest.mark.parametrize(
    ("std_kw", "correlation", "message"),
    [
        (-1, 0, "a: renewables.error_std_kw is -1"),
        ("fitted", 0, "a: renewables.error_std_kw is fitted, but the plan uses no history"),
        ("fit", 0, "error_std_kw is 'fit', but must be 'fitted'"),
        (5, 1.5, "error_correlation is 1.5"),
        (5, -0.6, "give at least -0.5"),
        (5, "fitted", "error_correlation: fitted needs two subregions"),
    ],
)
def test_what_cannot_be_is_refused(std_kw, correlation, message):
    renewables = {"forecast_kw": 10, "error_std_kw": std_kw}
    subregions = [{"name": name, "renewables": renewables, "consumers": []} for name in "abc"]
    with pytest.raises(InputError, match=message):
        plan({"market": {"slope": 0, "intercept": 0.1}, "error_correlation": correlation, "subregions": subregions})
