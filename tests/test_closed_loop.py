"""A short form of benchmarks/week.py: a few homes and a depot through the night on which the clocks go back."""

import asyncio

from tests.support.closed_loop import Outage, play

OUTAGES = [
    Outage("feed", 1, 20),
    Outage("operator", 3, 0, during="respond"),
    Outage("north", 5, 2, during="commit"),
    Outage("broker", 8, 2),
    Outage("dso", 11, 1, during="clear"),
    Outage("yard", 13, 1),
    Outage("operator", 15, 2),
    Outage("south", 18, 1, during="respond"),
]


def test_a_night_with_all_that_can_go_wrong(tmp_path):
    tally = asyncio.run(play(tmp_path, "2026-10-24T12:00+02:00", hours=23, homes=8, outages=OUTAGES))
    assert tally.faults == []
    assert tally.counts["periods"] == 23
    had_to_happen = [
        "stays judged",
        "readings lost",
        "limits that bound",
        "periods revised",
        "runs degraded",
        "runs failed",
    ]
    assert [what for what in had_to_happen if not tally.counts[what]] == []
