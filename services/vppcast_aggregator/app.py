"""The one function that wires an aggregator's parts together."""

import asyncio
from collections.abc import AsyncIterator, Iterable
from contextlib import asynccontextmanager, nullcontext

from fastapi import FastAPI

from vppcast_aggregator.api.bill_routes import add_bill_routes
from vppcast_aggregator.api.dashboard.routes import add_dashboard
from vppcast_aggregator.api.metrics import AskingMetrics
from vppcast_aggregator.api.mqtt_metrics import MqttMetrics
from vppcast_aggregator.api.routes import add_routes
from vppcast_aggregator.api.site_metrics import SiteMetrics
from vppcast_aggregator.api.site_routes import add_site_routes, site_checks
from vppcast_aggregator.mqtt.bridge import Bridge
from vppcast_aggregator.runs.service import Aggregator
from vppcast_core.feeds.feed import Feed
from vppcast_core.feeds.poller import Poller
from vppcast_core.feeds.routes import add_feed_routes
from vppcast_core.hosting.auth import holder_of
from vppcast_core.hosting.base_app import create_app
from vppcast_core.hosting.link_routes import serve_link
from vppcast_core.hosting.settings import Settings
from vppcast_core.masks.identity import IDENTITY_FILE, Identity
from vppcast_core.messages.consumers import SubregionConsumers
from vppcast_core.messages.live.broker import Broker
from vppcast_core.messages.policy import Policy
from vppcast_core.pages.sign_in import SignIns
from vppcast_core.values.wall_time import REAL_TIME, WallTime


def create_aggregator(
    settings: Settings,
    name: str | None = None,
    consumers: SubregionConsumers | None = None,
    policy: Policy | None = None,
    time: WallTime = REAL_TIME,
    feeds: Iterable[Feed] = (),
    broker: Broker | None = None,
) -> FastAPI:
    store = settings.open_store("an aggregator")
    if name is not None:
        store.claim("subregion", name)
    policy = policy or Policy()
    identity = Identity.read(settings.identity_file or settings.data_dir / IDENTITY_FILE) if policy.roster else None
    poller = Poller(store, feeds, time)
    aggregator = Aggregator(name or "this subregion", store, policy, time, identity, poller)
    if consumers is not None:
        aggregator.put_consumers(consumers, from_file=True)
    if settings.lasting:
        aggregator.load_kernels_ahead()
    bridge = Bridge(broker, name or "aggregator", aggregator.devices, time) if broker else None

    @asynccontextmanager
    async def running() -> AsyncIterator[None]:
        async with poller.running(), bridge.running() if bridge else nullcontext():
            yield

    checks = {"owner": holder_of(settings.owner_tokens()), "link": holder_of(settings.link_tokens())}
    checks |= site_checks(aggregator.devices, checks["owner"])
    checks["dashboard"] = (sign_ins := SignIns(settings.owner_tokens())).admits
    app = create_app(
        "aggregator",
        checks,
        lambda: asyncio.to_thread(aggregator.check_ready),
        aggregator.prune,
        settings.keep_days,
        running,
        store,
    )
    app.state.metrics.registry.register(AskingMetrics(aggregator.tally))
    app.state.metrics.registry.register(SiteMetrics(aggregator.devices, time))
    if bridge:
        app.state.metrics.registry.register(MqttMetrics(bridge))
    serve_link(app, aggregator.handlers())
    add_routes(app, aggregator)
    add_bill_routes(app, aggregator.bills)
    add_site_routes(app, aggregator.devices)
    add_feed_routes(app, poller)
    add_dashboard(app, name or "this subregion", aggregator, bridge, sign_ins)
    return app
