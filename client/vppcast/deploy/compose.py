"""A deployment for Docker Compose. It uses only what both `docker compose` and docker-compose 1.29 understand."""

from ipaddress import IPv4Network
from itertools import islice
from pathlib import Path, PurePosixPath
from typing import Any

from vppcast.deploy.parties import CONFIG_DIR, DATA_DIR, IDENTITY_DIR, PORT, USER_ID, Party, Split, link_name
from vppcast.deploy.party_broker import BROKER_SECRETS_DIR
from vppcast.deploy.party_feeds import FEED_TOKENS_DIR
from vppcast.deploy.writer import File, as_yaml
from vppcast_core.errors import InputError
from vppcast_core.masks.identity import IDENTITY_FILE, Identity

COMPOSE_FILE = "docker-compose.yml"
# An engine has about 30 default address pools for all its projects, and each link is a network.
_MOST_POOLS_TAKEN = 12
_DEFAULT_SUBNET = "10.199.0.0/16"
_LINK_PREFIX = 28
_ENGINES_HOST = "host.docker.internal"
# docker-compose 1.29 passes an unset variable as empty, which would override the Dockerfile's default.
_BUILD_ARGUMENTS = {"BASE_IMAGE": "${BASE_IMAGE:-python:3.11-slim}"}
_PROBE = (
    f"import http.client as h; c = h.HTTPConnection('127.0.0.1', {PORT}); c.request('GET', '/readyz'); "
    "raise SystemExit(c.getresponse().status != 200)"
)
# The engine asks outside resolvers for the name of a stopped container, and their answer would be sent its token.
_NO_OUTSIDE_NAMES = {"dns": ["127.0.0.1"], "dns_opt": ["timeout:1", "attempts:1"]}
# An operator with feeds needs outside names. No search domain then makes a peer's name into one that exists.
_NO_SEARCH_DOMAINS = {"dns_search": ["."]}
_COMMENT = """\
Written by 'vppcast deploy compose'; docs/deployment.md in vppcast explains it.
Each link joins the operator and one other party, by a network and by a volume for the tokens that they make."""


def compose_files(
    parts: Split, image: str, parties_dir: str = "parties", checkout: str | None = None, subnet: str | None = None
) -> dict[str, File]:
    """`parties_dir` and `checkout`, from which the image is built if it is given, are relative to the compose file."""
    folder = PurePosixPath(parties_dir)
    if folder.is_absolute() or ".." in folder.parts:
        raise InputError(f"--parties is {parties_dir}, which lies outside --out; give a folder such as parties")
    services = {
        party.service: _service(parts, party, PORT + place, image, folder) for place, party in enumerate(parts.parties)
    }
    services["operator"] |= _NO_SEARCH_DOMAINS if parts.operator.feeds.ports else _NO_OUTSIDE_NAMES
    if checkout is not None:
        # Only the first service builds. Several that built one tag at once would collide.
        build = {"context": _literal(checkout), "dockerfile": "deploy/Dockerfile", "args": _BUILD_ARGUMENTS}
        for party in parts.peers:
            services[party.service]["pull_policy"] = "never"
        services["operator"] = {"build": build, **services["operator"]}
    links = [link_name(peer) for peer in parts.peers]
    document = {
        "services": services,
        "networks": _networks(links, subnet),
        "volumes": {name: {} for name in (*map(_data_volume, parts.parties), *links)},
    }
    secrets = {
        _identity_file(party.service): File(party.identity.pem, secret=True, mounted=True)
        for party in parts.parties
        if party.identity
    }
    for party in parts.parties:
        for name, token in party.feeds.tokens.items():
            secrets[f"{_feed_tokens_dir(party)}/{name}"] = File(token, secret=True, mounted=True)
        for name, secret in party.mqtt.secrets.items() if party.mqtt else ():
            secrets[f"{_broker_secrets_dir(party)}/{name}"] = File(secret, secret=True, mounted=True)
    if secrets:
        secrets["secrets/.gitignore"] = File(b"*\n")
    return {COMPOSE_FILE: File(as_yaml(_COMMENT, document)), **secrets} | {
        str(folder / party.service / name): File(content, mounted=True)
        for party in parts.parties
        for name, content in party.files.items()
    }


