"""The DSO's routes, and the one function that wires its parts together."""

import asyncio
from collections.abc import Iterable

from fastapi import FastAPI

from vppcast_core.feeds.feed import Feed
from vppcast_core.feeds.poller import Poller
from vppcast_core.feeds.routes import add_feed_routes
from vppcast_core.hosting.auth import access, holder_of
from vppcast_core.hosting.base_app import create_app
from vppcast_core.hosting.link_routes import serve_link
from vppcast_core.hosting.settings import Settings
from vppcast_core.messages.market_spec import MarketSpec
from vppcast_core.values.wall_time import REAL_TIME, WallTime
from vppcast_dso.service import ClearingAround, ClearingRequest, Dso, MarketStored


def create_dso(
    settings: Settings, market: MarketSpec | None = None, time: WallTime = REAL_TIME, feeds: Iterable[Feed] = ()
) -> FastAPI:
    store = settings.open_store("the DSO")
    poller = Poller(store, feeds, time)
    dso = Dso(store, poller)
    if market is not None:
        dso.put_market(market, from_file=True)
    checks = {"owner": holder_of(settings.owner_tokens()), "link": holder_of(settings.link_tokens())}
    app = create_app(
        "DSO", checks, lambda: asyncio.to_thread(dso.check_ready), dso.prune, settings.keep_days, poller.running, store
    )
    add_feed_routes(app, poller)
    serve_link(app, dso.handlers())

    @app.put("/v1/market", **access("owner"))
    def put_market(body: MarketSpec) -> MarketStored:
        """Replaces the market. Runs that have begun keep the old one."""
        return dso.put_market(body)

    @app.post("/v1/clearings", **access("owner"))
    def clear(body: ClearingRequest) -> ClearingAround:
        """Clears one net demand, with dispatch and flows, and the price curve's slope and intercept there."""
        return dso.clear_once(body)

    return app
