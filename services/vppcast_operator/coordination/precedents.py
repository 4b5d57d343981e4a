"""A run's decision, and what the next dispatched run takes over from those before it."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from vppcast_core.equilibrium.warm_start import WarmStart
from vppcast_core.messages.protocol import Signal
from vppcast_core.messages.run_result import RunResult
from vppcast_core.values.base import Floats, Model
from vppcast_core.values.clock import Clock
from vppcast_core.values.like_day import like_day_means
from vppcast_core.values.series import TimeSeries


class Decision(Model):
    """A run's result, with the signal that each aggregator is to commit to.

    It is stored before any aggregator hears of it, so that all of them commit to the same plan, whatever fails.
    """

    result: RunResult
    commits: dict[str, Signal]


class Ending(Model):
    """Where a dispatched run's search ended, and what kind of search it was."""

    clock: Clock
    method: str
    smoothed: bool
    start: WarmStart


@dataclass(frozen=True)
class StandIn:
    """The net demand that the others plan around while a subregion is away, and what a result calls it."""

    net_demand_kw: Floats
    basis: str


@dataclass(frozen=True)
class Precedents:
    """Where the last dispatched run ended, and the net demand that each subregion has committed to over time."""

    ending: Ending | None
    committed_kw: Mapping[str, TimeSeries]

    def stand_in(self, subregion: str, clock: Clock) -> StandIn:
        if (committed := self.committed_kw.get(subregion)) is None:
            return StandIn(np.zeros(clock.periods), "0 kW, as it has never committed to a plan")
        edges_s = clock.edges_s()
        net_kw = like_day_means(committed, edges_s, clock.timezone)
        basis = "its last committed total"
        if np.isnan(net_kw).any():
            basis += ", and that total's mean where no day has the same time"
        elif np.isnan(committed.means(edges_s)).any():
            basis += ", and past its end a like day's"
        mean_kw = np.average(committed.values, weights=committed.end_s - committed.start_s)
        return StandIn(np.where(np.isnan(net_kw), mean_kw, net_kw), basis)
