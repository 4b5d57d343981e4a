"""The values of a party's feeds, as one run began with them."""

from typing import Self, TypeVar

from vppcast_core.feeds.poller import Poller
from vppcast_core.values.base import Model
from vppcast_core.values.clock import Clock
from vppcast_core.values.fed import awaiting, feeds_in, filled, with_fed
from vppcast_core.values.series import TimeSeries

T = TypeVar("T")


class PinnedFeeds(Model):
    """Each feed on a run's clock, and the periods in which any that is in use took a like day's value."""

    series: dict[str, TimeSeries]
    like_day: list[int]

    @classmethod
    def of(cls, poller: Poller, clock: Clock, data: object) -> Self | None:
        """None for a party with no feeds. `data` is what the run will plan."""
        if not poller.feeds:
            return None
        found = {name: filled(poller.issues.under(awaiting(name)), clock) for name in poller.feeds}
        like_day = {period for name in feeds_in(data) & found.keys() for period in found[name][1]}
        return cls(series={name: rows for name, (rows, _) in found.items()}, like_day=sorted(like_day))

    def applied_to(self, data: T) -> T:
        return with_fed(data, lambda series: self.series.get(str(series.feed), series))
