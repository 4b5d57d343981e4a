"""The routes for sites, through the Python client and a real socket."""

import re
import socket
import threading
from contextlib import contextmanager
from datetime import UTC, datetime

import httpx
import pytest
import uvicorn
from ruamel.yaml import YAML

from tests.support.cluster import eventually
from tests.support.live_sites import HOUR, MONDAY, battery, car, stamp
from tests.support.needs import ROOT
from tests.support.simulated_time import SimulatedTime
from vppcast import AggregatorClient, InputError, VppcastError
from vppcast_aggregator.app import create_aggregator
from vppcast_core.hosting.settings import Settings

NOW = stamp(MONDAY)


class Served:
    def __init__(self, app, url, settings, time):
        self.app, self.url, self.time, self.token = app, url, time, settings.owner_tokens().current()
        self.link_token, self.owner = settings.link_tokens().current(), AggregatorClient(url, self.token)
        self.http = httpx.Client(base_url=url, trust_env=False)

    def call(self, method, path, token=None, **options):
        return self.http.request(method, path, headers={"authorization": f"Bearer {token or self.token}"}, **options)


@contextmanager
def serving(folder):
    settings, time = Settings(folder), SimulatedTime(MONDAY)
    app = create_aggregator(settings, "north", time=time)
    server = uvicorn.Server(uvicorn.Config(app, log_config=None))
    with socket.socket(proto=socket.IPPROTO_TCP) as listener:
        listener.bind(("127.0.0.1", 0))
        (thread := threading.Thread(target=server.run, args=([listener],))).start()
        try:
            eventually(lambda: server.started, "the aggregator starts")
            served = Served(app, f"http://127.0.0.1:{listener.getsockname()[1]}", settings, time)
            with served.owner, served.http:
                yield served
        finally:
            server.should_exit = True
            thread.join()


@pytest.fixture
def served(tmp_path):
    with serving(tmp_path) as served:
        yield served


def test_any_id_names_its_own_site_and_what_is_read_can_be_put_again(served):
    owner, ids = served.owner, ["a", "a/setpoints", "a/readings", "a/token", "a/b+c#d", "..", "50%2F ?é", "/", "a/"]
    for number, name in enumerate(ids):
        owner.put_site(name, {"load_kw": number, "devices": [car(arrival="18:00", departure="07:00")]})
    for number, name in enumerate(ids):
        owner.put_site(name, site := owner.site(name))
        assert (site["id"], site["load_kw"], owner.site(name)) == (name, number, site)
        with AggregatorClient(served.url, owner.issue_token(name)) as own:
            assert (own.status(name).id, own.setpoints(name).devices) == (name, {})
    owner.delete_site("a/setpoints")
    assert [site["id"] for site in owner.list_sites()] == [ids[0], *ids[2:]]
    assert served.call("GET", "/v1/sites", params={"offset": 1, "limit": 1}).json()["sites"] == [owner.site(ids[2])]
    assert served.call("GET", "/v1/sites/a%2Fsetpoints").status_code == 404
    with pytest.raises(InputError, match="site a, device battery: initial_kwh is 50, above capacity_kwh 10"):
        owner.put_site("a", {"devices": [battery(initial_kwh=50)]})
    with pytest.raises(InputError, match="the body's id is b, but the path names a"):
        owner.put_site("a", {"id": "b"})
    assert owner.site("a")["load_kw"] == 0


def test_a_site_s_token_opens_its_own_readings_and_set_points_and_nothing_else(served):
    owner = served.owner
    owner.put_consumers({"sites": [{"id": "mine"}, {"id": "theirs"}]})
    old, token = owner.issue_token("mine"), owner.issue_token("mine")
    admitted = set()
    for route in served.app.routes:
        for method in route.methods - {"HEAD"}:
            for site in ("mine", "theirs"):
                path = route.path.replace("{site:path}", site).replace("{run}", "run")
                if served.call(method, path, old, json={}).status_code == 401:
                    admitted |= (
                        {(method, path)} if served.call(method, path, token, json={}).status_code != 401 else set()
                    )
    assert admitted == {
        ("POST", "/v1/readings"),
        ("GET", "/v1/bills"),
        *(("GET", f"/v1/sites/mine/{it}") for it in ("setpoints", "readings")),
    }

    with AggregatorClient(served.url, token) as own:
        receipt = own.post_readings({"site": site, "time": NOW, "import_kwh": 7} for site in ("theirs", "none", "mine"))
        assert {refusal.reason for refusal in receipt.refusals} == {"this token is for site mine alone"}
        assert [status.import_kwh for status in owner.statuses()] == [7, None]
        with pytest.raises(InputError, match="at most 20,000 readings"):
            own.post_readings([{}] * 20_001)
        owner.delete_site("mine")
        owner.put_site("mine", {})
        with pytest.raises(VppcastError, match="needs the site token"):
            own.status("mine")


