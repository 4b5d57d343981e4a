"""One member's masks for one run."""

from collections.abc import Mapping

import numpy as np
from cryptography.hazmat.primitives.ciphers import Cipher
from cryptography.hazmat.primitives.ciphers.algorithms import ChaCha20
from cryptography.hazmat.primitives.hashes import SHA256
from cryptography.hazmat.primitives.kdf.hkdf import HKDF

from vppcast_core.masks.fixed_point import WORD, encode
from vppcast_core.values.base import Floats
from vppcast_core.values.encoding import pack

# Each key makes one stream, so the nonce need not vary.
_NONCE = bytes(16)


class Pads:
    """The X25519 secrets that a member shares with each other one, from which it masks its numbers.

    `session` is a digest of the run, its clock, the roster and all keys. Of a pair, the one whose name sorts first adds

        ChaCha20(key = HKDF-SHA256(secret, salt = session, info = (occasion, field)))

    and the other subtracts it. So the masks cancel only if all members agree on all of these.
    """

    def __init__(self, name: str, secrets: Mapping[str, bytes], session: bytes) -> None:
        self._name, self._secrets, self._session = name, secrets, session

    @property
    def members(self) -> int:
        return len(self._secrets) + 1

    def mask(self, occasion: str, field: str, values: Floats) -> bytes:
        """Raises TooLargeError. Two values under one occasion and field would reveal their difference."""
        words, info = encode(values, self.members), pack([occasion, field])
        zeros = bytes(words.nbytes)
        for other, secret in self._secrets.items():
            key = HKDF(SHA256(), length=32, salt=self._session, info=info).derive(secret)
            pad = np.frombuffer(Cipher(ChaCha20(key, _NONCE), mode=None).encryptor().update(zeros), WORD)
            if self._name < other:
                words += pad
            else:
                words -= pad
        return words.tobytes()
