"""What it costs an aggregator to change one site, and to take readings from all. It exits with 1 on a missed target.

`python -m benchmarks.devices change|readings [SITES]`. Requests go through the routes to SQLite, in this one process,
and times are its CPU's.
"""

import asyncio
import json
import sys
import tempfile
import time
from collections.abc import Iterator
from datetime import UTC, datetime
from pathlib import Path
from statistics import median

import httpx
import numpy as np

import vppcast
from benchmarks.figures import Figure
from benchmarks.homes import Homes
from vppcast_aggregator.app import create_aggregator
from vppcast_core.hosting.settings import Settings
from vppcast_core.messages.consumers import SubregionConsumers
from vppcast_core.messages.sites.rows import joined, taken

_FEW, _CHANGES, _BATCHES = 1000, 100, 8


class Served:
    """An aggregator of homes with three devices each. They repeat after the first thousand, which no route can tell."""

    def __init__(self, folder: Path, sites: int) -> None:
        given = Homes.drawn(_FEW, 1).in_lists()["subregions"][0]
        self.site = {key: value for key, value in given["sites"][0].items() if key != "id"}
        few = SubregionConsumers(sites=given["sites"], profiles=given["profiles"], timezone="UTC").in_columns()
        table = few.site_table
        while len(table.ids) < sites:
            table = joined(table, table)
        self.ids = [f"home-{row}" for row in range(sites)]
        table = taken(table, np.arange(sites)).model_copy(update={"ids": self.ids})
        settings = Settings(folder / str(sites))
        self._app = create_aggregator(settings, "north", few.model_copy(update={"site_table": table}))
        self._headers = {"authorization": f"Bearer {settings.owner_tokens().current()}"}

    def seconds(self, method: str, path: str, body: object) -> float:
        async def send(content: str) -> float:
            async with httpx.AsyncClient(transport=httpx.ASGITransport(self._app), base_url="http://127.0.0.1") as http:
                started = time.process_time()
                answer = await http.request(method, path, content=content, headers=self._headers)
                seconds = time.process_time() - started
            if answer.raise_for_status().json().get("refused"):
                raise RuntimeError(answer.text[:500])
            return seconds

        return asyncio.run(send(json.dumps(body)))

    def batch_seconds(self, number: int) -> float:
        """A reading from every device and every meter, a quarter-hour after the last batch."""
        stamp = datetime.fromtimestamp((time.time() // 900 - _BATCHES + number) * 900, UTC).isoformat()
        readings = [
            {"site": site, "time": stamp, **keys}
            for site, share in zip(self.ids, np.random.default_rng(number).random(len(self.ids)).tolist(), strict=True)
            for keys in (
                {"device": "battery", "state_of_charge": round(share, 3)},
                {"device": "car", "energy_kwh": round(50 * share, 2), "plugged_in": True},
                {"device": "heat", "temperature_c": round(19 + 3 * share, 1)},
                {"import_kwh": round(5000 + number + share, 3), "export_kwh": round(900 + number + share, 3)},
            )
        ]
        return self.seconds("POST", "/v1/readings", {"readings": readings})


def change(folder: Path, sites: int) -> Iterator[Figure]:
    both = Served(folder / "few", _FEW), Served(folder / "many", sites)
    turns = [[one.seconds("PUT", f"/v1/sites/home-{row}", one.site) for one in both] for row in range(_CHANGES)]
    few_s, many_s = map(median, zip(*turns, strict=True))
    basis = f"{1000 * many_s:.1f} ms beside {1000 * few_s:.1f} ms, the medians of {_CHANGES}; a tenth is left for noise"
    yield Figure(f"Changing one of {sites:,} sites, times one of {_FEW:,}", many_s / few_s, basis, at_most=1.1)


def readings(folder: Path, sites: int) -> Iterator[Figure]:
    served = Served(folder, sites)
    batches_s = [served.batch_seconds(number) for number in range(_BATCHES)]
    scenario = vppcast.Scenario.from_dict(Homes.drawn(sites, 1).in_lists())
    started = time.process_time()
    result = vppcast.run(scenario, in_process=True, consumers=False)
    plan_s = time.process_time() - started
    basis = f"the slowest of {_BATCHES} took {max(batches_s):.2f} s and the median {median(batches_s):.2f} s"
    basis += f", beside {plan_s:.1f} s for a plan that {result.status} in {result.rounds} rounds"
    yield Figure(
        f"{4 * sites:,} readings from {sites:,} sites, times a plan", max(batches_s) / plan_s, basis, at_most=0.1
    )


PARTS = {"change": change, "readings": readings}


def main(part: str = "", sites: str = "100000") -> int:
    if part not in PARTS:
        sys.exit(__doc__)
    with tempfile.TemporaryDirectory() as folder:
        figures = list(PARTS[part](Path(folder), int(sites)))
    print(*figures, sep="\n")
    return int(not all(figure.met for figure in figures))


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
