"""Makes a sample of today's stored format: `python -m tests.support.cluster_sample FILE.zip`.

The sample holds each party's database, with every kind of record, and what the parties answered at the time.
Add one for each new format, and never make an old one again.
"""

import json
import sys
import tempfile
from pathlib import Path
from zipfile import ZIP_DEFLATED, ZipFile

from tests.support.cluster import Cluster
from tests.support.cluster_forker import Forker
from tests.support.cluster_scenario import GRID, scenario
from tests.support.proxy import SILENCE, Gate

OBSERVATIONS = "/v1/subregions/north/observations"


def hour(number):
    return {"times": [f"2026-06-01T{number:02}:00Z"], "period_minutes": 60, "actual_kw": [50], "forecast_kw": [60]}


def start_keyed(cluster):
    return cluster.operator.call("POST", "/v1/runs", headers={"idempotency-key": "sample"}, json={"seed": 0}).json()


def make_sample(forker, folder, target):
    document = scenario(GRID, start="2026-06-01 12:00", timezone="Europe/Berlin")
    document["subregions"][0]["consumers"][0]["max_kw"] = [70, None, 80]
    with Cluster(forker, folder, document, proxied=True) as cluster:
        runs = {"ended": start_keyed(cluster.start())["id"]}
        answers = {"outcome": cluster.outcome(runs["ended"])}
        answers |= {page: cluster.operator.get(f"/v1/runs/{runs['ended']}/{page}") for page in ("rounds", "curves")}
        cluster.operator.ask("POST", OBSERVATIONS, hour(0))
        for state, link, operation in (("undelivered", "north", "commit"), ("cut off", "south", "respond")):
            gate = cluster.proxies[link].rule = Gate(operation, answer=SILENCE)
            runs[state] = cluster.begin()
            gate.wait()
        with ZipFile(target, "x", ZIP_DEFLATED) as sample:
            sample.writestr("answers.json", json.dumps({"runs": runs, **answers}))
            for name, party in cluster.parties.items():
                party.stop()
                sample.write(party.data_dir / "vppcast.sqlite3", f"{name}.sqlite3")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder, Forker() as forker:
        make_sample(forker, Path(folder), sys.argv[1])
