"""An aggregator on a simulated clock, and a real broker."""

import asyncio
import json
import re
import socket
import subprocess
import threading
from contextlib import contextmanager

import pytest
import trustme
from jinja2 import Template

from tests.support.cluster import eventually
from tests.support.live_sites import HOUR, MONDAY, Live, car, stamp
from tests.support.mosquitto import Mosquitto
from tests.support.needs import ROOT
from vppcast_aggregator.api.mqtt_metrics import MqttMetrics
from vppcast_aggregator.mqtt.bridge import Bridge
from vppcast_aggregator.mqtt.connection import Connection
from vppcast_aggregator.mqtt.topics import Topics
from vppcast_core.messages.consumers import SubregionConsumers
from vppcast_core.messages.live.broker import Broker
from vppcast_core.messages.sites.site import Site

# A car that needs 30 kWh at up to 11 kW takes 11 in each of the two cheapest hours, and 8 in the next.
PRICES, CAR_KW = [0.1, 0.11, 0.4, 0.2], [11, 0, 8]
P = "vppcast/north"
SETPOINT, PLAN, STATE = (f"{P}/home/car/{name}" for name in ("setpoint", "plan", "state"))


def at(hours):
    return stamp(MONDAY + hours * HOUR).replace("+00:00", "Z")


def homes(*ids):
    return [{"id": id, "devices": [car()]} for id in ids or ["home"]]


@contextmanager
def bridged(live, url, connects=True, **keys):
    bridge, done = Bridge(Broker(url=url, **keys), "north", live.devices, live.time), threading.Event()

    async def run():
        async with bridge.running():
            await asyncio.to_thread(done.wait)

    (thread := threading.Thread(target=asyncio.run, args=(run(),))).start()
    try:
        eventually(lambda: bridge.is_connected if connects else bridge.problem, "the bridge")
        yield bridge
    finally:
        done.set()
        thread.join()


@pytest.fixture
def broker(tmp_path):
    with Mosquitto(tmp_path) as broker:
        yield broker


def energy_kwh(live, site="home"):
    return live.devices.overview.site(site).devices[0].energy_kwh


def test_set_points_follow_the_clock_and_a_plan_is_sent_only_when_it_changes(broker):
    live, device = Live(homes()), broker.device("#")
    with bridged(live, broker.url):
        live.plan(PRICES[::-1], dispatch=False)
        run = live.plan(PRICES)
        assert device.wait(SETPOINT) == {"kw": 11, "valid_until": at(2), "run": run}
        steps = [{"start": at(hour), "kw": kw} for hour, kw in zip((0, 2, 3), CAR_KW, strict=True)]
        assert device.wait(PLAN) == {"valid_until": at(4), "steps": steps}
        again = live.plan(PRICES)
        assert device.wait(SETPOINT, 2)["run"] == again
        for count, hour, kw in ((3, 2, 0), (4, 3, 8)):
            live.time.set(MONDAY + hour * HOUR)
            assert device.wait(SETPOINT, count) == {"kw": kw, "valid_until": at(hour + 1), "run": again}
        assert len(device.on(PLAN)) == 1
        live.time.set(MONDAY + 4 * HOUR)
        assert (device.wait(SETPOINT, 5), device.wait(PLAN, 2)) == (None, None)
    assert (device.wait(f"{P}/status"), device.wait(f"{P}/status", 2)) == ("online", "offline")


def test_the_broker_drops_a_retained_set_point_when_it_runs_out(broker):
    live, device = Live(homes()), broker.device("#")
    live.plan(PRICES)
    live.time.set(MONDAY + 2 * HOUR - 1)
    with bridged(live, broker.url):
        assert device.wait(SETPOINT)["kw"] == 11
        device.wait(PLAN)
    eventually(lambda: SETPOINT not in broker.retained(), "the set-point to expire")
    assert broker.retained()[PLAN].properties.MessageExpiryInterval == pytest.approx(2 * HOUR, abs=120)


