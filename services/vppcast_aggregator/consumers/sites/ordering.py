"""The best order of charging and discharging for one store, by dynamic programming over its energy.

Below a price of zero, a store earns by wasting energy, which it can do only by taking turns. No convex program finds
that. The energy is taken in steps, so only the signs of the result are used.
"""

from typing import NamedTuple

import numpy as np

from vppcast_aggregator.consumers.jit import Kernel, step
from vppcast_core.values.base import Floats

LEVELS = 64
# Shares of the most that a store can charge, or discharge, that are tried in each period.
_SHARES = 4


class Store(NamedTuple):
    """`keep`, `charge_kw` and `discharge_kw` are series. A gain is the kWh stored for each kW of a period."""

    keep: Floats
    charge_kw: Floats
    discharge_kw: Floats
    gain_in: float
    gain_out: float
    wear: float
    initial_kwh: float
    min_kwh: float
    capacity_kwh: float
    target_kwh: float


class Meter(NamedTuple):
    """What the rest of the site takes before its solar, and what its meter costs. `penalty` is for limits passed."""

    rest_kw: Floats
    solar_kw: Floats
    import_price: Floats
    export_price: Floats
    import_limit_kw: Floats
    export_limit_kw: Floats
    penalty: float


def best_order(store: Store, meter: Meter, power_kw: Floats) -> None:
    periods = len(power_kw)
    lowest = min(store.min_kwh, store.initial_kwh * np.prod(store.keep))
    levels = np.linspace(lowest, max(store.capacity_kwh, lowest + 1e-9), LEVELS)
    to_go = np.empty((periods + 1, LEVELS))
    for level in range(LEVELS):
        to_go[periods, level] = meter.penalty / 10 * max(store.target_kwh - levels[level], 0.0) / store.gain_in
    for t in range(periods - 1, 0, -1):
        for level in range(LEVELS):
            to_go[t, level] = best_move(store, meter, t, levels[level], levels, to_go[t + 1])[0]
    energy = store.initial_kwh
    for t in range(periods):
        _, power_kw[t], energy = best_move(store, meter, t, energy, levels, to_go[t + 1])


@step
def best_move(
    store: Store, meter: Meter, t: int, energy: float, levels: Floats, to_go: Floats
) -> tuple[float, float, float]:
    """The least cost from here on, and the power and the next energy that give it."""
    kept = store.keep[t] * energy
    most = max(min(store.charge_kw[t], (store.capacity_kwh - kept) / store.gain_in), 0.0)
    least = min(max(-store.discharge_kw[t], (store.min_kwh - kept) / store.gain_out), 0.0)
    rest, sun = meter.rest_kw[t], meter.solar_kw[t]
    kinks = (0.0, sun - rest, meter.import_limit_kw[t] - rest, -meter.export_limit_kw[t] - rest)
    best = (np.inf, 0.0, kept)
    for choice in range(len(kinks) + 2 * _SHARES):
        if choice < len(kinks):
            power = min(max(kinks[choice], least), most)
        else:
            power = (most if choice % 2 else least) * (1 + (choice - len(kinks)) // 2) / _SHARES
        after = kept + power * (store.gain_in if power > 0 else store.gain_out)
        place = min(max((after - levels[0]) / (levels[1] - levels[0]), 0.0), LEVELS - 1.000001)
        below = int(place)
        cost = to_go[below] + (place - below) * (to_go[below + 1] - to_go[below])
        cost += meter_cost(meter, t, rest + power) + store.wear * max(-power, 0.0)
        if cost < best[0]:
            best = (cost, power, after)
    return best


@step
def meter_cost(meter: Meter, t: int, before_solar_kw: float) -> float:
    """With as much solar curtailed as pays."""
    most, least = meter.import_limit_kw[t], -meter.export_limit_kw[t]
    wanted = most if meter.import_price[t] < 0 else 0.0 if meter.export_price[t] < 0 else least
    kw = min(max(wanted, before_solar_kw - meter.solar_kw[t]), before_solar_kw)
    price = meter.import_price[t] if kw > 0 else meter.export_price[t]
    return float(price * kw + meter.penalty * max(kw - most, least - kw, 0.0))


def _example_arguments() -> tuple[Store, Meter, Floats]:
    series = np.empty(0)
    return Store(*[series] * 3, *[0.0] * 7), Meter(*[series] * 6, 0.0), series  # type: ignore[arg-type, call-arg]


# Its work is counted in periods.
KERNEL = Kernel(best_order, _example_arguments, interpreted_work=200)
