"""Puts a table of consumers on a clock, and refuses those that cannot meet their own constraints."""

from collections import defaultdict
from dataclasses import replace
from datetime import datetime
from zoneinfo import ZoneInfo

import numpy as np
from numpy.typing import NDArray

from vppcast_aggregator.consumers.errors import Faults
from vppcast_aggregator.consumers.flexible.baseline import baseline_fields
from vppcast_aggregator.consumers.flexible.kernel import HIGH, LOW, QUADRATIC
from vppcast_aggregator.consumers.flexible.loads import FlexibleLoads
from vppcast_aggregator.consumers.flexible.stays import Progress, StayTable
from vppcast_aggregator.consumers.flexible.validation import given_keys, lacks_utility
from vppcast_core.errors import InputError
from vppcast_core.limits import MAX_CELLS
from vppcast_core.messages.consumer_keys import BASELINE_KEYS, NO_LIMIT, RULES, UTILITY_KEYS, Key
from vppcast_core.messages.consumers import ConsumerTable, SubregionConsumers
from vppcast_core.messages.schedules import Adjustments
from vppcast_core.values.base import Floats
from vppcast_core.values.clock import Clock
from vppcast_core.values.series import per_period

ENERGY_SLACK = 1e-9
# What is left after many plans carries their rounding, which is not worth reporting as a cut.
_DELIVERY_SLACK = 1e-6
# In the order of the kernel's columns.
_KERNEL_KEYS: tuple[Key, ...] = (*UTILITY_KEYS, "min_kw", "max_kw")
_BASELINE_INPUTS: tuple[Key, ...] = (*BASELINE_KEYS, "min_kw", "max_kw")


def build_loads(
    subregion: str, consumers: SubregionConsumers, clock: Clock, progress: Progress | None = None
) -> tuple[FlexibleLoads, Adjustments]:
    """Their table must have passed `check_description`. Only a dispatched run has a `progress`."""
    stays, impossible, outside_horizon = StayTable.of(consumers, clock), consumers.impossible, consumers.outside_horizon
    table, begun = stays.after(progress) if progress else (stays.table, np.zeros(len(stays.daily), bool))
    faults = Faults(subregion, table)
    if len(table.profiles) * clock.periods > MAX_CELLS:
        faults.add(table.profiles[-1].row, f"the consumers' series hold over {MAX_CELLS:,} values; split the subregion")
        faults.raise_any()
    stay, inside = _stays(table, clock, faults)
    by_baseline = given_keys(table)["baseline_kw"]
    scalars, profile_of, profiles = _fields(table, by_baseline, consumers.local(clock), faults)
    faults.raise_any()
    if consumers.charging == "cheapest":
        scalars[lacks_utility(table), QUADRATIC] = 0.0

    asked_kwh = table.column("energy_kwh")
    # A horizon that moves on must not fail for a stay that it has only begun to reach, or has all but left.
    passing = begun | stays.daily | (inside < 1) if progress else stays.daily & (inside < 1)
    prorated = stays.daily | (passing & (inside == 0)) | (outside_horizon == "prorate")
    energy_kwh = np.where(prorated, asked_kwh * inside, asked_kwh)
    loads = FlexibleLoads(
        table.ids, table.count.astype(float), scalars, profile_of, profiles, energy_kwh, stay, by_baseline
    )
    least_kwh, most_kwh = (limit * clock.hours for limit in _energy_range(loads))
    if consumers.charging == "cheapest":
        unbounded = loads.without_utility() & np.isinf(least_kwh) & np.isinf(most_kwh)
        faults.add(unbounded, "charging: cheapest needs min_kw or max_kw throughout the stay; give one of them")
        faults.raise_any()
    feasible_kwh = np.clip(energy_kwh, least_kwh, most_kwh)
    unreachable = np.abs(energy_kwh - feasible_kwh) > ENERGY_SLACK * np.abs(energy_kwh)
    if progress:
        unreachable &= np.abs(energy_kwh - feasible_kwh) > _DELIVERY_SLACK * np.abs(stays.table.column("energy_kwh"))
    if impossible == "refuse":
        faults.add(unreachable & ~passing, lambda row: _describe(loads, clock, row, energy_kwh[row], feasible_kwh[row]))
        remedy = "Correct these consumers, or set impossible: cut to plan what is feasible."
        if outside_horizon == "ignore" and (unreachable & ~passing & (inside < 1)).any():
            remedy += " Some stays reach outside the horizon: outside_horizon: prorate plans only the share inside it."
        faults.raise_any(remedy)

    cut = np.flatnonzero(unreachable)
    adjustments = Adjustments(
        cut_ids=[table.ids[row] for row in cut.tolist()],
        asked_kwh=energy_kwh[cut],
        planned_kwh=feasible_kwh[cut],
        partly_outside=int(((inside > 0) & (inside < 1)).sum()),
        wholly_outside=int((inside == 0).sum()),
    )
    return replace(loads, need=feasible_kwh / clock.hours), adjustments


