"""What an aggregator does for the operator.

A reply depends only on the signal and on what the run has stored. So a repeated, late or reordered message changes
nothing.
"""

from functools import partial

import numpy as np

from vppcast_aggregator.adapters.rounds_store import PlannedExport
from vppcast_aggregator.adapters.run_store import Commitment, RunStore
from vppcast_aggregator.consumers.errors import FleetError
from vppcast_aggregator.consumers.flexible.stays import Progress
from vppcast_aggregator.consumers.flexible.validation import check_description
from vppcast_aggregator.consumers.kernels import load_consumer_kernels, load_site_kernels
from vppcast_aggregator.consumers.sites.validation import check_sites
from vppcast_aggregator.devices.devices import Devices
from vppcast_aggregator.runs.bills.service import Bills
from vppcast_aggregator.runs.guard import Guard
from vppcast_aggregator.runs.masking.handlers import MaskedHandlers
from vppcast_aggregator.runs.masking.masker import Masker, member_of
from vppcast_aggregator.runs.queries import OwnerQueries
from vppcast_aggregator.runs.subregions import OpenRun, Subregions
from vppcast_aggregator.runs.tally import Tally
from vppcast_aggregator.subregion.billing import SettledPrices, served_share
from vppcast_aggregator.subregion.predictions import purchase_of, terms_of
from vppcast_aggregator.subregion.replay.site_course import SiteCourse
from vppcast_aggregator.subregion.sites.misses import count_misses
from vppcast_core.errors import ConflictError, InputError
from vppcast_core.feeds.poller import Poller
from vppcast_core.logs import log
from vppcast_core.masks.identity import Identity
from vppcast_core.messages import protocol
from vppcast_core.messages.consumers import SubregionConsumers
from vppcast_core.messages.features import require_of_operator
from vppcast_core.messages.policy import Policy
from vppcast_core.messages.protocol import Message, require_periods
from vppcast_core.messages.schedules import Stored
from vppcast_core.storage.store import Store
from vppcast_core.values.wall_time import REAL_TIME, WallTime