def kept_identity(out: Path, service: str) -> Identity | None:
    return Identity.read(path) if (path := out / _identity_file(service)).exists() else None


def _identity_file(service: str) -> str:
    return f"secrets/{service}/{IDENTITY_FILE}"


def _feed_tokens_dir(party: Party) -> str:
    return f"secrets/feeds-{party.service}"


def _broker_secrets_dir(party: Party) -> str:
    return f"secrets/broker-{party.service}"


def port_variable(service: str) -> str:
    return _variable(service, "PORT")


def _variable(service: str, name: str) -> str:
    return f"VPPCAST_{service.upper().replace('-', '_')}_{name}"


def _data_volume(party: Party) -> str:
    return f"data-{party.service}"


def _literal(text: str) -> str:
    """Compose would take a lone $ for a variable."""
    return text.replace("$", "$$")


def _service(parts: Split, party: Party, port: int, image: str, folder: PurePosixPath) -> dict[str, Any]:
    links = parts.links_of(party)
    binds = {CONFIG_DIR: _literal(f"./{folder / party.service}")}
    if party.feeds.tokens:
        binds[FEED_TOKENS_DIR] = f"./{_feed_tokens_dir(party)}"
    if party.identity:
        binds[IDENTITY_DIR] = f"./{PurePosixPath(_identity_file(party.service)).parent}"
    if party.mqtt and party.mqtt.secrets:
        binds[BROKER_SECRETS_DIR] = f"./{_broker_secrets_dir(party)}"
    # The owner says on which address readings may come.
    address = f"${{{_variable(party.service, 'ADDRESS')}:-127.0.0.1}}" if party.takes_readings else "127.0.0.1"
    is_on_host = party.mqtt and party.mqtt.broker.host == _ENGINES_HOST
    return {
        "image": f"${{VPPCAST_IMAGE:-{image}}}",
        "command": party.arguments(),
        "ports": [f"{address}:${{{port_variable(party.service)}:-{port}}}:{PORT}"],
        "networks": list(links),
        **({"extra_hosts": [f"{_ENGINES_HOST}:host-gateway"]} if is_on_host else {}),
        "volumes": [
            *({"type": "bind", "source": path, "target": target, "read_only": True} for target, path in binds.items()),
            f"{_data_volume(party)}:{DATA_DIR}",
            *(f"{link}:{target}" for link, target in links.items()),
        ],
        "healthcheck": {
            "test": ["CMD", "python", "-S", "-c", _PROBE],
            "interval": "5s",
            "timeout": "10s",
            "start_period": "5m",
        },
        "restart": "unless-stopped",
        "user": f"{USER_ID}:{USER_ID}",
        "read_only": True,
        "tmpfs": ["/tmp"],
        "cap_drop": ["ALL"],
        "security_opt": ["no-new-privileges:true"],
    }


def _networks(links: list[str], subnet: str | None) -> dict[str, Any]:
    if subnet is None and len(links) <= _MOST_POOLS_TAKEN:
        return {link: {} for link in links}
    try:
        blocks = list(islice(IPv4Network(subnet or _DEFAULT_SUBNET).subnets(new_prefix=_LINK_PREFIX), len(links)))
    except ValueError:
        blocks = []
    if len(blocks) < len(links):
        raise InputError(
            f"--subnet is {subnet}, but must be an IPv4 range with room for {len(links)} networks of "
            f"{2 ** (32 - _LINK_PREFIX)} addresses, such as {_DEFAULT_SUBNET}"
        )
    return {link: {"ipam": {"config": [{"subnet": str(block)}]}} for link, block in zip(links, blocks, strict=True)}
