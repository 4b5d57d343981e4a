"""A short form of benchmarks/week.py: a few homes and a depot through the night on which the clocks go back."""

import asyncio

import numpy as np

from tests.support.closed_loop import Outage, play
from tests.support.closed_loop_homes import PRICE_PER_MWH, ZONE, subregions
from tests.support.unattended import Unattended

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


def test_with_nothing_new_to_know_set_points_stay_as_they_were():
    def told_kw(vpp):
        """Devices by quarter-hours."""
        sites = (it.devices.dispatch.setpoints(id) for it in vpp.aggregators.values() for id in it.devices.book.ids())
        return np.array([np.reshape(kw, (96, -1)).mean(axis=1) for site in sites for kw in site.devices.values()])

    async def main():
        market = {"slope": 1e-5, "intercept": {"daily": (PRICE_PER_MWH / 1000).tolist()}}
        scenario = {"timezone": ZONE, "period_minutes": 15, "schedule": {}, "market": market}
        async with Unattended(scenario | {"subregions": subregions(8, 1)}, "2026-10-22T16:00+02:00").running() as vpp:
            first_kw = told_kw(vpp)
            vpp.time.advance(1e-3)
            assert (await vpp.post(dispatch=True)).id == vpp.aggregators["north"].in_force.now().run
            np.testing.assert_allclose(told_kw(vpp), first_kw, atol=1e-3)
            await vpp.play_until("2026-10-22T16:15+02:00")
            # The horizon's new end is news to its last hours.
            np.testing.assert_allclose(told_kw(vpp)[:, :64], first_kw[:, 1:65], atol=5e-3)

    asyncio.run(main())
