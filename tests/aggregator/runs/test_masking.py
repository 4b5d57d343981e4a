"""Three aggregators in this process, and what an operator can get out of them in a masked run."""

import numpy as np
import pytest

from tests.support.cluster_scenario import NAMES, consumers_of
from vppcast_aggregator.adapters import mask_store
from vppcast_aggregator.embedded import Aggregator
from vppcast_aggregator.subregion.net_demand import Subregion
from vppcast_core.errors import ConflictError
from vppcast_core.masks.fixed_point import add_up
from vppcast_core.masks.identity import Identity
from vppcast_core.messages import masked, protocol
from vppcast_core.messages.consumers import SubregionConsumers
from vppcast_core.messages.features import FEATURES
from vppcast_core.messages.policy import Policy
from vppcast_core.storage.store import Store
from vppcast_core.values.clock import Clock
from vppcast_core.values.encoding import pack

PERIODS = 24
ZEROS = np.zeros(PERIODS)
OWN = protocol.OwnPredictions(predictions_kw=ZEROS[None], mean_kw=ZEROS, precision=ZEROS, slope=ZEROS, cost_per_h=ZEROS)


def signal(price=0.1, **more):
    return protocol.Signal(**{"run": "r", "round": 1, "intercept": ZEROS + price, "slope": ZEROS, **more})


class Members:
    def __init__(self, **policy):
        self._identities, self._stores = ({name: make() for name in NAMES} for make in (Identity.new, Store.in_memory))
        self._policy = Policy(roster={name: key.public for name, key in self._identities.items()}, **policy)
        self.restart()
        for name, aggregator in self.aggregators.items():
            consumers = [{**entry, "min_kw": 0} for entry in consumers_of(name)]
            aggregator.put_consumers(SubregionConsumers(consumers=consumers))

    def restart(self):
        self.aggregators = {
            name: Aggregator(name, self._stores[name], self._policy, identity=self._identities[name]) for name in NAMES
        }

    def send(self, operation, message, name="north"):
        return self.aggregators[name].handlers()[operation](message)

    def to_all(self, operation, message):
        return [self.send(operation, message, name) for name in NAMES]

    def open(self, run="r", masks=True):
        message = protocol.Open(run=run, clock=Clock(periods=PERIODS), masked=masks).stating(FEATURES)
        keys = {name: opened.key for name, opened in zip(NAMES, self.to_all(protocol.OPEN, message), strict=True)}
        if masks:
            self.to_all(masked.INTRODUCE, masked.Introduce(run=run, keys=keys))
        self.to_all(protocol.PREDICT, protocol.Predict(run=run, expected_kw=ZEROS))
        return keys


def total(replies, field="net_demand_kw"):
    return add_up(reply.fields[field] for reply in replies)


@pytest.fixture
def members():
    members = Members(reveal="sensitivity")
    members.open()
    return members


def test_masked_replies_add_up_to_the_plain_ones_and_each_alone_is_noise(members):
    members.open("plain", masks=False)
    plain = members.to_all(protocol.RESPOND, signal(run="plain", slope=None))
    replies = members.to_all(masked.RESPOND, signal(slope=None))
    for field in ("net_demand_kw", "sensitivity"):
        assert total(replies, field) == pytest.approx(sum(getattr(part, field) for part in plain).ravel(), abs=1e-7)
        for some in (replies[:1], replies[1:]):
            assert np.median(np.abs(total(some, field))) > 1e9


@pytest.mark.parametrize("other", [{"price": np.nextafter(0.1, 1)}, {"round": 2}, {"slope": None}])
def test_unequal_signals_give_the_operator_only_noise(members, other):
    replies = members.to_all(masked.RESPOND, signal())
    odd_one = members.send(masked.RESPOND, signal(**other))
    assert np.abs(total(replies)).max() < 1e3
    assert np.median(np.abs(total([odd_one, *replies[1:]]))) > 1e9
    assert np.median(np.abs(total([odd_one]) - total(replies[:1]))) > 1e9


