"""How much of its `energy_kwh` each consumer's stay has had from the plans in force."""

import numpy as np

from vppcast_aggregator.consumers.flexible.stays import Progress
from vppcast_core.storage.store import RecordType, Store
from vppcast_core.values.base import Model, Vector


class StoredProgress(Model):
    """`Progress` in columns. There is one such record, which moves on with time."""

    until_s: float
    ids: list[str]
    stay_s: Vector
    delivered_kwh: Vector


PROGRESS = RecordType("energy delivered", StoredProgress)
_KEY = "consumers"


class DeliveryStore:
    """Keeps the progress, so that a new run need read only the plans that have been in force since."""

    def __init__(self, store: Store) -> None:
        self._store = store

    def progress(self) -> Progress | None:
        if (kept := self._store.get(PROGRESS, _KEY)) is None:
            return None
        names = zip(kept.ids, kept.stay_s.tolist(), strict=True)
        return Progress(kept.until_s, dict(zip(names, kept.delivered_kwh.tolist(), strict=True)))

    def keep(self, progress: Progress) -> None:
        delivered = progress.delivered_kwh
        kept = StoredProgress(
            until_s=progress.until_s,
            ids=[name for name, _ in delivered],
            stay_s=np.array([stay_s for _, stay_s in delivered], float),
            delivered_kwh=np.array(list(delivered.values()), float),
        )
        self._store.write(PROGRESS.row(_KEY, kept))
