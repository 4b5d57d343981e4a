"""Who may call what, with which token, and over TLS."""

import asyncio
import os
import secrets
import subprocess
import sys
from datetime import UTC, datetime

import httpx
import psutil
import pytest
import trustme

from tests.support.cluster import differences, eventually
from tests.support.cluster_scenario import NAMES, scenario
from tests.support.proxy import Gate
from vppcast import OperatorClient
from vppcast.scenario.party_config import read_operator_file
from vppcast_aggregator.app import create_aggregator
from vppcast_core.errors import VppcastError
from vppcast_core.hosting.auth import access
from vppcast_core.hosting.settings import Settings
from vppcast_core.hosting.tokens import TokenFile
from vppcast_dso.app import create_dso
from vppcast_operator.app import create_operator

ANYONE = None
OWNER, LINK, PAGE = {"owner"}, {"link"}, {"owner", "cookie"}
COMMON = {
    "GET /v1/feeds": OWNER,
    "GET /healthz": ANYONE,
    "GET /readyz": ANYONE,
    "GET /docs": ANYONE,
    "GET /docs/{file}": ANYONE,
    "GET /openapi.json": ANYONE,
    "GET /metrics": OWNER,
    "DELETE /v1/runs": OWNER,
}
# Written out here, and not read from the routes, so that a new or loosened route needs a decision.
ROUTES = {
    "operator": {
        **COMMON,
        "POST /v1/runs": OWNER,
        "GET /v1/runs": OWNER,
        "GET /v1/runs/{run}": OWNER,
        "GET /v1/runs/{run}/rounds": OWNER,
        "GET /v1/runs/{run}/curves": OWNER,
        "POST /v1/runs/{run}/cancel": OWNER,
        "POST /v1/runs/{run}/settlement": OWNER,
        "POST /v1/subregions/{name:path}/observations": {"owner", "observations of north"},
        "GET /v1/parties": OWNER,
        "GET /v1/plan": OWNER,
        "GET /v1/schedule": OWNER,
        "GET /v1/settlements": OWNER,
        "POST /v1/sign-in-links": OWNER,
        "GET /sign-in": ANYONE,
        "POST /sign-in": ANYONE,
        "POST /sign-out": PAGE,
        "GET /": PAGE,
        "POST /runs": PAGE,
        "GET /runs/{run}": PAGE,
        "GET /runs/{run}/report": PAGE,
        "GET /runs/{run}/boundary": PAGE,
        "POST /runs/{run}/cancel": PAGE,
    },
    "north": {
        **COMMON,
        "PUT /v1/consumers": OWNER,
        "GET /v1/runs": OWNER,
        "GET /v1/runs/{run}": OWNER,
        "GET /v1/runs/{run}/schedules": OWNER,
        "GET /v1/runs/{run}/bills": OWNER,
        "GET /v1/runs/{run}/charging": OWNER,
        **{f"GET /v1/runs/{{run}}/{part}": OWNER for part in ("sites", "devices", "states")},
        **{f"GET /v1/runs/{{run}}/{part}": OWNER for part in ("site-bills", "savings", "misses")},
        # A site's own token is tried in tests/aggregator/api.
        **{f"{method} /v1/sites/{{site:path}}": OWNER for method in ("PUT", "GET", "DELETE")},
        **{f"GET /v1/sites/{{site:path}}/{part}": OWNER for part in ("setpoints", "readings")},
        "POST /v1/sites/{site:path}/token": OWNER,
        **{f"GET /v1/{part}": OWNER for part in ("sites", "readings", "flags", "setpoints", "dispatch")},
        "POST /v1/readings": OWNER,
        "PUT /v1/dispatch": OWNER,
        "POST /v1/sign-in-links": OWNER,
        **dict.fromkeys(("GET /sign-in", "POST /sign-in"), ANYONE),
        **dict.fromkeys(("POST /sign-out", "GET /", "GET /site", "POST /dispatch"), PAGE),
        "GET /v1/bills": OWNER,
        **{f"POST /v1/link/{name}": LINK for name in ("measure", "masked-measure", "price")},
        "GET /v1/link/ready": LINK,
        **{f"POST /v1/link/{name}": LINK for name in ("open", "offer", "predict", "respond", "commit", "settle")},
        **{f"POST /v1/link/{name}": LINK for name in ("summarise", "meter", "introduce")},
        **{f"POST /v1/link/masked-{name}": LINK for name in ("respond", "summarise", "meter", "draw")},
    },
    "dso": {
        **COMMON,
        "PUT /v1/market": OWNER,
        "POST /v1/clearings": OWNER,
        "GET /v1/link/ready": LINK,
        "POST /v1/link/curves": LINK,
        "POST /v1/link/clear": LINK,
        "POST /v1/link/feeds": LINK,
    },
}


