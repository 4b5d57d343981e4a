"""Prometheus metrics of readings and flags. No label holds a site or a device."""

from collections import Counter
from collections.abc import Iterator
from typing import get_args

import numpy as np
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from vppcast_aggregator.devices.devices import Devices
from vppcast_aggregator.devices.overview import STALE_AFTER_S
from vppcast_core.messages.live.readings import FlagKind
from vppcast_core.values.base import Floats
from vppcast_core.values.wall_time import WallTime


class SiteMetrics(Collector):
    """Reports how old the newest readings are, how many were refused, and what is flagged or paused."""

    def __init__(self, devices: Devices, time: WallTime) -> None:
        self._devices, self._time = devices, time

    def collect(self) -> Iterator[Metric]:
        devices = self._devices
        readings = CounterMetricFamily("vppcast_readings", "Readings received.", labels=["outcome"])
        readings.add_metric(["accepted"], devices.readings.accepted)
        readings.add_metric(["refused"], devices.readings.refused)
        yield readings
        heard, now_s = [heard for heard in devices.overview.heard() if not heard.is_away], self._time.now_s()
        ages_s = {
            "device": np.array([now_s - one.last_s for one in heard if one.device]),
            "meter": np.array([now_s - one.last_s for one in heard if not one.device]),
        }
        yield from _age_metrics(ages_s)
        counts = Counter(finding.kind for finding, _ in devices.overview.noted())
        counts["stale"] = sum(int((np.isfinite(age_s) & (age_s > STALE_AFTER_S)).sum()) for age_s in ages_s.values())
        flags = GaugeMetricFamily("vppcast_flags", "Flags of the last week.", labels=["kind"])
        for kind in get_args(FlagKind):
            flags.add_metric([kind], counts[kind])
        yield flags
        state = devices.dispatch.state()
        yield GaugeMetricFamily("vppcast_dispatch_paused", "1 while the whole subregion is paused.", state.paused)
        yield GaugeMetricFamily("vppcast_sites_paused", "Sites that are paused by themselves.", len(state.paused_sites))


def _age_metrics(ages_s: dict[str, Floats]) -> tuple[Metric, Metric]:
    """The age of one that has never reported is infinite."""
    ages = GaugeMetricFamily(
        "vppcast_reading_age_seconds", "The age of each one's newest reading.", labels=["source", "of"]
    )
    sources = GaugeMetricFamily("vppcast_reading_sources", "Devices and meters.", labels=["source", "state"])
    for source, age_s in ages_s.items():
        known_s = np.maximum(age_s[np.isfinite(age_s)], 0)
        sources.add_metric([source, "fresh"], int((known_s <= STALE_AFTER_S).sum()))
        sources.add_metric([source, "stale"], int((known_s > STALE_AFTER_S).sum()))
        sources.add_metric([source, "silent"], len(age_s) - len(known_s))
        if len(known_s):
            for name, quantile in (("newest", 0), ("median", 0.5), ("oldest", 1)):
                ages.add_metric([source, name], float(np.quantile(known_s, quantile)))
    return ages, sources
