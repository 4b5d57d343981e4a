"""The ways in which a document lays out rows, each brought to a list of flat records."""

from collections import defaultdict
from dataclasses import dataclass, field
from itertools import chain, takewhile
from typing import Any

from vppcast.readers.containers.counted_times import counted_times
from vppcast.readers.containers.tree import Scalar, Tree, too_deep
from vppcast.readers.table.cells import is_moment, is_value
from vppcast.readers.table.size import MAX_DEPTH, check_size

# Joins the keys of a path. A dot would not do, as keys have dots of their own.
STEP = "\x1f"
Record = dict[str, Any]

_HEADER_KEYS = ("columns", "fields", "header", "headers", "cols", "names", "column_names", "labels")


@dataclass
class Contents:
    """What one record holds at any depth, by path: single values, lists, and mappings whose keys are times."""

    scalars: dict[str, Scalar] = field(default_factory=dict)
    lists: dict[str, list[Any]] = field(default_factory=dict)
    timed: dict[str, Record] = field(default_factory=dict)


def contents_of(record: Record, name: str) -> Contents:
    contents = Contents()

    def add(node: Record, prefix: str, depth: int) -> None:
        if depth > MAX_DEPTH:
            raise too_deep(name)
        for key, value in node.items():
            if isinstance(value, list):
                contents.lists[prefix + key] = value
            elif not isinstance(value, dict):
                contents.scalars[prefix + key] = value
            elif len(value) > 1 and all(key == str(place) for place, key in enumerate(value)):
                # Data frames are saved with each row's number as its key.
                contents.lists[prefix + key] = list(value.values())
            elif value and all(map(is_moment, value)):
                contents.timed[prefix + key] = value
            else:
                add(value, prefix + key + STEP if key else prefix, depth + 1)

    add(record, "", 1)
    return contents


def parent_of(path: str) -> str:
    return path.rpartition(STEP)[0]


def leaf_of(path: str) -> str:
    return path.rpartition(STEP)[2]


def join(*paths: str) -> str:
    return STEP.join(filter(None, paths))


def record_lists(contents: Contents, name: str) -> dict[str, list[Record]]:
    """The rows within one record, by the path at which they stand."""
    found: dict[str, list[Record]] = {}
    columns: dict[str, list[Scalar]] = {}
    for path, items in contents.lists.items():
        if all(isinstance(item, list) for item in items) and any(item and isinstance(item[0], dict) for item in items):
            items = list(chain.from_iterable(items))
        if any(isinstance(item, dict) for item in items):
            found[path] = [item if isinstance(item, dict) else {leaf_of(path): item} for item in items]
        elif any(isinstance(item, list) for item in items):
            columns |= _columns_of_rows(path, [item for item in items if isinstance(item, list)], contents, name)
        elif items:
            columns[path] = items
    lengths = {len(column) for column in columns.values() if _holds_times(column)}
    if not lengths:
        columns = _counted_columns(columns, contents) | columns
    for path in [path for path in found if lengths]:
        if named := _named_columns(path, found[path], lengths):
            columns |= named
            del found[path]
    for path, records in chain(_parallel_lists(columns).items(), _timed_records(contents.timed).items()):
        found[path if path not in found else join(path, "lists")] = records
    return found


def _counted_columns(columns: dict[str, list[Scalar]], contents: Contents) -> dict[str, list[Scalar]]:
    """Times for the longest list, if a start and a step stand beside it."""
    if not columns:
        return {}
    path = max(columns, key=lambda path: len(columns[path]))
    facts = {leaf_of(key): value for key, value in contents.scalars.items() if parent_of(key) == parent_of(path)}
    times = counted_times(facts, len(columns[path]))
    return {join(parent_of(path), "start time"): times} if times else {}


def _holds_times(column: list[Scalar]) -> bool:
    return all(isinstance(cell, str) and is_moment(cell) for cell in (column[0], column[-1]))


