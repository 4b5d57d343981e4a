"""JSON, and JSON with a record on each line, as a tree."""

import json
import re
from typing import Any

from vppcast.readers.containers.tree import Number, Tree, too_deep
from vppcast.readers.table.names import quoted
from vppcast_core.errors import InputError

# Each takes some 100 bytes of memory.
_MAX_VALUES = 10_000_000
_START = re.compile(r'\s*(\{\s*["}]|\[\s*([{\[\]]|(null|-?[\d.]+|"[^"\n]*")\s*,))')
_SPACE = re.compile(r"\s*")
_HALF_CHARACTER = re.compile(r"(\\\\|\\ud[89ab]..\\ud[c-f]..)|\\ud[89a-f]..", re.I)


def is_json(text: str) -> bool:
    return bool(_START.match(text))


def parse_json(text: str, name: str) -> Tree:
    """Numbers stay as they were written, so that no id loses a digit."""
    if sum(map(text.count, ",[{")) > _MAX_VALUES:
        raise InputError(f"{name} holds more than {_MAX_VALUES:,} values; split it, or save it as CSV or Parquet")

    def unrepeated(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        if len(mapping := dict(pairs)) < len(pairs):
            seen: set[str] = set()
            for key, _ in pairs:
                if key in seen:
                    raise InputError(f"{name} has the key {quoted(key)} twice in one object; keep one")
                seen.add(key)
        return mapping

    # Half of a surrogate pair is valid in JSON, but is no text.
    text = _HALF_CHARACTER.sub(lambda match: match[1] or r"\ufffd", text).strip()
    decoder = json.JSONDecoder(
        object_pairs_hook=unrepeated, parse_float=Number, parse_int=Number, parse_constant=lambda _: None, strict=False
    )
    documents, place = [], 0
    try:
        while place < len(text):
            document, place = decoder.raw_decode(text, place)
            documents.append(document)
            place = space.end() if (space := _SPACE.match(text, place)) else place
    except json.JSONDecodeError as error:
        raise InputError(
            f"{name}, line {error.lineno}, character {error.colno} is not valid JSON ({error.msg}); "
            "correct it, or download the file again"
        ) from None
    except RecursionError:
        raise too_deep(name) from None
    tree: Tree = documents[0] if len(documents) == 1 else documents
    return tree
