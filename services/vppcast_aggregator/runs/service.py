"""The aggregator: what it does for the operator, and what it does for its owner.

A reply depends only on the signal and on what was stored when the run opened and its predictions came. So a round
needs no write, and a repeated, late or reordered message changes nothing.
"""

import threading

import numpy as np

from vppcast_aggregator.consumers.errors import FleetError
from vppcast_aggregator.consumers.flexible.build import build_fleet
from vppcast_aggregator.consumers.flexible.validation import check_description
from vppcast_aggregator.subregion import statements
from vppcast_aggregator.subregion.net_demand import Subregion, choose_precision
from vppcast_core.errors import ConflictError, InputError, NotFoundError
from vppcast_core.limits import MAX_ACTIVE_RUNS
from vppcast_core.logs import log
from vppcast_core.messages import protocol
from vppcast_core.messages.consumers import SubregionConsumers
from vppcast_core.messages.protocol import Message, require_periods
from vppcast_core.messages.schedules import (
    Adjustments,
    BillPage,
    OpenedRun,
    OpenedRunPage,
    RunReport,
    SchedulePage,
    Stored,
    Utility,
)
from vppcast_core.storage.cache import LruCache
from vppcast_core.storage.store import RecordType, Store
from vppcast_core.storage.versioned import Versioned
from vppcast_core.values.base import Floats, Model, Vector
from vppcast_core.values.clock import Clock
from vppcast_core.values.series import per_period


class Snapshot(Model):
    version: str
    clock: Clock
    fixed_demand_kw: Vector


class Commitment(Model):
    """With the run's consumers and predictions, these prices fix every schedule."""

    round: int
    prices: Vector
    preliminary: bool = False


CONSUMERS = RecordType("holdings", SubregionConsumers)
RUN = RecordType("run", Snapshot)
PREDICTIONS = RecordType("predictions", protocol.Predict)
COMMITMENT = RecordType("commitment", Commitment)
SETTLEMENT = RecordType("settlement", protocol.Settle)


