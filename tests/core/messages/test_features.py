"""Parties of different versions: the first release, this one, and one that is newer still."""

import asyncio
import re
import socket
import threading
from typing import Annotated

import numpy as np
import pytest
import uvicorn

from tests.support.cluster import differences, eventually
from tests.support.proxy import Proxy, body_of, http_answer, status_of
from vppcast_core.errors import PartyError
from vppcast_core.hosting.auth import holder_of
from vppcast_core.hosting.base_app import create_app
from vppcast_core.hosting.link_routes import serve_link
from vppcast_core.hosting.tokens import TokenFile
from vppcast_core.messages import features, protocol
from vppcast_core.messages.features import Needs, feature_fields, for_wire
from vppcast_core.messages.protocol import Message, Operation
from vppcast_core.storage.record_body import models_in
from vppcast_core.values.base import Model, Vector
from vppcast_core.values.clock import Clock
from vppcast_core.values.encoding import pack, unpack
from vppcast_operator.adapters.links import HttpLink, LocalLink

# All that the first release understands: each operation's request and reply, and the mappings within them.
RELEASED = {
    "open": ("run clock fixed_demand_kw", "run infeasible"),
    "offer": ("run slope variance_kw2 cost precision", "run precision predictions"),
    "predict": ("run preliminary expected_kw own", "run"),
    "respond": ("run round preliminary intercept slope", "run round net_demand_kw sensitivity"),
    "commit": ("run round preliminary intercept slope", "run"),
    "settle": ("run revision price_per_kwh delivered_kw", "run"),
    "curves": ("run clock planned_at_s periods low_kw high_kw", "run curves unservable"),
    "clear": (
        "run clock planned_at_s net_demand_kw planned_price_per_kwh tolerance_kw",
        "run price_per_kwh curtailed_kw shortfall_kw",
    ),
}
RELEASED_WITHIN = {
    "clock": "periods period_minutes start timezone",
    "own": "predictions_kw mean_kw precision slope cost_per_h",
    "curves": "net_demand_kw price_per_kwh slope_below slope_above complete",
}
HEADER = re.compile(rb"x-vppcast-features:[^\r]*\r\n")
OPERATIONS = [value for value in vars(protocol).values() if isinstance(value, Operation)]


def unknown_keys(data, known):
    if isinstance(data, list):
        return [key for item in data for key in unknown_keys(item, known)]
    if not isinstance(data, dict):
        return []
    within = [key for name, inner in RELEASED_WITHIN.items() for key in unknown_keys(data.get(name), inner)]
    return [*(set(data) - set(known.split())), *within]


def stating(request=None, answer=None):
    """A rule that replaces the features in requests, or in answers. With b"" there is no header, as in the release."""

    def replaced(raw, names):
        if names is None:
            return raw
        return HEADER.sub(b"x-vppcast-features: " + names + b"\r\n" if names else b"", raw, count=1)

    return lambda passage, forward: replaced(forward(replaced(passage.request, request)), answer)


@pytest.mark.parametrize("operation", OPERATIONS, ids=lambda operation: operation.name)
def test_whatever_is_newer_than_the_first_release_belongs_to_a_feature(operation):
    def check(model, known):
        marked = feature_fields(model)
        unmarked = set(model.model_fields) - set(known.split()) - set(marked)
        assert not unmarked, f"Released parties refuse {unmarked}. Declare it as Annotated[type, Needs(feature)]."
        assert set(marked.values()) <= features.FEATURES, "Name the feature in FEATURES."
        assert not [key for key in marked if model.model_fields[key].is_required()], "Give it a neutral default."
        for key in model.model_fields.keys() & RELEASED_WITHIN.keys():
            for inner in models_in(model.model_fields[key].annotation):
                check(inner, RELEASED_WITHIN[key])

    if operation.name not in RELEASED:
        assert operation.feature in features.FEATURES, "Give the operation a feature, and name that in FEATURES."
        return
    assert operation.feature is None
    check(operation.request, RELEASED[operation.name][0])
    check(operation.reply, RELEASED[operation.name][1])


@pytest.mark.parametrize("method", ["newton", "secant", "algorithm1"])
@pytest.mark.parametrize(
    "rule",
    [stating(request=b""), stating(answer=b""), stating(b"teleport, x", b"teleport, x")],
    ids=["released operator", "released peers", "newer parties"],
)
def test_a_run_that_needs_nothing_new_uses_only_the_released_messages(expected, cluster, rule, method):
    for proxy in cluster.proxies.values():
        proxy.rule = rule
    assert not differences(cluster.outcome(cluster.run(method=method)["id"]), expected[method])
    passages = [passage for proxy in cluster.proxies.values() for passage in proxy.passages]
    assert {passage.operation for passage in passages} == set(RELEASED)
    for passage in passages:
        request, reply = RELEASED[passage.operation]
        assert not unknown_keys(passage.message, request) + unknown_keys(unpack(body_of(passage.answer)), reply)


class Ask(Message):
    smoothing: Annotated[Vector | None, Needs("sites")] = None
    steps: Annotated[int, Needs("secant")] = 0
    answer_with: int = 0


class Told(Message):
    steps: Annotated[int, Needs("secant")] = 0


ASK, MASK = Operation("ask", Ask, Told), Operation("mask", Message, Message, feature="masks")
ALL = frozenset({"sites", "secant", "masks"})
OPENING = protocol.Open(run="r", clock=Clock())
SMOOTHED = Ask(run="r", smoothing=np.ones(2))


