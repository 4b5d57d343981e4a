"""Takes readings from devices and meters. A bad one is refused or flagged by itself."""

import threading
from collections.abc import Callable, Iterable, Mapping, Sequence
from datetime import UTC, datetime
from typing import Any

from vppcast_aggregator.adapters.devices.flag_store import Finding, FlagStore
from vppcast_aggregator.adapters.devices.journal import Journal, Key
from vppcast_aggregator.adapters.devices.meters import EXPORT, IMPORT, Meters
from vppcast_aggregator.adapters.devices.point_store import MAX_TOTAL
from vppcast_aggregator.adapters.devices.site_book import Gauge, SiteBook
from vppcast_aggregator.adapters.devices.totals_store import Total
from vppcast_aggregator.devices.flags import describe
from vppcast_aggregator.subregion.devices.reported import NOTHING, Reported
from vppcast_core.errors import InputError
from vppcast_core.messages.cells import seconds_of
from vppcast_core.messages.live.readings import Reading, Receipt, Remark
from vppcast_core.storage.store import Store
from vppcast_core.values.validation import validate
from vppcast_core.values.wall_time import WallTime

_STORE_KEYS = ("energy_kwh", "state_of_charge")
_KEYS_OF = {
    "meter": (IMPORT, EXPORT),
    "battery": _STORE_KEYS,
    "car": (*_STORE_KEYS, "plugged_in", "departure", "final_kwh"),
    "heat": ("temperature_c",),
}
_ADDRESS = frozenset({"site", "device", "time"})
# A reading from the future would hide all that follow it. A clock that was never set reads 1970, or 2000.
_MOST_AHEAD_S, _EARLIEST_S = 900, datetime(2010, 1, 1, tzinfo=UTC).timestamp()
_MOST_REMARKS = 1000
# So that no one site can keep all others waiting.
_MOST_OF_ONE_SITE = 20_000


class Readings:
    """Keeps the newest of what each device has reported, and passes meters' totals to their store."""

    def __init__(self, store: Store, book: SiteBook, meters: Meters, flags: FlagStore, time: WallTime) -> None:
        self._book, self._meters, self._flags, self._time = book, meters, flags, time
        self._reported, self._lock = Journal(store, "readings", Reported), threading.Lock()
        self.accepted = self.refused = 0

    def reported(self) -> Mapping[Key, Reported]:
        """By site and device. It changes as readings come, so copy it to go through it."""
        return self._reported.rows

    def take(self, readings: Sequence[Any], only_site: str | None = None) -> Receipt:
        """Each is a mapping with the keys of `Reading`. Those accepted are stored when this returns."""
        if only_site is not None and len(readings) > _MOST_OF_ONE_SITE:
            raise InputError(f"a site's own token sends at most {_MOST_OF_ONE_SITE:,} readings at once; split them")
        with self._lock:
            batch = _Batch(self._book, self._reported.rows, self._time.now_s(), only_site)
            refusals = []
            for index, reading in enumerate(readings):
                try:
                    batch.add(index, validate(Reading, reading))
                except InputError as error:
                    refusals.append((index, str(error)))
            self._reported.write(batch.reported)
            falls = set(self._meters.add([total for _, total in batch.totals]))
            batch.findings += [
                (index, Finding(total.key[0], "", "meter_fell", total.key[1], total.time_s, total.total))
                for index, total in (batch.totals if falls else ())
                if total in falls
            ]
            self._flags.add(finding for _, finding in batch.findings)
            self.accepted, self.refused = self.accepted + len(readings) - len(refusals), self.refused + len(refusals)
        return Receipt(
            accepted=len(readings) - len(refusals),
            refused=len(refusals),
            flagged=len({index for index, _ in batch.findings}),
            refusals=[Remark(index=index, reason=reason) for index, reason in refusals[:_MOST_REMARKS]],
            flags=[Remark(index=index, reason=describe(it)) for index, it in sorted(batch.findings)[:_MOST_REMARKS]],
        )

    def count_refused(self, readings: int) -> None:
        """Those that could not even be read."""
        with self._lock:
            self.refused += readings

    def forget(self, devices: Iterable[Key]) -> None:
        with self._lock:
            self._reported.write({}, devices)

    def keep_only(self, is_wanted: Callable[[Key], bool]) -> None:
        with self._lock:
            self._reported.keep_only(is_wanted)


