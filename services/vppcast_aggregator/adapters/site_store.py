"""A committed run's sites, in blocks of a bounded size, and its use of the subregion's own limits."""

import numpy as np

from vppcast_aggregator.subregion.sites.blocks import DeviceBlock, SiteBlock, blocks_of
from vppcast_aggregator.subregion.sites.planned import PlannedSites
from vppcast_aggregator.subregion.sites.summary import SummaryBuilder
from vppcast_core.messages.sites.results import ConnectionUse, SiteSummary
from vppcast_core.storage.store import M, RecordType, Row, Store
from vppcast_core.values.base import Floats, IntVector, Model


class SiteIndex(Model):
    """A run's sites in summary, and the row at which each block starts."""

    summary: SiteSummary
    starts: IntVector


INDEX = RecordType("site index", SiteIndex)
METERS = RecordType("site meters", SiteBlock)
POWERS = RecordType("device powers", DeviceBlock)
STATES = RecordType("device states", DeviceBlock)
CONNECTION = RecordType("connection use", ConnectionUse)
SITE_RECORDS = (INDEX, METERS, POWERS, STATES, CONNECTION)


class SiteStore:
    """Writes and reads the blocks. Only the index leads to them, and it is written with the commitment."""

    def __init__(self, store: Store) -> None:
        self._store = store

    def write_blocks(self, run: str, planned: PlannedSites, prices: Floats) -> Row:
        """Replaces what an unfinished attempt left, and returns the index, which is yet to be written."""
        self._store.write(delete=[(kind, [run]) for kind in SITE_RECORDS])
        summary, starts = SummaryBuilder(), [0]
        for part, some in enumerate(planned.blocks()):
            blocks = blocks_of(some, prices, summary)
            self._store.write(
                METERS.row(run, blocks.sites, part),
                POWERS.row(run, blocks.powers, part),
                STATES.row(run, blocks.states, part),
            )
            starts.append(starts[-1] + len(some.sites.ids))
        return INDEX.row(run, SiteIndex(summary=summary.summary(planned), starts=np.array(starts[:-1])))

    def index(self, run: str) -> SiteIndex | None:
        return self._store.get(INDEX, run)

    def connection(self, run: str) -> ConnectionUse | None:
        return self._store.get(CONNECTION, run)

    def block(self, kind: RecordType[M], run: str, index: SiteIndex, offset: int) -> tuple[M, int] | None:
        """The block that holds a row, and that row's place in it. It is gone if the run was just pruned."""
        part = int(np.searchsorted(index.starts, offset, side="right")) - 1
        block = self._store.get(kind, run, part)
        return None if block is None else (block, offset - int(index.starts[part]))