class Peer:
    """A party with features of its own, on a socket behind a proxy. `rule` also applies to the readiness route."""

    def __init__(self, token_file):
        self.tokens, self.operator_features, self.rule = TokenFile(token_file), None, stating()
        self.handlers = {
            protocol.OPEN: self.open,
            ASK: lambda message: Told(run=message.run, steps=message.answer_with),
            MASK: lambda message: message,
        }
        app = create_app("peer", {"link": holder_of(self.tokens)}, lambda: asyncio.sleep(0), lambda _: 0, None)
        serve_link(app, self.handlers)
        listener = socket.create_server(("127.0.0.1", 0))
        self.server = uvicorn.Server(uvicorn.Config(app, log_config=None, timeout_graceful_shutdown=1))
        self.thread = threading.Thread(target=self.server.run, args=[[listener]])
        self.thread.start()
        eventually(lambda: self.server.started, "the start")
        self.proxy = Proxy(listener.getsockname()[1])
        forward = self.proxy.forward
        self.proxy.forward = lambda _: self.rule(self.proxy.passages[-1], forward)

    def open(self, message):
        self.operator_features = message.features
        return protocol.Opened(run=message.run, infeasible=0)

    def talk(self, conversation):
        """Each conversation has a new link, as an operator has after a restart."""

        async def over_new_link():
            link = HttpLink("the peer", self.proxy.url, self.tokens)
            try:
                return await conversation(link)
            finally:
                await link.close()

        return asyncio.run(over_new_link())

    def send(self, operation, message):
        return self.talk(lambda link: link.send(operation, message, 30))

    @property
    def heard(self):
        return [passage.operation for passage in self.proxy.passages]


@pytest.fixture
def peer(monkeypatch, tmp_path):
    monkeypatch.setattr(features, "FEATURES", ALL)
    (tmp_path / "token").write_text("t" * 43)
    peer = Peer(tmp_path / "token")
    yield peer
    peer.proxy.close()
    peer.server.should_exit = True
    peer.thread.join()


@pytest.mark.parametrize(("names", "understood"), [(None, ALL), (b"", set()), (b"sites, teleport", {"sites"})])
def test_opening_tells_each_end_what_the_other_understands(peer, names, understood):
    async def conversation(link):
        await link.send(protocol.OPEN, OPENING, 30)
        return await link.features(30)

    peer.rule = stating(names, names)
    assert peer.talk(conversation) == peer.operator_features == understood
    assert peer.heard == ["open"]


def test_within_one_process_both_ends_understand_everything(peer):
    link = LocalLink("the peer", peer.handlers)
    asyncio.run(link.send(protocol.OPEN, OPENING, 30))
    assert asyncio.run(link.features(30)) == peer.operator_features == ALL


def test_neutral_fields_stay_off_the_wire_in_both_directions(peer):
    peer.rule = stating(b"", b"")
    assert peer.send(ASK, Ask(run="r", smoothing=None, steps=0)).steps == 0
    (passage,) = peer.proxy.passages
    assert passage.message == unpack(body_of(passage.answer)) == {"run": "r"}


def test_fields_within_a_message_are_judged_too():
    class Outer(Model):
        asks: list[Ask]

    outer = Outer(asks=[Ask(run="a", smoothing=None), Ask(run="b", steps=2)])
    trimmed, needed = for_wire(outer)
    assert (unpack(pack(trimmed)), needed) == ({"asks": [{"run": "a"}, {"run": "b", "steps": 2}]}, {"secant"})
    assert "smoothing" in outer.asks[0].model_fields_set


@pytest.mark.parametrize(
    ("operation", "message", "feature"), [(ASK, SMOOTHED, "sites"), (MASK, Message(run="r"), "masks")]
)
def test_a_peer_that_lacks_a_feature_is_sent_nothing_of_it_and_must_upgrade(peer, operation, message, feature):
    peer.rule = stating(answer=b"secant")
    with pytest.raises(PartyError, match=f"^the peer must upgrade vppcast: this run needs {feature},"):
        peer.send(operation, message)
    assert peer.heard == ["ready"]


def test_an_operator_that_lacks_a_feature_of_the_reply_must_upgrade(peer):
    assert peer.send(ASK, Ask(run="r", answer_with=3)).steps == 3
    peer.rule = stating(request=b"")
    with pytest.raises(PartyError, match="the operator must upgrade vppcast: this run needs secant,"):
        peer.send(ASK, Ask(run="r", answer_with=3))
    assert status_of(peer.proxy.passages[-1].answer) == 409


def test_a_restarted_operator_asks_once_for_the_features_that_it_needs(peer):
    async def conversation(link):
        await link.send(ASK, SMOOTHED, 30)
        await link.send(ASK, SMOOTHED, 30)

    peer.talk(conversation)
    assert peer.heard == ["ready", "ask", "ask"]
    assert peer.proxy.passages[-1].message["smoothing"].tolist() == [1, 1]


def test_a_peer_that_changes_its_version_is_noticed(peer):
    def released(passage, forward):
        if passage.operation == "ask":
            return http_answer(b'{"detail": "smoothing is not a known key"}', 422, "application/json")
        return stating(answer=b"")(passage, forward)

    async def conversation(link):
        peer.rule = released
        await link.send(protocol.OPEN, OPENING, 30)
        peer.rule = stating()
        await link.send(ASK, SMOOTHED, 30)
        peer.rule = released
        with pytest.raises(PartyError, match="the peer must upgrade"):
            await link.send(ASK, SMOOTHED, 30)

    peer.talk(conversation)
