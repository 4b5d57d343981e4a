"""An aggregator's lasting Ed25519 key, by which the other members know that a run's key is its own."""

import os
from dataclasses import dataclass
from pathlib import Path
from typing import Self

from cryptography.exceptions import InvalidSignature, UnsupportedAlgorithm
from cryptography.hazmat.primitives import serialization
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey, Ed25519PublicKey

from vppcast_core.errors import InputError
from vppcast_core.masks.wire import identity_bytes, spell_identity

IDENTITY_FILE = "identity.key"


@dataclass(frozen=True)
class Identity:
    """A private signing key. Its file is unencrypted PKCS #8 in PEM, as `openssl genpkey -algorithm ed25519` writes."""

    _key: Ed25519PrivateKey

    @classmethod
    def new(cls) -> Self:
        return cls(Ed25519PrivateKey.generate())

    @classmethod
    def from_pem(cls, pem: bytes, place: object) -> Self:
        try:
            key = serialization.load_pem_private_key(pem, password=None)
        except (ValueError, TypeError, UnsupportedAlgorithm):
            key = None
        if not isinstance(key, Ed25519PrivateKey):
            raise InputError(f"{place} holds no identity; restore it, or move it away and make a new one")
        return cls(key)

    @classmethod
    def read(cls, path: Path) -> Self:
        try:
            return cls.from_pem(path.read_bytes(), path)
        except OSError as error:
            remedy = "make one with 'vppcast identity', or name it with --identity-file"
            raise InputError(f"cannot read an identity from {path}: {error.strerror}; {remedy}") from None

    def write(self, path: Path) -> None:
        """Never over a file that is there, which the others may have pinned."""
        try:
            path.parent.mkdir(parents=True, exist_ok=True, mode=0o700)
            with os.fdopen(os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600), "wb") as file:
                file.write(self.pem)
                file.flush()
                os.fsync(file.fileno())
        except OSError as error:
            raise InputError(f"cannot write an identity to {path}: {error.strerror}; choose another place") from None

    @property
    def pem(self) -> bytes:
        form = serialization.Encoding.PEM, serialization.PrivateFormat.PKCS8
        return self._key.private_bytes(*form, serialization.NoEncryption())

    @property
    def public(self) -> str:
        """What the others put in their rosters."""
        return spell_identity(self._key.public_key().public_bytes_raw())

    def sign(self, statement: bytes) -> bytes:
        return self._key.sign(statement)


def has_signed(public: str, statement: bytes, signature: bytes) -> bool:
    try:
        Ed25519PublicKey.from_public_bytes(identity_bytes(public)).verify(signature, statement)
    except (InvalidSignature, ValueError):
        return False
    return True
