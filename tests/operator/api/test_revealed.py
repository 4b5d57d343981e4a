"""The page on what a run revealed, against what was on the wire."""

import httpx
import numpy as np
import pytest

from tests.support.proxy import body_of
from vppcast_core.reports.formats import amount
from vppcast_core.values.encoding import unpack


def boundary_page(cluster, run, subregion):
    with httpx.Client(
        base_url=cluster.operator.url, trust_env=False, headers={"origin": cluster.operator.url}
    ) as owner:
        owner.post("/sign-in", data={"token": cluster.operator.owner.current()})
        page = owner.get(f"/runs/{run}/boundary", params={"subregion": subregion})
    assert page.status_code == 200
    return " ".join(page.text.split())


@pytest.mark.parametrize("method", ["newton", "secant"])
def test_it_counts_what_crossed_and_says_whether_that_shows_stays(cluster, method):
    name = next(iter(cluster.aggregators))
    page = boundary_page(cluster, cluster.run(method=method)["id"], name)
    passages = [item for item in cluster.proxies[name].passages if item.operation == "respond"]
    replies = [unpack(body_of(item.answer)) for item in passages]
    numbers = sum(value.size for reply in replies for value in reply.values() if isinstance(value, np.ndarray))
    assert f"It answered {len(replies)} signals, with {numbers:,} numbers" in page
    assert f"by up to {amount(np.ptp([reply['net_demand_kw'] for reply in replies], axis=0).max())} kW" in page
    tables = sum(len(reply.get("sensitivity", ())) > 1 for reply in replies)
    assert bool(tables) == (method == "newton")
    assert (f"It sent {tables} sensitivity tables" if tables else "No table of periods by periods crossed") in page
