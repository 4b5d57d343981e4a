"""The binary encoding of messages and stored records: MessagePack, with numpy arrays as raw bytes.

Extension type 1 is a vector of little-endian doubles. Type 2 is a matrix of them, row by row, after its two
dimensions as little-endian 32-bit integers. Whole numbers in arrays travel as doubles too.
"""

import struct
from collections.abc import Callable
from datetime import date, time
from functools import partial
from typing import Any

import msgpack
import numpy as np
from pydantic import BaseModel

from vppcast_core.errors import InputError
from vppcast_core.limits import MAX_KEYS

MEDIA_TYPE = "application/msgpack"
_VECTOR, _MATRIX = 1, 2
_SHAPE = struct.Struct("<II")


def given_fields(value: BaseModel) -> dict[str, Any]:
    return {key: item for key, item in value.__dict__.items() if key in value.model_fields_set}


def _encode(fields_of: Callable[[BaseModel], dict[str, Any]], value: Any) -> Any:
    if isinstance(value, np.ndarray):
        data = value.astype("<f8", copy=False).tobytes()
        return msgpack.ExtType(*((_VECTOR, data) if value.ndim == 1 else (_MATRIX, _SHAPE.pack(*value.shape) + data)))
    if isinstance(value, BaseModel):
        return fields_of(value)
    if isinstance(value, date | time):
        return value.isoformat()
    if isinstance(value, np.generic):
        return value.item()
    raise TypeError(f"cannot encode {type(value).__name__}")


def _decode(code: int, data: bytes) -> np.ndarray:
    if code == _VECTOR:
        return np.frombuffer(data, "<f8")
    if code == _MATRIX:
        return np.frombuffer(data, "<f8", offset=_SHAPE.size).reshape(_SHAPE.unpack_from(data))
    raise ValueError(f"unknown extension type {code}")


def pack(value: Any, fields_of: Callable[[BaseModel], dict[str, Any]] = given_fields) -> bytes:
    """Of a model, it keeps the fields that were set, unless `fields_of` chooses others."""
    packed: bytes = msgpack.packb(value, default=partial(_encode, fields_of), unicode_errors="replace")
    return packed


def unpack(data: bytes | bytearray) -> Any:
    try:
        return msgpack.unpackb(data, ext_hook=_decode, max_map_len=MAX_KEYS)
    except (ValueError, TypeError, struct.error, msgpack.UnpackException):
        raise InputError("the body is not valid MessagePack; send JSON, or see docs/api.md") from None
