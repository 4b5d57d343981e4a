"""What the dashboard's first page shows of the schedule and the plan in force. It blocks."""

from dataclasses import dataclass

import numpy as np

from vppcast_core.messages.live.plan_status import ScheduleStatus
from vppcast_core.messages.run_result import RunResult
from vppcast_core.reports.chart import Chart
from vppcast_core.reports.run.plan_charts import overview
from vppcast_core.reports.run.totals import plan_of
from vppcast_operator.adapters.run_store import RunStore


@dataclass(frozen=True)
class InForceView:
    """The run in force, with the `period` that is going on now."""

    result: RunResult
    period: int
    age_minutes: int
    chart: Chart | None


def read_in_force(run_store: RunStore, status: ScheduleStatus) -> InForceView | None:
    if status.in_force is None:
        return None
    result = run_store.result(status.in_force)
    clock, facts = result.clock, plan_of(result)
    return InForceView(
        result,
        period=int(np.searchsorted(clock.edges_s()[:-1], status.now.timestamp(), "right")) - 1,
        age_minutes=max(int((status.now - result.created_at).total_seconds() // 60), 0),
        chart=overview(facts, clock) if facts and clock.periods > 1 else None,
    )
