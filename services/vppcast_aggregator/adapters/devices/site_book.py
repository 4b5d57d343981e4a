"""The sites as they stand: those that came with the consumers, and over them the changes made one by one."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from vppcast_core.errors import NotFoundError, NotReadyError
from vppcast_core.logs import log
from vppcast_core.messages.consumers import SubregionConsumers
from vppcast_core.messages.sites.keys import KINDS, Kind
from vppcast_core.messages.sites.rows import joined, site_at, taken
from vppcast_core.messages.sites.site import Site
from vppcast_core.messages.sites.table import SiteTable
from vppcast_core.storage.store import RecordType, Store, digest
from vppcast_core.storage.versioned import Versioned
from vppcast_core.values.base import Floats, Model
from vppcast_core.values.encoding import pack, unpack

# A temperature this far from `initial_c` is a sensor's fault.
_SANE_C = 100.0


class SiteChange(Model):
    """One site's keys, packed, or None once it is deleted."""

    site: bytes | None
    stored_s: float


class SitesPut(Model):
    """When the consumers' own table of sites was stored. `from_file` identifies it, if it came from a file."""

    stored_s: float
    from_file: str | None


SITE_CHANGE = RecordType("site change", SiteChange)
SITES_PUT = RecordType("sites put", SitesPut)


class Gauge(NamedTuple):
    """A device's kind, and the range of its state."""

    kind: Kind
    low: float
    high: float


class Listed(NamedTuple):
    """One site. `source` is its row in the consumers' own table, or the site itself if it was put alone."""

    source: int | Site
    stored_s: float
    devices: dict[str, Gauge]


@dataclass(frozen=True)
class Roster:
    """All sites at one moment, and when each was stored. `is_changed` if it is not the consumers' own table."""

    table: SiteTable | None
    stored_s: Floats
    is_changed: bool


class SiteBook:
    """Finds, puts and deletes one site at a cost that does not grow with their number. It checks nothing."""

    def __init__(self, store: Store, consumers: Versioned[SubregionConsumers]) -> None:
        self._store, self._versions, self.lock = store, consumers, consumers.lock
        self._roster: Roster | None = None
        stored, _ = store.newest(SITE_CHANGE, 2**30, None)
        self._changes = {site: _listed(change) for site, change in reversed(stored.items())}
        self._put = store.get(SITES_PUT, "") or SitesPut(stored_s=0, from_file=None)
        try:
            self._use(consumers.get(consumers.current()))
        except NotReadyError:
            self._use(None)

    def __len__(self) -> int:
        return len(self._sites)

    def ids(self) -> list[str]:
        return list(self._sites)

    def find(self, site: str) -> Listed | None:
        return self._sites.get(site)

    def get(self, site: str) -> Listed:
        if (listed := self.find(site)) is None:
            raise NotFoundError(f"there is no site {site[:200]}; GET /v1/sites lists them")
        return listed

    def site(self, site: str) -> Site:
        table, sites = self._view
        source = (sites.get(site) or self.get(site)).source
        return source if isinstance(source, Site) else site_at(table, source)

    def roster(self) -> Roster:
        with self.lock:
            if self._roster is None:
                table, sites = self._view
                if self._changes:
                    sources = [listed.source for listed in sites.values()]
                    alone = [source for source in sources if isinstance(source, Site)]
                    places = iter(range(len(table.ids), len(table.ids) + len(alone)))
                    rows = [next(places) if isinstance(source, Site) else source for source in sources]
                    table = taken(joined(table, SiteTable.from_sites(alone, None)), np.array(rows, dtype=np.int64))
                stored_s = np.array([listed.stored_s for listed in sites.values()])
                self._roster = Roster(table if table.ids else None, stored_s, bool(self._changes))
            return self._roster

    def put(self, site: Site, now_s: float) -> None:
        """The site has its id, and its stamps have their offsets."""
        self._change(str(site.id), SiteChange(site=pack(site), stored_s=now_s))

    def delete(self, site: str, now_s: float) -> None:
        self._change(site, SiteChange(site=None, stored_s=now_s))

    def has_file(self, consumers: SubregionConsumers) -> bool:
        return self._versions.has_file(consumers)

    def outlasting(self, consumers: SubregionConsumers, from_file: bool) -> list[Site]:
        """The sites put one by one that would stay if these consumers were put."""
        kept = self._changes.values() if self._keeps_changes(consumers, from_file) else ()
        return [listed.source for listed in kept if listed and isinstance(listed.source, Site)]

    def put_consumers(self, consumers: SubregionConsumers, from_file: bool, now_s: float) -> None:
        """The consumers are in columns. Their sites replace all, unless they have none or are the file's last."""
        with self.lock:
            sites = _digest_of(consumers) if from_file else None
            put = self._put if sites and sites == self._put.from_file else SitesPut(stored_s=now_s, from_file=sites)
            dropped = [] if self._keeps_changes(consumers, from_file) else list(self._changes)
            self._versions.put(consumers, from_file, [SITES_PUT.row("", put)], [(SITE_CHANGE, dropped)])
            if dropped:
                log.warning("the new list of sites replaces %d that were put or deleted one by one", len(dropped))
            self._put, self._changes = put, {} if dropped else self._changes
            self._use(consumers)

    def _keeps_changes(self, consumers: SubregionConsumers, from_file: bool) -> bool:
        if from_file:
            return _digest_of(consumers) in (None, self._put.from_file)
        return not consumers.model_fields_set & {"sites", "site_table"}

    def _change(self, site: str, change: SiteChange) -> None:
        with self.lock:
            self._store.write(SITE_CHANGE.row(site, change))
            self._changes[site] = listed = _listed(change)
            _apply(self._sites, site, listed)
            self._roster = None

    def _use(self, consumers: SubregionConsumers | None) -> None:
        table = (consumers and consumers.as_site_table()) or SiteTable.from_sites([], None)
        sites = {site: Listed(row, self._put.stored_s, {}) for row, site in enumerate(table.ids)}
        devices = table.devices
        columns = devices.site, devices.kind, devices.column("capacity_kwh"), devices.column("initial_c")
        for device, row, kind, *sizes in zip(devices.ids, *(column.tolist() for column in columns), strict=True):
            sites[table.ids[row]].devices[device] = _gauge(KINDS[kind], *sizes)
        for site, listed in self._changes.items():
            _apply(sites, site, listed)
        self.consumers, self.timezone = consumers, consumers.timezone if consumers else None
        self._sites, self._view = sites, (table, sites)
        self._roster = None


def _apply(sites: dict[str, Listed], site: str, listed: Listed | None) -> None:
    if listed:
        sites[site] = listed
    else:
        sites.pop(site, None)


def _digest_of(consumers: SubregionConsumers) -> str | None:
    return digest(table) if (table := consumers.as_site_table()) else None


def _listed(change: SiteChange) -> Listed | None:
    if change.site is None:
        return None
    site = Site.model_validate(unpack(change.site))
    gauges = {device.id: _gauge(device.kind, device.capacity_kwh, device.initial_c) for device in site.devices}
    return Listed(site, change.stored_s, gauges)


def _gauge(kind: Kind, capacity_kwh: float, initial_c: float) -> Gauge:
    return Gauge(kind, initial_c - _SANE_C, initial_c + _SANE_C) if kind == "heat" else Gauge(kind, 0.0, capacity_kwh)
