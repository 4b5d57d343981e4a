"""The operator's own Prometheus metrics."""

from collections.abc import Iterator
from typing import get_args

from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from vppcast_core.messages.run_result import Status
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
