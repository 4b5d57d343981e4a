"""Fits the market's supply line to past prices and net demand."""

from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np

from vppcast_core.errors import InputError
from vppcast_core.values.base import Floats, Ints
from vppcast_core.values.clock import Clock, local_time
from vppcast_core.values.series import TimeSeries

HISTORY_DAYS = 60
LEAST_PAIRS = 3
# With fewer days, an intercept for each time of day would mostly fit noise.
LEAST_DAYS_FOR_SHAPE = 3

_DAY_S = 86_400
_SHORTEST_SLOT_S = 900
# Net demand that moves by less than this share of its size has moved by rounding only.
_LEAST_MOVEMENT = 1e-9


def fit_line(price: TimeSeries, net_demand: TimeSeries, clock: Clock, planned_at_s: float) -> tuple[Floats, Floats]:
    """The intercept and slope of each period, by least squares on the rows that ended by `planned_at_s`.

        p = β0(s) + α·x,    α = max(0, Σ (x − x̄_s)·(p − p̄_s) / Σ (x − x̄_s)²),    β0(s) = p̄_s − α·x̄_s

    p is the price, x the net demand, and a bar the mean in s, a slot of the local day. Comparing a slot only with
    itself keeps the daily shape that prices and demand share out of the slope. A short history has a single slot.
    """
    edges_s = clock.edges_s()
    start_s, row_s, prices, demand_kw = _pairs(_ended(price, planned_at_s), _ended(net_demand, planned_at_s))
    before = f"before {local_time(planned_at_s, clock.timezone)}"
    if len(prices) < LEAST_PAIRS:
        noun = "row" if len(prices) == 1 else "rows"
        raise InputError(
            f"{price.source} and {net_demand.source} both have a value in {len(prices)} "
            f"{noun} {before}, and a line needs {LEAST_PAIRS}; "
            "add earlier rows, plan a later time, or give slope and intercept"
        )
    if not _moves(demand_kw - demand_kw.mean(), demand_kw):
        raise InputError(
            f"{net_demand.source} is {demand_kw[0]:g} kW in all {len(prices)} rows with a price {before}, so it "
            "cannot show how the price responds; use a history in which it varies, or give slope and intercept"
        )

    for slot_s in (min(max(row_s, _SHORTEST_SLOT_S), _DAY_S), _DAY_S):
        slots, slot, rows = np.unique(
            _second_of_day(start_s, clock.timezone) // slot_s, return_inverse=True, return_counts=True
        )
        mean_price, mean_kw = np.bincount(slot, prices) / rows, np.bincount(slot, demand_kw) / rows
        moved_kw = demand_kw - mean_kw[slot]
        if np.median(rows) * row_s >= LEAST_DAYS_FOR_SHAPE * slot_s and _moves(moved_kw, demand_kw):
            break
    slope = max(0.0, float(moved_kw @ (prices - mean_price[slot]) / (moved_kw @ moved_kw)))

    # A period may span several slots, and a slot that the history lacks lies between its neighbours.
    parts = int(np.ceil(60 * clock.period_minutes / slot_s))
    moments_s = edges_s[:-1, None] + 60 * clock.period_minutes * (np.arange(parts) + 0.5) / parts
    wanted = _second_of_day(moments_s.astype(np.int64), clock.timezone) // slot_s
    intercept = np.interp(wanted, slots, mean_price - slope * mean_kw, period=-(-_DAY_S // slot_s)).mean(1)
    return intercept, np.full(clock.periods, slope)


def _ended(series: TimeSeries, moment_s: float) -> TimeSeries:
    """The rows that were complete at that moment."""
    ended = np.searchsorted(series.end_s, moment_s, "right")
    return series.between(-np.inf, series.end_s[ended - 1] if ended else -np.inf)


def _pairs(price: TimeSeries, net_demand: TimeSeries) -> tuple[Ints, int, Floats, Floats]:
    """The start, usual length, price and net demand of the latest rows that have both, on the coarser series' rows."""
    if not len(price.values) or not len(net_demand.values):
        return np.empty(0, np.int64), 0, np.empty(0), np.empty(0)
    coarser = max(price, net_demand, key=_row_length_s)
    edges_s = np.union1d(coarser.start_s, coarser.end_s).astype(np.float64)
    prices, demand_kw = price.means(edges_s), net_demand.means(edges_s)
    kept = np.flatnonzero(~np.isnan(prices + demand_kw))
    if len(kept):
        kept = kept[edges_s[kept] > edges_s[kept[-1]] - HISTORY_DAYS * _DAY_S]
    return edges_s[kept].astype(np.int64), _row_length_s(coarser), prices[kept], demand_kw[kept]


def _row_length_s(series: TimeSeries) -> int:
    return int(np.median(series.end_s - series.start_s))


def _moves(moved_kw: Floats, demand_kw: Floats) -> bool:
    return bool(moved_kw @ moved_kw > _LEAST_MOVEMENT**2 * (demand_kw @ demand_kw))


def _second_of_day(moments_s: Ints, timezone: str) -> Ints:
    """Prices follow people's clocks, summer time included. The offset is looked up once for each half hour."""
    zone = ZoneInfo(timezone)
    halves, half = np.unique(moments_s // 1800, return_inverse=True)
    offsets = [datetime.fromtimestamp(1800 * each, zone).utcoffset() or timedelta() for each in halves.tolist()]
    offset_s = np.array([offset.total_seconds() for offset in offsets], np.int64)
    return (moments_s + offset_s[half].reshape(moments_s.shape)) % _DAY_S
