"""Bills through the Python client and a real socket."""

from datetime import date

import numpy as np
import pytest

from tests.aggregator.api.test_site_routes import serving
from tests.support.live_sites import HOUR, MONDAY, stamp
from vppcast import AggregatorClient, InputError
from vppcast_aggregator.runs.bills import statements
from vppcast_core.equilibrium.smoothing import Smoothing
from vppcast_core.messages import protocol
from vppcast_core.messages.features import FEATURES_HEADER, own_header
from vppcast_core.messages.live import metering
from vppcast_core.values.clock import Clock


def test_the_owner_gets_all_bills_and_a_sites_token_only_its_own(tmp_path, monkeypatch):
    def send(operation, **fields):
        body = operation.request(run="run", **fields).model_dump(mode="json", exclude_unset=True)
        headers = {"authorization": f"Bearer {served.link_token}", FEATURES_HEADER: own_header()}
        served.http.post(operation.path, json=body, headers=headers, timeout=120).raise_for_status()

    with serving(tmp_path) as served:
        owner, sites = served.owner, [{"id": "a", "load_kw": 2}, {"id": "b", "load_kw": 3}]
        served.call("PUT", "/v1/consumers", json={"sites": sites, "timezone": "UTC"}, timeout=120).raise_for_status()
        assert owner.statement(site="a").bills == []
        send(protocol.OPEN, clock=Clock(start=stamp(MONDAY)), dispatched_s=MONDAY)
        send(protocol.PREDICT, expected_kw=[0])
        send(protocol.COMMIT, round=1, intercept=[0.2], smoothing=Smoothing(width=1e-6, price_level=0.2, firm=True))
        served.time.advance(HOUR)
        periods = {"occasion": "0" * 32, "edges_s": np.array([MONDAY, MONDAY + HOUR])}
        send(metering.MEASURE, **periods, timezone="UTC")
        send(metering.PRICE, **periods, price_per_kwh=[0.5], open_from_s=0.0)

        monkeypatch.setattr(statements, "_MOST_CORRECTIONS_A_PAGE", 1)
        bills = owner.statement(date(2026, 6, 15), date(2026, 6, 16)).bills
        assert {bill.id: bill.total for bill in bills} == pytest.approx({"a": 1, "b": 1.5}, abs=1e-4)
        assert [bill.total for bill in owner.statement(date(2026, 6, 16)).bills] == [0, 0]
        token = owner.issue_token("b")
        with AggregatorClient(served.url, token) as site:
            assert (site.statement().total, site.statement().bills) == (1, bills[1:])
        assert [served.call("GET", f"/v1/bills?site={name}", token).status_code for name in "ax"] == [403, 403]
        assert served.call("GET", "/v1/bills", served.link_token).status_code == 401
        with pytest.raises(InputError, match="to is before from"):
            owner.statement(date(2026, 6, 16), date(2026, 6, 15))
