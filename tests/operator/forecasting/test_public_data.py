"""The accuracy that the docs promise. benchmarks/forecast.py replays every hour; long files are sampled here."""

import pytest

from benchmarks.forecast import DUTCH, PAIRS, days_ahead, hours_ahead, replay
from tests.support.needs import outside_data


def sample(plans, about):
    """Evenly spaced plans. The stride shares no factor with 24, so that every time of day takes its turn."""
    plans = list(plans)
    return iter(plans[:: 6 * (len(plans) // (6 * about)) + 1] if len(plans) > 2 * about else plans)


@pytest.mark.parametrize("pair", PAIRS, ids=lambda pair: pair.name)
def test_improves_on_the_publishers_forecast(pair):
    for source in (pair.actual, pair.forecast):
        folder = outside_data(f"data/{source.file}").parent
    actual, forecast = pair.read(folder)
    assert replay(actual, forecast, sample(hours_ahead(actual, pair.timezone), 40)).relative_rmse <= 0.8
    for notice_h in (0, 13):
        score = replay(actual, forecast, sample(days_ahead(actual, pair.timezone, notice_h), 9))
        assert score.relative_rmse <= (0.5 if pair is DUTCH else 1.05)
