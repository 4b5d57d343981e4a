"""An unattended operator's first page in a real browser, and its metrics."""

import re

from playwright.sync_api import expect
from ruamel.yaml import YAML

from tests.support.browser import assert_fits_and_shows_its_pictures
from tests.support.cluster import Cluster, eventually
from tests.support.needs import ROOT

CONSUMER = {"utility_linear": 0.6, "utility_quadratic": 0.01}
SCENARIO = {
    "timezone": "Europe/Berlin",
    "period_minutes": 15,
    "round_timeout_s": 1,
    "schedule": {"every_minutes": 0.05, "lead_s": 1},
    "market": {"slope": 0.001, "intercept": {"daily": [0.1, 0.25, 0.15, 0.3]}},
    "subregions": [
        {"name": name, "renewables": {"forecast_kw": {"daily": [0, 20, 60, 0]}}, "consumers": [CONSUMER]}
        for name in ("north", "south")
    ],
}


def test_the_dashboard_opens_on_the_plan_in_force_and_tells_of_trouble(forker, tmp_path, page):
    with Cluster(forker, tmp_path, SCENARIO) as cluster:
        operator = cluster.start().operator
        eventually(lambda: operator.get("/v1/schedule")["in_force"], "a plan")
        page.goto(operator.url + operator.ask("POST", "/v1/sign-in-links")["path"])
        expect(page.locator("h1")).to_have_text("Plan in force converged")
        expect(page.locator("#plan")).to_contain_text(re.compile(r"Next tick\s*\d\d:\d\d CES?T"))
        expect(page.locator("#parties .badge")).to_have_text("3 of 3 up")
        expect(page.locator("#course img").first).to_be_visible()
        assert_fits_and_shows_its_pictures(page)

        cluster.aggregators["south"].kill()
        eventually(lambda: operator.get("/v1/plan")["status"] == "degraded", "a plan around south")
        expect(page.locator("#plan")).to_contain_text("south is taken at its last committed total")
        expect(page.locator("#parties")).to_contain_text("the aggregator of south is down")
        cluster.dso.kill()
        eventually(lambda: operator.get("/v1/schedule")["last_tick"]["problem"], "a tick that fails")
        page.reload()
        expect(page.locator("#plan")).to_contain_text(re.compile(r"brought no plan.\s+the DSO gave no answer"))
        assert_fits_and_shows_its_pictures(page)

        served = set(re.findall(r"^(vppcast_\w+)", operator.call("GET", "/metrics").text, re.MULTILINE))
        rules = [
            rule for group in YAML(typ="safe").load(ROOT / "deploy/alerts.yaml")["groups"] for rule in group["rules"]
        ]
        used = {
            name
            for rule in rules
            if rule["alert"].startswith("Plan")
            for name in re.findall(r"vppcast_\w+", rule["expr"])
        }
        assert used
        assert used <= served
        page.goto("about:blank")