class Aggregator:
    """Holds one subregion's consumers, and answers the operator for them with totals. `queries` are its owner's."""

    def __init__(
        self,
        name: str,
        store: Store,
        policy: Policy | None = None,
        time: WallTime = REAL_TIME,
        identity: Identity | None = None,
        feeds: Poller | None = None,
    ) -> None:
        self._name, self._store = name, RunStore(store, time, feeds)
        self.time, self.in_force = time, self._store.in_force
        self.devices = Devices(name, store, self._store)
        self._subregions = Subregions(name, self._store, self.devices)
        self.queries = OwnerQueries(self._store, self._subregions)
        self.tally, self._loads_ahead = Tally(), False
        policy = policy or Policy().for_study()
        self._guard = Guard(self._unguarded(), policy, self._store, self.tally)
        self._masker = Masker(member_of(name, policy, identity), self._store, self.tally)
        self._masked = MaskedHandlers(
            self._guard.handlers(), self._masker, policy.masked, self._store, self._subregions, self.tally
        )
        self.bills = Bills(store, self._store, self._subregions, self.devices, self._masker, policy, self.tally)

    def handlers(self) -> protocol.Handlers:
        return {**self._masked.handlers(), **self.bills.handlers()}

    def _unguarded(self) -> protocol.Handlers:
        return {
            protocol.OPEN: self.open,
            protocol.OFFER: self.offer,
            protocol.PREDICT: self.predict,
            protocol.RESPOND: self.respond,
            protocol.SUMMARISE: self.summarise,
            protocol.METER: self.meter,
            protocol.COMMIT: self.commit,
            protocol.SETTLE: self.settle,
        }

    def open(self, message: protocol.Open) -> protocol.Opened:
        """Fixes the consumers of a run. Of those that cannot be planned, it tells only how many."""
        require_periods(message, message.clock.periods)
        if message.dispatched_s is not None and message.clock.start is None:
            raise InputError("a dispatched run needs a dated horizon")
        start = partial(self.devices.start_of, message.run)
        snapshot = self._store.open(message.run, message.clock, message.fixed_demand_kw, message.dispatched_s, start)
        if snapshot.clock != message.clock:
            raise ConflictError(f"run {message.run} is open on another clock")
        try:
            needs_smoothing = self._subregions.needs_smoothing(message.run)
        except FleetError as error:
            log.warning("%d consumers cannot be planned; GET /v1/runs/%s lists them", error.consumers, message.run)
            return protocol.Opened(run=message.run, infeasible=error.consumers)
        if needs_smoothing:
            require_of_operator(message.features, "sites")
        like_day = snapshot.feeds.like_day if snapshot.feeds and snapshot.feeds.like_day else None
        return protocol.Opened(run=message.run, infeasible=0, needs_smoothing=needs_smoothing, like_day=like_day)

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
        if self._is_smoothed(signal):
            response = self._subregions.smoothed(signal.run, signal.preliminary).answer(signal).response
        elif signal.slope is None:
            response = self._subregions.informed(signal.run, signal.preliminary).net_demand(signal.intercept)
        else:
            net_demand_kw = self._subregions.informed(signal.run, signal.preliminary).net_demand_kw(signal)
            return protocol.Reply(run=signal.run, round=signal.round, net_demand_kw=net_demand_kw)
        reply = protocol.Reply(run=signal.run, round=signal.round, net_demand_kw=response.demand_kw)
        if signal.slope is not None:
            return reply
        return reply.model_copy(update={"sensitivity": np.atleast_2d(response.sensitivity), "drift": response.drift})

    def summarise(self, signal: protocol.Signal) -> protocol.PlanSummary:
        """Says how many limits and targets the plan for this signal misses, and what it curtails."""
        if not self._is_smoothed(signal):
            return protocol.PlanSummary(run=signal.run, limits_passed=0, targets_missed=0)
        subregion = self._subregions.informed(signal.run, signal.preliminary)
        outcome = self._subregions.smoothed(signal.run, signal.preliminary).outcome(signal)
        limits, targets = count_misses(outcome.sites, outcome.use, subregion.clock.hours)
        summary = protocol.PlanSummary(run=signal.run, limits_passed=limits, targets_missed=targets)
        if outcome.use is None or np.isnan(outcome.use.export_limit_kw).all():
            return summary
        curtailed_kw = outcome.answer.curtailed_kw
        if self._store.commitment(signal.run) is None:
            demand_kw = outcome.use.net_demand_kw + subregion.predictions.expected_kw - curtailed_kw
            planned = PlannedExport(demand_kw=demand_kw, export_limit_kw=outcome.use.export_limit_kw)
            self._store.rounds.keep_export(signal.run, planned)
        return summary.model_copy(update={"curtailed_kw": curtailed_kw})

    def meter(self, message: protocol.Output) -> protocol.Metered:
        """Gives the net demand after curtailing real output at the subregion's export limit."""
        planned = self._store.rounds.export(message.run)
        require_periods(message, len(planned.demand_kw))
        net_kw = planned.demand_kw - message.actual_kw + planned.curtailed_kw(message.actual_kw)
        return protocol.Metered(run=message.run, net_demand_kw=net_kw)

    def commit(self, signal: protocol.Signal) -> Message:
        """Fixes the schedules that answered this signal."""
        self._opened(signal)
        commitment = Commitment(round=signal.round, prices=signal.intercept, preliminary=signal.preliminary)
        if (standing := self._store.commitment(signal.run)) and standing.smoothing:
            # Its local prices took a whole solve, which a repeated message is not worth.
            commitment = commitment.model_copy(update={"prices": standing.prices})
        elif self._is_smoothed(signal):
            outcome = self._subregions.smoothed(signal.run, signal.preliminary).outcome(signal)
            answer = outcome.answer
            commitment = commitment.model_copy(update={"prices": answer.prices, "smoothing": answer.smoothing})
            output_kw = self._subregions.informed(signal.run, signal.preliminary).predictions.expected_kw
            self.devices.keep_orders(signal.run, outcome.sites, outcome.use, output_kw, answer.curtailed_kw)
            standing = self._store.commit(signal.run, commitment, outcome.sites, outcome.use, outcome.vpp_prices)
            if course := self._subregions.course:
                course.planned = outcome.sites
        else:
            subregion = self._subregions.informed(signal.run, signal.preliminary)
            if signal.slope is not None:
                commitment = commitment.model_copy(update={"prices": subregion.answer(signal)[0]})
            standing = self._store.commit(signal.run, commitment)
        self._subregions.end_rounds(signal.run)
        self.in_force.recall(signal.run)
        if self._store.snapshot(signal.run).dispatched_s is not None:
            self.devices.dispatch.announce(None)
        if standing.round != signal.round or not np.allclose(standing.prices, commitment.prices, rtol=1e-7):
            raise ConflictError(f"run {signal.run} is committed to another signal, of round {standing.round}")
        return Message(run=signal.run)

    def settle(self, message: protocol.Settle) -> Message:
        """Takes the real-time price. The latest revision stands."""
        commitment, share = self._subregions.commitment(message.run), None
        require_periods(message, len(commitment.prices))
        if message.unserved_kw is not None:
            index = self._store.sites.index(message.run)
            sites_kw = index.summary.planned.import_kw if index else 0.0
            share = served_share(*self._subregions.committed(message.run), sites_kw, message.unserved_kw)
        self._store.settle(SettledPrices.of(message, share))
        return Message(run=message.run)

    def put_consumers(self, consumers: SubregionConsumers, from_file: bool = False) -> Stored:
        consumers = consumers.in_columns()
        table = consumers.as_table()
        check_description(self._name, table)
        check_sites(self._name, consumers)
        if consumers.as_site_table() is not None:
            load_site_kernels()
        if self._loads_ahead:
            load_consumer_kernels(consumers)
        self.devices.registry.put_consumers(consumers, from_file)
        return Stored(rows=len(table.ids), consumers=int(table.count.sum()))

    def replay(self, course: SiteCourse, progress: Progress) -> None:
        """For a backtest: runs now start from these states, and hand the course their plans. No route serves it."""
        self._subregions.course, self._subregions.replayed = course, progress

    def load_kernels_ahead(self) -> None:
        """For what is stored now, and for all consumers that are put later, so that no round waits for a compiler."""
        self._loads_ahead = True
        if self.devices.registry.page(0, 0).total:
            load_site_kernels()
        if version := self._store.consumers.current_if_any():
            load_consumer_kernels(self._store.consumers.get(version))

    def check_ready(self) -> None:
        self._store.consumers.current()
        self._store.feeds.check_ready()

    def prune(self, made_before_s: float) -> int:
        self._subregions.deliveries.catch_up()
        self.devices.before_pruning()
        self.bills.catch_up()
        try:
            return self._store.prune(made_before_s)
        finally:
            self._subregions.forget()
            self._guard.forget()
            self._masker.forget()

    def _opened(self, message: Message) -> OpenRun:
        """The run of a message that fits its clock. No error names a consumer, since it goes to the operator."""
        try:
            opened = self._subregions.opened(message.run)
        except FleetError as error:
            raise InputError(f"{error.consumers} consumers cannot be planned in run {message.run}") from None
        require_periods(message, opened.snapshot.clock.periods)
        return opened

    def _is_smoothed(self, signal: protocol.Signal) -> bool:
        self._opened(signal)
        try:
            return self._subregions.needs_smoothing(signal.run)
        except FleetError as error:
            raise InputError(f"{error.consumers} sites cannot be planned in run {signal.run}") from None
