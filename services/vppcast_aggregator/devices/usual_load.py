"""`load_kw: learned`: a site's usual load at each time of the week, from its meter.

Its load is what the meter counted, less what its devices were told to take, plus the solar power that was planned.
"""

from collections.abc import Collection, Sequence
from zoneinfo import ZoneInfo

import numpy as np

from vppcast_aggregator.adapters.devices.meters import Meters
from vppcast_aggregator.adapters.devices.totals_store import Total, TotalsStore
from vppcast_aggregator.devices.trail import Leg
from vppcast_core.storage.store import Store
from vppcast_core.values.base import Floats
from vppcast_core.values.clock import Clock
from vppcast_core.values.local_time import DAY_S, WEEK_S, local_readings_s, moments_of

_WEEKS = 4
# Running totals of what was steered: devices less solar, and for how long.
_KWH, _SECONDS = "kwh", "seconds"
_SITES_AT_ONCE = 2048


class UsualLoad:
    """Remembers what the plans in force added to each meter, for as long as it learns from that."""

    def __init__(self, store: Store, meters: Meters) -> None:
        self._steered, self._meters = TotalsStore(store, "steered", only_rises=False), meters

    def follow(self, leg: Leg, learning: Collection[str]) -> None:
        """A leg may come again."""
        block, totals = leg.block, []
        if not (rows := [row for row, site in enumerate(block.sites.ids) if site in learning]):
            return
        ids, site_of = [block.sites.ids[row] for row in rows], block.powers.site
        at_s, kwh, seconds = np.full(len(block.sites.ids), -np.inf), np.zeros(len(rows)), np.zeros(len(rows))
        for place, site in enumerate(ids):
            if (energy := self._steered.register((site, _KWH))) and (time := self._steered.register((site, _SECONDS))):
                at_s[rows[place]], kwh[place], seconds[place] = energy.last_s, energy.last_total, time.last_total

        def note(moments_s: Floats, wanted: Floats) -> None:
            for place in np.flatnonzero(wanted).tolist():
                for name, total in ((_KWH, kwh[place]), (_SECONDS, seconds[place])):
                    totals.append(Total((ids[place], name), int(moments_s[place]), float(total)))

        for piece in leg.pieces:
            first_s = np.maximum(at_s, round(piece.start_s))
            last_s = np.maximum(np.round(piece.ends_s), first_s)
            first, last = leg.shares(piece, first_s), leg.shares(piece, last_s)
            taken_kwh = np.bincount(site_of, block.energy_kwh(piece.period, first[site_of], last[site_of]), len(at_s))
            solar_kwh = block.orders.solar_kw[:, piece.period] * (last_s - first_s) / 3600
            note(first_s[rows], ((last_s > first_s) & (first_s > at_s))[rows])
            kwh += (taken_kwh - solar_kwh)[rows]
            seconds += (last_s - first_s)[rows]
            note(last_s[rows], (last_s > first_s)[rows])
            at_s = np.where(last_s > first_s, last_s, at_s)
        self._steered.add(totals)

    def load_kw(self, sites: Sequence[str], solar_kw: Floats, clock: Clock, now_s: float) -> Floats:
        """Sites by periods: the mean of the last four weeks at that local time.

        Where they have none, it is the last week's mean at that time of day, and failing that at any time. With no
        meter at all it is NaN. `solar_kw` is the horizon's own, and stands in where no plan was in force.
        """
        blocks = (slice(first, first + _SITES_AT_ONCE) for first in range(0, len(sites), _SITES_AT_ONCE))
        return np.concatenate([self._load_kw(sites[rows], solar_kw[rows], clock, now_s) for rows in blocks])

    def forget_before(self, now_s: float) -> None:
        self._steered.drop_before(now_s - (_WEEKS + 1) * WEEK_S)

    def _load_kw(self, sites: Sequence[str], solar_kw: Floats, clock: Clock, now_s: float) -> Floats:
        zone, edges_s, period_s = ZoneInfo(clock.timezone), clock.edges_s(), 60 * clock.period_minutes
        local_s, ahead_s = local_readings_s(edges_s[:-1], zone), np.maximum(edges_s[1:] - min(now_s, edges_s[0]), 1)

        def samples_kw(cycle_s: int, times: int) -> Floats:
            starts_s = (
                moments_of(local_s - (np.ceil(ahead_s / cycle_s) + back) * cycle_s, zone) for back in range(times)
            )
            return np.array([self._past_kw(sites, solar_kw, first_s, first_s + period_s) for first_s in starts_s])

        load_kw = _mean(samples_kw(WEEK_S, _WEEKS), 0)
        if np.isnan(load_kw).any():
            load_kw = np.where(np.isnan(load_kw), _mean(samples_kw(DAY_S, 7), 0), load_kw)
        if np.isnan(load_kw).any():
            step_s = max(period_s, 900)
            starts_s = edges_s[0] - step_s * np.arange(1, WEEK_S // step_s + 1)
            any_time_kw = _mean(self._past_kw(sites, np.zeros((len(sites), 1)), starts_s, starts_s + step_s), 1)
            load_kw = np.where(np.isnan(load_kw), any_time_kw[:, None], load_kw)
        # Without solar that it is told of, a site may well export.
        return np.where(solar_kw.any(axis=1, keepdims=True), np.maximum(load_kw, 0), load_kw)

    def _past_kw(self, sites: Sequence[str], solar_kw: Floats, starts_s: Floats, ends_s: Floats) -> Floats:
        metered, lengths_s = self._meters.energy(sites, starts_s, ends_s), ends_s - starts_s
        kwh, seconds = (
            np.nan_to_num(self._steered.counted([(site, name) for site in sites], starts_s, ends_s))
            for name in (_KWH, _SECONDS)
        )
        past_kw: Floats = (metered.import_kwh - metered.export_kwh - kwh) * 3600 / lengths_s
        return past_kw + solar_kw * (1 - seconds / lengths_s)


def _mean(values: Floats, axis: int) -> Floats:
    """Of those that are there."""
    known = (~np.isnan(values)).sum(axis=axis)
    return np.where(known > 0, np.nansum(values, axis=axis) / np.maximum(known, 1), np.nan)
