"""What a masked run must remember across a restart: its keys, and each reply as it was sent."""

from collections.abc import Callable

from vppcast_core.masks.wire import Blob
from vppcast_core.messages.masked import Introduce, Masked
from vppcast_core.messages.schedules import OwnTotals
from vppcast_core.storage.store import RecordType, Store
from vppcast_core.values.base import Model, Vector


class RunKey(Model):
    """This member's private X25519 key for one run."""

    private: Blob


class SentReply(Model):
    """The one reply that is ever sent on an occasion, which like `question` is a digest.

    `net_demand_kw` is what the reply hides, if it answers a signal.
    """

    occasion: str
    question: str
    reply: Masked
    net_demand_kw: Vector | None


RUN_KEY = RecordType("run key", RunKey)
KEYS = RecordType("members' keys", Introduce)
SENT = RecordType("masked reply", SentReply)
OWN_TOTALS = RecordType("own totals", OwnTotals, {OwnTotals: {"curtailed_kw": None}})
MASK_RECORDS = (RUN_KEY, KEYS, SENT, OWN_TOTALS)


class MaskStore:
    """Keeps the records of masked runs. A method that keeps something returns what stands, which may be older."""

    def __init__(self, store: Store) -> None:
        self._store = store

    def run_key(self, run: str) -> bytes | None:
        return kept.private if (kept := self._store.get(RUN_KEY, run)) else None

    def keep_run_key(self, run: str, private: bytes) -> bytes:
        return self._store.write_once(RUN_KEY, run, RunKey(private=private)).private

    def keys(self, run: str) -> Introduce | None:
        return self._store.get(KEYS, run)

    def keep_keys(self, message: Introduce) -> Introduce:
        return self._store.write_once(KEYS, message.run, message)

    def sent(self, run: str, occasion: str) -> SentReply | None:
        return _find(occasion, lambda part: self._store.get(SENT, run, part))

    def keep_sent(self, run: str, sent: SentReply) -> SentReply:
        standing = _find(sent.occasion, lambda part: self._store.write_once(SENT, run, sent, part))
        assert standing is not None
        return standing

    def totals(self, run: str) -> OwnTotals | None:
        return self._store.get(OWN_TOTALS, run)

    def keep_totals(self, run: str, totals: OwnTotals) -> None:
        self._store.write(OWN_TOTALS.row(run, totals))


def _find(occasion: str, reply_at: Callable[[int], SentReply | None]) -> SentReply | None:
    """A reply's part is the start of its occasion's digest or, if another has that, the next free number."""
    part = int(occasion[:7], 16)
    while (sent := reply_at(part)) and sent.occasion != occasion:
        part += 1
    return sent
