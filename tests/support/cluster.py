"""A scenario's parties as `vppcast serve` processes on loopback, which a test can kill and start again."""

import json
import math
import os
import signal
import socket
import time
from contextlib import suppress

import httpx

from tests.support.proxy import Proxy
from vppcast.scenario.sections import AGGREGATOR_KEYS
from vppcast_core.hosting.tls import trust_for
from vppcast_core.hosting.tokens import TokenFile
from vppcast_core.masks.identity import IDENTITY_FILE, Identity
from vppcast_core.messages.policy import POLICY_KEYS

# Only a hang takes this long, even on a busy machine.
PATIENCE_S = 180
_OWNERS_KEYS = (*AGGREGATOR_KEYS, *POLICY_KEYS)


def eventually(check, what):
    deadline = time.monotonic() + PATIENCE_S
    while not (value := check()):
        assert time.monotonic() < deadline, f"waited in vain for {what}"
        time.sleep(0.05)
    return value


class Party:
    def __init__(self, forker, folder, role, ca_file=None):
        self.forker, self.role = forker, role
        self.data_dir, self.config, self.log_file = folder / "data", folder / "config.json", folder / "log"
        folder.mkdir(parents=True)
        # Bound but not listening: it keeps the port for this party, and refuses callers while the party is down.
        self._reserved = socket.socket()
        self._reserved.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        self._reserved.bind(("127.0.0.1", 0))
        self.port = self._reserved.getsockname()[1]
        self.url = f"{'https' if ca_file else 'http'}://127.0.0.1:{self.port}"
        self.http = httpx.Client(
            base_url=self.url, verify=trust_for(self.url, ca_file), trust_env=False, timeout=PATIENCE_S
        )
        self.owner, self.link = TokenFile(self.data_dir / "owner.token"), TokenFile(self.data_dir / "link.token")
        self.flags, self.environment, self.pid = [], {}, None

    def start(self):
        config = ["--config", self.config] if self.config.exists() else []
        arguments = ["serve", self.role, *config, "--port", self.port, "--data-dir", self.data_dir, *self.flags]
        self.pid = self.forker.start(arguments, self.log_file, self.environment)
        return self

    def wait_until_up(self):
        def is_up():
            if (code := self.forker.poll(self.pid)) is not None:
                self.pid = None
                raise AssertionError(f"the {self.role} ended with {code}:\n{self.log}")
            with suppress(httpx.TransportError):
                return self.http.get("/healthz").is_success

        eventually(is_up, f"the {self.role} to start")
        return self

    def exit_code(self):
        code = eventually(lambda: [code] if (code := self.forker.poll(self.pid)) is not None else None, "an exit")[0]
        self.pid = None
        return code

    def stop(self, how=signal.SIGTERM):
        os.kill(self.pid, how)
        return self.exit_code()

    def kill(self):
        if self.pid is not None:
            self.stop(signal.SIGKILL)

    def restart(self):
        self.kill()
        return self.start().wait_until_up()

    def close(self):
        self.kill()
        (self.data_dir / "vppcast.sqlite3.spare").unlink(missing_ok=True)
        self.http.close()
        self._reserved.close()

    def call(self, method, path, token=None, headers=None, **more):
        """As the owner, unless another `token` is given."""
        authorization = {"authorization": f"Bearer {token or self.owner.current()}"}
        return self.http.request(method, path, headers={**authorization, **(headers or {})}, **more)

    def ask(self, method, path, body=None, **query):
        response = self.call(method, path, json=body, params=query or None)
        assert response.is_success, response.text
        return response.json()

    def get(self, path, **query):
        return self.ask("GET", path, **query)

    @property
    def log(self):
        return self.log_file.read_text()


