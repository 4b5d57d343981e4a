"""Each aggregator's file holds its own sites, profiles and limits, and serves them."""

import numpy as np
import polars as pl
import pytest

import vppcast
from tests.client.deploy.scenarios import deploy, saved
from tests.client.deploy.test_party_files import read_back
from tests.support.site_values import resolved
from vppcast import InputError

BATTERY = {"id": "battery", "kind": "battery", "capacity_kwh": 10, "charge_kw": 5, "initial_kwh": 2}


def scenario(*subregions):
    return {
        "start": "2026-06-15 12:00",
        "periods": 2,
        "timezone": "Europe/Berlin",
        "market": {"slope": 0, "intercept": [0.1, 0.3]},
        "subregions": [{"renewables": {"forecast_kw": 0}, **subregion} for subregion in subregions],
    }


@pytest.mark.parametrize(
    ("homes", "last_id", "files"),
    [(2, "0017", []), (21, "0017", ["sites.csv"]), (21, "=1+1", ["sites.parquet"]), (21, " padded ", [])],
)
def test_sites_take_a_form_that_reads_back_the_same(homes, last_id, files, tmp_path):
    (tmp_path / "air.csv").write_text("time,air (°F)\n2026-06-15 12:00,50\n2026-06-15 13:00,59\n", encoding="utf-8")
    room = {"id": "room", "kind": "heat", "max_kw": 2, "capacity_kwh_per_c": 1 / 3, "initial_c": 4, "cooling": True}
    devices = [
        room | {"ambient_c": {"file": "air.csv"}, "max_c": [6, None]},
        BATTERY | {"id": "car", "kind": "car", "arrival": "18:00", "departure": "07:30"},
        BATTERY | {"id": "guest", "kind": "car", "departure": "2026-06-15 13:30"},
    ]
    sites = [{"id": f"home {row}", "load_kw": {"profile": "7", "scale": row / 7}} for row in range(homes)]
    sites[-1] = {"id": last_id, "count": 3, "load_kw": 0.25, "devices": devices}
    street = {"name": "street", "sites": sites, "profiles": {"7": [1, 2]}, "charging": "cheapest"}
    source = saved(tmp_path, scenario(street | {"export_limit_kw": {"profile": "7", "scale": 9}}))
    deploy("compose", source, out := tmp_path / "out")
    found, wanted = read_back(out).consumers["street"], vppcast.load_scenario(source).consumers["street"]
    np.testing.assert_equal(resolved(found), resolved(wanted))
    assert (found.charging, found.export_limit_kw) == ("cheapest", wanted.export_limit_kw)
    assert [path.name for path in out.glob("parties/aggregator-street/sites.*")] == files


def test_no_party_gets_the_sites_profiles_or_limits_of_another(tmp_path):
    (tmp_path / "homes.csv").write_text("id,street,load_kw\neast-home,east,east-load\nwest-home,west,west-load\n")
    (tmp_path / "devices.csv").write_text("site,id\neast-home,east-store\nwest-home,west-store\n")
    (tmp_path / "loads.csv").write_text("time,east-load,west-load\n00:00,0.111111,0.222222\n12:00,1,1\n")
    tables = {"file": "homes.csv", "devices": {"file": "devices.csv", "defaults": BATTERY}}
    streets = [
        {"name": name, "sites": tables | {"where": {"street": name}}, "profiles": {"file": "loads.csv"}}
        | {"import_limit_kw": limit_kw}
        for name, limit_kw in (("east", 33.3333), ("west", 44.4444))
    ]
    deploy("compose", saved(tmp_path, scenario(*streets)), out := tmp_path / "out")
    files = [path for path in out.rglob("*") if path.is_file()]
    for name, numbers in {"east": [".111111", "33.3333"], "west": [".222222", "44.4444"]}.items():
        for mark in (*numbers, f"{name}-home", f"{name}-store", f"{name}-load"):
            assert {path.parent.name for path in files if mark.encode() in path.read_bytes()} == {f"aggregator-{name}"}


def test_a_faulty_site_is_refused_before_anything_is_written(tmp_path):
    street = {"name": "street", "sites": [{"devices": [BATTERY | {"charge_efficiency": 95}]}]}
    with pytest.raises(InputError, match="street, site 1, device battery: charge_efficiency is 95"):
        deploy("compose", saved(tmp_path, scenario(street)), tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_a_served_aggregator_plans_its_tables_and_only_its_owner_learns_of_a_fault(prepare, tmp_path):
    (tmp_path / "homes.csv").write_text("id,load_kw\nfirst-home,1\n")
    cluster = prepare(scenario({"name": "street", "sites": {"file": str(tmp_path / "homes.csv")}})).start()
    assert cluster.run()["net_demand_kw"] == pytest.approx([1, 1], abs=1e-3)

    street = cluster.aggregators["street"]
    with vppcast.AggregatorClient(street.url, street.owner.current()) as client:
        homes = pl.DataFrame({"id": ["secret-home"], "load_kw": ["2 * secret-load"]})
        devices = pl.DataFrame([BATTERY | {"site": "secret-home", "initial_kwh": 5}])
        body = {"timezone": "UTC", "sites": {"table": homes, "devices": devices}}
        client.put_consumers(body | {"profiles": {"secret-load": [1, 3]}})
        # The battery fills in the cheap hour, and gives that back in the dear one.
        assert cluster.run()["net_demand_kw"] == pytest.approx([2 + 5, 6 - 5], abs=0.02)
        with pytest.raises(InputError, match="site secret-home, device battery: initial_kwh is 11"):
            client.put_consumers({"sites": [{"id": "secret-home", "devices": [BATTERY | {"initial_kwh": 11}]}]})
        client.put_consumers(body | {"profiles": {"secret-load": [1, 3, 5]}})
    result = cluster.run()
    assert result["infeasible_consumers"] == {"street": 1}
    assert "secret-" not in f"{result}{cluster.operator.log}{street.log}"
    assert "site secret-home: load_kw (profile secret-load) has 3 values" in str(street.get(f"/v1/runs/{result['id']}"))
