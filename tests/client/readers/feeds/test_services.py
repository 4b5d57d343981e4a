import asyncio
import gzip
import json
import logging
import re
from pathlib import Path

import numpy as np
import pytest

from tests.support.feed_server import TOKEN, charts, feed_server, meteo, table  # noqa: F401
from tests.support.simulated_time import seconds
from vppcast.readers.feeds import download
from vppcast.readers.feeds.areas import CODES
from vppcast.readers.feeds.declared import collect_feeds, fed_series, fed_weather
from vppcast_core.errors import InputError
from vppcast_core.feeds.feed import FeedError

REPLIES = Path(__file__).parents[5] / "shared" / "replies"
recorded = pytest.mark.skipif(not REPLIES.is_dir(), reason="the recorded answers are not beside the project")
DAY, NOON = "2026-03-04T00:00Z", "2026-03-04T12:00Z"
ENTSOE = {"feed": "entsoe", "area": "NL", "token_file": "feed.token"}
CHARTS = {"feed": "energy-charts", "area": "de_lu"}
METEO = {"feed": "open-meteo", "latitude": 50, "longitude": 10}


@pytest.fixture
def server(feed_server):  # noqa: F811
    return feed_server


@pytest.fixture
def fetch(server, tmp_path):
    def fetch(keys, quantity="price", since=None):
        keys = keys | {"base_url": server.url}
        with collect_feeds() as feeds:
            if quantity == "weather":
                fed_weather(keys, "here", tmp_path, "UTC")
            else:
                fed_series(keys, quantity, "here", tmp_path, "UTC")
        (feed,) = feeds.values()
        columns = asyncio.run(feed.sources[0].fetch(seconds(NOON), since and seconds(since)))
        return columns.get("value", columns)

    return fetch


def test_entsoe_is_asked_in_utc_and_an_omitted_point_repeats_the_last(server, fetch):
    points = "".join(
        f"<Point><position>{n}</position><price.amount>{p}</price.amount></Point>" for n, p in [(1, 80), (3, -5)]
    )
    server.answers["/api"] = f"""<Publication_MarketDocument><TimeSeries><curveType>A03</curveType>
        <currency_Unit.name>EUR</currency_Unit.name><price_Measure_Unit.name>MWH</price_Measure_Unit.name>
        <Period><timeInterval><start>{DAY}</start><end>2026-03-04T01:00Z</end></timeInterval>
        <resolution>PT15M</resolution>{points}</Period></TimeSeries></Publication_MarketDocument>"""
    assert fetch(ENTSOE).values == pytest.approx([0.08, 0.08, -0.005, -0.005])
    fetch(ENTSOE, since="2026-03-04T11:45Z")
    first, later = server.queries("/api")
    assert first == {
        "documentType": "A44",
        "in_Domain": "10YNL----------L",
        "out_Domain": "10YNL----------L",
        "periodStart": "202602240000",
        "periodEnd": "202603070000",
        "contract_MarketAgreement.type": "A01",
        "securityToken": TOKEN,
    }
    assert later["periodStart"] == "202603030000"


def test_every_zones_code_has_its_check_character():
    letters = "0123456789ABCDEFGHIJKLMNOPQRSTUVWXYZ-"
    for code in CODES.values():
        total = sum(letters.index(letter) * (16 - place) for place, letter in enumerate(code[:15]))
        assert code[15:] == letters[36 - (total - 1) % 37], code


@recorded
@pytest.mark.parametrize(
    ("name", "means"),
    [
        ("BE_60M_15M_mix", [38.4867, 73.6071, 70.4983]),
        ("DE_60M_15M_overlap", [54.8979, 83.72]),
        ("ES_day_ahead_price", [59.0621, 82.8017, 87.075, 86.1851]),
        ("openems-missing_data_and_multiple_periods_xml", [0.5058, 24.8871]),
        ("openems-xml_with_both_sequence_1_and_2", [145.7246, 100.0011]),
    ],
)
def test_recorded_answers_of_entsoe_give_each_days_mean(server, fetch, name, means):
    server.answers["/api"] = (
        200,
        {"content-encoding": "gzip"},
        gzip.compress((REPLIES / f"entsoe/{name}.xml").read_bytes()),
    )
    rows = fetch(ENTSOE)
    found = rows.means(rows.start_s[0] + 86_400.0 * np.arange(len(means) + 1))
    assert 1000 * found == pytest.approx(means, abs=1e-4)


