"""The net demand that each subregion has committed to, over its last plan and the week before."""

import numpy as np

from vppcast_core.messages.run_result import RunResult
from vppcast_core.storage.store import RecordType, Row, Store
from vppcast_core.values.base import Model
from vppcast_core.values.local_time import DAY_S
from vppcast_core.values.series import TimeSeries

_KEPT_S = 8 * DAY_S


class CommittedTotal(Model):
    """One subregion's dispatched plans, each laid over the last. `dispatched_s` is the newest one's."""

    dispatched_s: float
    net_demand_kw: TimeSeries


COMMITTED_TOTAL = RecordType("committed total", CommittedTotal)


def committed_kw(store: Store, subregions: list[str]) -> dict[str, TimeSeries]:
    return {name: total.net_demand_kw for name in subregions if (total := store.get(COMMITTED_TOTAL, name))}


def committed_rows(store: Store, result: RunResult) -> list[Row]:
    """For the subregions that have this dispatched run's commit, and no newer one."""
    rows, dispatched_s = [], result.created_at.timestamp()
    edges_s = np.round(result.clock.edges_s()).astype(np.int64)
    for name, part in result.subregions.items():
        if part.net_demand_kw is None:
            continue  # The run is masked.
        if name in result.unreached or name in (result.away or ()):
            continue
        older = store.get(COMMITTED_TOTAL, name)
        if older is None or older.dispatched_s <= dispatched_s:
            plan = TimeSeries(start_s=edges_s[:-1], end_s=edges_s[1:], values=np.array(part.net_demand_kw))
            series = _laid_over(older.net_demand_kw, plan) if older else plan
            rows.append(COMMITTED_TOTAL.row(name, CommittedTotal(dispatched_s=dispatched_s, net_demand_kw=series)))
    return rows


def _laid_over(older: TimeSeries, plan: TimeSeries) -> TimeSeries:
    """An older row that the plan covers in part keeps the rest, since ticks may fall within periods."""
    start_s, end_s = plan.start_s[0], plan.end_s[-1]
    before, after = older.between(start_s - _KEPT_S, start_s), older.between(end_s, np.inf)
    return TimeSeries(
        start_s=np.concatenate([before.start_s, plan.start_s, np.maximum(after.start_s, end_s)]),
        end_s=np.concatenate([np.minimum(before.end_s, start_s), plan.end_s, after.end_s]),
        values=np.concatenate([before.values, plan.values, after.values]),
    )
