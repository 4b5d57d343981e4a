"""An aggregator's own Prometheus metrics."""

from collections.abc import Iterator
from typing import get_args

from prometheus_client.core import CounterMetricFamily, Metric
from prometheus_client.registry import Collector

from vppcast_aggregator.runs.tally import Rule, Tally


class AskingMetrics(Collector):
    """Reports to Prometheus how much the operator has asked, and what it was refused."""

    def __init__(self, tally: Tally) -> None:
        self._tally = tally

    def collect(self) -> Iterator[Metric]:
        tally = self._tally
        yield CounterMetricFamily("vppcast_signals", "Signals admitted, without repeats.", tally.signals)
        yield CounterMetricFamily("vppcast_sensitivities", "Those that asked for the matrix.", tally.sensitivities)
        refusals = CounterMetricFamily("vppcast_refusals", "Messages refused by the owner's policy.", labels=["rule"])
        for rule in get_args(Rule):
            refusals.add_metric([rule], tally.refusals[rule])
        yield refusals
