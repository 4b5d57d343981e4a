"""`load_kw: learned` in a scenario reaches its aggregator, also through a deployment's files."""

import vppcast
from vppcast.deploy.site_files import listed_sites, with_named_series


def test_a_scenario_may_learn_a_load_and_is_written_out_so():
    subregion = {"name": "north", "renewables": {"forecast_kw": 0}, "sites": [{"id": "home", "load_kw": "learned"}]}
    scenario = vppcast.Scenario.from_dict({"market": {"slope": 0, "intercept": 0.1}, "subregions": [subregion]})
    table, profiles = with_named_series(scenario.consumers["north"].as_site_table(), {}, every=True)
    assert (listed_sites(table, "UTC", lambda series, _: series), profiles) == (subregion["sites"], {})
    assert vppcast.run(scenario, in_process=True).status == "converged"
