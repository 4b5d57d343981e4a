"""What the page of sites and MQTT cost an aggregator. It exits with 1 if a page takes a tenth of a commit's time.

`python -m benchmarks.owner [SITES]`. Each site has a battery, a car, a reading from each and from its meter, and a plan
in force. Times are this process's CPU's. It needs Mosquitto, and starts one on loopback.
"""

import asyncio
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path

from benchmarks.figures import Figure
from tests.support.live_sites import MONDAY, Live, battery, car, stamp
from tests.support.mosquitto import Mosquitto
from vppcast_aggregator.api.dashboard.views import Views
from vppcast_aggregator.mqtt.bridge import Bridge
from vppcast_core.messages.live.broker import Broker

_FEW, _PERIODS = 1000, 24


def cpu_s(work: Callable[[], object]) -> float:
    started = time.process_time()
    work()
    return time.process_time() - started


def fleet(sites: int) -> tuple[Live, float]:
    ids = [f"home-{row}" for row in range(sites)]
    live = Live([{"id": id, "load_kw": 1, "devices": [battery(), car()]} for id in ids])
    values = {"device": "battery", "energy_kwh": 4}, {"device": "car", "energy_kwh": 20}, {"import_kwh": 900}
    live.devices.readings.take([{"site": id, "time": stamp(MONDAY), **keys} for id in ids for keys in values])
    return live, cpu_s(lambda: live.plan([0.1 + 0.01 * (7 * period % _PERIODS) for period in range(_PERIODS)]))


def pages(live: Live, sites: int, plan_s: float) -> Iterator[Figure]:
    views = Views(live.aggregator)
    looks = {
        "The first look at the list": lambda: views.listing("", "all", 0),
        "Its refresh": lambda: views.listing("", "all", 0),
        "Its last page": lambda: views.listing("", "all", sites),
        "A search with scattered matches": lambda: views.listing("999", "all", 0),
        "One site": lambda: views.site(f"home-{sites // 2}"),
    }
    for name, look in looks.items():
        look_s = cpu_s(look)
        yield Figure(
            f"{name}, of {sites:,} sites, times a commit",
            look_s / plan_s,
            f"{look_s:.3f} s beside {plan_s:.1f} s",
            at_most=0.1,
        )


async def send_all(live: Live, url: str) -> None:
    bridge = Bridge(Broker(url=url, discovery_prefix=None), "north", live.devices, live.time)
    async with bridge.running(), asyncio.timeout(600):
        while bridge.counts["sent"] <= 4 * len(live.devices.book):
            await asyncio.sleep(0.05)


def main(sites: str = "100000") -> int:
    few, _ = fleet(_FEW)
    with tempfile.TemporaryDirectory() as folder, Mosquitto(Path(folder)) as broker:
        send_s = cpu_s(lambda: asyncio.run(send_all(few, broker.url)))
    print(f"Sending {_FEW:,} sites their set-points and plans took {send_s:.2f} s.", flush=True)
    many, plan_s = fleet(int(sites))
    print(*(figures := list(pages(many, int(sites), plan_s))), sep="\n")
    return int(not all(figure.met for figure in figures))


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
