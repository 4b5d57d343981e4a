"""The feeds that the dashboard shows: the operator's and the DSO's. An aggregator's are its owner's to see."""

import asyncio
from contextlib import suppress

from vppcast_core.errors import VppcastError
from vppcast_core.messages import protocol
from vppcast_core.messages.live.feed_status import FeedState
from vppcast_operator.runs.service import Operator

_PATIENCE_S = 1.0


async def read_feeds(operator: Operator) -> list[tuple[str, FeedState]]:
    """Each with its party. A DSO that is down, or too old to have feeds, shows none."""
    feeds = [("Operator", state) for state in (await asyncio.to_thread(operator.feeds.states)).feeds]
    with suppress(VppcastError):
        report = await operator.links.dso.send(protocol.FEEDS, protocol.Message(run="dashboard"), _PATIENCE_S)
        return [("DSO", state) for state in report.feeds] + feeds
    return feeds
