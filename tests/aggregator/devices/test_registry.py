"""Sites put one by one, beside those that come with the consumers."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.support.live_sites import Live, battery, car
from vppcast_aggregator.consumers.sites.build import build_sites
from vppcast_core.errors import InputError
from vppcast_core.messages.consumers import SubregionConsumers
from vppcast_core.messages.sites.site import Site

PROFILES = {"sun": [0.0, 1.0, 2.0, 0.0]}
HOUSE = {
    "id": "house",
    "kind": "heat",
    "max_kw": [1, 2, 3, 4],
    "capacity_kwh_per_c": 5,
    "initial_c": 9,
    "cooling": True,
}
FORMS = [
    {},
    {"load_kw": [1, 2, 3, 4], "count": 3, "devices": [battery(), HOUSE]},
    {"solar_kw": {"profile": "sun", "scale": 4}, "devices": [car(arrival="01:00", departure="03:00")]},
    {"load_kw": {"daily": [5, 6]}, "import_limit_kw": [9, None, 9, 9], "devices": [HOUSE]},
]


def columns(sites):
    parts = [] if sites is None else [sites, sites.stores, sites.heat]
    return [{key: value for key, value in vars(part).items() if isinstance(value, list | np.ndarray)} for part in parts]


@settings(max_examples=15)
@given(st.lists(st.tuples(st.sampled_from("abcde"), st.sampled_from([None, *FORMS])), max_size=6))
def test_changes_one_by_one_give_the_sites_that_one_list_would(changes):
    expected = dict(zip("abcd", FORMS, strict=True))
    live = Live([{"id": name, **keys} for name, keys in expected.items()], profiles=PROFILES)
    for name, keys in changes:
        if keys is not None:
            live.devices.registry.put(name, Site(**keys))
            expected[name] = keys
        elif expected.pop(name, None) is not None:
            live.devices.registry.delete(name)
    live.restart()
    listed = live.devices.registry.page(0, 10).sites
    assert {site.id for site in listed} == set(expected)
    clock = live.aggregator._store.snapshot(run := live.open()).clock
    for sites in (listed, [{"id": site.id, **expected[site.id]} for site in listed]):
        whole = build_sites("north", SubregionConsumers(sites=sites, profiles=PROFILES), clock)
        np.testing.assert_equal(columns(live.devices.sites(run)), columns(whole))


def test_a_change_stores_only_that_site():
    def written(sites):
        live, rows = Live([{"id": str(row), "devices": [battery()]} for row in range(sites)]), []
        live.store.write = lambda *some, **_: rows.extend(some)
        live.devices.registry.put("1", Site(devices=[car()]))
        return [len(row["body"]) for row in rows]

    assert written(300) == written(3)
    assert sum(written(3)) < 300


def loads(live):
    return {site.id: site.load_kw for site in live.devices.registry.page(0, 10).sites}


def test_a_file_undoes_changes_only_when_its_own_sites_change():
    live = Live()

    def start_with(load_kw, **keys):
        live.restart()
        sites = [{"id": name, "load_kw": load_kw} for name in "ab"]
        live.aggregator.put_consumers(SubregionConsumers(sites=sites, **keys), from_file=True)
        return loads(live)

    start_with(1)
    live.devices.registry.put("c", Site(load_kw=5))
    live.devices.registry.delete("a")
    assert start_with(1) == start_with(1, fixed_demand_kw=9) == {"b": 1, "c": 5}
    assert start_with(2) == {"a": 2, "b": 2}


def test_consumers_that_list_no_sites_leave_those_put_one_by_one_and_a_list_replaces_them():
    live = Live([{"id": "listed"}], profiles=PROFILES)
    registry = live.devices.registry
    registry.put("alone", Site(load_kw={"profile": "sun"}, devices=[battery()]))
    token = registry.issue_token("alone").token
    live.read("alone", "battery", energy_kwh=1)
    with pytest.raises(InputError, match=r"(?s)site alone: load_kw \(profile sun\) is not among.*put one by one"):
        live.aggregator.put_consumers(SubregionConsumers(consumers=[]))
    live.aggregator.put_consumers(SubregionConsumers(consumers=[], profiles=PROFILES))
    assert (list(loads(live)), registry.site_of(token), live.start().stores.initial_kwh) == (["alone"], "alone", [1])
    for sites in ([], [{"id": "alone", "devices": [battery()]}]):
        live.aggregator.put_consumers(SubregionConsumers(sites=sites))
        assert len(loads(live)) == len(sites)
    assert (registry.site_of(token), live.start().stores.initial_kwh) == (None, [5])