def _stays(table: ConsumerTable, clock: Clock, faults: Faults) -> tuple[Floats, Floats]:
    """Each stay in periods from the start, cut to the horizon, and the share of it that lies inside."""
    stamps = np.column_stack([table.column("arrival"), table.column("departure")])
    if clock.start is None:
        faults.add(np.isfinite(stamps).sum(axis=1) > 0, "arrival and departure need a dated horizon; set day or start")
    stay = (stamps - (clock.start.timestamp() if clock.start else 0.0)) / (60 * clock.period_minutes)
    stay = np.where(np.isnan(stay), [0, clock.periods], stay)
    cut = np.clip(stay, 0, clock.periods)
    length = stay[:, 1] - stay[:, 0]
    instant_inside = ((stay[:, 0] >= 0) & (stay[:, 0] < clock.periods) & (length == 0)).astype(float)
    return cut, np.divide(cut[:, 1] - cut[:, 0], length, out=instant_inside, where=length > 0)


def _fields(
    table: ConsumerTable, by_baseline: NDArray[np.bool_], clock: Clock, faults: Faults
) -> tuple[Floats, NDArray[np.int32], Floats]:
    """The kernel's `scalars`, `profile_of` and `profiles`."""
    scalars = np.column_stack([table.with_default(key) for key in _KERNEL_KEYS])
    given = {key: table.with_default(key) for key in _BASELINE_INPUTS}
    scalars[by_baseline] = np.column_stack(baseline_fields(*(column[by_baseline] for column in given.values())))

    profile_of = np.full(scalars.shape, -1, dtype=np.int32)
    profiles: list[Floats] = []
    for row, series in _series(table, clock, faults).items():
        values = {key: series.get(key, column[row]) for key, column in given.items()}
        if len(crossed := np.flatnonzero(values["min_kw"] > values["max_kw"])):
            faults.add(row, f"min_kw is above max_kw in {clock.describe(crossed.tolist())}; swap or correct them")
        if by_baseline[row]:
            series = dict(zip(_KERNEL_KEYS, baseline_fields(*values.values()), strict=True))
        for column, key in enumerate(_KERNEL_KEYS):
            if key not in series:
                continue
            if by_baseline[row] and np.min(series[key]) == np.max(series[key]):
                scalars[row, column] = np.min(series[key])
            else:
                profile_of[row, column] = len(profiles)
                profiles.append(series[key])
    return scalars, profile_of, np.array(profiles).reshape(len(profiles), clock.periods)


def _series(table: ConsumerTable, clock: Clock, faults: Faults) -> dict[int, dict[Key, Floats]]:
    """For each row that has any, its keys that vary by period."""
    varying: dict[int, dict[Key, Floats]] = defaultdict(dict)
    for profile in table.profiles:
        try:
            values = per_period(profile.series, clock, profile.key)
        except InputError as error:
            faults.add(profile.row, str(error))
            continue
        if (rule := RULES.get(profile.key)) and (refused := rule.refuses(values)).any():
            period = int(np.argmax(refused))
            place = f"{profile.key} is {values[period]:g} in {clock.describe([period])}"
            faults.add(profile.row, f"{place}, but {rule.text}")
        elif profile.key not in NO_LIMIT and np.isnan(values).any():
            faults.add(profile.row, f"{profile.key} has a null; only a limit may be null")
        else:
            varying[profile.row][profile.key] = np.where(np.isnan(values), NO_LIMIT.get(profile.key, 0.0), values)
    return varying


def _energy_range(loads: FlexibleLoads) -> list[Floats]:
    """The least and the most that each row can take, in kW times periods."""

    def scaled(limit: Floats, share: Floats) -> Floats:
        return np.where(share > 0, limit, 0.0) * share

    totals = []
    for column in (LOW, HIGH):
        total = scaled(loads.scalars[:, column], loads.stay[:, 1] - loads.stay[:, 0])
        rows = np.flatnonzero(loads.profile_of[:, column] >= 0)
        total[rows] = scaled(loads.cells(column, rows), loads.shares(rows)).sum(axis=1)
        totals.append(total)
    return totals


def _describe(loads: FlexibleLoads, clock: Clock, row: int, asked_kwh: float, feasible_kwh: float) -> str:
    column, key = (HIGH, "max_kw") if asked_kwh > feasible_kwh else (LOW, "min_kw")
    limit = key if loads.profile_of[row, column] >= 0 else f"{key} {loads.scalars[row, column]:g}"
    arrival, departure = loads.stay[row]
    if clock.start is None:
        when = f"for {clock.periods * clock.hours:g} h"
    elif arrival >= departure:
        when = "with no time inside the horizon"
    else:
        stamps = clock.start.timestamp() + 60 * clock.period_minutes * loads.stay[row]
        start, end = (datetime.fromtimestamp(round(stamp), ZoneInfo(clock.timezone)) for stamp in stamps)
        style = "%H:%M" if start.date() == end.date() else "%Y-%m-%d %H:%M"
        when = f"from {start:{style}} to {end:{style}}"
    bound, miss = ("delivers at most", "short") if column == HIGH else ("takes at least", "too much")
    return (
        f"energy_kwh is {asked_kwh:.10g}, but {limit} {when} {bound} {feasible_kwh:.10g}, "
        f"which is {abs(asked_kwh - feasible_kwh):.4g} kWh {miss}"
    )