@recorded
@pytest.mark.parametrize(
    ("name", "said"),
    [("openems-xml_only_with_sequence_2", "not yet published"), ("acknowledgement.invalidrequest", "holds no data")],
)
def test_another_auction_or_an_acknowledgement_is_no_price(server, fetch, name, said):
    server.answers["/api"] = (REPLIES / f"entsoe/{name}.xml").read_bytes()
    with pytest.raises(FeedError, match=said):
        fetch(ENTSOE)


@recorded
def test_recorded_answers_of_the_other_services(server, fetch):
    server.answers["/price"] = body = (REPLIES / "energy-charts/elecpriceforecast_energycharts.json").read_bytes()
    assert 1000 * fetch(CHARTS).values == pytest.approx(json.loads(body)["price"])
    server.answers["/any"] = body = (REPLIES / "awattar/marketdata.json").read_bytes()
    prices = [row["marketprice"] for row in json.loads(body)["data"]]
    assert 1000 * fetch({"url": f"{server.url}/any"}).values == pytest.approx(prices)

    server.answers["/v1/forecast"] = body = (REPLIES / "open-meteo/weatherforecast_openmeteo_1.json").read_bytes()
    weather, given = fetch(METEO | {"columns": ["wind_speed_10m", "shortwave_radiation"]}, "weather"), json.loads(body)
    assert 3.6 * weather["wind_speed_10m"].values == pytest.approx(given["hourly"]["wind_speed_10m"])
    assert weather["shortwave_radiation"].end_s[0] == seconds("2026-03-02T00:00+01:00")
    server.answers["/v1/forecast"] = 400, {}, (REPLIES / "open-meteo/error-400.json").read_bytes()
    with pytest.raises(FeedError, match=r"HTTP 400 \(Cannot initialize"):
        fetch(METEO, "weather")


def test_energy_charts_takes_its_step_from_the_stamps_and_a_null_is_a_gap(server, fetch):
    start = int(seconds(DAY))
    stamps = [start + 3600 * hour for hour in range(24)] + [start + 86_400 + 900 * step for step in range(96)]
    prices = [40.0] * 24 + [100.0, None, *[60.0] * 94]
    server.answers["/price"] = json.dumps({"unix_seconds": stamps, "price": prices, "unit": "EUR / MWh"})
    found = fetch(CHARTS).means(start + np.array([0.0, 86_400, 87_300, 88_200, 172_800]))
    assert found == pytest.approx([0.04, 0.1, np.nan, 0.06], nan_ok=True)
    assert server.queries("/price") == [{"bzn": "DE-LU", "start": "2026-02-24T00:00Z", "end": "2026-03-07T00:00Z"}]


def test_radiation_belongs_to_the_hour_before_and_is_never_negative(server, fetch):
    server.answers["/v1/forecast"] = meteo(NOON, global_tilted_irradiance=[-3, 500, 250])
    keys = {"column": "global_tilted_irradiance", "scale": 0.01, "tilt": 30, "azimuth": 90, "token_file": "feed.token"}
    rows = fetch(METEO | keys, "power")
    assert rows.means(seconds(NOON) + 3600.0 * np.arange(-1, 3)) == pytest.approx([0, 5, 2.5])
    asked = {"azimuth": "-90.0", "timezone": "UTC", "wind_speed_unit": "ms", "apikey": TOKEN}
    assert asked.items() <= server.queries("/v1/forecast")[0].items()


def test_an_address_gets_its_times_and_its_token(server, fetch):
    server.answers["/load"] = table(DAY, [3, 4])
    keys = {"token_file": "feed.token", "past_days": 1}
    assert fetch(keys | {"url": f"{server.url}/load?from={{start}}"}, "power").values.tolist() == [3, 4]
    fetch(keys | {"url": f"{server.url}/load?key={{token}}"}, "power")
    (_, first, headers), (_, second, more_headers) = server.asked
    assert (first, headers["authorization"]) == ({"from": "2026-03-03T00:00Z"}, f"Bearer {TOKEN}")
    assert (second, more_headers["authorization"]) == ({"key": TOKEN}, None)


