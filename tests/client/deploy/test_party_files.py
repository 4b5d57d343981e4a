"""Each party's files read back to its part of the scenario, and hold nothing else."""

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

import vppcast
from tests.client.deploy.scenarios import ODD_NAMES, deploy, saved, sharing_files, with_subregions
from tests.support.needs import outside_data
from vppcast.examples import EXAMPLES
from vppcast.scenario.party_config import read_aggregator_file, read_dso_file, read_operator_file
from vppcast_core.errors import InputError
from vppcast_core.messages.consumer_keys import KEYS
from vppcast_core.messages.consumers import ConsumerTable
from vppcast_core.messages.market_spec import Case
from vppcast_core.messages.sites.table import SiteTable
from vppcast_core.values.base import Model
from vppcast_core.values.safe_names import slug
from vppcast_core.values.series import TimeSeries


def read_back(out):
    """The scenario that the parties hold between them, each read as `vppcast serve` reads it."""
    peers, spec = read_operator_file(out / "parties/operator/config.yaml")
    hosts = [peer.url.split("/")[2].partition(":")[0] for peer in peers.aggregators.values()]
    consumers = dict(read_aggregator_file(out / "parties" / host / "config.yaml")[:2] for host in hosts)
    assert list(consumers) == list(peers.aggregators)
    return vppcast.Scenario(spec, read_dso_file(out / "parties/dso/config.yaml"), consumers)


def values(part):
    """All but where the values came from, and whether a default was spelt out."""
    match part:
        case vppcast.Scenario():
            return [values(part.spec), values(part.market), {name: values(it) for name, it in part.consumers.items()}]
        case TimeSeries():
            return [part.start_s, part.end_s, part.values]
        case Case():
            return part.text
        case ConsumerTable():
            columns = {key: part.column(key) for key in KEYS}
            for key, default in {"min_kw": 0, "max_kw": np.inf}.items():
                columns[key] = np.where(np.isnan(columns[key]), default, columns[key])
            return [part.ids, part.count, columns, values(part.profiles)]
        case SiteTable():
            devices = [part.devices.ids, part.devices.site, part.devices.kind, cells(part.devices, part.series)]
            return [part.ids, part.count, cells(part, part.series), devices]
        case dict():
            return {key: values(item) for key, item in part.items()}
        case Model():
            return {key: values(item) for key, item in part}
        case list():
            return [values(item) for item in part]
    return part


def cells(part, series):
    """Each key's numbers, and its series whatever their order."""
    used = {key: [values(series[place]) for place in places if place >= 0] for key, places in part.series_of.items()}
    return [part.columns, {key: places >= 0 for key, places in part.series_of.items()}, used]


def assert_survives(source, out):
    deploy("compose", source, out)
    np.testing.assert_equal(values(read_back(out)), values(vppcast.load_scenario(source)))


@pytest.mark.parametrize("name", EXAMPLES)
def test_an_example_reads_back_the_same(name, tmp_path):
    assert_survives(name, tmp_path)


def test_series_histories_fleets_and_a_grid_read_back_the_same(tmp_path):
    assert_survives(sharing_files(tmp_path), tmp_path / "out")


@pytest.mark.parametrize("name", ["elia-wind", "entsoe-prices", "fleet", "rts-wind", "smard-spring"])
def test_a_public_download_reads_back_the_same(name, tmp_path):
    assert_survives(outside_data(f"scenarios/files/{name}.yaml"), tmp_path)


def test_a_deployment_plans_another_day_as_the_scenario_does(tmp_path):
    deploy("compose", source := sharing_files(tmp_path), tmp_path / "out")
    scenarios = source, read_back(tmp_path / "out")
    original, deployed = (vppcast.run(scenario, in_process=True, day="2026-10-27") for scenario in scenarios)
    assert deployed.status == "converged"
    assert deployed.subregions == original.subregions
    assert deployed.price_per_kwh == original.price_per_kwh


def test_no_party_gets_the_rows_or_columns_of_another_from_a_shared_file(tmp_path):
    deploy("compose", sharing_files(tmp_path), out := tmp_path / "out")
    owners = {
        b".111111": "aggregator-east",
        b"east-car": "aggregator-east",
        b".222222": "aggregator-west",
        b"west-car": "aggregator-west",
        b".333333": "operator",
        b"gencost": "dso",
    }
    files = [path for path in out.rglob("*") if path.is_file()]
    for mark, owner in owners.items():
        assert {path.parent.name for path in files if mark in path.read_bytes()} == {owner}


