"""Splits a scenario into parties, and says where each finds its files and tokens in its container."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from pathlib import PurePosixPath
from typing import Literal

from vppcast.deploy.party_broker import PartyBroker
from vppcast.deploy.party_feeds import PartyFeeds
from vppcast.deploy.party_folder import CONFIG, Folder
from vppcast.scenario.scenario import Scenario
from vppcast_aggregator.embedded import check_sites
from vppcast_core.errors import InputError
from vppcast_core.masks.fixed_point import FEWEST_MEMBERS
from vppcast_core.masks.identity import IDENTITY_FILE, Identity
from vppcast_core.messages.policy import Policy
from vppcast_core.values.safe_names import slug

# These agree with deploy/Dockerfile.
PORT = 8000
USER_ID = 10001
DATA_DIR = "/data"
_OWN_LINK_DIR, _OPERATORS_LINK_DIR = "/link", "/links/{}"

CONFIG_DIR, IDENTITY_DIR = "/config", "/identity"
LINK_TOKEN, OBSERVATIONS_TOKEN = "link.token", "observations.token"


@dataclass(frozen=True)
class Party:
    """One party of a deployment. `service` is its host name, and `files` its folder.

    An aggregator has an `identity` if runs are masked. It is a secret, and so not among its files.
    It `takes_readings` if it has sites and the operator has a schedule.
    """

    role: Literal["operator", "dso", "aggregator"]
    service: str
    files: dict[str, bytes]
    identity: Identity | None = None
    feeds: PartyFeeds = field(default_factory=PartyFeeds)
    mqtt: PartyBroker | None = None
    takes_readings: bool = False

    def arguments(self, config_dir: str = CONFIG_DIR) -> list[str]:
        link = [] if self.role == "operator" else ["--link-token-file", f"{_OWN_LINK_DIR}/{LINK_TOKEN}"]
        identity = ["--identity-file", f"{IDENTITY_DIR}/{IDENTITY_FILE}"] if self.identity else []
        return ["serve", self.role, "--config", str(PurePosixPath(config_dir, CONFIG)), *link, *identity]


@dataclass(frozen=True)
class Split:
    """A scenario divided among its parties.

    `peers` are the DSO and then the aggregators. Each has one link, to the operator.
    """

    operator: Party
    peers: list[Party]

    @property
    def parties(self) -> list[Party]:
        return [self.operator, *self.peers]

    def links_of(self, party: Party) -> dict[str, str]:
        """The folder in which `party` finds each of its links' tokens, by the link's name."""
        if party.role != "operator":
            return {link_name(party): _OWN_LINK_DIR}
        return {link_name(peer): _OPERATORS_LINK_DIR.format(place) for place, peer in enumerate(self.peers)}


# How the operator reaches a peer, given its place among them.
Address = Callable[[int, Party], dict[str, str]]


def link_name(peer: Party) -> str:
    return f"link-{peer.service}"


def service_of(subregion: str) -> str:
    return f"aggregator-{slug(subregion)}"


def _in_container(place: int, peer: Party) -> dict[str, str]:
    tokens = _OPERATORS_LINK_DIR.format(place)
    observations = {"observations_token_file": f"{tokens}/{OBSERVATIONS_TOKEN}"} if peer.role != "dso" else {}
    return {"url": f"http://{peer.service}:{PORT}", "token_file": f"{tokens}/{LINK_TOKEN}", **observations}


def split(
    scenario: Scenario,
    address: Address = _in_container,
    kept: Callable[[str], Identity | None] = lambda _: None,
    in_containers: bool = True,
) -> Split:
    """`kept` gives the identity that an earlier deployment made for a service, since secrets are never replaced."""
    scenario.check_schedule()
    spec = scenario.spec
    if spec.scheme != "decentralized":
        raise InputError(f"scheme {spec.scheme} needs everyone's data, so it cannot be deployed; leave it out")

    def new_folder() -> Folder:
        return Folder(PartyFeeds(scenario.feeds, in_containers))

    identities = {name: kept(service_of(name)) or Identity.new() for name in _members(scenario)}
    policies = scenario.policies_for({name: identity.public for name, identity in identities.items()})
    if spec.masked:
        policies = {name: policy.model_copy(update={"masked": True}) for name, policy in policies.items()}
    aggregators = {
        name: replace(_aggregator(scenario, name, policies[name], new_folder()), identity=identities.get(name))
        for name in scenario.consumers
    }
    names: dict[str, str] = {}
    for name, party in aggregators.items():
        if (other := names.setdefault(party.service, name)) != name:
            raise InputError(f"subregions {other} and {name} would both be the host {party.service}; rename one")
    folder = new_folder()
    config = {"timezone": spec.timezone, "market": folder.spell(scenario.market)}
    dso = Party("dso", "dso", folder.with_config("The DSO's part: the market.", config), feeds=folder.feeds)
    return Split(_operator(scenario, dso, aggregators, address, new_folder()), [dso, *aggregators.values()])


def _members(scenario: Scenario) -> list[str]:
    names = list(scenario.consumers)
    if not scenario.spec.masked:
        if insisting := [name for name in names if scenario.policy(name).masked]:
            raise InputError(f"{insisting[0]} insists on masks, so no run would start; set masked: true at the top too")
        return []
    if len(names) < FEWEST_MEMBERS:
        raise InputError(f"masked needs {FEWEST_MEMBERS} or more subregions, and there are {len(names)}; leave it out")
    return names


def _aggregator(scenario: Scenario, name: str, policy: Policy, folder: Folder) -> Party:
    consumers, timezone, broker = scenario.consumers[name], scenario.spec.timezone, scenario.brokers.get(name)
    mqtt = PartyBroker.of(broker, folder.feeds.in_container) if broker else None
    # Otherwise the fault would first show in the log of a container that keeps restarting.
    check_sites(name, consumers)
    config = {
        "name": name,
        "timezone": timezone,
        **({"mqtt": mqtt.keys} if mqtt else {}),
        **folder.spell(policy),
        "reveal": policy.reveal or "totals",
        "fixed_demand_kw": folder.spell(consumers.fixed_demand_kw, "fixed_demand_kw"),
        "impossible": consumers.impossible,
        "outside_horizon": consumers.outside_horizon,
        "consumers": folder.consumers(consumers.as_table(), timezone),
        **({} if consumers.charging == "smooth" else {"charging": consumers.charging}),
        **folder.sites(consumers, timezone),
    }
    files = folder.with_config("One aggregator's part: its own consumers and fixed demand.", config)
    files |= mqtt.certificates if mqtt else {}
    takes_readings = bool(scenario.spec.schedule and consumers.as_site_table())
    return Party("aggregator", service_of(name), files, feeds=folder.feeds, mqtt=mqtt, takes_readings=takes_readings)


def _operator(scenario: Scenario, dso: Party, aggregators: dict[str, Party], address: Address, folder: Folder) -> Party:
    peers = {
        "dso": address(0, dso),
        "aggregators": {name: address(place, peer) for place, (name, peer) in enumerate(aggregators.items(), 1)},
    }
    comment = "The operator's part: what a run's body may leave out, and where the other parties are."
    files = folder.with_config(comment, {**folder.spell(scenario.spec), "peers": peers})
    return Party("operator", "operator", files, feeds=folder.feeds)