def dripping(handler):
    handler.wfile.write(b"HTTP/1.0 200 OK\r\n\r\n")
    while not handler.server.closing.wait(0.02):
        handler.wfile.write(b" ")


FAULTS = {
    "dripping": (dripping, "within 0.2 s"),
    "hanging up": (lambda _: None, "no readable answer"),
    "cut short": ((200, {"content-length": 999}, table(DAY, [1, 2], "EUR/MWh")), "no readable answer"),
    "cut gzip": (gzip.compress(table(DAY, range(50), "EUR/MWh").encode())[:-30], "no readable answer"),
    "too large": (b"1" * 200_000, "sent more than"),
    "too large unpacked": (gzip.compress(b"1" * 200_000), "sent more than"),
    "redirect": ((302, {"location": "/elsewhere"}, ""), "not followed"),
    "refusal": (lambda asked: (401, {}, f"<text>No such token in {asked.path}</text>"), "HTTP 401.*check token_file"),
    "echo": (lambda asked: f"time,EUR/MWh\n{asked.path},{TOKEN}\n", "its answer"),
    "page": ("<html><body>Back soon</body></html>", "its answer"),
    "empty": ("", "its answer"),
    "bytes": (bytes(range(256)), "its answer"),
    "nulls": (charts(DAY, [None, None]), "its answer"),
}


@pytest.mark.parametrize("fault", FAULTS)
def test_a_bad_answer_is_a_problem_without_the_token(server, fetch, fault, monkeypatch, caplog):
    monkeypatch.setattr(download, "MAX_BYTES", 100_000)
    caplog.set_level(logging.DEBUG)
    server.answers["/api"], said = FAULTS[fault]
    with pytest.raises(FeedError, match=said) as raised:
        fetch(ENTSOE | {"timeout_s": 0.2 if fault == "dripping" else 30})
    assert TOKEN[:8] not in str(raised.value) + caplog.text
    assert not server.queries("/elsewhere")


def test_a_secret_within_an_address_is_not_repeated(server, fetch):
    server.answers["/path-secret"] = lambda asked: (400, {}, json.dumps({"reason": f"bad {asked.path}"}))
    with pytest.raises(FeedError, match=re.escape("bad /***?key=***")):
        fetch({"url": f"{server.url}/path-secret?key=query-secret"})


@pytest.mark.parametrize(
    ("headers", "wait_s"), [({"retry-after": 90}, 90), ({}, 600), ({"retry-after": 10**9}, 21_600)]
)
def test_too_many_requests_say_how_long_to_wait(server, fetch, headers, wait_s):
    server.answers["/price"] = 429, headers, ""
    with pytest.raises(FeedError, match="429") as raised:
        fetch(CHARTS)
    assert raised.value.wait_s == wait_s


@pytest.mark.parametrize(
    ("keys", "quantity", "said"),
    [
        ({"feed": "nordpool"}, "price", "must be one of entsoe"),
        (CHARTS | {"area": "Holland"}, "price", "bidding zone"),
        (CHARTS | {"every_minute": 5}, "price", "did you mean every_minutes"),
        (CHARTS | {"every_minutes": 0.01}, "price", "every_minutes"),
        (CHARTS, "power", "gives prices"),
        (CHARTS, "weather", "gives prices"),
        ({"feed": "entsoe", "area": "NL"}, "price", "token_file"),
        (ENTSOE | {"token_file": TOKEN}, "price", "token_file cannot be read"),
        (METEO, "temperature", "column is missing"),
        (METEO | {"column": "shortwave_radiation"}, "power", "give the scale"),
        ({"url": "prices.csv"}, "price", "starts with https"),
        ({"url": f"http://me:{TOKEN}@127.0.0.1/"}, "price", "no user or password"),
        ({"url": "http://127.0.0.1/{token}"}, "price", "token_file is missing"),
        ({"url": "http://127.0.0.1/{day}"}, "price", "braces"),
    ],
)
def test_a_wrong_feed_is_refused_before_any_request(server, fetch, keys, quantity, said):
    with pytest.raises(InputError, match=f"(?s)^here.*{said}") as raised:
        fetch(keys, quantity)
    assert TOKEN not in str(raised.value) and not server.asked
