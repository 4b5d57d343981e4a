"""Tells the owner of the sites and consumers that a dispatched run could not plan as they were given."""

from vppcast_aggregator.adapters.devices.flag_store import Finding, FlagStore
from vppcast_aggregator.consumers.unfit import Unfit
from vppcast_core.logs import log
from vppcast_core.messages.schedules import Adjustments
from vppcast_core.storage.store import RecordType, Store
from vppcast_core.values.base import Model
from vppcast_core.values.wall_time import WallTime

_SITES, _CONSUMERS = 0, 1


class Reasons(Model):
    """Why a run set aside some sites, or some consumers."""

    faults: str


SET_ASIDE = RecordType("set aside", Reasons)


class SetAside:
    """Flags each of them, and keeps the reasons for the run's report."""

    def __init__(self, store: Store, flags: FlagStore, time: WallTime) -> None:
        self._store, self._flags, self._time = store, flags, time

    def note_sites(self, run: str, unfit: Unfit) -> None:
        self._flags.add(Finding(site, "", "unfit", "site", self._time.now_s()) for site in unfit.ids)
        self._keep(run, unfit, _SITES, "sites")

    def note_consumers(self, run: str, unfit: Unfit, cuts: Adjustments) -> None:
        now_s, cut = self._time.now_s(), zip(cuts.cut_ids, cuts.planned_kwh, cuts.asked_kwh, strict=True)
        self._flags.add(Finding("", id, "unfit", "consumer", now_s) for id in unfit.ids)
        self._flags.add(Finding("", id, "cut", "energy_kwh", now_s, planned, asked) for id, planned, asked in cut)
        self._keep(run, unfit, _CONSUMERS, "consumers")

    def faults(self, run: str) -> str | None:
        kept = (self._store.get(SET_ASIDE, run, part) for part in (_SITES, _CONSUMERS))
        return "\n".join(reasons.faults for reasons in kept if reasons) or None

    def _keep(self, run: str, unfit: Unfit, part: int, noun: str) -> None:
        if unfit.ids:
            log.warning("%d %s do not fit the horizon; GET /v1/runs/%s says why", len(unfit.ids), noun, run)
            self._store.write(SET_ASIDE.row(run, Reasons(faults=unfit.faults), part))
