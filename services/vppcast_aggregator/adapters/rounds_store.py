"""What a run's smoothed rounds must remember across a restart."""

from collections.abc import Callable

import numpy as np

from vppcast_aggregator.consumers.sites.directions import Mask
from vppcast_core.errors import ConflictError
from vppcast_core.storage.store import RecordType, Store
from vppcast_core.values.base import Floats, GappyVector, Model, Vector


class Directions(Model):
    """A bit for each store and period: whether it may discharge."""

    bits: bytes


class PlannedExport(Model):
    """What settlement needs of a subregion with an export limit."""

    demand_kw: Vector
    export_limit_kw: GappyVector

    def curtailed_kw(self, actual_kw: Floats) -> Floats:
        too_much_kw = np.fmax(actual_kw - self.demand_kw - self.export_limit_kw, 0.0)
        curtailed_kw: Floats = np.minimum(too_much_kw, np.maximum(actual_kw, 0.0))
        return curtailed_kw


DIRECTIONS = RecordType("directions", Directions)
PLANNED_EXPORT = RecordType("planned export", PlannedExport)
ROUND_RECORDS = (DIRECTIONS, PLANNED_EXPORT)


class RoundsStore:
    """Keeps stores' directions, with which the same signal gives the same plan again, and planned exports."""

    def __init__(self, store: Store) -> None:
        self._store = store

    def directions(self, run: str, preliminary: bool, periods: int, choose: Callable[[], Mask]) -> Mask:
        """Those that stand, or else those chosen now."""
        if (kept := self._store.get(DIRECTIONS, run, int(preliminary))) is None:
            chosen = Directions(bits=np.packbits(choose(), axis=1).tobytes())
            kept = self._store.write_once(DIRECTIONS, run, chosen, int(preliminary))
        rows = np.frombuffer(kept.bits, np.uint8).reshape(-1, -(-periods // 8))
        return np.unpackbits(rows, axis=1, count=periods).astype(bool)

    def keep_export(self, run: str, planned: PlannedExport) -> None:
        self._store.write(PLANNED_EXPORT.row(run, planned))

    def export(self, run: str) -> PlannedExport:
        if (planned := self._store.get(PLANNED_EXPORT, run)) is None:
            raise ConflictError(f"run {run} has no plan with an export limit here, or has been pruned")
        return planned
