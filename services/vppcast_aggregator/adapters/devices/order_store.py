"""What dispatched runs store for their set-points."""

from collections.abc import Iterator

from vppcast_aggregator.adapters.site_store import METERS, POWERS, STATES
from vppcast_aggregator.subregion.devices.orders import OrderBlock, SubregionOrders
from vppcast_aggregator.subregion.devices.steps import SentBlock
from vppcast_core.errors import NotFoundError
from vppcast_core.storage.cache import LruCache
from vppcast_core.storage.store import M, RecordType, Store
from vppcast_core.values.base import Floats, Model
from vppcast_core.values.clock import Clock

_RUNS_IN_MEMORY, _BLOCKS_IN_MEMORY = 4, 16


class OrderIndex(Model):
    """A run's orders for the subregion, and the ids of the sites in each of its blocks."""

    subregion: SubregionOrders
    sites: list[list[str]]


ORDER_INDEX = RecordType("order index", OrderIndex)
ORDERS = RecordType("orders", OrderBlock)
ORDER_RECORDS = (ORDER_INDEX, ORDERS)


class OrderStore:
    """Write a run's orders before its commitment, and read them only once it has one."""

    def __init__(self, store: Store) -> None:
        self._store = store
        self._indexes: LruCache[OrderIndex | None] = LruCache(_RUNS_IN_MEMORY)
        self._places: LruCache[dict[str, tuple[int, int]]] = LruCache(_RUNS_IN_MEMORY)
        self._blocks: LruCache[SentBlock] = LruCache(_BLOCKS_IN_MEMORY)

    def write(self, run: str, index: OrderIndex, blocks: Iterator[OrderBlock]) -> None:
        for part, block in enumerate(blocks):
            self._store.write(ORDERS.row(run, block, part))
        self._store.write(ORDER_INDEX.row(run, index))

    def index(self, run: str) -> OrderIndex | None:
        """None for a run that has neither sites nor limits."""
        return self._indexes.get(run, lambda: self._store.get(ORDER_INDEX, run))

    def place(self, run: str, site: str) -> tuple[int, int] | None:
        """A site's block, and its row there."""

        def places() -> dict[str, tuple[int, int]]:
            blocks = index.sites if (index := self.index(run)) else []
            return {id: (part, row) for part, ids in enumerate(blocks) for row, id in enumerate(ids)}

        return self._places.get(run, places).get(site)

    def block(self, run: str, clock: Clock, part: int) -> SentBlock:
        def read() -> SentBlock:
            sites, powers = self._read(run, part, METERS), self._read(run, part, POWERS)
            return SentBlock(clock, sites, powers, self._read(run, part, ORDERS))

        return self._blocks.get((run, part), read)

    def states(self, run: str, part: int) -> Floats:
        return self._read(run, part, STATES).values

    def _read(self, run: str, part: int, kind: RecordType[M]) -> M:
        if (record := self._store.get(kind, run, part)) is None:
            raise NotFoundError(f"run {run} has been pruned")
        return record