@settings(max_examples=25)
@given(
    st.lists(
        st.text(min_size=1, max_size=200).filter(lambda name: name.isprintable() and name.strip()),
        min_size=1,
        max_size=3,
        unique=True,
    )
)
@example(ODD_NAMES)
@example(["0017", "1e3", "no", "null", "~", "a: b # c", " padded ", "it's", "../up", "2026-06-15", "-", "?", "x" * 200])
@example(["North", "north", "dso", "name", "file", "url", "token_file", "mean_kw", "-.inf", "true"])
def test_any_name_stays_text(tmp_path_factory, names):
    folder = tmp_path_factory.mktemp("names")
    consumers = [{"id": name, "energy_kwh": 1} for name in names]
    assert_survives(saved(folder, with_subregions(names, consumers, name=names[0])), folder / "out")


def test_consumers_keep_their_series_open_limits_and_stays(tmp_path):
    sharing_files(tmp_path)
    series = {"file": "all.csv", "column": "east [kW]"}
    consumers = [
        {"baseline_kw": series, "elasticity": -0.2, "reference_price": 0.3, "max_kw": [None, 1e-7], "min_kw": None},
        {"baseline_kw": series, "elasticity": [0.1, 0.2], "reference_price": 0.3, "min_kw": series | {"scale": 0.5}},
        {"energy_kwh": 1, "count": 7, "arrival": "2026-10-25T02:30:00.5+01:00", "departure": "2026-10-25 09:00"},
    ]
    clock = {"start": "2026-10-25T02:00+01:00", "periods": 2, "timezone": "Europe/Berlin"}
    assert_survives(saved(tmp_path, with_subregions(["north"], consumers, **clock)), out := tmp_path / "out")
    assert len(list(out.glob("parties/aggregator-north/*.csv"))) == 2


@pytest.mark.parametrize(
    ("last_id", "files"), [("0017", ["consumers.csv"]), ("=1+1", ["consumers.parquet"]), (" padded ", [])]
)
def test_a_long_list_of_consumers_takes_a_form_that_keeps_its_ids(last_id, files, tmp_path):
    consumers = [{"energy_kwh": 1 + row / 3, "min_kw": None if row % 2 else 0.1} for row in range(40)]
    consumers[-1]["id"] = last_id
    assert_survives(saved(tmp_path, with_subregions(["north"], consumers)), out := tmp_path / "out")
    assert [path.name for path in out.glob("parties/aggregator-north/consumers.*")] == files


@pytest.mark.parametrize(
    "cells",
    [["0.5", "", "0.25", None, "1"], ["0.5", "-0.999", "0.25"], ["0.5"], ["1e-12", "1e9"]],
    ids=["gaps", "a value like a logger's gap", "one row", "extremes"],
)
def test_an_unusual_series_reads_back_the_same(cells, tmp_path):
    rows = [f"2026-06-15 0{hour}:00,{cell}" for hour, cell in enumerate(cells) if cell is not None]
    (tmp_path / "series.csv").write_text("\n".join(["time,value", *rows]))
    source = {"file": "series.csv", "column": "value", "row_minutes": 60, "decimal": "."}
    scenario = with_subregions(["north"], start="2026-06-15 00:00")
    scenario["subregions"][0]["fixed_demand_kw"] = source | {"unit": "MW"}
    scenario["market"] = {"slope": source | {"unit": "EUR/MWh/MW"}, "intercept": source | {"unit": "EUR/MWh"}}
    scenario["subregions"][0]["renewables"]["variance_kw2"] = source
    assert_survives(saved(tmp_path, scenario), tmp_path / "out")


def test_a_scheme_for_study_is_refused(tmp_path):
    with pytest.raises(InputError, match="scheme complete needs everyone's data"):
        deploy("compose", saved(tmp_path, with_subregions(["north"], scheme="complete")), tmp_path / "out")


def test_subregions_that_would_share_a_host_are_refused(tmp_path):
    with pytest.raises(InputError, match="rename one"):
        deploy("compose", saved(tmp_path, with_subregions(["North", slug("North")])), tmp_path / "out")