class Cluster:
    """Writes each party's file. With `proxied`, the operator reaches the others through `proxies`.

    Aggregators reveal their sensitivity, so that every method can be tried. `reveal: None` gives the default.
    """

    def __init__(self, forker, folder, scenario, proxied=False, ca_file=None):
        self.operator = Party(forker, folder / "operator", "operator", ca_file)
        self.dso = Party(forker, folder / "dso", "dso", ca_file)
        market = dict(scenario["market"])
        if "case" in market:
            (folder / "dso" / "grid.m").write_text(market["case"])
            market["case"] = "grid.m"
        self.dso.config.write_text(json.dumps({"market": market}))
        self.aggregators, outlooks = {}, []
        for entry in scenario["subregions"]:
            party = self.aggregators[entry["name"]] = Party(forker, folder / entry["name"], "aggregator", ca_file)
            own = {key: entry[key] for key in ("name", *_OWNERS_KEYS) if key in entry}
            party.config.write_text(json.dumps({"reveal": "sensitivity", **own}))
            outlooks.append({key: value for key, value in entry.items() if key not in _OWNERS_KEYS})
        if scenario.get("masked"):
            self._pin_roster()
        others = {"dso": self.dso, **self.aggregators}
        self.parties = {"operator": self.operator, **others}
        self.proxies = {name: Proxy(party.port) for name, party in others.items() if proxied}
        peers = {
            name: {"url": self.proxies.get(name, party).url, "token_file": str(party.link.path)}
            for name, party in others.items()
        }
        settings = {key: value for key, value in scenario.items() if key != "market"}
        settings |= {"subregions": outlooks, "peers": {"dso": peers.pop("dso"), "aggregators": peers}}
        self.operator.config.write_text(json.dumps(settings))

    def _pin_roster(self):
        identities = {name: Identity.new() for name in self.aggregators}
        roster = {name: identity.public for name, identity in identities.items()}
        for name, party in self.aggregators.items():
            identities[name].write(party.data_dir / IDENTITY_FILE)
            party.config.write_text(json.dumps({**json.loads(party.config.read_text()), "roster": roster}))

    def __enter__(self):
        return self

    def __exit__(self, *_):
        for closable in (*self.parties.values(), *self.proxies.values()):
            closable.close()

    def start(self):
        """Starts those that are down."""
        for party in [party.start() for party in self.parties.values() if party.pid is None]:
            party.wait_until_up()
        return self

    def observations(self, subregion):
        return TokenFile(self.operator.data_dir / "observations" / f"{subregion}.token")

    def calm(self):
        for proxy in self.proxies.values():
            proxy.rule, proxy.passages = None, []

    def begin(self, **body):
        return self.operator.ask("POST", "/v1/runs", body)["id"]

    def run(self, **body):
        return self.operator.ask("POST", "/v1/runs", body, wait=True)

    def result(self, run):
        return self.operator.get(f"/v1/runs/{run}", wait=True)

    def delivered(self, run):
        """The result, once every aggregator has its commit and settlement."""
        return eventually(lambda: None if (result := self.result(run))["unreached"] else result, "the delivery")

    def outcome(self, run):
        """All that a run decided, at every party, without what differs between two runs of the same plan."""
        result = self.delivered(run)
        pages = ["schedules", "bills"] if "settlement" in result else ["schedules"]
        statements = {
            name: [self.aggregators[name].get(f"/v1/runs/{run}/{page}") for page in pages]
            for name in result["subregions"]
        }
        kept = {key: value for key, value in result.items() if key not in ("id", "created_at", "finished_at")}
        return {**kept, "statements": statements}


def differences(found, expected):
    """Where two documents differ by more than rounding, by path."""
    found, expected = flat(found), flat(expected)
    pairs = {path: (found.get(path), expected.get(path)) for path in found.keys() | expected.keys()}
    return {path: pair for path, pair in pairs.items() if not _alike(*pair)}


def _alike(one, other):
    if isinstance(one, float) and isinstance(other, float):
        return math.isclose(one, other, rel_tol=1e-9, abs_tol=1e-9)
    return one == other


def flat(value, path=""):
    if not isinstance(value, dict | list):
        return {path: value}
    items = value.items() if isinstance(value, dict) else enumerate(value)
    return {inner: leaf for key, item in items for inner, leaf in flat(item, f"{path}/{key}").items()}