def test_the_broker_says_offline_for_an_aggregator_that_vanishes(broker):
    device, connection = broker.device("#"), Connection(Broker(url=broker.url), Topics(P), Live().time, lambda: None)
    connection.open([])
    connection._client.socket().shutdown(socket.SHUT_RDWR)
    assert device.wait(f"{P}/status") == "offline"
    assert broker.retained()[f"{P}/status"].payload == b"offline"


def test_a_pause_clears_what_is_retained_of_one_site_or_all(broker):
    live, device, other = Live(homes("home", "shop")), broker.device("#"), f"{P}/shop/car/plan"
    live.plan(PRICES)
    with bridged(live, broker.url, discovery_prefix=None):
        device.wait(other)
        live.devices.dispatch.pause(True, "home")
        assert device.wait(PLAN, 2) is None
        assert set(broker.retained()) == {f"{P}/status", other, f"{P}/shop/car/setpoint"}
        live.devices.dispatch.pause(True)
        assert device.wait(other, 2) is None
        assert set(broker.retained()) == {f"{P}/status"}
        live.devices.dispatch.pause(False, "home")
        live.devices.dispatch.pause(False)
        assert device.wait(SETPOINT, 3)["kw"] == 11


def test_it_waits_for_a_broker_and_fills_one_that_has_lost_everything(broker):
    live = Live(homes())
    live.plan(PRICES)
    broker.kill()
    with bridged(live, broker.url, connects=False) as bridge:
        assert "check url, and that the broker is running" in bridge.problem
        assert {metric.name: metric.samples[0].value for metric in MqttMetrics(bridge).collect()} == dict.fromkeys(
            ("vppcast_mqtt_connected", "vppcast_mqtt_sites_waiting", "vppcast_mqtt_messages"), 0
        )
        assert broker.start().device("#").wait(SETPOINT)["kw"] == 11
        broker.kill()
        live.time.set(MONDAY + 3 * HOUR)
        device = broker.start().device("#")
        assert (device.wait(SETPOINT)["kw"], device.wait(PLAN)["valid_until"], bridge.problem) == (8, at(4), None)
        device.send(STATE, {"energy_kwh": 33})
        eventually(lambda: energy_kwh(live) == 33, "a reading")


def test_after_a_restart_it_takes_the_readings_that_waited_and_clears_sites_that_are_gone(broker):
    live, device = Live(homes("home", "gone")), broker.device("#")
    live.plan(PRICES)
    device.send("homeassistant/sensor/gone/theirs/config", {"state_topic": f"{P}/gone/car/setpoint"}, retain=True)
    with bridged(live, broker.url):
        eventually(lambda: sum("/gone/" in topic for topic in broker.retained()) == 4, "all that is sent")
    device.send(STATE, {"time": at(0), "energy_kwh": 21})
    device.send(STATE, {"energy_kwh": 55})
    live.time.advance(600)
    live.restart()
    live.devices.registry.delete("gone")
    with bridged(live, broker.url):
        assert "its age is unknown" in device.wait(f"{P}/home/problem")["reason"]
        assert energy_kwh(live) == 21
        theirs = ["homeassistant/sensor/gone/theirs/config"]
        eventually(lambda: [topic for topic in broker.retained() if "/gone/" in topic] == theirs, "the clearing")


def test_a_bad_reading_is_refused_by_itself_and_its_site_is_told(broker):
    live, device = Live(homes("home", "shop")), broker.device("#")
    bad = {
        b"\xff41": "not a JSON object",
        "[" * 4000: "not a JSON object",
        " " * 5000: "over 4,096 bytes",
        '{"energy_kwh": NaN}': "finite",
        '{"energy_kwh": "1,5"}': "must be a number",
        '{"site": "shop", "energy_kwh": 1}': "site is not the one that the topic names",
        '{"soc": 0.5}': "soc is not a known key",
        '{"time": "1970-01-01T00:00Z", "energy_kwh": 1}': "before 2010",
        '{"state_of_charge": 55}': "outside the device's range",
    }
    with bridged(live, broker.url) as bridge:
        for count, (payload, reason) in enumerate(bad.items(), 1):
            device.send(STATE, payload)
            assert reason in device.wait(f"{P}/home/problem", count)["reason"]
        live.time.advance(60)
        good = {"time": at(0.01), "state_of_charge": "0.5", "plugged_in": "on", "final_kwh": "unknown"}
        for payload in (good, good, "unavailable", {"energy_kwh": "unavailable"}, ""):
            device.send(STATE, payload)
        device.send(f"{P}/home/meter", {"import_kwh": "1200.5", "export_kwh": "unknown"})
        eventually(lambda: bridge.counts["received"] == len(bad) + 6, "all readings")
    home = live.devices.overview.site("home")
    assert (energy_kwh(live), home.devices[0].plugged_in, home.import_kwh, home.export_kwh) == (30, True, 1200.5, None)
    assert (energy_kwh(live, "shop"), live.devices.readings.refused) == (None, len(bad) - 1)


