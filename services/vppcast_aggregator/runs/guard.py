"""Holds the operator to the owner's policy, before an aggregator answers it."""

import threading
import time
from dataclasses import dataclass
from typing import cast

import numpy as np

from vppcast_aggregator.adapters.run_store import RunStore
from vppcast_aggregator.runs.tally import Tally
from vppcast_core.limits import MAX_ACTIVE_RUNS
from vppcast_core.logs import log
from vppcast_core.messages import protocol
from vppcast_core.messages.policy import Policy
from vppcast_core.messages.protocol import Message, Signal
from vppcast_core.storage.cache import LruCache
from vppcast_core.storage.store import digest

_HOUR_S = 3600
_RUNS_IN_MEMORY = 16 * MAX_ACTIVE_RUNS


@dataclass
class _Run:
    """What a run has asked so far. `signals` are digests, which are stored at the commit, or at once if capped."""

    signals: set[str]
    committed: bool
    warned: bool = False


class Guard:
    """Passes on to an aggregator's handlers only what its owner's policy allows. A repeated message counts once."""

    def __init__(self, handlers: protocol.Handlers, policy: Policy, store: RunStore, tally: Tally) -> None:
        self._inner, self._policy, self._store = handlers, policy, store
        self._tally = tally
        self._lock = threading.Lock()
        self._runs: LruCache[_Run] = LruCache(_RUNS_IN_MEMORY)
        # A restart counts the last hour's runs as new, which errs on the owner's side.
        self._opened_s = dict.fromkeys(store.opened_since(time.time() - _HOUR_S), time.monotonic())

    def handlers(self) -> protocol.Handlers:
        return {
            **self._inner,
            protocol.OPEN: self.open,
            protocol.OFFER: self.offer,
            protocol.PREDICT: self.predict,
            protocol.RESPOND: self.respond,
            protocol.SUMMARISE: self.summarise,
            protocol.METER: self.meter,
            protocol.COMMIT: self.commit,
        }

    def forget(self) -> None:
        self._runs.keep_runs(self._store.is_open)

    def open(self, message: protocol.Open) -> protocol.Opened:
        """Fixes the consumers of a run. Of those that cannot be planned, it tells only how many."""
        shortest, minutes = self._policy.min_period_minutes, message.clock.period_minutes
        if shortest is not None and minutes < shortest:
            problem = f"its owner allows no period shorter than {shortest:g} minutes, and this run's are {minutes:g}"
            self._tally.refuse("min_period_minutes", f"{problem}; raise period_minutes")
        self._count_run(message.run)
        opened = cast(protocol.Opened, self._pass(protocol.OPEN, message))
        knows_secant = "secant" in message.features
        if self._policy.reveal is None:
            self._store.disclosures.keep_asker(message.run, knows_secant)
        return opened.model_copy(update={"totals_only": knows_secant and self._policy.reveal != "sensitivity"})

    def offer(self, message: protocol.Offer) -> Message:
        """Chooses the precision of the predictions to buy."""
        self._require_own_predictions()
        return self._pass(protocol.OFFER, message)

    def predict(self, message: protocol.Predict) -> Message:
        """Takes the subregion's own predictions."""
        if message.own is not None:
            self._require_own_predictions()
        return self._pass(protocol.PREDICT, message)

    def respond(self, signal: Signal) -> Message:
        """Answers a price signal with one total for each period."""
        if signal.slope is None:
            self._allow_sensitivity(signal.run)
        if self._admit(signal):
            self._tally.sensitivities += signal.slope is None
        return self._pass(protocol.RESPOND, signal)

    def summarise(self, signal: Signal) -> Message:
        """Says how many limits and targets the plan for this signal misses, and what it curtails."""
        self._admit(signal)
        return self._pass(protocol.SUMMARISE, signal)

    def meter(self, message: protocol.Output) -> Message:
        """Gives the net demand after curtailing real output at the subregion's export limit."""
        self._admit(message)
        return self._pass(protocol.METER, message)

    def commit(self, signal: Signal) -> Message:
        """Fixes the schedules that answered this signal. No new signal is answered after that."""
        with self._lock:
            run = self._run(signal.run)
        acknowledgement = self._pass(protocol.COMMIT, signal)
        with self._lock:
            if not run.committed:
                run.signals.add(digest(signal))
                self._store.disclosures.keep_asked(signal.run, sorted(run.signals), part=0)
            run.committed = self._run(signal.run).committed = True
        return acknowledgement

    def _pass(self, operation: protocol.Operation[protocol.Sent, protocol.Received], message: protocol.Sent) -> Message:
        return self._inner[operation](message)

    def _count_run(self, run: str) -> None:
        if (most := self._policy.max_runs_per_hour) is None or self._store.is_open(run):
            return
        with self._lock:
            now_s = time.monotonic()
            self._opened_s = {other: at_s for other, at_s in self._opened_s.items() if at_s > now_s - _HOUR_S}
            if run not in self._opened_s and len(self._opened_s) >= most:
                wait_s = sorted(self._opened_s.values())[-most] + _HOUR_S - now_s
                problem = f"its owner allows {most:,} runs an hour; try again in {np.ceil(wait_s / 60):.0f} minutes"
                self._tally.refuse("max_runs_per_hour", problem)
            self._opened_s.setdefault(run, now_s)

    def _require_own_predictions(self) -> None:
        if self._policy.own_predictions == "refuse":
            self._tally.refuse(
                "own_predictions", "its owner takes no own predictions; give it a forecast_kw or a history"
            )

    def _admit(self, question: Signal | protocol.Output) -> bool:
        """Whether the question is new. Real output comes after the commit, and counts as a signal."""
        most, asked = self._policy.max_signals_per_run, digest(question)
        with self._lock:
            run = self._run(question.run)
            if asked in run.signals:
                return False
            if run.committed and isinstance(question, Signal):
                problem = f"run {question.run} is committed, so it answers no new signal; start another"
                self._tally.refuse("committed", problem)
            if most is not None:
                if len(run.signals) >= most:
                    problem = f"its owner allows {most:,} signals a run; raise tolerance_kw"
                    self._tally.refuse("max_signals_per_run", problem)
                self._store.disclosures.keep_asked(question.run, [asked], part=len(run.signals))
            run.signals.add(asked)
            self._tally.signals += 1
            return True

    def _allow_sensitivity(self, run_id: str) -> None:
        if (reveal := self._policy.reveal) == "sensitivity":
            return
        run = self._run(run_id)
        if reveal == "totals" or self._store.disclosures.knows_secant(run_id):
            remedy = "use method: secant, upgrading vppcast if it lacks that, or algorithm1"
            self._tally.refuse("reveal", f"its owner reveals only totals, and newton needs the sensitivity; {remedy}")
        if not run.warned:
            run.warned = True
            log.warning(
                "sending the sensitivity, which shows when cars are plugged in, as the operator says that it is too "
                "old to do without; write 'reveal: totals' in this aggregator's file to refuse that"
            )

    def _run(self, run: str) -> _Run:
        def read() -> _Run:
            self._store.snapshot(run)
            return _Run(self._store.disclosures.asked(run), self._store.commitment(run) is not None)

        return self._runs.get(run, read)
