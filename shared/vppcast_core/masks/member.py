"""Agrees on a run's keys with the other members, through an operator that none of them trusts."""

import hashlib
from collections.abc import Mapping

from cryptography.hazmat.primitives.asymmetric.x25519 import X25519PrivateKey, X25519PublicKey

from vppcast_core.errors import InputError
from vppcast_core.masks.identity import Identity, has_signed
from vppcast_core.masks.pads import Pads
from vppcast_core.masks.wire import SignedKey
from vppcast_core.values.clock import Clock
from vppcast_core.values.encoding import pack

_PROTOCOL = "vppcast masked sums 1"


class RosterError(ValueError):
    """The keys that the operator passed on are not those of the roster."""


def new_run_key() -> bytes:
    return X25519PrivateKey.generate().private_bytes_raw()


class Member:
    """One aggregator, with its identity and the `roster` that its owner pinned: each member's name and identity."""

    def __init__(self, name: str, identity: Identity, roster: Mapping[str, str]) -> None:
        if roster.get(name) != identity.public:
            raise InputError(f"the roster must list {name} itself, by its own identity, which is {identity.public}")
        self._name, self._identity, self.roster = name, identity, roster

    def signed_key(self, run: str, clock: Clock, run_key: bytes) -> SignedKey:
        key = X25519PrivateKey.from_private_bytes(run_key).public_key().public_bytes_raw()
        return SignedKey(key=key, signature=self._identity.sign(pack([self._terms(run, clock), self._name, key])))

    def pads(self, run: str, clock: Clock, run_key: bytes, keys: Mapping[str, SignedKey]) -> Pads:
        """Raises RosterError, unless `keys` has a key from each member, signed for this run, clock and roster."""
        if missing := self.roster.keys() - keys.keys():
            raise RosterError(f"the run leaves out {min(missing)}, who is on its roster")
        if strangers := keys.keys() - self.roster.keys():
            raise RosterError(f"{min(strangers)} is not on its roster")
        if keys[self._name] != self.signed_key(run, clock, run_key):
            raise RosterError("its own key is not the one that it sent")
        terms, private, secrets = self._terms(run, clock), X25519PrivateKey.from_private_bytes(run_key), {}
        for other in self.roster.keys() - {self._name}:
            key = keys[other].key
            if not has_signed(self.roster[other], pack([terms, other, key]), keys[other].signature):
                raise RosterError(f"the key of {other} is not signed by the pinned identity, for this run and roster")
            try:
                secrets[other] = private.exchange(X25519PublicKey.from_public_bytes(key))
            except ValueError:
                raise RosterError(f"the key of {other} is no usable X25519 key") from None
        return Pads(self._name, secrets, _digest([terms, [keys[name].key for name in sorted(keys)]]))

    def _terms(self, run: str, clock: Clock) -> bytes:
        start_s = clock.start.timestamp() if clock.start else None
        horizon = [clock.periods, float(clock.period_minutes), start_s, clock.timezone]
        return _digest([_PROTOCOL, run, horizon, sorted(self.roster.items())])


def _digest(parts: list[object]) -> bytes:
    return hashlib.sha256(pack(parts)).digest()