def test_a_repeated_message_gets_the_same_bytes_after_a_restart_though_the_answer_has_changed(members, monkeypatch):
    keys, first = members.open(), pack(members.send(masked.RESPOND, signal()))
    assert pack(members.send(masked.RESPOND, signal())) == first
    members.restart()
    monkeypatch.setattr(Subregion, "net_demand_kw", lambda *_: ZEROS + 1)
    assert members.open() == keys
    assert pack(members.send(masked.RESPOND, signal())) == first
    assert total(members.to_all(masked.RESPOND, signal(round=2))) == pytest.approx(ZEROS + 3)


def test_replies_whose_occasions_start_alike_are_kept_apart():
    store = mask_store.MaskStore(Store.in_memory())

    def sent(occasion, question):
        reply = masked.Masked(run="r", fields={})
        return mask_store.SentReply(occasion=occasion, question=question, reply=reply, net_demand_kw=None)

    for occasion in ("abcdef01", "abcdef02"):
        store.keep_sent("r", sent(occasion, occasion))
    assert store.keep_sent("r", sent("abcdef02", "later")).question == "abcdef02"
    assert (store.sent("r", "abcdef01").question, store.sent("r", "abcdef03")) == ("abcdef01", None)


def test_each_run_has_fresh_keys_and_takes_no_others(members):
    old, new = members.open(), members.open("s")
    assert not {key.key for key in old.values()} & {key.key for key in new.values()}
    with pytest.raises(ConflictError, match="the key of south is not signed"):
        members.send(masked.INTRODUCE, masked.Introduce(run="s", keys=new | {"south": old["south"]}))
    assert members.aggregators["north"].tally.refusals == {"roster": 1}


@pytest.mark.parametrize(
    ("operation", "message", "reason"),
    [
        (protocol.RESPOND, signal(), "nothing in the clear"),
        (protocol.SUMMARISE, signal(), "nothing in the clear"),
        (protocol.METER, protocol.Output(run="r", actual_kw=ZEROS), "nothing in the clear"),
        (protocol.OFFER, protocol.Offer(run="r", slope=ZEROS, variance_kw2=ZEROS, cost=0), "nothing in the clear"),
        (protocol.OPEN, protocol.Open(run="r", clock=Clock(periods=PERIODS)), "nothing in the clear"),
        (protocol.PREDICT, protocol.Predict(run="r", preliminary=True, expected_kw=ZEROS, own=OWN), "own predictions"),
        (protocol.PREDICT, protocol.Predict(run="r", preliminary=True, expected_kw=ZEROS + 1e11), "expected_kw is bey"),
        (masked.RESPOND, signal(slope=ZEROS + 1), "a supply line"),
        (masked.RESPOND, signal(-1e10), "the most that masks hold"),
        (masked.SUMMARISE, signal(), "has not answered that signal"),
    ],
)
def test_a_masked_run_refuses_whatever_would_single_out_one_member(members, operation, message, reason):
    with pytest.raises(ConflictError, match=reason):
        members.send(operation, message)


def test_one_occasion_never_covers_two_questions(members):
    members.to_all(masked.RESPOND, signal())
    members.to_all(masked.SUMMARISE, signal())
    members.send(masked.METER, masked.MaskedOutput(run="r", actual_kw=ZEROS, occasion="0" * 32))
    with pytest.raises(ConflictError, match="another question on this occasion"):
        members.send(masked.METER, masked.MaskedOutput(run="r", actual_kw=ZEROS + 1, occasion="0" * 32))


def test_the_owners_limits_hold_under_masks():
    members = Members(masked=True, max_signals_per_run=2)
    with pytest.raises(ConflictError, match="takes part only in masked runs"):
        members.open(masks=False)
    members.open()
    with pytest.raises(ConflictError, match="reveals only totals"):
        members.send(masked.RESPOND, signal(slope=None))
    for number in (1, 2, 1):
        members.to_all(masked.RESPOND, signal(round=number))
    with pytest.raises(ConflictError, match="allows 2 signals"):
        members.send(masked.RESPOND, signal(round=3))
    members.send(protocol.COMMIT, signal(round=2))
    with pytest.raises(ConflictError, match="is committed"):
        members.send(masked.RESPOND, signal(round=3))
