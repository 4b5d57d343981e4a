"""A market whose series come from feeds, as one run began with it."""

from typing import Self

from vppcast_core.feeds.pinned import PinnedFeeds
from vppcast_core.feeds.poller import Poller
from vppcast_core.messages.market_spec import MarketSpec
from vppcast_core.values.base import Model
from vppcast_core.values.clock import Clock
from vppcast_core.values.fed import with_fed
from vppcast_dso.markets import fitted_line


class FedMarket(Model):
    """The market's keys that vary, with the values that its feeds had, and the periods that took a like day's."""

    varying: MarketSpec
    like_day: list[int]

    @classmethod
    def of(cls, spec: MarketSpec, poller: Poller, clock: Clock, planned_at_s: float | None) -> Self:
        """Of a history it keeps only the fitted line, and of a case only the name."""
        if spec.history is not None:
            intercept, slope = fitted_line(with_fed(spec.history, poller.issues.under), clock, planned_at_s)
            return cls(varying=MarketSpec(intercept=intercept.tolist(), slope=slope.tolist()), like_day=[])
        if spec.case is not None:
            spec = spec.model_copy(update={"case": spec.case.model_copy(update={"text": ""})})
        pinned = PinnedFeeds.of(poller, clock, spec) or PinnedFeeds(series={}, like_day=[])
        return cls(varying=pinned.applied_to(spec), like_day=pinned.like_day)