class Aggregator:
    def __init__(self, name: str, store: Store) -> None:
        self._name, self._store = name, store
        self._consumers = Versioned(store, CONSUMERS, "the aggregator has no consumers yet; PUT /v1/consumers")
        self._opened: LruCache[tuple[Subregion, Adjustments]] = LruCache(MAX_ACTIVE_RUNS + 1)
        self._informed: LruCache[Subregion] = LruCache(MAX_ACTIVE_RUNS + 1)
        self._settling = threading.Lock()

    def handlers(self) -> protocol.Handlers:
        return {
            protocol.OPEN: self.open,
            protocol.OFFER: self.offer,
            protocol.PREDICT: self.predict,
            protocol.RESPOND: self.respond,
            protocol.COMMIT: self.commit,
            protocol.SETTLE: self.settle,
        }

    def open(self, message: protocol.Open) -> protocol.Opened:
        """Fixes the consumers of a run. Of those that cannot be planned, it tells only how many."""
        require_periods(message, message.clock.periods)
        with self._consumers.lock:
            if (stored := self._store.get(RUN, message.run)) is None:
                version, fixed_kw = self._consumers.current(), message.fixed_demand_kw
                if fixed_kw is None:
                    fixed_kw = per_period(
                        self._consumers.get(version).fixed_demand_kw, message.clock, "fixed_demand_kw"
                    )
                stored = Snapshot(version=version, clock=message.clock, fixed_demand_kw=fixed_kw)
                self._store.write(RUN.row(message.run, stored))
        if stored.clock != message.clock:
            raise ConflictError(f"run {message.run} is open on another clock")
        try:
            self._build(message.run)
        except FleetError as error:
            log.warning("%d consumers cannot be planned; GET /v1/runs/%s lists them", error.consumers, message.run)
            return protocol.Opened(run=message.run, infeasible=error.consumers)
        return protocol.Opened(run=message.run, infeasible=0)

    def offer(self, message: protocol.Offer) -> protocol.Purchase:
        """Chooses the precision of the predictions to buy."""
        subregion = self._uninformed(message.run)
        require_periods(message, subregion.clock.periods)
        precision = choose_precision(subregion.consumers, message)
        buyers = int(subregion.consumers.count.sum()) if precision.any() else 0
        return protocol.Purchase(run=message.run, precision=precision, predictions=buyers)

    def predict(self, message: protocol.Predict) -> Message:
        """Takes the subregion's own predictions."""
        subregion = self._uninformed(message.run)
        require_periods(message, subregion.clock.periods)
        informed = subregion.informed_by(message)
        stored = self._store.write_once(PREDICTIONS, message.run, message, int(message.preliminary))
        if stored is message:
            self._informed.get((message.run, message.preliminary), lambda: informed)
        elif not np.allclose(stored.expected_kw, message.expected_kw, rtol=1e-7):
            raise ConflictError(f"run {message.run} has other predictions already")
        return Message(run=message.run)

    def respond(self, signal: protocol.Signal) -> protocol.Reply:
        """Answers a price signal with one total for each period."""
        subregion = self._subregion(signal.run, signal.preliminary)
        require_periods(signal, subregion.clock.periods)
        _, response = subregion.answer(signal)
        sensitivity = np.atleast_2d(response.sensitivity) if signal.slope is None else None
        return protocol.Reply(
            run=signal.run, round=signal.round, net_demand_kw=response.demand_kw, sensitivity=sensitivity
        )

    def commit(self, signal: protocol.Signal) -> Message:
        """Fixes the schedules that answered this signal."""
        subregion = self._subregion(signal.run, signal.preliminary)
        require_periods(signal, subregion.clock.periods)
        prices = signal.intercept if signal.slope is None else subregion.answer(signal)[0]
        commitment = Commitment(round=signal.round, prices=prices, preliminary=signal.preliminary)
        stored = self._store.write_once(COMMITMENT, signal.run, commitment)
        if stored.round != signal.round or not np.allclose(stored.prices, prices, rtol=1e-7):
            raise ConflictError(f"run {signal.run} is committed to another signal, of round {stored.round}")
        return Message(run=signal.run)

    def settle(self, message: protocol.Settle) -> Message:
        """Takes the real-time price. The latest revision stands."""
        require_periods(message, len(self._commitment(message.run).prices))
        with self._settling:
            stored = self._store.get(SETTLEMENT, message.run)
            if stored is None or stored.revision < message.revision:
                self._store.write(SETTLEMENT.row(message.run, message))
        return Message(run=message.run)

    def put_consumers(self, consumers: SubregionConsumers, from_file: bool = False) -> Stored:
        table = consumers.as_table()
        check_description(self._name, table)
        self._consumers.put(consumers.model_copy(update={"table": table, "consumers": []}), from_file)
        return Stored(rows=len(table.ids), consumers=int(table.count.sum()))

    def report(self, run: str) -> RunReport:
        try:
            adjustments = self._build(run)[1]
        except FleetError as error:
            return RunReport(faults=str(error))
        committed, settled = self._store.get(COMMITMENT, run), self._store.get(SETTLEMENT, run)
        return RunReport(committed=committed is not None, settled=settled is not None, adjustments=adjustments)

    def schedule_page(self, run: str, offset: int, limit: int) -> SchedulePage:
        return statements.schedule_page(*self._committed(run), offset, limit)

    def bill_page(self, run: str, offset: int, limit: int) -> BillPage:
        subregion, prices = self._committed(run)
        if (settled := self._store.get(SETTLEMENT, run)) is None:
            raise ConflictError(f"run {run} is not settled; the operator needs its real output first")
        return statements.bill_page(subregion, prices, settled, offset, limit)

    def utility(self, run: str) -> Utility:
        """For study in one process. No route serves it."""
        return statements.total_utility(*self._committed(run))

    def runs(self, limit: int, before: int | None) -> OpenedRunPage:
        runs, following = self._store.newest(RUN, limit, before)
        return OpenedRunPage(items=[OpenedRun(id=run, clock=kept.clock) for run, kept in runs.items()], next=following)

    def check_ready(self) -> None:
        self._consumers.current()

    def prune(self, made_before_s: float) -> int:
        with self._consumers.lock:
            old = self._store.keys(RUN, made_before_s)
            self._store.write(delete=[(kind, old) for kind in (RUN, PREDICTIONS, COMMITMENT, SETTLEMENT)])
            self._consumers.prune(self._stored_run(run).version for run in self._store.keys(RUN))
        if old:
            self._opened.clear()
            self._informed.clear()
        return len(old)

    def _stored_run(self, run: str) -> Snapshot:
        if (stored := self._store.get(RUN, run)) is None:
            raise NotFoundError(f"this aggregator has no run {run}; it was never opened here, or has been pruned")
        return stored

    def _build(self, run: str) -> tuple[Subregion, Adjustments]:
        """Raises FleetError, which names consumers."""

        def build() -> tuple[Subregion, Adjustments]:
            stored = self._stored_run(run)
            consumers = self._consumers.get(stored.version)
            loads, adjustments = build_fleet(
                self._name, consumers.as_table(), stored.clock, consumers.impossible, consumers.outside_horizon
            )
            return Subregion.uninformed(stored.clock, loads, stored.fixed_demand_kw), adjustments

        return self._opened.get(run, build)

    def _uninformed(self, run: str) -> Subregion:
        try:
            return self._build(run)[0]
        except FleetError as error:
            raise InputError(f"{error.consumers} consumers cannot be planned in run {run}") from None

    def _subregion(self, run: str, preliminary: bool) -> Subregion:
        def build() -> Subregion:
            subregion = self._uninformed(run)
            if (predictions := self._store.get(PREDICTIONS, run, int(preliminary))) is None:
                raise ConflictError(f"run {run} has no predictions yet")
            return subregion.informed_by(predictions)

        return self._informed.get((run, preliminary), build)

    def _committed(self, run: str) -> tuple[Subregion, Floats]:
        commitment = self._commitment(run)
        return self._subregion(run, commitment.preliminary), commitment.prices

    def _commitment(self, run: str) -> Commitment:
        if (commitment := self._store.get(COMMITMENT, run)) is None:
            self._stored_run(run)
            raise ConflictError(f"run {run} is not committed, so it has no schedules; ask the operator for its status")
        return commitment
