"""The one function that wires the operator's parts together."""

from collections.abc import AsyncIterator, Iterable
from contextlib import asynccontextmanager

from fastapi import FastAPI, Request

from vppcast_core.errors import InputError
from vppcast_core.feeds.feed import Feed
from vppcast_core.feeds.poller import Poller
from vppcast_core.feeds.routes import add_feed_routes
from vppcast_core.hosting.auth import bearer, holder_of
from vppcast_core.hosting.base_app import create_app
from vppcast_core.hosting.peers import Peers
from vppcast_core.hosting.settings import Settings
from vppcast_core.hosting.tokens import TokenFile
from vppcast_core.messages.merge import merged
from vppcast_core.messages.run_spec import RunSpec
from vppcast_core.pages.sign_in import SignIns
from vppcast_core.values.safe_names import slug
from vppcast_core.values.wall_time import REAL_TIME, WallTime
from vppcast_operator.adapters.links import http_links
from vppcast_operator.api.dashboard.routes import add_dashboard
from vppcast_operator.api.metrics import PlanMetrics, RunMetrics
from vppcast_operator.api.plan_routes import add_plan_routes
from vppcast_operator.api.routes import add_routes
from vppcast_operator.api.settlement_routes import add_settlement_routes
from vppcast_operator.runs.periods.settler import Settler
from vppcast_operator.runs.scheduler import Scheduler
from vppcast_operator.runs.service import Operator


def create_operator(
    settings: Settings, peers: Peers, configured: RunSpec, time: WallTime = REAL_TIME, feeds: Iterable[Feed] = ()
) -> FastAPI:
    if configured.scheme != "decentralized":
        raise InputError(f"scheme {configured.scheme} needs everyone's data, so no service can run it; leave it out")
    configured = merged(configured, RunSpec(), peers.aggregators)
    store = settings.open_store("the operator")
    poller = Poller(store, feeds, time)
    operator = Operator(store, http_links(peers, settings.tls_ca), configured, time, poller)
    scheduler, settler = Scheduler(operator), Settler(operator)
    owner_tokens = settings.owner_tokens()
    is_owner, sign_ins = holder_of(owner_tokens), SignIns(owner_tokens)
    observers = {
        name: TokenFile(
            peer.observations_token_file or settings.data_dir / "observations" / f"{slug(name)}.token"
        ).ensure()
        for name, peer in peers.aggregators.items()
    }

    def is_subregion(request: Request) -> bool:
        tokens = observers.get(request.path_params["name"])
        return is_owner(request) or (tokens is not None and tokens.accepts(bearer(request)))

    @asynccontextmanager
    async def running() -> AsyncIterator[None]:
        async with poller.running(), operator.running(), scheduler.running(), settler.running():
            yield

    checks = {"owner": is_owner, "subregion": is_subregion, "dashboard": sign_ins.admits}
    app = create_app("operator", checks, operator.check_ready, settler.prune_runs, settings.keep_days, running, store)
    app.state.metrics.registry.register(RunMetrics(operator))
    app.state.metrics.registry.register(PlanMetrics(operator, scheduler))
    add_routes(app, operator)
    add_plan_routes(app, operator, scheduler)
    add_settlement_routes(app, settler)
    add_feed_routes(app, poller)
    add_dashboard(app, operator, scheduler, sign_ins)
    return app
