"""Meter totals, against plain interpolation of what was sent."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from vppcast_aggregator.adapters.devices import journal, point_store
from vppcast_aggregator.adapters.devices.meters import EXPORT, IMPORT, Meters
from vppcast_aggregator.adapters.devices.totals_store import Total
from vppcast_core.storage.store import Store

DAY = 86_400
START = 20_000 * DAY


def imports(meters, edges_s, site="a"):
    edges_s = START + np.asarray(edges_s, float)
    return meters.energy([site], edges_s[:-1], edges_s[1:]).import_kwh[0]


def readings(times_s, totals, site="a", register=IMPORT):
    return [Total((site, register), START + int(time_s), total) for time_s, total in zip(times_s, totals, strict=True)]


@settings(max_examples=20)
@given(st.integers(0, 2**32), st.sampled_from([40, 900, 2 * DAY]))
def test_any_order_repeats_and_restarts_give_the_same_periods(seed, gap_s):
    rng, store, sent = np.random.default_rng(seed), Store.in_memory(), {}
    for site in "abc":
        sent[site] = np.cumsum(rng.integers(1, 2 * gap_s, 30)) - 600, np.cumsum(rng.integers(0, 5000, 30)) / 1000
    totals = [total for site, (times_s, kwh) in sent.items() for total in readings(times_s, kwh, site)]
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(point_store, "_MOST_BATCHES", 2)
        patch.setattr(journal, "_MOST_ENTRIES", 3)
        for batch in np.array_split(rng.permutation([*range(90), *rng.integers(0, 90, 20)]), 5):
            assert Meters(store).add([totals[row] for row in batch]) == []
    edges_s = 900 * (rng.integers(0, 30 * gap_s // 900 + 1) + np.arange(-2, 8))
    for site, (times_s, kwh) in sent.items():
        expected = np.diff(np.interp(edges_s, times_s, kwh, left=np.nan, right=np.nan))
        np.testing.assert_allclose(imports(Meters(store), edges_s, site), expected, atol=1e-9)


@pytest.mark.parametrize(
    ("totals", "kwh"),
    [
        ([1000, 1001, 0, 1003, 1004], [1, 1, 1, 1]),
        ([1000, 1001, 0, 1, 3], [1, 0, 1, 2]),
        ([1000, 1001, 99999, 1003, 1004], [1, 1, 1, 1]),
        ([1000, 3, 4, 1003, 1004], [0, 1, 2, 1]),
        ([1000, 1001, 1002, 1003, 7], [1, 1, 1, np.nan]),
    ],
    ids=["a glitch", "a reset", "a spike", "another register for a while", "not known yet"],
)
@pytest.mark.parametrize("backwards", [False, True])
def test_a_fall_is_reported_and_not_counted(totals, kwh, backwards):
    meters, sent = Meters(Store.in_memory()), readings(900 * np.arange(5), totals)
    falls = [fall for total in (sent[::-1] if backwards else sent) for fall in meters.add([total])]
    assert len(falls) == 1
    np.testing.assert_allclose(imports(meters, 900 * np.arange(5)), kwh)


def test_a_meter_that_reads_zero_for_days_is_not_counted_from_zero():
    meters = Meters(Store.in_memory())
    meters.add(readings(3600 * np.arange(101), [5000, *[0] * 99, 5100]))
    assert imports(meters, [99 * 3600, 100 * 3600]) == pytest.approx([1])


def test_only_news_of_the_past_is_a_revision():
    meters = Meters(Store.in_memory())
    for times_s, totals, revisions in (([0, 1800], [1, 3], 0), ([0, 1800, 2700], [1, 3, 4], 0), ([900], [2.5], 1)):
        meters.add(readings(times_s, totals))
        assert [register.revisions for register in meters.registers("a")] == [revisions]
    energy = meters.energy(["a", "none"], np.array([START]), np.array([START + 900]))
    np.testing.assert_array_equal([energy.import_kwh, energy.export_kwh], [[[1.5], [np.nan]], [[0], [np.nan]]])


@pytest.mark.parametrize(("every_s", "sites", "days"), [(900, 20, 4), (10, 1, 1)])
def test_a_year_of_a_site_stays_small(tmp_path, every_s, sites, days):
    store, rng = Store.in_memory(), np.random.default_rng(1)
    meters, times_s = Meters(store), np.arange(0, days * DAY, every_s)
    for site in range(sites):
        for register in (IMPORT, EXPORT):
            kwh = 9000 + np.cumsum(rng.integers(0, every_s, len(times_s))) / 1000
            meters.add(readings(times_s, kwh, str(site), register))
    meters._points.seal()
    with store.database.reading() as connection:
        size = connection.exec_driver_sql("select sum(length(body)) from records where kind != 'journal'").scalar()
    assert size / sites / days * 365 < (150e3 if every_s == 900 else 500e3)