class _Batch:
    """What the readings of one request change, as they are checked one by one."""

    def __init__(self, book: SiteBook, known: Mapping[Key, Reported], now_s: float, only_site: str | None) -> None:
        self._book, self._known, self._now_s, self._only_site = book, known, now_s, only_site
        self.reported: dict[Key, Reported] = {}
        self.totals: list[tuple[int, Total]] = []
        self.findings: list[tuple[int, Finding]] = []

    def add(self, index: int, reading: Reading) -> None:
        """Raises InputError, and then changes nothing."""
        gauge, time_s = self._gauge_of(reading), self._time_of(reading)
        kind = gauge.kind if gauge else "meter"
        given = [key for key in reading.model_fields_set - _ADDRESS if getattr(reading, key) is not None]
        if not given or not set(given).issubset(_KEYS_OF[kind]):
            wrong = sorted(set(given).difference(_KEYS_OF[kind]))
            problem = f"{wrong[0]} is not one of its keys" if wrong else "it has no value"
            whose = f"a reading of kind {kind}" if gauge else "a reading without device is the meter's, and"
            raise InputError(f"{problem}; {whose} takes {', '.join(_KEYS_OF[kind])}")
        if gauge:
            self._add_device(index, reading, gauge, time_s)
            return
        totals = [Total((reading.site, key), round(time_s), getattr(reading, key)) for key in sorted(given)]
        for (_, key), _, total in totals:
            if not 0 <= total <= MAX_TOTAL:
                raise InputError(f"{key} is {total:g}, but a running total lies between 0 and {MAX_TOTAL:g} kWh")
        self.totals += [(index, total) for total in totals]

    def _gauge_of(self, reading: Reading) -> Gauge | None:
        if self._only_site not in (None, reading.site):
            raise InputError(f"this token is for site {self._only_site} alone")
        if (site := self._book.find(reading.site)) is None:
            raise InputError(f"there is no site {reading.site}; PUT it first, or correct the id")
        if reading.device is None:
            return None
        if (gauge := site.devices.get(reading.device)) is None:
            known = ", ".join(list(site.devices)[:10]) or "none"
            raise InputError(f"site {reading.site} has no device {reading.device}; it has {known}")
        return gauge

    def _time_of(self, reading: Reading) -> float:
        time_s = seconds_of(reading.time, self._book.timezone, "time")
        if not _EARLIEST_S <= time_s <= self._now_s + _MOST_AHEAD_S:
            when = "before 2010" if time_s < _EARLIEST_S else f"{(time_s - self._now_s) / 60:,.0f} minutes from now"
            raise InputError(f"time is {when}; check the device's clock and its offset from UTC")
        return time_s

    def _add_device(self, index: int, reading: Reading, gauge: Gauge, time_s: float) -> None:
        name = reading.site, reading.device or ""
        old = new = self.reported.get(name) or self._known.get(name, NOTHING)

        def within(key: str, value: float, low: float = gauge.low, high: float = gauge.high) -> float:
            if (nearest := min(max(value, low), high)) != value:
                self.findings.append((index, Finding(*name, "out_of_range", key, time_s, value, nearest)))
            return nearest

        if reading.departure is not None:
            new = new.with_departure(time_s, seconds_of(reading.departure, self._book.timezone, "departure"))
        if reading.final_kwh is not None:
            new = new.with_final(time_s, within("final_kwh", reading.final_kwh))
        if reading.plugged_in is not None:
            new = new.with_plug(time_s, reading.plugged_in)
        if reading.energy_kwh is not None:
            new = new.with_state(time_s, within("energy_kwh", reading.energy_kwh))
        elif reading.state_of_charge is not None:
            new = new.with_state(time_s, gauge.high * within("state_of_charge", reading.state_of_charge, 0, 1))
        elif reading.temperature_c is not None:
            new = new.with_state(time_s, within("temperature_c", reading.temperature_c))
        if new != old:
            self.reported[name] = new
