"""What a run's sites started from. It is fixed when the run opens, so that a restart plans the same."""

from dataclasses import replace
from typing import Any

from vppcast_aggregator.consumers.sites.model import Sites
from vppcast_core.messages.sites.table import SiteTable
from vppcast_core.storage.store import RecordType
from vppcast_core.values.base import IntVector, Matrix, Model, Vector


class SiteStates(Model):
    """What takes the place of the listed values. Each stay is the stores' row `store`, with its own numbers."""

    store: IntVector
    initial_kwh: Vector
    final_kwh: Vector
    stay: Matrix
    initial_c: Vector
    peak_so_far_kw: Vector
    learned_rows: IntVector
    learned_kw: Matrix

    def applied_to(self, sites: Sites) -> Sites:
        columns = {key: value[self.store] for key, value in vars(sites.stores).items() if key != "ids"}
        own: dict[str, Any] = {"initial_kwh": self.initial_kwh, "final_kwh": self.final_kwh, "stay": self.stay}
        stores = replace(sites.stores, ids=[sites.stores.ids[row] for row in self.store.tolist()], **columns | own)
        load_kw = sites.load_kw
        if len(self.learned_rows):
            load_kw = load_kw.copy()
            load_kw[self.learned_rows] = self.learned_kw
        heat = replace(sites.heat, initial_c=self.initial_c)
        return replace(sites, stores=stores, heat=heat, load_kw=load_kw, peak_so_far_kw=self.peak_so_far_kw)


class RunStart(Model):
    """With `is_changed`, `table` takes the place of the sites that came with the consumers."""

    is_changed: bool
    table: SiteTable | None
    states: SiteStates | None
    paused_rows: IntVector | None = None


RUN_START = RecordType("run start", RunStart, {RunStart: {"paused_rows": None}})
