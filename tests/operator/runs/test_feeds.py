"""Feeds at all three parties, from a scenario through each party's own file to a result."""

import asyncio
from contextlib import asynccontextmanager

import numpy as np
import pytest

import vppcast
from tests.support.feed_server import charts, feed_server, meteo, table  # noqa: F401
from tests.support.simulated_time import SimulatedTime, seconds
from vppcast.analysis.backtest.replay import replay
from vppcast.deploy.live.layout import lay_out
from vppcast.readers.feeds.declared import collect_feeds
from vppcast.scenario.party_config import read_aggregator_file, read_dso_file, read_operator_file
from vppcast_aggregator.embedded import Aggregator
from vppcast_core.errors import InputError, VppcastError
from vppcast_core.feeds.poller import Poller
from vppcast_core.messages.consumers import SubregionConsumers
from vppcast_core.messages.market_spec import MarketSpec
from vppcast_core.messages.observations import RealOutput
from vppcast_core.messages.run_spec import RunSpec
from vppcast_core.storage.store import Store
from vppcast_core.values.validation import validate
from vppcast_dso.embedded import Dso
from vppcast_operator.adapters.links import local_links
from vppcast_operator.embedded import Operator
from vppcast_operator.runs.periods.settler import Settler

DAY, LATE = "2026-03-04T00:00Z", "2026-03-04T22:00Z"
PRICES, SUN, LOAD = 100.0 + np.arange(24), 1.0 + np.arange(24), 50.0 + 2 * np.arange(24)
# The horizon's last two hours are not published, and take the same day's first two.
HOURS = [22, 23, 0, 1]


@pytest.fixture
def server(feed_server):  # noqa: F811
    feed_server.answers = {"/price": charts(DAY, PRICES), "/sun": table(DAY, SUN), "/load": table(DAY, LOAD)}
    return feed_server


def url(server, path):
    return {"url": server.url + path, "base_url": server.url}


def document(server, **subregion):
    prices = [
        {"feed": "entsoe", "area": "NL", "token_file": "feed.token", "base_url": server.url},
        {"feed": "energy-charts", "area": "NL", "base_url": server.url},
    ]
    own = {"renewables": {"forecast_kw": url(server, "/sun")}, "fixed_demand_kw": url(server, "/load"), "consumers": []}
    return {
        "start": LATE,
        "periods": 4,
        "market": {"slope": 0, "intercept": prices},
        "subregions": [{"name": "north", **own, **subregion}],
    }


class Parties:
    """Each reads the file that `vppcast live` writes for it. The stores outlast them."""

    def __init__(self, document, folder):
        laid_out = lay_out(vppcast.Scenario.from_dict(document, folder), folder / "live", 0)
        self.time, self.stores, self.given, self.pollers = SimulatedTime("2026-03-04T21:00Z"), [], [], []
        for party, read in zip(laid_out, (read_operator_file, read_dso_file, read_aggregator_file), strict=True):
            with collect_feeds() as feeds:
                self.given.append(read(party.config))
            self.stores.append(Store.in_memory())
            self.pollers.append(Poller(self.stores[-1], feeds.values(), self.time))

    async def poll(self):
        for poller in self.pollers:
            for feed in poller.feeds.values():
                await poller.poll(feed)

    @asynccontextmanager
    async def running(self):
        (_, spec), market, (name, consumers, policy, *_) = self.given
        dso = Dso(self.stores[1], self.pollers[1])
        dso.put_market(market, from_file=True)
        self.aggregator = Aggregator(name, self.stores[2], policy, self.time, feeds=self.pollers[2])
        self.aggregator.put_consumers(consumers, from_file=True)
        links = local_links(dso.handlers(), {name: self.aggregator.handlers()})
        self.operator = Operator(self.stores[0], links, spec, self.time, self.pollers[0])
        async with self.operator.running():
            await self.poll()
            yield

    async def run(self, **body):
        return await self.operator.result((await self.operator.submit(RunSpec.model_validate(body))).id, wait=True)


