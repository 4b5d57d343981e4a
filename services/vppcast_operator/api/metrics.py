"""The operator's own Prometheus metrics."""

from collections.abc import Iterator
from typing import get_args

from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from vppcast_core.messages.run_result import Status
from vppcast_operator.runs.scheduler import Scheduler
from vppcast_operator.runs.service import Operator


class RunMetrics(Collector):
    """Reports the operator's counts of runs and rounds to Prometheus."""

    def __init__(self, operator: Operator) -> None:
        self._operator = operator

    def collect(self) -> Iterator[Metric]:
        ended = CounterMetricFamily("vppcast_runs", "Runs ended, by status.", labels=["status"])
        for status in get_args(Status):
            if status != "running":
                ended.add_metric([status], self._operator.endings[status])
        yield ended
        yield CounterMetricFamily("vppcast_rounds", "Rounds of the runs that have ended.", self._operator.rounds_played)
        yield GaugeMetricFamily("vppcast_runs_open", "Runs going on or waiting.", len(self._operator.active))


class PlanMetrics(Collector):
    """Reports to Prometheus how old the plan in force is, and how the ticks have gone."""

    def __init__(self, operator: Operator, scheduler: Scheduler) -> None:
        self._operator, self._scheduler = operator, scheduler

    def collect(self) -> Iterator[Metric]:
        now_s, schedule = self._operator.time.now_s(), self._operator.configured.schedule
        plan = self._operator.run_store.in_force.at(now_s)
        if plan is None and schedule is None:
            return
        age_s, left_s = (now_s - plan.dispatched_s, plan.end_s - now_s) if plan else (float("inf"), 0.0)
        yield GaugeMetricFamily("vppcast_plan_age_seconds", "Since the run in force began; infinite if none.", age_s)
        yield GaugeMetricFamily("vppcast_plan_left_seconds", "Until the plan in force runs out.", left_s)
        if schedule:
            yield GaugeMetricFamily("vppcast_tick_seconds", "Between the schedule's ticks.", schedule.every_s)
            missed = CounterMetricFamily("vppcast_ticks_missed", "Ticks that brought no plan.", labels=["cause"])
            missed.add_metric(["skipped"], self._scheduler.ticks_skipped)
            missed.add_metric(["failed"], self._scheduler.ticks_failed)
            yield missed
