"""Masked runs between served parties."""

import json
from datetime import date, timedelta

import numpy as np

from tests.operator.api.test_revealed import boundary_page
from tests.support.cluster_faults import run_with_faults
from tests.support.cluster_scenario import GRID, NAMES, forecast_scenario
from tests.support.proxy import Gate, body_of, http_answer, status_of
from vppcast_core.masks.identity import Identity
from vppcast_core.values.encoding import pack, unpack


def test_masked_runs_survive_kills_repeats_and_late_messages(prepare):
    cluster = prepare(forecast_scenario(GRID, masked=True), proxied=True).start()
    tally = run_with_faults(cluster, range(3), deadline_s=9, methods=("newton", "secant"))
    assert tally.endings["right"]
    assert {"kill aggregator", "double", "replay"} <= set(tally.faults)

    cluster.calm()
    run = cluster.run(method="secant")["id"]
    north, proxy = cluster.aggregators["north"], cluster.proxies["north"]
    own_kw = np.array(north.get(f"/v1/runs/{run}")["totals"]["net_demand_kw"])
    kept = json.dumps([cluster.result(run), cluster.operator.get(f"/v1/runs/{run}/rounds")])
    assert not any(f"{kw:.6f}"[:-1] in kept for kw in own_kw)
    assert not any(kw.tobytes() in passage.answer for kw in own_kw for passage in proxy.passages)
    assert "could read only their sum over 3 subregions" in boundary_page(cluster, run, "north")
    north.restart()
    for passage in reversed(proxy.passages):
        again = proxy.forward(passage.request)
        assert (status_of(again), body_of(again)) == (200, body_of(passage.answer)), passage.operation

    def garbling(passage, forward):
        answer = forward(passage.request)
        if passage.operation != "masked-respond":
            return answer
        return http_answer(pack(unpack(body_of(answer)) | {"fields": {"net_demand_kw": bytes(24)}}))

    proxy.rule = garbling
    assert "masks that do not cancel" in cluster.run(method="secant")["reason"]

    cluster.calm()
    dispatched = {"start": str(date.today() + timedelta(days=2)) + " 00:00", "dispatch": True}
    assert cluster.run(**dispatched)["status"] == "converged"
    proxy.rule = Gate("masked-respond", answer=http_answer(b"", 409))
    assert cluster.run(**dispatched)["status"] == "failed", "it planned around a member, which reveals that member"

    cluster.calm()
    config = json.loads(north.config.read_text())
    config["roster"][NAMES[2]] = Identity.new().public
    north.config.write_text(json.dumps(config))
    north.restart()
    assert "is not signed by the pinned identity, for this run and roster" in cluster.run()["reason"]
    assert not any(passage.operation == "masked-respond" for passage in proxy.passages)
