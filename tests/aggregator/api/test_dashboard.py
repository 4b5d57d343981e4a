"""The owner's pages in a real browser, after an hour under the real scheduler on simulated time."""

import asyncio
import socket
import threading
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

import httpx
import pytest
import uvicorn
from playwright.sync_api import expect

from tests.support.browser import assert_fits_and_shows_its_pictures
from tests.support.cluster import eventually
from tests.support.live_sites import HOUR, MONDAY, battery, car, stamp
from tests.support.unattended import Unattended
from vppcast_aggregator.api.dashboard.routes import add_dashboard
from vppcast_core.hosting.auth import holder_of
from vppcast_core.hosting.base_app import create_app
from vppcast_core.hosting.tokens import TokenFile
from vppcast_core.messages.sites.site import Site
from vppcast_core.pages.sign_in import SignIns

ODD = " <script>alert(1)</script>/../a+b#c&id=x"
STAY = {"arrival": stamp(MONDAY), "departure": stamp(MONDAY + 3 * HOUR)}
# Power costs 0.3 in the first hour and 0.1 after it. Left alone, the car would take 11 kWh in the first.
SCENARIO = {
    "schedule": {"every_minutes": 60, "horizon_hours": 4},
    "market": {"slope": 0, "intercept": {"daily": [0.3] + [0.1] * 23}},
    "subregions": [
        {
            "name": "north",
            "renewables": {"forecast_kw": 0},
            "sites": [
                {"id": "depot", "load_kw": 4, "devices": [car(final_kwh=32, **STAY)]},
                {"id": ODD, "devices": [battery(id=ODD)]},
                *({"id": f"home-{number}", "load_kw": 1} for number in range(30)),
            ],
        }
    ],
}


async def played():
    async with Unattended(SCENARIO, MONDAY).running() as vpp:
        await vpp.play_until(MONDAY + 1.5 * HOUR)
        await vpp.settler.settle()
    return vpp.aggregators["north"]


@pytest.fixture(scope="module")
def north(tmp_path_factory):
    with ThreadPoolExecutor() as thread:
        aggregator = thread.submit(asyncio.run, played()).result()
    sign_ins = SignIns(tokens := TokenFile(tmp_path_factory.mktemp("north") / "token").ensure())
    app = create_app("aggregator", {"owner": holder_of(tokens), "dashboard": sign_ins.admits}, None, None, None)
    add_dashboard(app, "north", aggregator, None, sign_ins)
    server = uvicorn.Server(uvicorn.Config(app, log_config=None))
    with socket.create_server(("127.0.0.1", 0)) as listener:
        (thread := threading.Thread(target=server.run, args=([listener],))).start()
        eventually(lambda: server.started, "the aggregator starts")
        url = f"http://127.0.0.1:{listener.getsockname()[1]}"
        yield SimpleNamespace(url=url, token=tokens.current(), devices=aggregator.devices)
        server.should_exit = True
        thread.join()


def test_the_owner_sees_what_a_site_does_what_it_pays_and_what_is_flagged(page, north):
    page.goto(north.url)
    page.get_by_label("Owner's token").fill(north.token)
    page.get_by_role("button", name="Sign in").click()
    row = page.get_by_role("row", name="depot")
    expect(row.get_by_role("cell")).to_have_text(["steered", "15", "car: 11 kW, no reading", "1.20", "3.30"])
    reading = {"site": "depot", "device": "car", "time": stamp(MONDAY + 1.5 * HOUR), "energy_kwh": 70}
    north.devices.readings.take([reading])
    expect(row).to_contain_text("out of range")
    assert_fits_and_shows_its_pictures(page)
    page.get_by_role("link", name="Next").click()
    expect(page.get_by_text("Sites 26 to 32 of 32")).to_be_visible()
    page.get_by_label("Show").select_option("flagged")
    page.get_by_role("button", name="Find").click()
    expect(page.get_by_role("rowheader")).to_have_text(["depot"])
    page.get_by_role("link", name="depot").click()
    expect(page.get_by_text("energy_kwh is 70, outside the device's range")).to_be_visible()
    expect(page.get_by_role("row", name="Total")).to_contain_text("1.20")
    expect(page.locator("figure img")).to_have_count(2)
    assert_fits_and_shows_its_pictures(page)


def test_a_link_signs_in_and_a_site_with_any_id_is_found_paused_and_resumed(page, north):
    owner = {"authorization": f"Bearer {north.token}"}
    page.goto(north.url + httpx.post(f"{north.url}/v1/sign-in-links", headers=owner, trust_env=False).json()["path"])
    page.get_by_label("Part of an id").fill("A+B#")
    page.get_by_role("button", name="Find").click()
    expect(page.get_by_role("rowheader")).to_have_text([ODD])
    page.get_by_role("rowheader").get_by_role("link").click()
    page.get_by_role("button", name="Pause this site").click()
    expect(page.get_by_role("heading", level=1)).to_have_text(f"{ODD} paused")
    assert north.devices.dispatch.state().paused_sites == [ODD]
    page.get_by_role("button", name="Resume this site").click()
    expect(page.get_by_role("heading", level=1)).to_have_text(f"{ODD} steered")
    page.get_by_role("link", name="Sites").click()
    page.get_by_role("button", name="Pause all sites").click()
    expect(page.get_by_text("All sites are paused")).to_be_visible()
    assert north.devices.dispatch.pause(False).paused_sites == []


def test_a_new_site_a_missing_one_and_a_page_past_the_end(north):
    headers = {"authorization": f"Bearer {north.token}", "accept": "text/html"}
    with httpx.Client(base_url=north.url, headers=headers, trust_env=False, timeout=60) as http:
        north.devices.registry.put("new", Site(load_kw=1))
        assert "The next run will plan it" in http.get("/site?id=new").text
        assert "Sites 26 to 33 of 33" in http.get("/?offset=999").text
        north.devices.registry.delete("new")
        assert "There is no such site" in http.get("/site?id=new").text
