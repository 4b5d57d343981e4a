"""Reads the runs of format 1, which stored a description of the consumers, and not what was made of it.

These are the rules that held then, faults included, so that its schedules and bills stay as they were committed.
They are frozen: they share nothing with today's rules, and must never change.
"""

from collections import defaultdict

import numpy as np

from vppcast_aggregator.consumers.flexible.loads import FlexibleLoads
from vppcast_aggregator.subregion.predictions import PredictionTerms
from vppcast_core.messages.consumer_keys import Key
from vppcast_core.messages.consumers import ConsumerTable, SubregionConsumers
from vppcast_core.messages.schedules import Adjustments
from vppcast_core.values.base import Floats, Matrix, Model, Vector
from vppcast_core.values.clock import Clock
from vppcast_core.values.series import per_period

_FIELDS: dict[Key, float] = {"utility_linear": 0.0, "utility_quadratic": 0.001, "min_kw": 0.0, "max_kw": np.inf}
_BASELINE: tuple[Key, ...] = ("baseline_kw", "elasticity", "reference_price")


class OwnPredictions(Model):
    predictions_kw: Matrix
    mean_kw: Vector
    precision: Vector
    slope: Vector
    cost_per_h: Vector


class Predictions(Model):
    """The operator's message, which was stored as it came."""

    run: str
    preliminary: bool = False
    expected_kw: Vector
    own: OwnPredictions | None = None


def loads_of(consumers: SubregionConsumers, clock: Clock) -> tuple[FlexibleLoads, Adjustments]:
    table = consumers.as_table()
    stay, inside = _stays(table, clock)
    scalars, profile_of, profiles = _fields(table, clock)
    asked_kwh = table.column("energy_kwh") * (inside if consumers.outside_horizon == "prorate" else 1.0)
    least, most = (_energy_at(scalars[:, field], profile_of[:, field], profiles, stay) for field in (2, 3))
    planned_kwh = np.clip(asked_kwh, least * clock.hours, most * clock.hours)
    cut = np.flatnonzero(np.abs(asked_kwh - planned_kwh) > 1e-9 * np.abs(asked_kwh))
    adjustments = Adjustments(
        cut_ids=[table.ids[row] for row in cut.tolist()],
        asked_kwh=asked_kwh[cut],
        planned_kwh=planned_kwh[cut],
        partly_outside=int(((inside > 0) & (inside < 1)).sum()),
        wholly_outside=int((inside == 0).sum()),
    )
    need = planned_kwh / clock.hours
    return FlexibleLoads(table.ids, table.count.astype(float), scalars, profile_of, profiles, need, stay), adjustments


def terms_of(loads: FlexibleLoads, stored: Predictions, clock: Clock) -> PredictionTerms:
    """Every consumer bought a prediction and shared its cost, whether it was there or not."""
    offsets, cost_per_h = np.empty((0, clock.periods)), np.zeros(clock.periods)
    if (own := stored.own) is not None:
        surprises, cost_per_h = own.predictions_kw - own.mean_kw, own.cost_per_h
        reach = np.broadcast_to(1 / loads.utility_terms()[1], (len(loads.count), clock.periods))
        flexibility = loads.count @ reach
        if len(surprises) == 1:
            weighted = flexibility * surprises[0]
        else:
            weighted = (surprises * np.repeat(reach, loads.count.astype(np.int64), axis=0)).sum(axis=0)
        trust = own.slope * own.precision / (1 + own.slope * flexibility * own.precision)
        offsets = own.slope * surprises.mean(axis=0) - trust * (own.slope * weighted + surprises)
    fee = np.array([cost_per_h.sum() * clock.hours / max(loads.count.sum(), 1)])
    return PredictionTerms(expected_kw=stored.expected_kw, offsets=offsets, cost_per_h=cost_per_h, fee=fee)


def _stays(table: ConsumerTable, clock: Clock) -> tuple[Floats, Floats]:
    """Each stay in periods, cut to the horizon, and the share of it that lies inside."""
    stamps = np.column_stack([table.column("arrival"), table.column("departure")])
    whole = (stamps - (clock.start.timestamp() if clock.start else 0.0)) / (60 * clock.period_minutes)
    whole = np.where(np.isnan(whole), [0, clock.periods], whole)
    stay, length = np.clip(whole, 0, clock.periods), whole[:, 1] - whole[:, 0]
    instant_inside = ((whole[:, 0] >= 0) & (whole[:, 0] < clock.periods) & (length == 0)).astype(float)
    return stay, np.divide(stay[:, 1] - stay[:, 0], length, out=instant_inside, where=length > 0)


def _utility(baseline_kw: Floats, elasticity: Floats, reference_price: Floats) -> tuple[Floats, Floats]:
    quadratic = reference_price / (np.abs(elasticity) * baseline_kw)
    return reference_price + quadratic * baseline_kw, quadratic


def _fields(table: ConsumerTable, clock: Clock) -> tuple[Floats, np.ndarray, Floats]:
    scalars = np.column_stack([np.where(np.isnan(table.column(k)), gap, table.column(k)) for k, gap in _FIELDS.items()])
    baseline = {key: table.column(key) for key in _BASELINE}
    by_baseline = ~np.isnan(baseline["baseline_kw"])
    scalars[by_baseline, :2] = np.column_stack(_utility(*(column[by_baseline] for column in baseline.values())))
    varying: dict[int, dict[Key, Floats]] = defaultdict(dict)
    for profile in table.profiles:
        values, no_limit = per_period(profile.series, clock, ""), -np.inf if profile.key == "min_kw" else np.inf
        varying[profile.row][profile.key] = np.where(np.isnan(values), no_limit, values)
    profile_of = np.full(scalars.shape, -1, dtype=np.int32)
    profiles: list[Floats] = []
    for row, series in varying.items():
        if series.keys() & _BASELINE:
            trio = (series.get(key, baseline[key][row]) for key in _BASELINE)
            series["utility_linear"], series["utility_quadratic"] = _utility(*trio)
        for field, key in enumerate(_FIELDS):
            if key in series:
                profile_of[row, field] = len(profiles)
                profiles.append(series[key])
    return scalars, profile_of, np.array(profiles).reshape(len(profiles), clock.periods)


def _energy_at(limit: Floats, profile_of: np.ndarray, profiles: Floats, stay: Floats) -> Floats:
    """What each row takes at one of its limits, in kW times periods."""
    length, rows = stay[:, 1] - stay[:, 0], np.flatnonzero(profile_of >= 0)
    energy: Floats = np.where(length > 0, limit, 0.0) * length
    shares = np.diff(np.clip(np.arange(profiles.shape[1] + 1), stay[rows, :1], stay[rows, 1:]), axis=1)
    energy[rows] = (np.where(shares > 0, profiles[profile_of[rows]], 0.0) * shares).sum(axis=1)
    return energy
