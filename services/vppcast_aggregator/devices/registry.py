"""Puts and deletes sites, all at once or one by one, and with a site all that belongs to it."""

from typing import Any

from vppcast_aggregator.adapters.devices.pauses import Pauses
from vppcast_aggregator.adapters.devices.site_book import SiteBook
from vppcast_aggregator.adapters.devices.site_tokens import SiteTokens
from vppcast_aggregator.consumers.errors import FleetError
from vppcast_aggregator.consumers.kernels import load_site_kernels
from vppcast_aggregator.consumers.sites.validation import check_sites
from vppcast_aggregator.devices.dispatch import Dispatch
from vppcast_aggregator.devices.readings import Readings
from vppcast_core.errors import InputError
from vppcast_core.messages.consumers import SubregionConsumers
from vppcast_core.messages.live.setpoints import SiteList, SiteToken
from vppcast_core.messages.sites.rows import site_at
from vppcast_core.messages.sites.site import MAX_SITES, Site
from vppcast_core.messages.sites.table import SiteTable
from vppcast_core.values.validation import validate
from vppcast_core.values.wall_time import WallTime


class Registry:
    """The owner's sites. Runs that are open keep those that they began with."""

    def __init__(
        self,
        name: str,
        book: SiteBook,
        tokens: SiteTokens,
        pauses: Pauses,
        readings: Readings,
        dispatch: Dispatch,
        time: WallTime,
    ) -> None:
        self._name, self._book, self._tokens, self._pauses = name, book, tokens, pauses
        self._readings, self._dispatch, self._time = readings, dispatch, time
        # A crash may have come between deleting a site and deleting what was its own.
        self._sweep()

    def get(self, site: str) -> Site:
        return self._book.site(site)

    def page(self, offset: int, limit: int) -> SiteList:
        with self._book.lock:
            ids = self._book.ids()
            return SiteList(total=len(ids), offset=offset, sites=[self.get(id) for id in ids[offset : offset + limit]])

    def put(self, id: str, site: Site) -> Site:
        """Adds or replaces one site. Devices that keep their id and kind keep their readings."""
        keys: dict[str, Any] = {key: getattr(site, key) for key in site.model_fields_set}
        if site.id not in (None, id):
            raise InputError(f"the body's id is {site.id}, but the path names {id[:200]}; leave it out, or correct one")
        site = validate(Site, keys | {"id": id})
        load_site_kernels()
        with self._book.lock:
            consumers, old = self._book.consumers or SubregionConsumers(consumers=[]), self._book.find(id)
            if old is None and len(self._book) >= MAX_SITES:
                raise InputError(f"the subregion has {MAX_SITES:,} sites, and holds no more; split it")
            site = site_at(self._checked([site], consumers), 0)
            if self._book.consumers is None:
                self._book.put_consumers(consumers.in_columns(), False, self._time.now_s())
            kinds = {device.id: device.kind for device in site.devices}
            gauges = old.devices if old else {}
            self._readings.forget((id, device) for device, gauge in gauges.items() if kinds.get(device) != gauge.kind)
            self._book.put(site, self._time.now_s())
        self._dispatch.announce([id])
        return site

    def delete(self, site: str) -> Site:
        """Its token and its readings go too. Its meter's totals stay, for its bills."""
        with self._book.lock:
            was, devices = self.get(site), self._book.get(site).devices
            self._book.delete(site, self._time.now_s())
            self._tokens.revoke([site])
            self._pauses.forget([site])
            self._readings.forget((site, device) for device in devices)
        self._dispatch.announce([site])
        return was

    def put_consumers(self, consumers: SubregionConsumers, from_file: bool) -> None:
        """The consumers are checked, and in columns."""
        with self._book.lock:
            if from_file and self._book.has_file(consumers):
                return
            try:
                self._checked(self._book.outlasting(consumers, from_file), consumers)
            except FleetError as error:
                remedy = "These sites were put one by one, and would stay. Change or delete them first."
                raise InputError(f"{error}\n{remedy}") from None
            kinds = {key: self._kind_of(*key) for key in list(self._readings.reported())}
            self._book.put_consumers(consumers, from_file, self._time.now_s())
            self._readings.forget(key for key, kind in kinds.items() if self._kind_of(*key) != kind)
            self._sweep()
        self._dispatch.announce(None)

    def issue_token(self, site: str) -> SiteToken:
        with self._book.lock:
            self._book.get(site)
            return SiteToken(site=site, token=self._tokens.issue(site))

    def site_of(self, token: str) -> str | None:
        """The site whose token this is."""
        site = self._tokens.site_of(token)
        return site if site and self._book.find(site) else None

    def _checked(self, sites: list[Site], consumers: SubregionConsumers) -> SiteTable:
        table = SiteTable.from_sites(sites, consumers.timezone)
        check_sites(
            self._name, SubregionConsumers(site_table=table).model_copy(update={"profiles": consumers.profiles})
        )
        return table

    def _kind_of(self, site: str, device: str) -> str | None:
        gauge = listed.devices.get(device) if (listed := self._book.find(site)) else None
        return gauge.kind if gauge else None

    def _sweep(self) -> None:
        self._tokens.revoke([site for site in self._tokens.sites() if not self._book.find(site)])
        self._pauses.forget([site for site in self._pauses.sites() if not self._book.find(site)])
        self._readings.keep_only(lambda key: self._kind_of(*key) is not None)
