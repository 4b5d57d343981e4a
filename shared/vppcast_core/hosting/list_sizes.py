"""Refuses a body with a list that is too long, before any of it is parsed.

Parsed, a list takes many times the memory of its text. This finds only the large ones; validation checks them all.
"""

import re
from dataclasses import dataclass
from functools import cache, partial
from types import SimpleNamespace
from typing import Any

import msgpack
import numpy as np
from pydantic import TypeAdapter

from vppcast_core.errors import InputError
from vppcast_core.limits import MAX_CELLS, MAX_KEYS

# The keys that lead to a value, with None for an item of a list.
Path = tuple[str | None, ...]
Schema = dict[str, Any]
_CHUNK_BYTES = 2**17
_DEEPEST = 100
_MOST_VISITS = 20_000
_KEY_AT_END = re.compile(rb'"([^"\\]*)"\s*:\s*\Z')
_MARKS = np.isin(np.arange(256), list(b'"[]{},'))
_DEPTH_CHANGE = np.isin(np.arange(256), list(b"[{")).astype(np.int8) - np.isin(np.arange(256), list(b"]}"))
_PACKED_MAPS, _PACKED_LISTS = {*range(0x80, 0x90), 0xDE, 0xDF}, {*range(0x90, 0xA0), 0xDC, 0xDD}


@cache
def _schema_of(model: Any) -> Schema:
    return TypeAdapter(model).json_schema()


def _longest(model: Any, path: Path) -> int:
    """The most items that the model allows there."""
    root = _schema_of(model)

    def forms(schema: Schema) -> list[Schema]:
        if "$ref" in schema:
            return forms(root["$defs"][schema["$ref"].rpartition("/")[2]])
        options = schema.get("anyOf") or schema.get("oneOf")
        return [form for option in options for form in forms(option)] if options else [schema]

    def inside(schema: Schema, key: str | None) -> list[Schema]:
        if schema.get("type") not in (None, "array" if key is None else "object"):
            return []
        if key is None:
            return forms(schema.get("items", {}))
        inner = schema.get("properties", {}).get(key, schema.get("additionalProperties", True))
        return [] if inner is False else forms({} if inner is True else inner)

    found = forms(root)
    for key in path:
        found = [inner for schema in found for inner in inside(schema, key)]
    # Where no list belongs, validation explains that better, as long as it is cheap.
    lists = (schema for schema in found if schema.get("type") in (None, "array"))
    return int(max((schema.get("maxItems", MAX_CELLS) for schema in lists), default=MAX_KEYS))


def _check(model: Any, path: Path, items: int) -> None:
    if items > (longest := _longest(model, path)):
        place = ".".join(key[:200] for key in path if key) or "the body"
        raise InputError(f"{place} is too long: a list there may have at most {longest:,} items; send fewer")


@dataclass
class _Open:
    """A list or mapping of JSON whose end is yet to come. `path` is None under a key that cannot be read plainly."""

    path: Path | None
    is_list: bool
    commas: int


def check_json(body: bytearray, model: Any) -> None:
    """Counts the commas of each list or mapping that outlasts a chunk."""
    stack: list[_Open] = []
    start, in_string = 0, False
    while start < len(body):
        chunk = body[start : start + _CHUNK_BYTES].replace(b"\\\\", b"__").replace(b'\\"', b"__")
        places = np.flatnonzero(_MARKS[text := np.frombuffer(chunk, np.uint8)])
        is_quote = text[places] == ord('"')
        quoted = np.logical_xor.accumulate(is_quote) ^ in_string
        in_string = bool(quoted[-1]) if len(quoted) else in_string
        places = places[~(quoted | is_quote)]
        _follow(stack, body, start + places, text[places])
        for container in stack:
            if not container.is_list and container.commas >= MAX_KEYS:
                raise InputError(f"a mapping has more than {MAX_KEYS:,} keys; send rows as a list")
            if container.is_list:
                _check(Any if container.path is None else model, container.path or (), container.commas + 1)
        # A backslash at the end escapes the first character of the next chunk.
        start += len(chunk) + chunk.endswith(b"\\")


def _follow(stack: list[_Open], body: bytearray, places: Any, marks: Any) -> None:
    """Brings the stack to the end of a chunk, given the brackets and commas that are outside its strings."""
    if not len(marks):
        return
    changes = _DEPTH_CHANGE[marks]
    depths = len(stack) + np.cumsum(changes, dtype=np.int32)
    if depths.max() > _DEEPEST or depths.min() < 0:
        raise InputError(f"the body is not valid JSON: it closes what is not open, or is over {_DEEPEST} levels deep")
    del stack[int(depths.min()) :]
    if stack:
        stack[-1].commas += int(np.count_nonzero((depths == len(stack)) & (changes == 0)))
    for depth in range(len(stack) + 1, int(depths[-1]) + 1):
        opening = np.flatnonzero((depths == depth) & (changes == 1))[-1]
        commas = int(np.count_nonzero((depths[opening:] == depth) & (changes[opening:] == 0)))
        path = _path_within(stack[-1], body, int(places[opening])) if stack else ()
        stack.append(_Open(path, bool(marks[opening] == ord("[")), commas))


def _path_within(outer: _Open, body: bytearray, place: int) -> Path | None:
    if outer.path is None:
        return None
    if outer.is_list:
        return (*outer.path, None)
    key = _KEY_AT_END.search(body[max(0, place - 1000) : place])
    return (*outer.path, key[1].decode(errors="replace")) if key else None


def check_msgpack(body: bytearray, model: Any) -> None:
    """A list states its length. Of a body with very many lists and mappings, it visits the first and the outer ones."""
    view, position, visits = memoryview(body), 0, 0

    def read(size: int) -> bytes:
        nonlocal position
        position += size
        return bytes(view[position - size : position])

    unpacker = msgpack.Unpacker(SimpleNamespace(read=read), max_buffer_size=0, unicode_errors="replace")
    check = cache(partial(_check, model))

    def visit(path: Path) -> None:
        nonlocal visits
        visits += 1
        first = body[unpacker.tell()] if visits < _MOST_VISITS or None not in path else None
        if first in _PACKED_LISTS and len(path) < _DEEPEST:
            check(path, items := unpacker.read_array_header())
            for _ in range(items):
                visit((*path, None))
        elif first in _PACKED_MAPS and len(path) < _DEEPEST:
            if (keys := unpacker.read_map_header()) > MAX_KEYS:
                raise InputError(f"a mapping has more than {MAX_KEYS:,} keys; send rows as a list")
            for _ in range(keys):
                if body[unpacker.tell()] in _PACKED_LISTS | _PACKED_MAPS:
                    raise ValueError("a key must be text")
                visit((*path, str(unpacker.unpack())))
        else:
            unpacker.skip()

    try:
        visit(())
    except InputError:
        raise
    except (ValueError, IndexError, msgpack.UnpackException):
        raise InputError("the body is not valid MessagePack; send JSON, or see docs/api.md") from None
