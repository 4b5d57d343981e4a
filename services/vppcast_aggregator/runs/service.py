"""What an aggregator does for the operator.

A reply depends only on the signal and on what was stored when the run opened and its predictions came. So a round
needs no write, and a repeated, late or reordered message changes nothing.
"""

import numpy as np

from vppcast_aggregator.adapters.run_store import Commitment, RunStore
from vppcast_aggregator.consumers.errors import FleetError
from vppcast_aggregator.consumers.flexible.validation import check_description
from vppcast_aggregator.consumers.sites.validation import check_sites
from vppcast_aggregator.runs.queries import OwnerQueries
from vppcast_aggregator.runs.subregions import OpenRun, Subregions
from vppcast_aggregator.subregion.billing import SettledPrices, served_share
from vppcast_aggregator.subregion.net_demand import Subregion
from vppcast_aggregator.subregion.predictions import purchase_of, terms_of
from vppcast_core.errors import ConflictError, InputError
from vppcast_core.logs import log
from vppcast_core.messages import protocol
from vppcast_core.messages.consumers import SubregionConsumers
from vppcast_core.messages.protocol import Message, require_periods
from vppcast_core.messages.schedules import Stored
from vppcast_core.storage.store import Store


class Aggregator:
    """Holds one subregion's consumers, and answers the operator for them with totals. `queries` are its owner's."""

    def __init__(self, name: str, store: Store) -> None:
        self._name, self._store = name, RunStore(store)
        self._subregions = Subregions(name, self._store)
        self.queries = OwnerQueries(self._store, self._subregions)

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
        if self._store.open(message.run, message.clock, message.fixed_demand_kw).clock != message.clock:
            raise ConflictError(f"run {message.run} is open on another clock")
        try:
            self._subregions.opened(message.run)
        except FleetError as error:
            log.warning("%d consumers cannot be planned; GET /v1/runs/%s lists them", error.consumers, message.run)
            return protocol.Opened(run=message.run, infeasible=error.consumers)
        return protocol.Opened(run=message.run, infeasible=0)

    def offer(self, message: protocol.Offer) -> protocol.Purchase:
        """Chooses the precision of the predictions to buy."""
        return purchase_of(self._opened(message).loads, message)

    def predict(self, message: protocol.Predict) -> protocol.Predicted:
        """Takes the subregion's own predictions."""
        opened = self._opened(message)
        terms = terms_of(opened.loads, message, opened.snapshot.clock.hours)
        standing = self._subregions.informed(message.run, message.preliminary, terms).predictions
        if not np.allclose(standing.expected_kw, terms.expected_kw, rtol=1e-7):
            raise ConflictError(f"run {message.run} has other predictions already")
        changed = not np.array_equal(terms.expected_kw, message.expected_kw)
        return protocol.Predicted(run=message.run, expected_kw=terms.expected_kw if changed else None)

    def respond(self, signal: protocol.Signal) -> protocol.Reply:
        """Answers a price signal with one total for each period."""
        _, response = self._informed(signal).answer(signal)
        sensitivity = np.atleast_2d(response.sensitivity) if signal.slope is None else None
        return protocol.Reply(
            run=signal.run, round=signal.round, net_demand_kw=response.demand_kw, sensitivity=sensitivity
        )

    def commit(self, signal: protocol.Signal) -> Message:
        """Fixes the schedules that answered this signal."""
        subregion = self._informed(signal)
        prices = signal.intercept if signal.slope is None else subregion.answer(signal)[0]
        commitment = Commitment(round=signal.round, prices=prices, preliminary=signal.preliminary)
        stored = self._store.commit(signal.run, commitment)
        if stored.round != signal.round or not np.allclose(stored.prices, prices, rtol=1e-7):
            raise ConflictError(f"run {signal.run} is committed to another signal, of round {stored.round}")
        return Message(run=signal.run)

    def settle(self, message: protocol.Settle) -> Message:
        """Takes the real-time price. The latest revision stands."""
        commitment, share = self._subregions.commitment(message.run), None
        require_periods(message, len(commitment.prices))
        if message.unserved_kw is not None:
            subregion = self._subregions.informed(message.run, commitment.preliminary)
            share = served_share(subregion, commitment.prices, message.unserved_kw)
        self._store.settle(SettledPrices.of(message, share))
        return Message(run=message.run)

    def put_consumers(self, consumers: SubregionConsumers, from_file: bool = False) -> Stored:
        consumers = consumers.in_columns()
        table = consumers.as_table()
        check_description(self._name, table)
        check_sites(self._name, consumers)
        self._store.consumers.put(consumers, from_file)
        return Stored(rows=len(table.ids), consumers=int(table.count.sum()))

    def check_ready(self) -> None:
        self._store.consumers.current()

    def prune(self, made_before_s: float) -> int:
        if pruned := self._store.prune(made_before_s):
            self._subregions.forget()
        return pruned

    def _opened(self, message: Message) -> OpenRun:
        """The run of a message that fits its clock. No error names a consumer, since it goes to the operator."""
        try:
            opened = self._subregions.opened(message.run)
        except FleetError as error:
            raise InputError(f"{error.consumers} consumers cannot be planned in run {message.run}") from None
        require_periods(message, opened.snapshot.clock.periods)
        return opened

    def _informed(self, signal: protocol.Signal) -> Subregion:
        self._opened(signal)
        return self._subregions.informed(signal.run, signal.preliminary)
