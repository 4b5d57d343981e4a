"""Each site's highest import so far in the calendar month: from its meter, or with none, from the plans in force."""

from collections import defaultdict
from datetime import datetime
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np

from vppcast_aggregator.adapters.devices.journal import Journal, Key
from vppcast_aggregator.adapters.devices.meters import IMPORT, Meters
from vppcast_aggregator.adapters.devices.point_store import DAY_S, SERIES_A_BLOCK
from vppcast_aggregator.consumers.sites.model import Sites
from vppcast_aggregator.devices.trail import Leg
from vppcast_core.storage.store import Store
from vppcast_core.values.base import Floats
from vppcast_core.values.clock import Clock

_METERED, _PLANNED = "metered", "planned"


class Peak(NamedTuple):
    """The highest mean over a period, from the month's start to `until_s`, as of so many revisions of the meter."""

    month_s: float
    kw: float
    until_s: float = 0.0
    period_s: float = 0.0
    revisions: float = 0.0


def month_start_s(moment_s: float, timezone: str) -> float:
    moment = datetime.fromtimestamp(moment_s, ZoneInfo(timezone))
    return datetime(moment.year, moment.month, 1, tzinfo=moment.tzinfo).timestamp()


class Peaks:
    """Remembers the peaks of the sites that pay a peak fee. Use it in one thread at a time."""

    def __init__(self, store: Store, meters: Meters) -> None:
        self._kept, self._meters = Journal(store, "peaks", Peak), meters

    def follow(self, leg: Leg, timezone: str) -> None:
        """Takes the planned peaks of the sites that have no meter. A leg may come again."""
        sites, changed = leg.block.sites, dict[Key, Peak]()
        due = np.flatnonzero(sites.peak_fee_per_kw > 0).tolist()
        rows = [row for row in due if not self._meters.register((sites.ids[row], IMPORT))]
        for piece in leg.pieces:
            month_s = month_start_s(piece.start_s, timezone)
            for row, kw in zip(rows, np.maximum(sites.meter_kw[rows, piece.period], 0).tolist(), strict=True):
                key = sites.ids[row], _PLANNED
                if (old := changed.get(key) or self._kept.rows.get(key)) is None or old[:2] < (month_s, kw):
                    changed[key] = Peak(month_s, kw)
        self._kept.write(changed)

    def so_far_kw(self, sites: Sites, clock: Clock, stored_s: Floats, keep: bool) -> Floats:
        """A site's own `peak_so_far_kw` counts in the month in which it was stored, or while nothing else is known."""
        start_s, peak_kw = float(clock.edges_s()[0]), sites.peak_so_far_kw.copy()
        month_s, rows = month_start_s(start_s, clock.timezone), np.flatnonzero(sites.peak_fee_per_kw > 0).tolist()
        metered = self._metered([sites.ids[row] for row in rows], month_s, start_s, 60 * clock.period_minutes)
        if keep:
            self._kept.write(metered)
        for row in rows:
            known = metered.get((sites.ids[row], _METERED)), self._kept.rows.get((sites.ids[row], _PLANNED))
            if any(known):
                own_kw = peak_kw[row] if stored_s[row] >= month_s else 0.0
                peak_kw[row] = max([own_kw, *(peak.kw for peak in known if peak and peak.month_s == month_s)])
        return peak_kw

    def _metered(self, sites: list[str], month_s: float, end_s: float, period_s: float) -> dict[Key, Peak]:
        peaks, behind = {}, defaultdict(list)
        for site in sites:
            if register := self._meters.register((site, IMPORT)):
                anew = Peak(month_s, 0.0, month_s, period_s, register.revisions)
                old = self._kept.rows.get((site, _METERED), anew)
                old = old if old._replace(kw=0.0, until_s=month_s) == anew and old.until_s <= end_s else anew
                until_s = month_s + max(min(register.last_s, end_s) - month_s, 0) // period_s * period_s
                peaks[site, _METERED] = old._replace(until_s=until_s)
                if until_s > old.until_s:
                    behind[old.until_s // DAY_S].append((site, old.until_s))
        for group in behind.values():
            for first in range(0, len(group), SERIES_A_BLOCK):
                some, since_s = zip(*group[first : first + SERIES_A_BLOCK], strict=True)
                edges_s = np.arange(min(since_s), end_s + 1e-6, period_s)
                kwh = self._meters.counted([(site, IMPORT) for site in some], edges_s[:-1], edges_s[1:])
                for site, most_kwh in zip(some, np.fmax.reduce(kwh, axis=1, initial=0.0).tolist(), strict=True):
                    peak = peaks[site, _METERED]
                    peaks[site, _METERED] = peak._replace(kw=max(peak.kw, most_kwh * 3600 / period_s))
        return peaks
