"""Keys, masks and their sums."""

import hashlib
import hmac

import numpy as np
import pytest
from cryptography.hazmat.primitives.ciphers import Cipher, algorithms
from hypothesis import given, settings
from hypothesis import strategies as st

from vppcast import InputError
from vppcast_core.masks.fixed_point import RESOLUTION, TooLargeError, add_up, encode
from vppcast_core.masks.identity import Identity
from vppcast_core.masks.member import Member, RosterError, new_run_key
from vppcast_core.masks.pads import Pads
from vppcast_core.masks.wire import SignedKey
from vppcast_core.values.clock import Clock
from vppcast_core.values.encoding import pack

CLOCK = Clock(periods=4)


class Group:
    def __init__(self, names="abc"):
        self.identities = {name: Identity.new() for name in names}
        self.roster = {name: identity.public for name, identity in self.identities.items()}
        self.run_keys = {name: new_run_key() for name in names}
        self.keys = {name: self.key_of(name) for name in names}

    def key_of(self, name, run="r", clock=CLOCK, **changed):
        member = Member(name, self.identities[name], self.roster | changed)
        return member.signed_key(run, clock, self.run_keys[name])

    def pads(self, name, keys=None):
        return Member(name, self.identities[name], self.roster).pads("r", CLOCK, self.run_keys[name], keys or self.keys)


@settings(max_examples=25)
@given(st.integers(3, 8), st.integers(0, 2**32), st.sampled_from([1e-6, 1, 1e4, 6e10]))
def test_masks_cancel_in_the_sum_over_all_members(members, seed, size):
    group = Group([f"s{number}" for number in range(members)])
    values = np.random.default_rng(seed).uniform(-size, size, (members, 3, 5))
    replies = [group.pads(name).mask("o", "f", own) for name, own in zip(group.roster, values, strict=True)]
    assert add_up(replies) == pytest.approx(
        values.sum(axis=0).ravel(), rel=1e-14, abs=members * RESOLUTION / 2 + 1e-15 * size
    )
    assert np.median(np.abs(add_up(replies[1:]))) > 1e9


def test_a_mask_is_the_documented_stream_of_the_documented_key():
    """HKDF is written out here from RFC 5869. Other versions must derive the same, or their masks will not cancel."""
    secret, session = bytes(range(32)), bytes(32)
    key = hmac.digest(hmac.digest(session, secret, hashlib.sha256), pack(["o", "f"]) + b"\x01", hashlib.sha256)
    stream = Cipher(algorithms.ChaCha20(key, bytes(16)), None).encryptor().update(bytes(8))
    pad, word = int.from_bytes(stream, "little"), -3 * 2**23
    for name, other, sign in (("a", "b", 1), ("b", "a", -1)):
        masked = Pads(name, {other: secret}, session).mask("o", "f", np.array([-1.5]))
        assert int.from_bytes(masked, "little") == (word + sign * pad) % 2**64


def test_each_occasion_field_and_run_key_has_a_mask_of_its_own_with_even_bits():
    group, zeros = Group(), np.zeros(2000)
    masks = [group.pads("a").mask(*label, zeros) for label in (("o", "f"), ("p", "f"), ("o", "g"), ("of", ""))]
    group.run_keys["c"] = new_run_key()
    masks.append(group.pads("a", group.keys | {"c": group.key_of("c")}).mask("o", "f", zeros))
    assert len(np.unique(np.frombuffer(b"".join(masks), "<u8"))) == 5 * len(zeros)
    bits = np.unpackbits(np.frombuffer(b"".join(masks), np.uint8)).reshape(-1, 64)
    assert np.abs(bits.mean(axis=0) - 0.5).max() < 0.04


@pytest.mark.parametrize("value", [2**39 / 4, -(2**39) / 4 - 1, np.nan, np.inf])
def test_a_value_that_could_wrap_the_sum_is_refused(value):
    with pytest.raises(TooLargeError):
        encode(np.array([0, value]), members=4)
    largest = np.nextafter(2**39 / 4, 0)
    assert add_up([encode(np.array([largest, -largest]), 4).tobytes()] * 4).tolist() == [4 * largest, -4 * largest]


def signed_by_b(group, key):
    terms = Member("b", group.identities["b"], group.roster)._terms("r", CLOCK)
    return SignedKey(key=key, signature=group.identities["b"].sign(pack([terms, "b", key])))


UNSIGNED = "the key of b is not signed by the pinned identity"
ALTERATIONS = {
    "a member left out": (lambda group: {"b": None}, "leaves out b"),
    "a member added": (lambda group: {"d": Group("abd").keys["d"]}, "d is not on its roster"),
    "another identity": (lambda group: {"b": Group().keys["b"]}, UNSIGNED),
    "another key": (lambda group: {"b": group.keys["b"].model_copy(update={"key": group.keys["c"].key})}, UNSIGNED),
    "another member's": (lambda group: {"b": group.keys["c"]}, UNSIGNED),
    "no signature": (lambda group: {"b": group.keys["b"].model_copy(update={"signature": b""})}, UNSIGNED),
    "another run": (lambda group: {"b": group.key_of("b", run="s")}, UNSIGNED),
    "another clock": (lambda group: {"b": group.key_of("b", clock=Clock(periods=4, period_minutes=1))}, UNSIGNED),
    "another roster": (lambda group: {"b": group.key_of("b", d=Identity.new().public)}, UNSIGNED),
    "its own": (lambda group: {"a": Group().keys["a"]}, "its own key"),
    "a key of low order": (lambda group: {"b": signed_by_b(group, bytes(32))}, "no usable X25519 key"),
    "a short key": (lambda group: {"b": signed_by_b(group, b"short")}, "no usable X25519 key"),
}


@pytest.mark.parametrize("alteration", ALTERATIONS)
def test_an_altered_roster_or_key_is_refused(alteration):
    group, (change, message) = Group(), ALTERATIONS[alteration]
    keys = {name: key for name, key in (group.keys | change(group)).items() if key}
    with pytest.raises(RosterError, match=message):
        group.pads("a", keys)


def test_a_member_whose_roster_has_another_identity_for_it_is_told_its_own():
    identity = Identity.new()
    with pytest.raises(InputError) as refusal:
        Member("a", identity, Group().roster)
    assert identity.public in str(refusal.value)
