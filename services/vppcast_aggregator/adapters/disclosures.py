"""An aggregator's records of what each run may ask, and has asked."""

from vppcast_core.storage.store import RecordType, Store
from vppcast_core.values.base import Model


class Asker(Model):
    """What the operator that opened a run said of itself."""

    knows_secant: bool


class Asked(Model):
    """Some signals that were answered."""

    digests: list[str]


ASKER = RecordType("asker", Asker)
ASKED = RecordType("asked", Asked)
DISCLOSURE_RECORDS = (ASKER, ASKED)


class DisclosureStore:
    """Keeps what the owner's policy must still know of a run after a restart."""

    def __init__(self, store: Store) -> None:
        self._store = store

    def knows_secant(self, run: str) -> bool:
        return (asker := self._store.get(ASKER, run)) is not None and asker.knows_secant

    def keep_asker(self, run: str, knows_secant: bool) -> None:
        self._store.write(ASKER.row(run, Asker(knows_secant=knows_secant)))

    def asked(self, run: str) -> set[str]:
        return {digest for asked in self._store.parts(ASKED, run) for digest in asked.digests}

    def keep_asked(self, run: str, digests: list[str], part: int) -> None:
        self._store.write(ASKED.row(run, Asked(digests=digests), part))
