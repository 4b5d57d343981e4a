"""Keys and masked numbers, as messages and files hold them."""

import base64
from typing import Annotated, Any

from pydantic import AfterValidator, PlainSerializer, PlainValidator, WithJsonSchema

from vppcast_core.values.base import Model

_PREFIX, _KEY_BYTES = "ed25519:", 32


def _bytes(value: Any) -> bytes:
    if isinstance(value, bytes):
        return value
    try:
        return base64.b64decode(value, validate=True)
    except (TypeError, ValueError):
        raise ValueError("must be bytes, which JSON holds as base64") from None


def _text(data: bytes) -> str:
    return base64.b64encode(data).decode()


def spell_identity(key: bytes) -> str:
    return _PREFIX + _text(key)


def identity_bytes(text: str) -> bytes:
    return _bytes(text.removeprefix(_PREFIX))


def _identity(text: str) -> str:
    """Only one spelling of each key passes, so that two can be compared as text."""
    try:
        key = identity_bytes(text)
    except ValueError:
        key = b""
    if len(key) != _KEY_BYTES or spell_identity(key) != text:
        raise ValueError(f"must be the line that 'vppcast identity' prints, which starts with {_PREFIX}")
    return text


Blob = Annotated[
    bytes,
    PlainValidator(_bytes),
    PlainSerializer(_text, when_used="json"),
    WithJsonSchema({"type": "string", "contentEncoding": "base64"}),
]
PublicIdentity = Annotated[str, AfterValidator(_identity)]


class SignedKey(Model):
    """A member's public X25519 key for one run, signed with its identity."""

    key: Blob
    signature: Blob