def test_each_party_plans_on_its_feeds_through_an_outage_and_says_where_a_like_day_stood_in(server, tmp_path):
    async def play():
        async with parties.running():
            first = await parties.run()
            server.answers = dict.fromkeys(server.answers, (503, {}, ""))
            await parties.poll()
            return first, await parties.run(), await parties.run(periods=2)

    parties = Parties(document(server), tmp_path)
    *results, published = asyncio.run(play())
    for result in results:
        assert result.price_per_kwh == pytest.approx(PRICES[HOURS] / 1000)
        assert result.net_demand_kw == pytest.approx((LOAD - SUN)[HOURS])
        said = {use.party: use.periods for use in result.like_day}
        assert said == {party: [2, 3] for party in ("the operator", "the DSO", "the aggregator of north")}
    assert published.status == "converged" and "like_day" not in published.model_fields_set


def test_a_run_keeps_the_values_that_it_began_with_and_a_later_forecast_does_not_reach_the_past(server, tmp_path):
    async def play():
        async with parties.running():
            first = await parties.run()
        parties.time.set("2026-03-04T22:30Z")
        server.answers |= {"/price": charts(DAY, 3 * PRICES), "/sun": table(DAY, 2 * SUN)}
        async with parties.running():
            settled = await parties.operator.settle(first.id, RealOutput(actual_kw={"north": 0.0}))
            return settled, await parties.run(), await parties.run(dispatch=True)

    parties = Parties(document(server), tmp_path)
    settled, what_if, dispatched = asyncio.run(play())
    assert settled.settlement.price_per_kwh == pytest.approx(PRICES[HOURS] / 1000)
    assert what_if.subregions["north"].expected_renewables_kw == pytest.approx(SUN[HOURS])
    assert dispatched.subregions["north"].expected_renewables_kw == pytest.approx(2 * SUN[HOURS])
    assert dispatched.price_per_kwh == pytest.approx(3 * PRICES[HOURS] / 1000)


def test_a_feed_that_never_answered_fails_the_run_and_is_never_zero(server, tmp_path):
    async def play():
        async with parties.running():
            return await parties.run()

    del server.answers["/price"]
    parties = Parties(document(server), tmp_path)
    result = asyncio.run(play())
    assert result.status == "failed" and "the feed entsoe-NL-" in result.reason and "no value" in result.reason


def test_sites_consumers_and_profiles_take_feeds(server, tmp_path):
    async def play():
        async with parties.running():
            return await parties.run(dispatch=True)

    load = url(server, "/load")
    own = {
        "fixed_demand_kw": 0,
        "consumers": [{"utility_linear": 9, "utility_quadratic": 0.001, "max_kw": load}],
        "profiles": {"shape": [url(server, "/gone"), url(server, "/sun")]},
        "sites": [{"load_kw": load}, {"load_kw": {"profile": "shape", "scale": 3}}],
    }
    parties = Parties(document(server, **own), tmp_path)
    result = asyncio.run(play())
    assert result.subregions["north"].demand_kw == pytest.approx((2 * LOAD + 3 * SUN)[HOURS], abs=1e-2)
    assert len(server.queries("/load")) == 1


def test_weather_reaches_the_history_over_a_file_and_goes_on_with_a_like_day(server, tmp_path):
    async def play():
        async with parties.running():
            return await parties.run(), parties.operator.histories.of(parties.given[0][1].subregions[0])

    (tmp_path / "past.csv").write_text(table("2026-03-01T00:00Z", [4, 5], "wind_speed_100m"))
    server.answers["/v1/forecast"] = meteo(DAY, wind_speed_100m=[12] * 12 + [0] * 12)
    feed = {"feed": "open-meteo", "latitude": 52, "longitude": 5, "columns": "wind_speed_100m", "base_url": server.url}
    renewables = {
        "history": {"weather": [feed, {"file": "past.csv", "columns": "wind_speed_100m"}]},
        "turbines": {"power_curve": [[3, 0], [8, 100], [25, 100]], "hub_height_m": 100},
    }
    parties = Parties(document(server, renewables=renewables), tmp_path)
    result, history = asyncio.run(play())
    calm_kw, windy_kw = np.reshape(result.subregions["north"].expected_renewables_kw, (2, 2))
    assert calm_kw.max() < 10 and windy_kw.min() > 70
    assert (result.like_day[0].party, result.like_day[0].periods) == ("the operator", [2, 3])
    wind = history.weather["wind_speed_100m"]
    assert wind.values[:3].tolist() == [4, 5, 12] and wind.end_s[-1] == seconds("2026-03-05T00:00Z")