def test_any_id_has_topics_and_a_sensor_of_its_own(broker):
    levels = {"a/b": "a%2Fb", "a%2Fb": "a%252Fb", "+": "%2B", "#": "%23", "status": "status", "é.:": "%C3%A9.%3A"}
    live, device = Live([{"id": id, "devices": [car(id=id)]} for id in levels]), broker.device("#")
    live.plan(PRICES)
    with bridged(live, broker.url):
        for kwh, (id, level) in enumerate(levels.items()):
            assert device.wait(f"{P}/{level}/{level}/setpoint")["kw"] == 11
            device.send(f"{P}/{level}/{level}/state", {"energy_kwh": kwh})
            eventually(lambda id=id, kwh=kwh: energy_kwh(live, id) == kwh, "its reading")
    configs = broker.retained("homeassistant/#")
    assert all(re.fullmatch(r"homeassistant/sensor/[\w-]+/[\w-]+/config", topic, re.ASCII) for topic in configs)
    assert len({json.loads(message.payload)["unique_id"] for message in configs.values()}) == len(levels)


def test_home_assistant_gets_its_sensors_again_and_loses_those_of_a_device_that_is_gone(broker):
    live, device = Live(homes()), broker.device("#")
    live.plan(PRICES)
    with bridged(live, broker.url):
        (topic,) = eventually(lambda: broker.retained("homeassistant/#"), "a sensor")
        config = device.wait(topic)
        state = Template(config["value_template"])
        assert (state.render(value_json=device.wait(config["state_topic"])), state.render(value="")) == ("11.0", "None")
        assert device.wait(config["availability_topic"]) == "online"
        device.send("homeassistant/status", "online")
        assert device.wait(topic, 2) == config
        assert len(device.on(PLAN)) == 1
        live.devices.registry.put("home", Site())
        assert (device.wait(topic, 3), device.wait(SETPOINT, 2), device.wait(PLAN, 2)) == (None, None, None)


def test_limits_on_solar_power_and_on_the_subregions_own_output_go_out_too(broker):
    live, device = Live(), broker.device("#")
    roof = {"id": "roof", "solar_kw": 5, "load_kw": 1, "export_limit_kw": 2}
    with bridged(live, broker.url):
        live.aggregator.put_consumers(SubregionConsumers(sites=[roof], export_limit_kw=10))
        live.plan(PRICES)
        assert device.wait(f"{P}/roof/solar_limit")["kw"] == pytest.approx(3, abs=0.01)
        live.aggregator.put_consumers(SubregionConsumers(sites=[{"id": "shop", "load_kw": 4}], export_limit_kw=10))
        live.plan(PRICES, output_kw=30)
        assert device.wait(f"{P}/output_limit")["kw"] == pytest.approx(14, abs=0.01)
        assert device.wait(f"{P}/roof/solar_limit", 2) is None


