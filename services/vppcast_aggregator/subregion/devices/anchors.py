"""What each device of a run is reckoned from, and when its stores are there, given all that they have reported."""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple, Self
from zoneinfo import ZoneInfo

import numpy as np
from numpy.typing import NDArray

from vppcast_aggregator.consumers.sites.model import Sites
from vppcast_aggregator.subregion.devices.orders import device_rows
from vppcast_aggregator.subregion.devices.reported import NEVER, NOTHING, Reported
from vppcast_aggregator.subregion.devices.visits import Stay, visit_of
from vppcast_core.messages.sites.table import SiteTable
from vppcast_core.values.base import Floats, Ints
from vppcast_core.values.clock import Clock
from vppcast_core.values.daily_stays import is_daily
from vppcast_core.values.local_time import DAY_S, local_readings_s, moments_of


class Anchor(NamedTuple):
    """What a device's state is reckoned from. Readings since `since_s` are of the same visit."""

    time_s: float
    state: float
    is_read: bool
    since_s: float


@dataclass(frozen=True)
class RunStays:
    """Each stay's row among the listed stores, its ends in periods, its target, and whether the anchor starts it."""

    store: Ints
    stay: Floats
    final_kwh: Floats
    is_anchored: NDArray[np.bool_]

    @classmethod
    def of(cls, rows: list[tuple[int, float, float, float, bool]], clock: Clock) -> Self:
        """The rows have their ends in seconds."""
        store, arrival_s, departure_s, final_kwh, is_anchored = np.array(rows, dtype=np.float64).reshape(-1, 5).T
        arrival, departure = (np.array([arrival_s, departure_s]) - clock.edges_s()[0]) / (60 * clock.period_minutes)
        arrival = np.where(np.isinf(arrival), np.minimum(departure, 0), arrival)
        departure = np.where(np.isinf(departure), np.maximum(arrival, clock.periods), departure)
        return cls(store.astype(np.int64), np.column_stack([arrival, departure]), final_kwh, is_anchored > 0)


def anchors_and_stays(
    table: SiteTable, stored_s: Floats, sites: Sites, clock: Clock, reported: Mapping[tuple[str, str], Reported]
) -> tuple[list[Anchor], RunStays]:
    """An anchor for each device of the table, and the stays of its stores."""
    devices, stores, (store_rows, heat_rows) = table.devices, sites.stores, device_rows(sites)
    start_s, end_s = clock.edges_s()[[0, -1]].tolist()
    stored = stored_s[devices.site].tolist()
    initial = np.fmin(devices.column("initial_kwh"), devices.column("initial_c")).tolist()

    def told(row: int) -> Reported:
        """A horizon that was over before the newest reading starts as it is listed."""
        last = reported.get((table.ids[devices.site[row]], devices.ids[row]), NOTHING)
        return last if last.newest_s < end_s else NOTHING

    def anchor(row: int, last: Reported, read_since_s: float, initial_s: float) -> Anchor:
        if last.state_s > NEVER and last.state_s >= read_since_s:
            return Anchor(last.state_s, last.state, True, read_since_s)
        return Anchor(initial_s, initial[row], False, read_since_s)

    anchors = {row: anchor(row, told(row), NEVER, stored[row]) for row in heat_rows.tolist()}
    listed, befores = _listed_stays(table, sites, clock)
    finals, stays = stores.final_kwh.tolist(), []
    for first, stop in pairwise([*stores.first_stays().tolist(), len(stores.ids)]):
        last = told(row := int(store_rows[first]))
        visit = visit_of(listed[first], befores[first], stored[row], last, start_s)
        over_s = visit.stay.departure_s if visit else listed[first].departure_s
        later = [store for store in range(first, stop) if listed[store].arrival_s >= over_s]
        later = [store for store in later if store > first or (visit and visit.stay != listed[first])]
        if visit:
            anchors[row] = anchor(row, last, visit.read_since_s, visit.initial_s)
            stays.append((first, *visit.stay, finals[first] if visit.final_kwh is None else visit.final_kwh, True))
        else:
            # It is away, so nothing moves its state.
            anchors[row] = Anchor(end_s, anchor(row, last, NEVER, NEVER).state, False, end_s)
            stays += [] if later else [(first, start_s, start_s, finals[first], True)]
        stays += [(store, *listed[store], finals[store], False) for store in later]
    return [anchors[row] for row in range(len(devices.ids))], RunStays.of(stays, clock)


def _listed_stays(table: SiteTable, sites: Sites, clock: Clock) -> tuple[list[Stay], list[Stay | None]]:
    """Each row of the stores in seconds, and for a daily one the same stay a day before."""
    rows, zone = device_rows(sites)[0], ZoneInfo(clock.timezone)
    given_s = np.column_stack([table.devices.column("arrival")[rows], table.devices.column("departure")[rows]])
    daily = is_daily(given_s[:, 0])
    ends_s = np.where(np.isnan(given_s), [-np.inf, np.inf], given_s)
    ends_s[daily] = np.round(clock.edges_s()[0] + sites.stores.stay[daily] * 60 * clock.period_minutes)
    befores: list[Stay | None] = [None] * len(rows)
    if daily.any():
        before_s = moments_of(local_readings_s(ends_s[daily].ravel(), zone) - DAY_S, zone).reshape(-1, 2)
        for row, ends in zip(np.flatnonzero(daily).tolist(), before_s.tolist(), strict=True):
            befores[row] = Stay(*ends)
    return [Stay(*ends) for ends in ends_s.tolist()], befores