def test_a_bad_reading_is_refused_or_flagged_by_itself(served):
    served.owner.put_site("home", {"devices": [battery(), car()]})
    good, meter = {"site": "home", "device": "battery", "time": NOW}, {"site": "home", "time": NOW}
    bad = [
        ("not a reading", "must be a mapping"),
        (good | {"site": "hom", "energy_kwh": 1}, "there is no site hom"),
        (good | {"device": "bat", "energy_kwh": 1}, "has no device bat; it has battery, car"),
        (good | {"energy_kwh": "unknown"}, "must be a number"),
        (good | {"energy_kwh": None}, "it has no value"),
        (good | {"energy": 1}, "did you mean energy_kwh"),
        (good | {"temperature_c": 20}, "temperature_c is not one of its keys"),
        (good | {"energy_kwh": 1, "time": "2026-06-15 00:00"}, "time has no offset"),
        (good | {"energy_kwh": 1, "time": stamp(MONDAY + 2 * HOUR)}, "120 minutes from now"),
        (good | {"energy_kwh": 1, "time": stamp(0)}, "before 2010"),
        (good | {"device": "car", "energy_kwh": 99, "departure": "2026-06-15 07:00"}, "departure has no offset"),
        (meter | {"energy_kwh": 1}, "without device is the meter's"),
        (meter | {"import_kwh": 1, "export_kwh": -1}, "a running total lies between 0 and"),
    ]
    kept = [
        good | {"state_of_charge": 1.04},
        meter | {"import_kwh": 5},
        meter | {"import_kwh": 9, "time": stamp(MONDAY - HOUR)},
    ]
    receipt = served.call("POST", "/v1/readings", json={"readings": [*(row for row, _ in bad), *kept]}).json()
    assert (receipt["accepted"], receipt["refused"], receipt["flagged"]) == (3, len(bad), 2)
    for index, ((_, reason), refusal) in enumerate(zip(bad, receipt["refusals"], strict=True)):
        assert (refusal["index"], reason in refusal["reason"]) == (index, True), refusal
    not_finite = '{"readings": [{"site": "home", "time": "2026-06-15T00:00Z", "import_kwh": NaN}]}'
    assert served.call("POST", "/v1/readings", content=not_finite).json()["refused"] == 1

    status = served.owner.status("home")
    assert ([device.energy_kwh for device in status.devices], status.import_kwh) == ([10, None], 5)
    served.owner.post_readings(kept)
    flags = {(flag.device, flag.kind, flag.times) for flag in served.owner.flags()}
    assert flags == {("battery", "out_of_range", 1), (None, "meter_fell", 1)}


def test_metrics_give_the_age_of_readings_and_name_no_site(served):
    served.owner.put_site("secret", {"devices": [battery(id="hidden"), car(), car(id="away")]})
    time = datetime.fromtimestamp(MONDAY, UTC)
    readings = [
        {"device": "hidden", "energy_kwh": 3},
        {"device": "away", "plugged_in": False, "energy_kwh": float("nan")},
    ]
    assert served.owner.post_readings({"site": "secret", "time": time} | row for row in readings).accepted == 2
    served.time.advance(2 * HOUR)
    assert served.owner.pause("secret").paused_sites == ["secret"]
    text = served.call("GET", "/metrics").text
    for line in (
        'vppcast_reading_age_seconds{of="newest",source="device"} 7200.0',
        'vppcast_reading_sources{source="device",state="stale"} 1.0',
        'vppcast_reading_sources{source="device",state="silent"} 1.0',
        'vppcast_flags{kind="stale"} 1.0',
        "vppcast_sites_paused 1.0",
    ):
        assert line in text
    rules = YAML(typ="safe").load(ROOT / "deploy/alerts.yaml")["groups"][0]["rules"]
    used = re.findall(r'(vppcast_reading\w+){(\w+="\w+")}', " ".join(rule["expr"] for rule in rules))
    assert used
    assert all(re.search(f"^{name}{{.*{label}", text, re.MULTILINE) for name, label in used)
    assert "secret" not in text
    assert "hidden" not in text
    assert served.owner.setpoints("secret", at=time).paused
    assert served.owner.resume("secret") == served.owner.dispatch()
    assert not served.owner.curtailment().paused
