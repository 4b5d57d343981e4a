"""Reads YAML 1.2 or JSON strictly: no repeated keys, no tags, no runaway aliases, and names stay text."""

import json
import re
from pathlib import Path
from typing import Any

from ruamel.yaml import YAML
from ruamel.yaml.error import YAMLError
from ruamel.yaml.nodes import MappingNode, Node, ScalarNode, SequenceNode

from vppcast.readers.table.text import read_text
from vppcast_core.errors import InputError

# Under these keys 0017 is not 17.
_TEXT_KEYS = {"id", "name", "file", "column", "where", "columns", "sheet", "time_column"}
_MOST_ALIASED_VALUES = 2_000_000
_DEEPEST = 30
# A number with a decimal comma, or with commas between its thousands.
_WITH_COMMAS = re.compile(r"[-+]?(\d+|\d{1,3}(\.\d{3})+),\d+|[-+]?[1-9]\d{0,2}(,\d{3})+(\.\d+)?")
_UNEVEN_COMMAS = re.compile(r"\d,\d[\d.]*,\s+-?\d|\d,\s+-?[\d.]+,\d")
_USUAL_REMEDY = "check the indentation (spaces, not tabs), brackets and quotes"
_REMEDIES = {
    "but got '['": "put a name with brackets in quotes, as in 'Wind [MW]', or close the bracket before it",
    "escape": "write a path with / in place of \\, or put it in single quotes",
    "could not find expected ':'": "write a colon and a space after each key",
    "mapping values": "check the indentation, and that the key on the line above has a colon and a plain space",
}


def read_document(path: Path) -> dict[str, Any]:
    text = read_text(path)
    document = None if _UNEVEN_COMMAS.search(text) else _as_json(text)
    if document is None:
        document = _Walker(path, len(text)).read(text)
    if not isinstance(document, dict):
        raise InputError(f"{path} must hold keys and their values; 'vppcast examples paper' writes one to start from")
    return document


def _as_json(text: str) -> Any:
    """JSON is YAML too, but reads a hundred times faster this way. Any fault is left for YAML to place."""

    def unrepeated(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        if len(mapping := dict(pairs)) < len(pairs):
            raise ValueError("a repeated key")
        return mapping

    try:
        return json.loads(text, object_pairs_hook=unrepeated)
    except (ValueError, RecursionError):
        return None


def _split_number(node: SequenceNode) -> str | None:
    """A number such as the 0,22 of [0,22, 0,25]. It shows in commas with and without a space, or in a part like 05."""
    runs: list[str] = []
    end = None
    for item in node.value:
        if not isinstance(item, ScalarNode) or item.style:
            return None
        if item.start_mark.index - 1 == end:
            runs[-1] += f",{item.value}"
        else:
            runs.append(item.value)
        end = item.end_mark.index
    joined = [run for run in runs if "," in run]
    if len(runs) > 1 and joined and all(map(_WITH_COMMAS.fullmatch, joined)):
        return joined[0]
    padded = re.search(r"(?<![\d.])\d+,0\d+(?![\d.])", " ".join(joined))
    return padded[0] if padded else None


class _Walker:
    """Turns a YAML document's nodes into plain values, and names the line of any fault."""

    def __init__(self, path: Path, length: int) -> None:
        self._path, self._budget = path, length + _MOST_ALIASED_VALUES
        self._yaml = YAML(typ="safe", pure=True)
        constructor = self._yaml.constructor
        self._constructors = {
            "int": constructor.construct_yaml_int,
            "float": constructor.construct_yaml_float,
            "bool": constructor.construct_yaml_bool,
        }
        self._sizes: dict[tuple[int, int], int] = {}

    def read(self, text: str) -> Any:
        try:
            root = self._yaml.compose(text)
            return self._value(root, as_text=False) if root and self._size(root, 0) else None
        except YAMLError as error:
            mark = getattr(error, "problem_mark", None)
            place = f"{self._path}, line {mark.line + 1}" if mark else str(self._path)
            problem = getattr(error, "problem", None) or str(error).partition("\n")[0]
            remedy = next((remedy for sign, remedy in _REMEDIES.items() if sign in problem), _USUAL_REMEDY)
            raise InputError(f"{place}: {problem}; {remedy}") from None
        except InputError:
            raise
        except (RecursionError, AssertionError, ValueError):
            raise InputError(f"{self._path} is nested too deeply, or is not YAML 1.2") from None

    def _fault(self, node: Node, problem: str) -> InputError:
        return InputError(f"{self._path}, line {node.start_mark.line + 1}: {problem}")

    def _size(self, node: Node, depth: int) -> int:
        """How many values a node holds once its aliases are expanded, found without expanding them."""
        if (key := (id(node), depth)) not in self._sizes and depth <= _DEEPEST:
            inside = node.value if isinstance(node, MappingNode | SequenceNode) else []
            items = (item[1] if isinstance(item, tuple) else item for item in inside)
            self._sizes[key] = 1 + sum(self._size(item, depth + 1) for item in items)
        if depth > _DEEPEST or self._sizes[key] > self._budget:
            raise self._fault(node, "aliases expand too far; write the values out, or put them in a file")
        return self._sizes[key]

    def _value(self, node: Node, as_text: bool) -> Any:
        if isinstance(node, MappingNode):
            return self._mapping(node, as_text)
        if isinstance(node, SequenceNode):
            if not as_text and (number := _split_number(node)):
                raise self._fault(
                    node,
                    f"{number} may be one number, but its comma splits it; write numbers with a decimal point and "
                    "no other mark, and put a space after every comma of the list",
                )
            return [self._value(item, as_text) for item in node.value]
        kind = str(node.tag).removeprefix("tag:yaml.org,2002:")
        if kind == "null":
            return None
        if as_text or kind in ("str", "timestamp", "value"):
            return node.value
        if kind not in self._constructors:
            raise self._fault(node, f"the tag {node.tag} is not supported; remove it")
        try:
            return self._constructors[kind](node)
        except (ValueError, LookupError):
            raise self._fault(node, f"{node.value[:40]!r} is not a number") from None

    def _mapping(self, node: MappingNode, as_text: bool) -> dict[str, Any]:
        own: dict[str, Any] = {}
        for key_node, value_node in node.value:
            if not isinstance(key := key_node.value, str):
                raise self._fault(key_node, "a key must be plain text")
            if key in own:
                raise self._fault(key_node, f"the key {key} is repeated; keep one")
            own[key] = self._value(value_node, as_text or key in _TEXT_KEYS)
        merges = own.pop("<<", [])
        for merge in merges if isinstance(merges, list) else [merges]:
            if not isinstance(merge, dict):
                raise self._fault(node, "<< must refer to a mapping")
            own = merge | own
        return own
