"""Masks whatever the operator is to learn only the sum of, in a round or outside one."""

import hashlib
from collections.abc import Callable, Mapping

import numpy as np

from vppcast_aggregator.adapters.mask_store import SentReply
from vppcast_aggregator.adapters.run_store import RunStore
from vppcast_aggregator.runs.tally import Tally
from vppcast_core.limits import MAX_ACTIVE_RUNS
from vppcast_core.masks.fixed_point import TooLargeError, largest
from vppcast_core.masks.identity import Identity
from vppcast_core.masks.member import Member, RosterError, new_run_key
from vppcast_core.masks.pads import Pads
from vppcast_core.masks.wire import SignedKey
from vppcast_core.messages.masked import Introduce, Masked
from vppcast_core.messages.policy import Policy
from vppcast_core.messages.protocol import Message, Operation, Sent
from vppcast_core.storage.cache import LruCache
from vppcast_core.storage.store import digest
from vppcast_core.values.base import Floats

Fields = Mapping[str, Floats]
_ALIGN_ROSTERS = "all members' files must have the same roster, of just the operator's subregions"


def member_of(name: str, policy: Policy, identity: Identity | None) -> Member | None:
    return Member(name, identity, policy.roster) if identity and policy.roster else None


class Masker:
    """Holds each masked run's keys, and sees to it that no mask ever covers two values."""

    def __init__(self, member: Member | None, store: RunStore, tally: Tally) -> None:
        self._member, self._store, self._tally = member, store, tally
        self._pads: LruCache[Pads] = LruCache(4 * MAX_ACTIVE_RUNS)

    def is_masked(self, run: str) -> bool:
        return self._member is not None and self._store.masks.run_key(run) is not None

    def member(self) -> Member:
        if self._member is None:
            self._tally.refuse("roster", "the run is masked, but its owner has pinned no roster; see docs/privacy.md")
        return self._member

    def signed_key(self, run: str) -> SignedKey:
        """Makes an open run a masked one."""
        clock = self._store.snapshot(run).clock
        return self.member().signed_key(run, clock, self._store.masks.keep_run_key(run, new_run_key()))

    def introduce(self, message: Introduce) -> Message:
        """Takes all members' keys for a masked run, and checks them against the owner's roster."""
        pads = self._agree(message)
        if self._store.masks.keep_keys(message) != message:
            self._tally.refuse("roster", f"run {message.run} has other keys already")
        self._pads.get(message.run, lambda: pads)
        return Message(run=message.run)

    def reply(
        self,
        operation: Operation[Sent, Masked],
        question: Sent,
        fields: Callable[[], Fields],
        occasion: str | None = None,
    ) -> Masked:
        """The masked `fields`, or what was sent on this occasion before. It is stored before it is returned.

        Masks cancel among members that had the same question. If each has its own, they must share an `occasion`.
        Values that change, such as a corrected meter total, need a new question or occasion.
        """
        run, asked = question.run, digest(question)
        label = _label(operation, asked if occasion is None else occasion)
        if (sent := self._store.masks.sent(run, label)) is None:
            pads, plain = self._pads_of(run), fields()
            try:
                reply = Masked(run=run, fields={name: pads.mask(label, name, values) for name, values in plain.items()})
            except TooLargeError:
                problem = f"a total is beyond {largest(pads.members):.3g}, the most that masks hold for this roster"
                self._tally.refuse("masked", f"{problem}; give every consumer a min_kw and a max_kw")
            new = SentReply(occasion=label, question=asked, reply=reply, net_demand_kw=plain.get("net_demand_kw"))
            sent = self._store.masks.keep_sent(run, new)
        if sent.question != asked:
            self._tally.refuse("masked", "it has answered another question on this occasion")
        return sent.reply

    def net_demand_behind(self, operation: Operation[Sent, Masked], question: Sent) -> Floats:
        sent = self._store.masks.sent(question.run, _label(operation, digest(question)))
        if sent is None or sent.net_demand_kw is None:
            self._tally.refuse("masked", "it has not answered that signal")
        return sent.net_demand_kw

    def require_modest(self, key: str, values: Floats | None) -> None:
        """With a total put just below the largest, each refusal would tell the operator how high demand is."""
        most = largest(len(self.member().roster)) / 4
        if values is not None and np.abs(values).max(initial=0.0) > most:
            self._tally.refuse("masked", f"{key} is beyond {most:.3g}, the most that a masked run allows")

    def forget(self) -> None:
        self._pads.keep_runs(self._store.is_open)

    def _pads_of(self, run: str) -> Pads:
        def agree_again() -> Pads:
            if (keys := self._store.masks.keys(run)) is None:
                self._store.snapshot(run)
                self._tally.refuse("masked", f"run {run} has no members' keys yet")
            return self._agree(keys)

        return self._pads.get(run, agree_again)

    def _agree(self, message: Introduce) -> Pads:
        clock = self._store.snapshot(message.run).clock
        if (run_key := self._store.masks.run_key(message.run)) is None:
            self._tally.refuse("masked", f"run {message.run} was opened without masks")
        try:
            return self.member().pads(message.run, clock, run_key, message.keys)
        except RosterError as error:
            self._tally.refuse("roster", f"{error}; {_ALIGN_ROSTERS}")


def _label(operation: Operation[Sent, Masked], occasion: str) -> str:
    return hashlib.sha256(f"{operation.name} {occasion}".encode()).hexdigest()
