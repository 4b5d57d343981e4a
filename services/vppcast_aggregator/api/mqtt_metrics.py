"""Prometheus metrics of the connection to the broker."""

from collections.abc import Iterator

from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from vppcast_aggregator.mqtt.bridge import Bridge


class MqttMetrics(Collector):
    """Reports whether the broker is there, what has passed, and what waits."""

    def __init__(self, bridge: Bridge) -> None:
        self._bridge = bridge

    def collect(self) -> Iterator[Metric]:
        bridge = self._bridge
        yield GaugeMetricFamily("vppcast_mqtt_connected", "1 while the broker is connected.", bridge.is_connected)
        yield GaugeMetricFamily("vppcast_mqtt_sites_waiting", "Sites yet to be sent a change.", bridge.outbox.backlog)
        messages = CounterMetricFamily("vppcast_mqtt_messages", "Messages to and from the broker.", labels=["outcome"])
        for outcome in ("sent", "denied", "received"):
            messages.add_metric([outcome], bridge.counts[outcome])
        yield messages