def _columns_of_rows(path: str, rows: list[list[Tree]], contents: Contents, name: str) -> dict[str, list[Scalar]]:
    """Rows that are lists, as in [[time, value], ...]. Their names may stand in a list nearby, or in the first row."""
    width = max(map(len, rows))
    check_size(name, len(rows), width)
    names = _header(contents, width)
    if names is None and len(rows) > 1 and _are_names(rows[0], width):
        names, rows = [str(cell) for cell in rows[0]], rows[1:]
    # In a row of another length, nothing tells which cell is lacking.
    cells = [row if len(row) == width else [*row[:1], *[None] * width][:width] for row in rows]
    columns = [[None if isinstance(c, dict | list) else c for c in column] for column in zip(*cells, strict=True)]
    if names is None:
        is_pairs = width == 2 and _holds_times(columns[0])
        names = ["time", leaf_of(path) or "value"] if is_pairs else [str(place + 1) for place in range(width)]
    return {join(path, title): column for title, column in zip(names, columns, strict=True)}


def _are_names(cells: list[Any], width: int) -> bool:
    return all(isinstance(cell, str) and not is_value(cell) for cell in cells) and len(set(cells)) == width


def _header(contents: Contents, width: int) -> list[str] | None:
    for path, items in contents.lists.items():
        if leaf_of(path).lower() in _HEADER_KEYS and len(items) == width:
            names = [item.get("name", item.get("id")) if isinstance(item, dict) else item for item in items]
            if _are_names(names, width):
                return [str(name) for name in names]
    return None


def _named_columns(path: str, records: list[Record], lengths: set[int]) -> dict[str, list[Scalar]] | None:
    """Records such as {name: Solar, data: [...]} are columns, where a list of times nearby is just as long."""
    columns = {}
    for record in records:
        lists = [value for value in record.values() if isinstance(value, list)]
        title = record.get("name", record.get("label"))
        if len(lists) != 1 or len(lists[0]) not in lengths or not isinstance(title, str):
            return None
        if any(isinstance(item, dict | list) for item in lists[0]):
            return None
        unit = record.get("unit")
        columns[join(path, f"{title} ({unit})" if isinstance(unit, str) else title)] = lists[0]
    return columns if len(columns) == len(records) else None


def _parallel_lists(columns: dict[str, list[Scalar]]) -> dict[str, list[Record]]:
    """Each list goes with the nearest list of times of its length, or else with its neighbours of that length."""
    times = [path for path, column in columns.items() if _holds_times(column)][:100]
    groups: dict[tuple[str, int], dict[str, list[Scalar]]] = defaultdict(dict)
    for path, column in columns.items():
        homes = [parent_of(time) for time in times if len(columns[time]) == len(column)] or [parent_of(path)]
        home = max(homes, key=lambda home: (_shared_keys(home, parent_of(path)), -len(home)))
        groups[home, len(column)][path.removeprefix(home + STEP)] = column
    found: dict[str, list[Record]] = {}
    for (home, _), group in sorted(groups.items(), key=lambda item: -len(item[1])):
        records = [dict(zip(group, row, strict=True)) for row in zip(*group.values(), strict=True)]
        found[home if home not in found else join(home, next(iter(group)))] = records
    return found


def _shared_keys(first: str, second: str) -> int:
    pairs = zip(first.split(STEP), second.split(STEP), strict=False)
    return len(list(takewhile(lambda pair: pair[0] == pair[1], pairs)))


def _timed_records(timed: dict[str, Record]) -> dict[str, list[Record]]:
    """A mapping from times to values is a column. Neighbours with the same times are one table."""
    groups: dict[tuple[str, ...], list[str]] = defaultdict(list)
    for path, mapping in timed.items():
        groups[(parent_of(path), *mapping)].append(path)
    found = {}
    for (_, *times), paths in groups.items():
        records = []
        for time in times:
            values = {leaf_of(path) or "value": timed[path][time] for path in paths}
            first = timed[paths[0]][time]
            values = first if len(paths) == 1 and isinstance(first, dict) else values
            records.append({"key" if "time" in values else "time": time, **values})
        found[paths[0]] = records
    return found
