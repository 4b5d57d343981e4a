"""Parties that `vppcast serve` runs poll their feeds, and show how those are doing."""

import json
import re
import time

import pytest

from tests.support.browser import assert_fits_and_shows_its_pictures
from tests.support.feed_server import TOKEN, charts, feed_server  # noqa: F401
from vppcast import OperatorClient


def test_feeds_show_in_routes_metrics_and_the_dashboard_without_their_token(prepare, feed_server, page, tmp_path):  # noqa: F811
    hour_s, server = time.time() // 3600 * 3600, feed_server
    server.answers["/price"] = charts(hour_s - 48 * 3600, [120.0] * 50)
    server.answers["/api"] = lambda asked: (401, {}, f"<text>Unknown token in {asked.path}</text>")
    server.answers["/v1/forecast"] = 503, {}, json.dumps({"reason": "<script>alert(1)</script>"})
    keys = {"base_url": server.url, "token_file": str(tmp_path / "feed.token")}
    prices = [{"feed": feed, "area": "NL", **keys} for feed in ("entsoe", "energy-charts")]
    place = {"latitude": 52, "longitude": 5}
    renewables = {
        "panels": place | {"tilt": 30, "peak_kw": 10},
        "history": {"weather": {"feed": "open-meteo", **place, **keys}},
    }
    scenario = {
        "schedule": {"every_minutes": 60, "horizon_hours": 6},
        "market": {"slope": 0, "intercept": prices},
        "subregions": [{"name": "north", "renewables": renewables, "consumers": []}],
    }
    cluster = prepare(scenario)
    for party in cluster.parties.values():
        party.flags = ["--log-level", "debug"]
    result = cluster.start().run(dispatch=True)
    assert result["price_per_kwh"] == pytest.approx([0.12] * 6)
    assert result["like_day"][0]["party"] == "the DSO" and result["like_day"][0]["periods"][-4:] == [2, 3, 4, 5]

    metrics = {name: party.call("GET", "/metrics").text for name, party in cluster.parties.items()}
    assert 0 <= float(re.search(r'vppcast_feed_age_seconds\{feed="entsoe-NL-\w+"\} (\S+)', metrics["dso"])[1]) < 600
    assert re.search(r'vppcast_feed_age_seconds\{feed="open-meteo-\w+"\} \+Inf', metrics["operator"])
    with OperatorClient(cluster.operator.url, cluster.operator.owner.current()) as operator:
        (weather,) = operator.feeds()
    assert (weather.used_for, weather.failing, weather.answered_at) == ("north, weather", True, None)

    page.goto(cluster.operator.url + cluster.operator.ask("POST", "/v1/sign-in-links")["path"])
    card = page.locator("#feeds").inner_text()
    assert "1 of 2 answering" in card and "HTTP 401" in card and "<script>alert(1)</script>" in card
    assert "A feed of the DSO had no values" in page.locator("#plan").inner_text()
    assert_fits_and_shows_its_pictures(page)
    assert "HTTP 401" in cluster.dso.log
    said = [page.content(), *metrics.values(), *(party.log for party in cluster.parties.values())]
    assert TOKEN not in "".join(said) + json.dumps(cluster.dso.get("/v1/feeds"))
