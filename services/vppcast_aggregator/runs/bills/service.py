"""An aggregator's part in settling each period, and the bills that come of it."""

import math
import threading
from collections.abc import Sequence
from datetime import datetime
from itertools import pairwise

import numpy as np

from vppcast_aggregator.adapters.bills.accounts import Accounts
from vppcast_aggregator.adapters.bills.ledger import Ledger, Line
from vppcast_aggregator.adapters.bills.pieces import PieceStore
from vppcast_aggregator.adapters.run_store import RunStore
from vppcast_aggregator.devices.devices import Devices
from vppcast_aggregator.runs.bills.measuring import Measurer
from vppcast_aggregator.runs.bills.plans import Plans
from vppcast_aggregator.runs.bills.posting import Poster
from vppcast_aggregator.runs.bills.statements import statement_of
from vppcast_aggregator.runs.masking.masker import Masker
from vppcast_aggregator.runs.subregions import Subregions
from vppcast_aggregator.runs.tally import Tally
from vppcast_core.errors import ConflictError, InputError
from vppcast_core.limits import MAX_MAGNITUDE
from vppcast_core.messages.cells import seconds_of
from vppcast_core.messages.live import metering
from vppcast_core.messages.live.bills import Statement
from vppcast_core.messages.masked import Masked
from vppcast_core.messages.policy import Policy
from vppcast_core.messages.protocol import Handlers, Message
from vppcast_core.storage.store import Store
from vppcast_core.values.base import Floats


class Bills:
    """Gives the operator each period's total, bills the period at the price that comes back, and shows the bills."""

    def __init__(
        self,
        store: Store,
        runs: RunStore,
        subregions: Subregions,
        devices: Devices,
        masker: Masker,
        policy: Policy,
        tally: Tally,
    ) -> None:
        self._time, self._devices, self._masker, self._policy, self._tally = runs.time, devices, masker, policy, tally
        self._ledger, self._accounts, pieces = Ledger(store), Accounts(store), PieceStore(store)
        self._plans = Plans(runs, subregions, devices, self._accounts, pieces)
        self._measurer = Measurer(store, devices, self._accounts, pieces)
        self._lock = threading.Lock()
        self._occasion: str | None = None

    def handlers(self) -> Handlers:
        return {
            metering.MEASURE: self.measure,
            metering.MASKED_MEASURE: self.masked_measure,
            metering.PRICE: self.price,
        }

    def statement(
        self,
        start: datetime | None = None,
        end: datetime | None = None,
        offset: int = 0,
        limit: int = 1000,
        site: str | None = None,
    ) -> Statement:
        """Of all who have ever been billed, in the order in which they came, or of one site."""
        start_s = seconds_of(start, self._devices.book.timezone, "from") if start else -math.inf
        end_s = seconds_of(end, self._devices.book.timezone, "to") if end else math.inf
        if end_s < start_s:
            raise InputError("to is before from; swap them")
        with self._lock:
            chosen = list(range(len(self._accounts)))
            if site is not None:
                if (account := self._accounts.find("site", site)) is None:
                    self._devices.registry.get(site)
                chosen = [] if account is None else [account]
            return statement_of(self._ledger, self._accounts, start_s, end_s, chosen, offset, limit)

    def of_sites(self, sites: Sequence[str], start: datetime) -> Statement:
        """Of those among them that have ever been billed."""
        with self._lock:
            chosen = [account for site in sites if (account := self._accounts.find("site", site)) is not None]
            return statement_of(self._ledger, self._accounts, start.timestamp(), math.inf, chosen, 0, len(chosen))

    def catch_up(self) -> None:
        """Call it before pruning runs."""
        with self._lock:
            self._plans.catch_up(self._time.now_s())

    def measure(self, message: metering.Measure) -> metering.Measured:
        """Gives the subregion's total demand in some periods that are over: metered, or else as planned."""
        if self._policy.masked:
            self._tally.refuse("masked", "its owner gives metered totals only under masks; set masked: true")
        return metering.Measured(run=message.run, **self._totals(message, is_masked=False))

    def masked_measure(self, message: metering.Measure) -> Masked:
        """Gives those totals under a masked run's keys. Each occasion has masks of its own."""
        return self._masker.reply(metering.MASKED_MEASURE, message, lambda: self._totals(message, is_masked=True))

    def price(self, message: metering.Price) -> Message:
        """Bills the periods just measured. One that was billed on other usage or another price gets a correction."""
        edges_s, prices = message.edges_s, message.price_per_kwh
        if len(prices) != len(edges_s) - 1 or np.abs(prices).max() > MAX_MAGNITUDE:
            raise InputError(f"price_per_kwh must have a price below {MAX_MAGNITUDE:g} for each period")
        with self._lock:
            if message.occasion != self._occasion:
                raise ConflictError("these prices are not for the totals that it gave last; measure again")
            now_s, by_start = self._time.now_s(), dict(zip(edges_s.tolist(), prices.tolist(), strict=False))
            poster = Poster(self._ledger, len(self._accounts), now_s)
            for day in self._ledger.open_days():
                poster.post(day, by_start)
            # The last day stays open, as it says where the next period begins.
            for day in self._ledger.open_days()[:-1]:
                if day.lines[-1].end_s > min(message.open_from_s, now_s - metering.OPEN_S):
                    break
                poster.close(day)
        return Message(run=message.run)

    def _totals(self, message: metering.Measure, is_masked: bool) -> dict[str, Floats]:
        edges_s, shortest = message.edges_s, self._policy.min_period_minutes
        if shortest is not None and np.diff(edges_s).min() < 60 * shortest:
            self._tally.refuse("min_period_minutes", f"its owner allows no period shorter than {shortest:g} minutes")
        with self._lock:
            self._occasion, known = None, self._lines()
            periods = [period for period in pairwise(edges_s.tolist()) if period[1] <= self._time.now_s()]
            new = [period for period in periods if period not in known]
            # Totals over periods that overlap would show ever finer detail.
            if new and known and new[0][0] < max(known)[1]:
                raise ConflictError("that time has been measured in other periods, or is closed")
            if new:
                self._plans.catch_up(new[-1][1])
            self._measurer.take_late_readings()
            for start_s, end_s in new:
                self._measurer.add(start_s, end_s, message.timezone)
            # Accounts may have been opened just now.
            self._measurer.take_late_readings()
            known = self._lines()
            if not is_masked and any(known[period].is_masked for period in periods):
                self._tally.refuse("masked", "masked runs were in force then, so it gives no total in the clear")
            demand_kw, waiting = np.zeros(len(edges_s) - 1), self._measurer.waiting(edges_s)
            demand_kw[: len(periods)] = [known[period].demand_kw for period in periods]
            waiting[len(periods) :] = 1
            self._occasion = message.occasion
        return {"demand_kw": demand_kw, "waiting": waiting}

    def _lines(self) -> dict[tuple[float, float], Line]:
        return {(line.start_s, line.end_s): line for day in self._ledger.open_days() for line in day.lines}