def routes_of(cluster, name, folder):
    """From the app itself, as the OpenAPI document leaves out the dashboard."""
    settings = Settings(folder / f"routes-of-{name}")
    if name == "operator":
        app = create_operator(settings, *read_operator_file(cluster.operator.config))
    else:
        app = create_dso(settings) if name == "dso" else create_aggregator(settings)
    return {f"{method} {route.path}" for route in app.routes for method in route.methods - {"HEAD"}}


def tokens_of(cluster):
    """By the party that accepts it, and its use."""
    files = {(name, "owner"): party.owner for name, party in cluster.parties.items()}
    files |= {(name, "link"): party.link for name, party in cluster.parties.items() if name != "operator"}
    files |= {("operator", f"observations of {name}"): cluster.observations(name) for name in NAMES}
    return {key: file.current() for key, file in files.items()}


def cookie_of(party):
    signed_in = party.http.post("/sign-in", data={"token": party.owner.current()})
    party.http.cookies.clear()
    return {"cookie": signed_in.headers["set-cookie"].partition(";")[0], "sec-fetch-site": "same-origin"}


def vppcast(*arguments):
    done = subprocess.run([sys.executable, "-m", "vppcast", *arguments], capture_output=True, text=True, check=True)
    return done.stdout.strip()


def test_every_route_admits_its_own_callers_and_no_other(prepare, tmp_path):
    cluster = prepare(scenario())
    for party in cluster.parties.values():
        party.flags = ["--log-level", "debug"]
    run, tokens = cluster.start().run()["id"], tokens_of(cluster)
    assert len(set(tokens.values())) == len(tokens)

    for name, routes in ROUTES.items():
        party, own = cluster.parties[name], tokens[name, "owner"]
        assert routes_of(cluster, name, tmp_path) == set(routes)
        wrong = ["Bearer", f"Bearer {secrets.token_urlsafe(32)}", f"Bearer {own[:-1]}", f"Basic {own}", b"Bearer \xff"]
        wrong.append(f"Bearer {own}x")
        callers = {("nobody", value): {"authorization": value} for value in wrong} | {("nobody", "no token"): {}}
        callers |= {key: {"authorization": f"Bearer {token}"} for key, token in tokens.items()}
        for route, allowed in routes.items():
            method, path = route.replace("{run}", run).replace("{name:path}", "north").split()
            callers |= {(it, "cookie"): cookie_of(cluster.parties[it]) for it in ("operator", "north")}
            # A body that no route takes, so that those who are admitted change nothing.
            answers = {
                caller: party.http.request(method, path, headers=headers, json={"unknown": 1})
                for caller, headers in callers.items()
            }
            admitted = {caller for caller, answer in answers.items() if "www-authenticate" not in answer.headers}
            assert admitted == (set(callers) if allowed is ANYONE else {(name, use) for use in allowed}), (name, route)
            assert all(answers[caller].status_code == 401 for caller in answers.keys() - admitted), (name, route)
            assert all(answer.status_code < 500 for answer in answers.values()), (name, route)

    for party in cluster.parties.values():
        party.http.get("/v1/runs", params={"token": party.owner.current()})
        seen = party.log + party.call("GET", "/metrics").text
        assert not [key for key, token in tokens.items() if token[:-1] in seen]


