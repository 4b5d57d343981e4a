"""`vppcast live` on the real clock, and the files that it and `deploy` give each party."""

import json
import os
import re
import signal
import subprocess
import sys
from contextlib import contextmanager, suppress
from datetime import UTC, datetime
from pathlib import Path

import numpy as np
import pytest

from tests.support.cluster import eventually
from vppcast import InputError, OperatorClient, Scenario, VppcastError, load_scenario
from vppcast.deploy.live.layout import lay_out
from vppcast.scenario.party_config import read_aggregator_file, read_dso_file, read_operator_file
from vppcast_aggregator.embedded import build_sites

CONSUMER = {"max_kw": 5, "energy_kwh": 3, "arrival": "18:00", "departure": "07:30"}
SCENARIO = {
    "timezone": "Asia/Tokyo",
    "schedule": {"every_minutes": 1 / 30, "horizon_hours": 2, "lead_s": 1},
    "market": {"slope": 0.001, "intercept": {"daily": [0.1, 0.2]}},
    "subregions": [{"name": "north", "renewables": {"forecast_kw": 1}, "consumers": [CONSUMER]}],
}


@contextmanager
def live(folder):
    output = folder / "output"
    with output.open("w") as file:
        command = [sys.executable, "-m", "vppcast", "live", "vpp.json", "--data-dir", "data"]
        ports = [] if (folder / "data").exists() else ["--port", "0"]
        process = subprocess.Popen([*command, *ports], cwd=folder, stdout=file, stderr=file, stdin=subprocess.DEVNULL)

    def said(pattern):
        assert process.poll() is None, output.read_text()
        return re.search(pattern, output.read_text())

    try:
        eventually(lambda: said(r"run \S+ converged"), "a plan")
        url, token_file = said(r"Operator +(\S+) +token in (\S+)").groups()
        with OperatorClient(url, (folder / token_file).read_text()) as operator:
            yield process, operator, url, said
    finally:
        process.kill()
        process.wait()


def answers(operator):
    with suppress(VppcastError):
        return operator.schedule()


@pytest.mark.skipif(sys.platform != "linux", reason="it finds the parties in /proc")
def test_it_keeps_planning_revives_a_party_and_goes_on_after_a_stop(tmp_path):
    (tmp_path / "vpp.json").write_text(json.dumps(SCENARIO))
    with live(tmp_path) as (process, operator, first_url, said):
        first = operator.plan()
        assert (first.method, first.clock.periods, first.clock.start.second % 2) == ("secant", 2, 0)
        assert said(r"Dashboard: http://127.0.0.1:\d+/sign-in#code=")
        dso, *_ = map(int, Path(f"/proc/{process.pid}/task/{process.pid}/children").read_text().split())
        os.kill(dso, signal.SIGKILL)
        eventually(lambda: said("DSO ended with status -9"), "the news")
        killed = datetime.now(UTC)
        eventually(lambda: operator.plan().finished_at > killed, "a plan after the DSO is back")
        process.terminate()
        assert (process.wait(), answers(operator)) == (0, None)
    with live(tmp_path) as (process, operator, url, _):
        assert (url, operator.result(first.id)) == (first_url, first)
        process.kill()
        eventually(lambda: not answers(operator), "the parties to end with it")


def test_each_party_reads_back_its_cycles_and_daily_stays_and_the_operator_its_schedule(tmp_path):
    scenario = Scenario.from_dict(SCENARIO)
    operator, dso, north = lay_out(scenario, tmp_path, 0)
    assert read_operator_file(operator.config)[1].schedule == scenario.spec.schedule
    assert read_dso_file(dso.config) == scenario.market
    _, consumers, policy = read_aggregator_file(north.config)
    assert (policy.reveal, consumers.timezone) == ("totals", "Asia/Tokyo")
    for key in ("arrival", "departure"):
        assert consumers.as_table().column(key) == scenario.consumers["north"].as_table().column(key)


def test_the_community_is_the_same_on_any_day_and_its_aggregators_get_it_whole(tmp_path):
    scenario = load_scenario("community")
    canal = lay_out(scenario, tmp_path, 0)[-1]
    assert (canal.config.parent / "devices.csv").exists()
    spring = scenario.spec.clock()
    winter = spring.model_copy(update={"start": datetime.fromisoformat("2031-12-24T08:00+01:00")})
    given = build_sites("canal", scenario.consumers["canal"], spring)
    read = build_sites("canal", read_aggregator_file(canal.config)[1], winter)
    np.testing.assert_allclose(read.load_kw, given.load_kw)
    np.testing.assert_allclose(read.heat.min_c, given.heat.min_c)
    np.testing.assert_allclose(read.stores.stay, given.stores.stay)


@pytest.mark.parametrize(
    ("changes", "error"),
    [
        ({"market": {"slope": 0, "intercept": [1, 2]}}, "market: intercept is a list"),
        ({"consumers": [CONSUMER | {"max_kw": [5, None]}]}, "north: max_kw is a list"),
        ({"sites": [{"load_kw": [1, 2]}]}, "north: a site's series is a list"),
        ({"profiles": {"home": [1, 2]}}, "north: profile home is a list"),
    ],
)
def test_a_list_is_refused_since_each_tick_would_shift_it(tmp_path, changes, error):
    own = {"subregions": [SCENARIO["subregions"][0] | changes]}
    with pytest.raises(InputError, match=error):
        lay_out(Scenario.from_dict(SCENARIO | (changes if "market" in changes else own)), tmp_path, 0)
