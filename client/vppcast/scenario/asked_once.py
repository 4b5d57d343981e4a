"""A scenario's feeds, asked once for a single run. Nothing is stored, and the parties get plain series."""

import asyncio
from collections.abc import Iterable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

import numpy as np

from vppcast_core.errors import InputError, VppcastError
from vppcast_core.feeds.feed import Feed
from vppcast_core.feeds.poller import Poller
from vppcast_core.messages.market_spec import MarketSpec
from vppcast_core.messages.run_spec import History, RunSpec
from vppcast_core.storage.store import Store
from vppcast_core.values.clock import Clock
from vppcast_core.values.fed import filled, with_fed
from vppcast_core.values.series import TimeSeries

T = TypeVar("T")


class AskedOnce:
    """The answers of some feeds for one horizon. `notes` say where a like day or a later feed stood in."""

    def __init__(self, feeds: Iterable[Feed], clock: Clock) -> None:
        if clock.start is None:
            raise InputError("a feed needs a dated horizon; set day, start or schedule")
        self._clock, self._poller = clock, Poller(Store.in_memory(), feeds)
        # The caller's thread may have a loop of its own, as a notebook's does.
        with ThreadPoolExecutor(1) as thread:
            thread.submit(asyncio.run, self._ask(clock.start.timestamp())).result()
        states = self._poller.states().feeds
        if failed := next((state for state in states if state.failing), None):
            raise VppcastError(f"{failed.used_for}: no feed brought values. {failed.problem}")
        self.notes = [
            f"For {state.used_for}, another feed stood in. {state.problem}" for state in states if state.problem
        ]

    def spec(self, spec: RunSpec) -> RunSpec:
        subregions = []
        for subregion in spec.subregions:
            given = subregion.renewables
            known = {"actual_kw": with_fed(given.actual_kw, self._if_whole), "history": self._history(given.history)}
            known = {key: value for key, value in known.items() if value is not getattr(given, key)}
            subregions.append(subregion.model_copy(update={"renewables": given.model_copy(update=known)}))
        return self.on_clock(spec.model_copy(update={"subregions": subregions}))

    def market(self, market: MarketSpec) -> MarketSpec:
        return with_fed(market, self._past) if market.history else self.on_clock(market)

    def on_clock(self, data: T) -> T:
        return with_fed(data, self._filled)

    async def _ask(self, around_s: float) -> None:
        await asyncio.gather(*(self._poller.poll(feed, around_s) for feed in self._poller.feeds.values()))

    def _history(self, history: History | None) -> History | None:
        if history is not None and history.weather:
            weather = {
                name: _plain(own.overlaid(self._poller.issues.known(own.feed).get(name, own))) if own.feed else own
                for name, own in history.weather.items()
            }
            history = history.model_copy(update={"weather": weather})
        return with_fed(history, self._past)

    def _past(self, series: TimeSeries) -> TimeSeries:
        return _plain(self._poller.issues.under(series))

    def _if_whole(self, series: TimeSeries) -> TimeSeries | None:
        """No run is settled on a like day."""
        return None if np.isnan((rows := self._past(series)).means(self._clock.edges_s())).any() else rows

    def _filled(self, series: TimeSeries) -> TimeSeries:
        rows, like_day = filled(self._poller.issues.under(series), self._clock)
        place = self._poller.feeds[str(series.feed)].used_for
        if len(missing := np.flatnonzero(np.isnan(rows.values))):
            periods = self._clock.describe(missing[:1])
            raise InputError(f"{place}: its feed has no value for {periods}, nor for a like day; plan another time")
        if like_day:
            self.notes.append(f"For {place}, a like day's values stand in {self._clock.describe(like_day, most=1)}.")
        return _plain(rows)


def _plain(series: TimeSeries) -> TimeSeries:
    return TimeSeries(start_s=series.start_s, end_s=series.end_s, values=series.values, source=series.source)
