"""The route and the metrics by which an owner watches a party's feeds."""

import math
from collections.abc import Iterator

from fastapi import FastAPI
from prometheus_client.core import GaugeMetricFamily
from prometheus_client.registry import Collector

from vppcast_core.feeds.poller import Poller
from vppcast_core.hosting.auth import access
from vppcast_core.messages.live.feed_status import FeedStates


class FeedMetrics(Collector):
    """The age and the reach of each feed. A feed's name says nothing of any site."""

    def __init__(self, poller: Poller) -> None:
        self._poller = poller

    def collect(self) -> Iterator[GaugeMetricFamily]:
        age = GaugeMetricFamily("vppcast_feed_age_seconds", "Time since a feed last brought values.", labels=["feed"])
        left = GaugeMetricFamily("vppcast_feed_left_seconds", "Time until a feed's last value ends.", labels=["feed"])
        every = GaugeMetricFamily("vppcast_feed_poll_seconds", "Time between a feed's polls.", labels=["feed"])
        now_s = self._poller.time.now_s()
        for state in self._poller.states().feeds:
            age.add_metric([state.name], now_s - state.answered_at.timestamp() if state.answered_at else math.inf)
            left.add_metric([state.name], state.covers_until.timestamp() - now_s if state.covers_until else -math.inf)
            every.add_metric([state.name], 60 * state.every_minutes)
        yield from (age, left, every)


def add_feed_routes(app: FastAPI, poller: Poller) -> None:
    app.state.metrics.registry.register(FeedMetrics(poller))

    @app.get("/v1/feeds", **access("owner"))
    def feeds() -> FeedStates:
        """The health of each feed in this party's file."""
        return poller.states()
