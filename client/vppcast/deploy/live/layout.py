"""The folder of `vppcast live`: each party's configuration, database, tokens, log and port."""

import json
import socket
from collections.abc import Sequence
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from pathlib import Path

from vppcast.deploy.parties import LINK_TOKEN, Party, service_of, split
from vppcast.deploy.party_folder import CONFIG
from vppcast.scenario.scenario import Scenario
from vppcast_core.errors import InputError
from vppcast_core.hosting.server import listen
from vppcast_core.hosting.settings import Settings
from vppcast_core.masks.identity import IDENTITY_FILE, Identity

HOST = "127.0.0.1"
_FIRST_PORT, _LAST_PORT = 8000, 65_535
_PORTS = "ports.json"


@dataclass(frozen=True)
class LocalParty:
    """One party on this machine. `title` is what a person calls it."""

    role: str
    title: str
    folder: Path
    port: int

    @property
    def url(self) -> str:
        return f"http://{HOST}:{self.port}"

    @property
    def config(self) -> Path:
        return self.folder / "config" / CONFIG

    @property
    def log(self) -> Path:
        return self.folder / "log.jsonl"

    @property
    def token_file(self) -> Path:
        return self.folder / "owner.token"


def lay_out(scenario: Scenario, root: Path, first_port: int | None) -> list[LocalParty]:
    """Writes each party's files anew, and leaves its data. The operator comes first, and then the DSO."""
    Settings(root).lock_data_dir()
    titles = {"operator": "Operator", "dso": "DSO"}
    titles |= {service_of(name): f"Aggregator {name}" for name in scenario.consumers}
    ports = _choose_ports(list(titles), root / _PORTS, first_port)

    def address(_: int, peer: Party) -> dict[str, str]:
        # Relative to the operator's file, so that the whole folder can be moved.
        return {"url": f"http://{HOST}:{ports[peer.service]}", "token_file": f"../../{peer.service}/{LINK_TOKEN}"}

    def kept(service: str) -> Identity | None:
        return Identity.read(path) if (path := root / service / IDENTITY_FILE).exists() else None

    parties = []
    for party in split(scenario, address, kept, in_containers=False).parties:
        local = LocalParty(party.role, titles[party.service], root / party.service, ports[party.service])
        local.folder.mkdir(mode=0o700, exist_ok=True)
        local.config.parent.mkdir(exist_ok=True)
        for name, content in party.files.items():
            (local.config.parent / name).write_bytes(content)
        if party.identity and not kept(party.service):
            party.identity.write(local.folder / IDENTITY_FILE)
        Settings(local.folder).owner_tokens()
        parties.append(local)
    (root / _PORTS).write_text(json.dumps(ports))
    return parties


def _choose_ports(services: Sequence[str], file: Path, first: int | None) -> dict[str, int]:
    """From `first` on. Without it, each takes the port that it had or its usual one, or else any that is free."""
    kept: dict[str, int] = {}
    with suppress(OSError, ValueError, AttributeError):
        stored = json.loads(file.read_text())
        kept = {name: port for name, port in stored.items() if type(port) is int and 0 < port <= _LAST_PORT}
    if first and first + len(services) - 1 > _LAST_PORT:
        raise InputError(f"--port {first} leaves no room for the ports of {len(services)} parties; lower it")
    ports = {}
    with ExitStack() as held:
        for place, service in enumerate(sorted(services, key=lambda service: first is None and service not in kept)):
            listener: socket.socket
            if first is not None:
                listener = listen(HOST, first and first + place)
            else:
                try:
                    listener = listen(HOST, kept.get(service, _FIRST_PORT + services.index(service)))
                except InputError:
                    listener = listen(HOST, 0)
            ports[service] = held.enter_context(listener).getsockname()[1]
    return ports
