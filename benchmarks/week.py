"""A week in closed loop, on a simulated clock, across the night on which the clocks go back.

python -m benchmarks.week [--homes 200] [--tick-minutes 60] [--days 7] [--method newton] [--seed 1]
It needs Mosquitto. It exits with 1 if a reachable target is missed, a limit is passed, or a bill is wrong.
"""

import argparse
import asyncio
import logging
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from tests.support.closed_loop import Outage, play
from tests.support.closed_loop_devices import local

START = "2026-10-22T12:00+02:00"
_KILLED_DURING = {
    "operator": (None, "respond", "commit"),
    "dso": (None, "curves", "clear"),
    "north": ("respond", "commit", None),
    "south": ("commit", None, "predict"),
    "yard": (None, "respond", "commit"),
    "broker": (None, None, None),
}
_HOURS_APART = 9


def outages(hours: int) -> list[Outage]:
    """One after another, for 0 to 3 hours each. The feed is down while the prices of the long day come out."""
    turns = [(name, during[turn]) for turn in range(3) for name, during in _KILLED_DURING.items()]
    kills = [
        Outage(name, hour, (number + number // 6) % 4, during)
        for number, (hour, (name, during)) in enumerate(zip(range(4, hours - 5, _HOURS_APART), turns, strict=False))
    ]
    return [*kills, Outage("feed", 48, 24)] if hours > 74 else kills


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--homes", type=int, default=200)
    parser.add_argument("--tick-minutes", type=int, default=60, choices=(15, 30, 60))
    parser.add_argument("--days", type=int, default=7)
    parser.add_argument("--method", default="newton", choices=("newton", "secant"))
    parser.add_argument("--seed", type=int, default=1)
    given = parser.parse_args()
    hours, shown = 24 * given.days + (given.days >= 3), 0

    def watch(now_s: float, tally: object) -> None:
        nonlocal shown
        lines, shown = tally.faults[shown:], len(tally.faults)
        if now_s % (6 * 3600) == 0:
            lines.append(f"{local(now_s):%a %H:%M}, after {time.process_time():.0f} s of CPU time")
        for line in lines:
            print(line, file=sys.stderr, flush=True)

    # Each outage is logged many times over.
    logging.disable(logging.WARNING)
    with tempfile.TemporaryDirectory() as folder:
        settings = given.tick_minutes, given.method, given.seed, watch
        tally = asyncio.run(play(Path(folder), START, hours, given.homes, outages(hours), *settings))
    for label, count in sorted(tally.counts.items()):
        print(f"{label:32} {count:9,.0f}")
    for label, values in (
        ("rounds of a run", tally.rounds),
        ("% of a car's capacity short", 100 * np.array(tally.short_shares)),
        ("°C outside a band", tally.off_c),
        ("kW by which a set-point moved", tally.moves_kw),
    ):
        median, most_of_them, most = np.quantile(values, [0.5, 0.95, 1])
        print(f"{label:32} mean {np.mean(values):.3f}, median {median:.3f}, 95% {most_of_them:.3f}, most {most:.3f}")
    print(f"Bills and meters differ by at most {tally.bill_gap_kwh:.1e} kWh.")
    print(f"{len(tally.faults)} faults, in {time.process_time():.0f} s of CPU time", *tally.faults, sep="\n")
    return int(bool(tally.faults))


if __name__ == "__main__":
    sys.exit(main())