@pytest.mark.parametrize("rules", [{}, access("ownr")], ids=["no role", "a misspelt role"])
def test_a_route_that_names_no_known_role_admits_nobody(tmp_path, rules):
    settings = Settings(tmp_path)
    app = create_dso(settings)
    app.get("/forgotten", **rules)(lambda: "private")

    async def status_codes():
        async with httpx.AsyncClient(transport=httpx.ASGITransport(app), base_url="http://127.0.0.1") as client:
            owner = {"authorization": f"Bearer {settings.owner_tokens().current()}"}
            return [(await client.get("/forgotten", headers=headers)).status_code for headers in ({}, owner)]

    assert asyncio.run(status_codes()) == [401, 401]


def test_a_peer_s_address_with_a_password_is_refused_and_not_repeated(prepare):
    operator = prepare(scenario()).operator
    operator.config.write_text(operator.config.read_text().replace("http://", "http://user:sesame@", 1))
    with pytest.raises(VppcastError, match="with no password in it") as refusal:
        read_operator_file(operator.config)
    assert "sesame" not in str(refusal.value)


def test_token_files_and_the_database_are_for_the_party_s_user_alone(cluster):
    files = [file for party in cluster.parties.values() for file in party.data_dir.rglob("*") if file.is_file()]
    assert {".token", ".sqlite3"} <= {file.suffix for file in files}
    assert not [file for file in files if file.stat().st_mode & 0o077]


def test_a_rotated_token_works_at_once_and_the_old_one_only_if_it_is_kept(cluster):
    operator = cluster.operator

    def working(*tokens):
        return [operator.call("GET", "/v1/runs", token).is_success for token in tokens]

    first, cookie = operator.owner.current(), cookie_of(operator)
    second = vppcast("token", "--data-dir", operator.data_dir, "--rotate", "--keep-old")
    assert working(first, second) == [True, True]
    third = vppcast("token", "--data-dir", operator.data_dir, "--rotate")
    assert working(first, second, third) == [False, False, True]
    assert operator.http.get("/", headers=cookie).status_code == 401


def test_a_kept_token_works_only_until_the_next_rotation(tmp_path):
    file = TokenFile(tmp_path / "owner.token")
    tokens = [file.rotate(keep_old=True) for _ in range(3)]
    assert [file.accepts(token) for token in tokens] == [False, True, True]


def test_a_rotation_leaves_the_token_file_to_those_who_could_read_it(tmp_path):
    file = TokenFile(tmp_path / "link.token").ensure()
    file.path.chmod(0o640)
    if os.geteuid() == 0:
        os.chown(file.path, 12345, 12345)
    before = file.path.stat()
    file.rotate()
    after = file.path.stat()
    assert (after.st_mode, after.st_uid, after.st_gid) == (before.st_mode, before.st_uid, before.st_gid)


def test_a_link_token_can_be_rotated_in_the_middle_of_a_run(expected, cluster):
    gate = cluster.proxies["north"].rule = Gate("respond", 2)
    run = cluster.begin(method="algorithm1")
    gate.wait()
    cluster.aggregators["north"].link.rotate()
    gate.open()
    assert not differences(cluster.outcome(run), expected["algorithm1"])


def test_a_link_token_that_the_operator_was_not_given_fails_the_run_by_name(prepare, tmp_path):
    cluster = prepare(scenario()).start()
    north = cluster.aggregators["north"]
    north.environment["VPPCAST_LINK_TOKEN_FILE"] = str(tmp_path / "another.token")
    north.restart()
    assert cluster.run()["reason"].startswith("the aggregator of north refused 'open': this route needs the link token")


