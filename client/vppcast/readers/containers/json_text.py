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
_LEAD_IN = re.compile(r"(?:\s*(?://|```).*\n){0,20}(?:\s*[\w.$]{1,80}\()?")
_NO_SPACE = re.compile(r"\S")
_HALF_CHARACTER = re.compile(r"(\\\\|\\ud[89ab]..\\ud[c-f]..)|\\ud[89a-f]..", re.I)


def is_json(text: str) -> bool:
    return bool(_START.match(text, _lead_in(text)))


def _lead_in(text: str) -> int:
    """The length of what stands before the JSON: comments, the fence of a pasted block, or a script's callback."""
    match = _LEAD_IN.match(text)
    return match.end() if match else 0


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
    text = _HALF_CHARACTER.sub(lambda match: match[1] or r"\ufffd", text).rstrip("`); \n\t")
    decoder = json.JSONDecoder(
        object_pairs_hook=unrepeated, parse_float=Number, parse_int=Number, parse_constant=lambda _: None, strict=False
    )
    documents, place = [], _lead_in(text)
    try:
        while more := _NO_SPACE.search(text, place):
            document, place = decoder.raw_decode(text, more.start())
            documents.append(document)
    except json.JSONDecodeError as error:
        raise InputError(
            f"{name}, line {error.lineno}, character {error.colno} is not valid JSON ({error.msg}); "
            "correct it, or download the file again"
        ) from None
    except RecursionError:
        raise too_deep(name) from None
    tree: Tree = documents[0] if len(documents) == 1 else documents
    return tree
