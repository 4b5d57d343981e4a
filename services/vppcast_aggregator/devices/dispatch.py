"""Tells each site what to do, from the plan in force, unless it is paused."""

from collections.abc import Callable, Sequence
from datetime import UTC, datetime
from typing import Any

import numpy as np

from vppcast_aggregator.adapters.devices.order_store import OrderStore
from vppcast_aggregator.adapters.devices.pauses import ALL, Pauses
from vppcast_aggregator.adapters.devices.site_book import SiteBook
from vppcast_aggregator.subregion.devices.orders import LEAST_CUT_KW
from vppcast_aggregator.subregion.devices.steps import SiteSteps
from vppcast_core.logs import log
from vppcast_core.messages.live.setpoints import Curtailment, DispatchState, Setpoints
from vppcast_core.storage.in_force import Dispatched, InForce
from vppcast_core.values.base import Floats
from vppcast_core.values.wall_time import WallTime

# Takes the sites whose set-points may have changed, or None for all of them and the subregion's curtailment.
Listener = Callable[[Sequence[str] | None], None]


class Dispatch:
    """Gives set-points and pauses them, and tells its `listeners` of each commit, pause, or change of a site.

    A listener is called in the thread of the change, and must not block. Time passing is no change: `next_change_s`
    says when another plan takes over.
    """

    def __init__(self, book: SiteBook, orders: OrderStore, pauses: Pauses, in_force: InForce, time: WallTime) -> None:
        self._book, self._orders, self._pauses, self._in_force, self._time = book, orders, pauses, in_force, time
        self.listeners: list[Listener] = []

    def plan(self, at_s: float | None = None) -> Dispatched | None:
        """The plan in force at a moment, which is now by default; or else the next that will be."""
        at_s = self._time.now_s() if at_s is None else at_s
        if plan := self._in_force.at(at_s):
            return plan
        coming = self._in_force.between(at_s, np.inf)
        return self._in_force.at(coming[0].start_s) if coming else None

    def next_change_s(self) -> float | None:
        """When the next plan takes force, or this one ends, as far as is known."""
        now_s = self._time.now_s()
        spans = self._in_force.between(now_s, np.inf)
        return next((at_s for span in spans for at_s in (span.start_s, span.end_s) if at_s > now_s), None)

    def setpoints(self, site: str, at_s: float | None = None) -> Setpoints:
        return self.with_meter(site, at_s)[0]

    def with_meter(self, site: str, at_s: float | None = None) -> tuple[Setpoints, Floats | None]:
        """Also the meter's kW that they should give in each step. A device that the site has lost gets none."""
        listed, plan = self._book.get(site), self.plan(at_s)
        if (paused := self._pauses.is_paused(site)) or not plan or not (steps := self._steps(plan, site)):
            return Setpoints(paused=paused), None
        return Setpoints(
            **_steps_of(plan, steps.per_period),
            devices={device: kw.tolist() for device, kw in steps.devices.items() if device in listed.devices},
            solar_limit_kw=_limits(steps.solar_limit_kw),
        ), steps.meter_kw

    def curtailment(self, at_s: float | None = None) -> Curtailment:
        if (paused := self._pauses.is_paused(ALL)) or not (plan := self.plan(at_s)):
            return Curtailment(paused=paused)
        output_kw, cut_kw = np.zeros(plan.clock.periods), np.zeros((plan.clock.periods, 1))
        if index := self._orders.index(plan.run):
            output_kw, cut_kw = index.subregion.output_kw, index.subregion.curtailed_kw
        cut_kw = np.where(cut_kw > LEAST_CUT_KW, cut_kw, 0.0)
        cut_kw = cut_kw[:, :1] if (cut_kw == cut_kw[:, :1]).all() else cut_kw
        return Curtailment(
            **_steps_of(plan, cut_kw.shape[1]),
            curtailed_kw=cut_kw.ravel().tolist(),
            output_limit_kw=_limits(np.where(cut_kw > 0, output_kw[:, None] - cut_kw, np.inf).ravel()),
        )

    def pause(self, paused: bool, site: str | None = None) -> DispatchState:
        """Resuming all leaves a site paused that was paused by itself."""
        if site is not None:
            self._book.get(site)
        if self._pauses.set(site or ALL, paused, self._time.now_s()):
            log.info("%s %s", "paused" if paused else "resumed", "one site" if site else "all sites")
            self.announce([site] if site else None)
        return self.state()

    def is_all_paused(self) -> bool:
        return self._pauses.is_set(ALL)

    def state(self) -> DispatchState:
        alone = [site for site in self._pauses.sites() if self._pauses.is_set(site)]
        return DispatchState(paused=self.is_all_paused(), paused_sites=alone)

    def announce(self, sites: Sequence[str] | None) -> None:
        for listener in self.listeners:
            try:
                listener(sites)
            except Exception:
                log.exception("could not pass on a change of set-points")

    def _steps(self, plan: Dispatched, site: str) -> SiteSteps | None:
        if not (index := self._orders.index(plan.run)) or not (place := self._orders.place(plan.run, site)):
            return None
        return self._orders.block(plan.run, plan.clock, place[0]).steps(place[1], index.subregion)


def _steps_of(plan: Dispatched, per_period: int) -> dict[str, Any]:
    return {
        "run": plan.run,
        "start": plan.clock.start,
        "period_minutes": plan.clock.period_minutes / per_period,
        "valid_until": datetime.fromtimestamp(plan.end_s, UTC),
    }


def _limits(limit_kw: Floats) -> list[float | None]:
    return [None if kw == np.inf else kw for kw in limit_kw.tolist()]