def test_an_emptied_token_file_admits_nobody_and_stops_a_start(prepare):
    dso = prepare(scenario()).dso.start().wait_until_up()
    dso.owner.path.write_text("short\n")
    for header in ("Bearer", "Bearer short"):
        assert dso.http.get("/metrics", headers={"authorization": header}).status_code == 401
    dso.stop()
    assert dso.start().exit_code() == 2
    assert "holds no token of at least 16 characters" in dso.log


def test_vppcast_run_puts_no_token_in_a_command_line_an_environment_or_its_output(tmp_path):
    output = tmp_path / "output"
    with output.open("w") as file:
        command = psutil.Popen(
            [sys.executable, "-m", "vppcast", "run", "paper", "--serve"],
            stdout=file,
            stderr=file,
            env={**os.environ, "TMPDIR": str(tmp_path), "VPPCAST_LOG_LEVEL": "debug"},
        )
    try:
        eventually(lambda: "/sign-in#" in (text := output.read_text()) or "/sign-in?" in text, "the dashboard's link")
        tokens = [TokenFile(file).current() for file in tmp_path.rglob("*.token")]
        processes = [command, *command.children(recursive=True)]
        seen = str([(process.cmdline(), process.environ()) for process in processes])
    finally:
        command.terminate()
        command.wait()
    assert len(processes) > 5
    assert len(tokens) == 12
    assert "run ended" in output.read_text()
    assert not [token for token in tokens if token in seen + output.read_text()]


def present(party, certificate):
    cert_file, key_file = (party.config.with_name(name) for name in ("cert.pem", "key.pem"))
    certificate.cert_chain_pems[0].write_to_path(cert_file)
    certificate.private_key_pem.write_to_path(key_file)
    party.environment |= {"VPPCAST_TLS_CERT": str(cert_file), "VPPCAST_TLS_KEY": str(key_file)}


def test_a_run_goes_over_tls_and_a_wrong_certificate_is_refused(expected, prepare, tmp_path):
    authority, ca_file = trustme.CA(), tmp_path / "ca.pem"
    authority.cert_pem.write_to_path(ca_file)
    cluster = prepare(scenario(), ca_file=ca_file)
    for party in cluster.parties.values():
        present(party, authority.issue_cert("127.0.0.1"))
    operator, north = cluster.operator, cluster.aggregators["north"]
    operator.flags = ["--tls-ca", ca_file]
    cluster.start()

    with OperatorClient(operator.url, operator.owner.current(), ca_file) as client:
        assert not differences(cluster.outcome(client.run().id), expected["newton"])
    with OperatorClient(operator.url, operator.owner.current()) as client, pytest.raises(VppcastError, match="verify"):
        client.run()
    with pytest.raises(httpx.TransportError):
        httpx.get(f"http://127.0.0.1:{operator.port}/healthz", trust_env=False)

    wrong_certificates = {
        "unable to get local issuer": trustme.CA().issue_cert("127.0.0.1"),
        "mismatch": authority.issue_cert("south.example"),
        "expired": authority.issue_cert("127.0.0.1", not_after=datetime(2020, 1, 1, tzinfo=UTC)),
    }
    for fault, certificate in wrong_certificates.items():
        north.kill()
        present(north, certificate)
        north.start()
        result = cluster.run()
        assert result["reason"].startswith("the aggregator of north has a certificate that was refused")
        assert fault in result["reason"]
        assert result["id"] not in north.log


def test_a_key_that_does_not_fit_the_certificate_stops_a_start(prepare):
    dso, authority = prepare(scenario()).dso, trustme.CA()
    present(dso, authority.issue_cert("127.0.0.1"))
    authority.private_key_pem.write_to_path(dso.environment["VPPCAST_TLS_KEY"])
    assert dso.start().exit_code() == 2
    assert "cannot use --tls-cert" in dso.log