@pytest.fixture
def guarded(tmp_path):
    """The manual's broker. It gives the aggregator's keys too."""
    settings, rules = re.findall(r"^```text\n(.*?)^```", (ROOT / "docs/mqtt.md").read_text(), re.DOTALL | re.M)
    (tmp_path / "rules").write_text(rules)
    (ca := trustme.CA()).cert_pem.write_to_path(tmp_path / "ca.pem")
    (own := ca.issue_cert("127.0.0.1")).cert_chain_pems[0].write_to_path(tmp_path / "broker.pem")
    own.private_key_pem.write_to_path(tmp_path / "broker.key")
    broker = Mosquitto(tmp_path, settings.replace("/etc/mosquitto", str(tmp_path)))
    (tmp_path / "passwords").touch()
    for user in ("vppcast.north", "home", "home%2F2"):
        subprocess.run(["mosquitto_passwd", "-b", tmp_path / "passwords", user, f"secret of {user}"], check=True)
    (tmp_path / "password").write_text("secret of vppcast.north\n")
    keys = {"username": "vppcast.north", "password_file": tmp_path / "password", "ca_file": tmp_path / "ca.pem"}
    with broker:
        yield broker, {"url": broker.url.replace("mqtt:", "mqtts:"), **keys}


def test_the_manuals_rules_keep_each_site_to_its_own_topics(guarded):
    (broker, keys), live = guarded, Live(homes("home", "home/2"))
    home, second = (broker.device("#", user=user, ca_file=keys["ca_file"]) for user in ("home", "home%2F2"))
    with bridged(live, **keys) as bridge:
        live.plan(PRICES)
        assert second.wait(f"{P}/home%2F2/car/setpoint")["kw"] == home.wait(SETPOINT)["kw"] == 11
        for topic in (SETPOINT, PLAN, f"{P}/status", f"{P}/home%2F2/car/state", f"{P}/home%2F2/meter"):
            assert not home.send(topic, {"energy_kwh": 1}), topic
        assert not home.send("homeassistant/sensor/home/x/config", {})
        assert second.send(f"{P}/home%2F2/car/state", {"energy_kwh": 2})
        assert home.send(f"{P}/home/meter", {"device": "car", "energy_kwh": 1})
        assert "device is not the one" in home.wait(f"{P}/home/problem")["reason"]
        assert (energy_kwh(live), energy_kwh(live, "home/2"), bridge.counts["denied"]) == (None, 2, 0)
    seen = {re.sub(r"vppcast_\w+", "ID", message.topic) for message in home.messages}
    assert seen == {SETPOINT, PLAN, f"{P}/status", f"{P}/home/problem", "homeassistant/sensor/home/ID/config"}


def test_it_shows_its_own_certificate_to_a_broker_that_asks(tmp_path):
    (ca := trustme.CA()).cert_pem.write_to_path(ca_file := tmp_path / "ca.pem")
    ca.issue_cert("127.0.0.1").private_key_and_cert_chain_pem.write_to_path(own := tmp_path / "own.pem")
    settings = f"cafile {ca_file}\ncertfile {own}\nkeyfile {own}\nrequire_certificate true\nallow_anonymous true"
    with Mosquitto(tmp_path, settings) as broker:
        keys = {"url": broker.url.replace("mqtt:", "mqtts:"), "ca_file": ca_file}
        with bridged(Live(), connects=False, **keys) as bridge:
            assert not bridge.is_connected
        with bridged(Live(), **keys, cert_file=own, key_file=own) as bridge:
            assert bridge.problem is None


def test_what_keeps_it_from_the_broker_is_named_and_a_new_password_needs_no_restart(guarded, caplog):
    (_, keys), live = guarded, Live(homes())
    plain = {"url": keys["url"].replace("mqtts", "mqtt"), "ca_file": None}
    for wrong, remedy in (({"ca_file": None}, "check url and ca_file"), (plain, "mqtts://")):
        with bridged(live, connects=False, **keys | wrong) as bridge:
            assert remedy in bridge.problem
    with bridged(live, **keys, discovery_prefix="elsewhere") as bridge:
        assert "let this user write" in eventually(lambda: bridge.problem, "a denial")
    keys["password_file"].write_text("an old secret")
    with bridged(live, connects=False, **keys) as bridge:
        assert "check username and password_file" in bridge.problem
        keys["password_file"].write_text("secret of vppcast.north")
        eventually(lambda: bridge.is_connected, "the next try")
    assert "secret" not in caplog.text
