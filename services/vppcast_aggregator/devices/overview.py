"""What every site is doing now, and what is flagged."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from datetime import UTC, datetime
from math import isfinite
from typing import NamedTuple

from vppcast_aggregator.adapters.devices.flag_store import Count, Finding, FlagStore
from vppcast_aggregator.adapters.devices.meters import EXPORT, IMPORT, Meters
from vppcast_aggregator.adapters.devices.site_book import Gauge, SiteBook
from vppcast_aggregator.devices.dispatch import Dispatch
from vppcast_aggregator.devices.flags import flag_of
from vppcast_aggregator.devices.readings import Readings
from vppcast_aggregator.subregion.devices.reported import NEVER, NOTHING, Reported
from vppcast_core.messages.live.readings import DeviceStatus, Flag, FlagPage, SiteStatus, StatusPage
from vppcast_core.values.local_time import WEEK_S
from vppcast_core.values.wall_time import WallTime

STALE_AFTER_S = 3600


class Heard(NamedTuple):
    """When a device, or with no `device` a meter, last reported. A car that says it is away has nothing to report."""

    site: str
    device: str
    last_s: float
    is_away: bool = False


class Overview:
    """Reads readings, set-points and flags together, for the owner."""

    def __init__(
        self, book: SiteBook, readings: Readings, meters: Meters, flags: FlagStore, dispatch: Dispatch, time: WallTime
    ) -> None:
        self._book, self._readings, self._meters, self._flags = book, readings, meters, flags
        self._dispatch, self._time = dispatch, time

    def site(self, site: str) -> SiteStatus:
        self._book.get(site)
        return self.statuses([site])[0]

    def page(self, offset: int, limit: int) -> StatusPage:
        ids = self._book.ids()
        return StatusPage(total=len(ids), offset=offset, sites=self.statuses(ids[offset : offset + limit]))

    def flag_page(self, offset: int, limit: int) -> FlagPage:
        found = self.findings()
        return FlagPage(total=len(found), offset=offset, flags=[flag_of(*it) for it in found[offset : offset + limit]])

    def noted(self, sites: Collection[str] | None = None) -> list[tuple[Finding, Count]]:
        """The flags of the last week, but for `stale`, which holds only while it is true."""
        found = self._flags.all(
            lambda site: not site or bool(self._book.find(site)) if sites is None else site in sites
        )
        return [(last, count) for last, count in found if count.last_s >= self._time.now_s() - WEEK_S]

    def findings(self, sites: Collection[str] | None = None) -> list[tuple[Finding, Count]]:
        """Newest first. A device that has never reported is not stale, since many never do."""
        now_s, found = self._time.now_s(), self.noted(sites)
        for heard in self.heard(sites):
            if NEVER < heard.last_s < now_s - STALE_AFTER_S and not heard.is_away:
                since_s, age_s = heard.last_s + STALE_AFTER_S, now_s - heard.last_s
                finding = Finding(heard.site, heard.device, "stale", "time", now_s, age_s)
                found.append((finding, Count(since_s, now_s, 1, age_s, 0)))
        return sorted(found, key=lambda flag: (-flag[0].time_s, flag[0]))

    def heard(self, sites: Collection[str] | None = None) -> Iterator[Heard]:
        for site in self._book.ids() if sites is None else sites:
            if listed := self._book.find(site):
                yield Heard(
                    site, "", max((register.last_s for register in self._meters.registers(site)), default=NEVER)
                )
                for device in listed.devices:
                    reported = self._readings.reported().get((site, device), NOTHING)
                    yield Heard(site, device, reported.newest_s, reported.plugged_in is False)

    def statuses(self, sites: Sequence[str]) -> list[SiteStatus]:
        flags = defaultdict(list)
        for finding, count in self.findings(set(sites)):
            flags[finding.site].append(flag_of(finding, count))
        return [self._status(site, flags[site]) for site in sites]

    def _status(self, site: str, flags: list[Flag]) -> SiteStatus:
        setpoints, meter_kw = self._dispatch.with_meter(site)
        step, reported = setpoints.step_at(self._time.now_s()), self._readings.reported()
        now_kw = {} if step is None else {device: kw[step] for device, kw in setpoints.devices.items()}
        imports, exports = (self._meters.register((site, name)) for name in (IMPORT, EXPORT))
        return SiteStatus(
            id=site,
            paused=setpoints.paused,
            run=None if step is None else setpoints.run,
            planned_meter_kw=None if step is None or meter_kw is None else meter_kw[step],
            meter_time=_stamp(max((register.last_s for register in (imports, exports) if register), default=NEVER)),
            import_kwh=imports.last_total if imports else None,
            export_kwh=exports.last_total if exports else None,
            devices=[
                _device_status(device, gauge, reported.get((site, device), NOTHING), now_kw.get(device))
                for device, gauge in self._book.get(site).devices.items()
            ],
            flags=flags,
        )


def _device_status(device: str, gauge: Gauge, reported: Reported, setpoint_kw: float | None) -> DeviceStatus:
    state = reported.state if isfinite(reported.state) else None
    has_final = isfinite(reported.final_kwh) and reported.final_given_s >= reported.unplugged_s
    return DeviceStatus(
        id=device,
        kind=gauge.kind,
        time=_stamp(reported.state_s),
        energy_kwh=None if gauge.kind == "heat" else state,
        temperature_c=state if gauge.kind == "heat" else None,
        plugged_in=reported.plugged_in,
        departure=_stamp(reported.departure_s) if reported.departure_given_s >= reported.unplugged_s else None,
        final_kwh=reported.final_kwh if has_final else None,
        setpoint_kw=setpoint_kw,
    )


def _stamp(moment_s: float) -> datetime | None:
    return datetime.fromtimestamp(moment_s, UTC) if isfinite(moment_s) else None