def test_real_output_is_never_taken_from_a_like_day(server, tmp_path):
    async def play():
        async with parties.running():
            result = await parties.run()
            assert result.status == "converged" and result.settlement is None
            with pytest.raises(InputError, match="no row for 2026-03-05T00:00"):
                await parties.operator.settle(result.id, RealOutput())
            server.answers["/sun"] = table(LATE, [1, 2, 3, 4])
            await parties.poll()
            return await parties.operator.settle(result.id, RealOutput())

    parties = Parties(document(server, renewables={"forecast_kw": 0, "actual_kw": url(server, "/sun")}), tmp_path)
    assert asyncio.run(play()).settlement.actual_kw == {"north": [1, 2, 3, 4]}


def test_a_period_that_was_planned_on_a_like_day_is_billed_on_an_estimate_until_its_price_comes(server, tmp_path):
    async def settled():
        settler = Settler(parties.operator)
        await settler.settle()
        outcomes = [period.outcome for period in settler.periods.between(seconds(LATE), seconds(LATE) + 4 * 3600)]
        return [outcome.estimated_price for outcome in outcomes], [outcome.price_per_kwh for outcome in outcomes]

    async def play():
        async with parties.running():
            await parties.run(dispatch=True)
            parties.time.set("2026-03-05T12:00Z")
            assert await settled() == ([False, False, True, True], pytest.approx(PRICES[HOURS] / 1000))
            server.answers["/price"] = charts(DAY, [*PRICES, *[500] * 24])
            await parties.poll()
            assert await settled() == ([False] * 4, pytest.approx([0.122, 0.123, 0.5, 0.5]))

    parties = Parties(document(server), tmp_path)
    asyncio.run(play())


def test_a_line_is_fitted_to_a_history_of_feeds(server, tmp_path):
    async def play():
        async with parties.running():
            return await parties.run()

    demand_kw = np.random.default_rng(1).uniform(0, 100, 7 * 24)
    server.answers["/past"] = table("2026-02-25T00:00Z", demand_kw)
    server.answers["/price"] = charts("2026-02-25T00:00Z", 50 + 2 * demand_kw)
    given = document(server)
    given["market"] = {"history": {"price": given["market"]["intercept"], "net_demand": url(server, "/past")}}
    parties = Parties(given, tmp_path)
    assert asyncio.run(play()).price_per_kwh == pytest.approx(0.05 + 0.002 * (LOAD - SUN)[HOURS], rel=1e-3)


def test_a_single_run_asks_each_feed_once(server, tmp_path):
    scenario = vppcast.Scenario.from_dict(document(server), tmp_path)
    assert not server.asked
    result = vppcast.run(scenario, in_process=True)
    assert result.price_per_kwh == pytest.approx(PRICES[HOURS] / 1000)
    assert result.net_demand_kw == pytest.approx((LOAD - SUN)[HOURS])
    assert sorted(path for path, *_ in server.asked) == ["/api", "/load", "/price", "/sun"]
    assert sum("like day" in note for note in result.notes) == 3
    del server.answers["/price"]
    with pytest.raises(VppcastError, match=r"market, intercept: no feed brought values.*HTTP 404"):
        vppcast.run(scenario, in_process=True)
    with pytest.raises(InputError, match="a backtest reads only files"):
        replay(scenario)


def test_no_request_names_a_url(server):
    for feed in (url(server, "/load"), {"feed": "energy-charts", "area": "NL", "base_url": server.url}):
        bodies = [
            (MarketSpec, {"slope": 0, "intercept": feed}),
            (RunSpec, {"subregions": [{"name": "north", "renewables": {"history": {"actual": feed}}}]}),
            (SubregionConsumers, {"sites": [{"load_kw": feed}]}),
        ]
        for model, body in bodies:
            with pytest.raises(InputError, match="must not name a feed or a URL"):
                validate(model, body)
