"""Turns each list of records in a document into a table."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from vppcast.readers.containers.record_lists import STEP, Record, contents_of, join, leaf_of, parent_of, record_lists
from vppcast.readers.containers.tree import Number, Scalar, Tree, too_deep
from vppcast.readers.table.cells import Kind, is_moment, kind_of, spread, trimmed
from vppcast.readers.table.names import compact, quoted
from vppcast.readers.table.sheets import Sheet
from vppcast.readers.table.size import MAX_DEPTH, MAX_TABLES, check_size
from vppcast.readers.table.table import Column, Table
from vppcast_core.errors import InputError

_UNIT = re.compile(r"(?i)(.*[_ ])?(units?|uom)")
_ZONE = re.compile(r"(?i)time_?zone|tz|utc_?offset\w*")
_ABOUT_THE_DOCUMENT = re.compile(r"(?i)_?(meta(_?data)?|header|info|properties|attributes)")
_COMPLAINT = re.compile(r"(?i)errors?|reason|message|detail|fault\w*")


@dataclass(frozen=True)
class _Rows:
    """The records at one path, by column. `owners` gives, for each, the row of `parent` that it stands in."""

    path: str
    columns: dict[str, Column]
    owners: list[int]
    parent: "_Rows | None"


def read_records(tree: Tree, name: str, is_series: bool) -> list[Sheet]:
    """A sheet for each list, named by its path. A document with no list is one record."""
    found: list[_Rows] = []
    cells = 0
    for rows in _walk(_Rows("", {}, [0], None), [{"": tree}], name, 1):
        found.append(rows)
        cells += len(rows.owners) * sum(len(outer.columns) for outer in _lineage(rows))
        check_size(name, 1, cells)
        if len(found) > MAX_TABLES:
            raise InputError(f"{name} holds more than {MAX_TABLES:,} different lists; save the one you need")
    document, *lists = found
    if not any(len(rows.columns) > 1 for rows in lists):
        _check_no_complaint(found, name)
    return [_sheet(rows, name, is_series) for rows in lists or [document] if rows.columns]


def column_of(title: str, values: list[Scalar]) -> Column:
    texts = [str(value).lower() if isinstance(value, bool) else value for value in values]
    cells = trimmed(pl.DataFrame({"": pl.Series(texts, dtype=pl.String)})).to_series()
    is_number = pl.Series([isinstance(value, Number) for value in values], dtype=pl.Boolean)
    numbers = cells.cast(pl.Float64, strict=False).set(~is_number, None) if is_number.any() else None
    return Column(0, title, (), cells, numbers)


def table_of(columns: list[Column], name: str, notes: str = "") -> Table:
    """Rows are numbered as records, from 1. As between commas, a point in a number is a decimal point."""
    length = len(columns[0].cells)
    columns = [replace(column, place=place) for place, column in enumerate(columns)]
    return Table(name, columns, np.arange(1, length + 1), np.zeros(length, dtype=bool), notes, ",")


def _walk(rows: _Rows, records: list[Record], name: str, depth: int) -> Iterator[_Rows]:
    """These records, and then each list within them, joined over all the records that have it."""
    if depth > MAX_DEPTH:
        raise too_deep(name)
    scalars: list[dict[str, Scalar]] = []
    inner: dict[str, tuple[list[Record], list[int]]] = defaultdict(lambda: ([], []))
    for place, record in enumerate(records):
        contents = contents_of(record, name)
        scalars.append(contents.scalars)
        if contents.lists or contents.timed:
            for path, items in record_lists(contents, name).items():
                inner[path][0].extend(items)
                inner[path][1].extend([place] * len(items))
    paths = dict.fromkeys(path for values in scalars for path in values)
    check_size(name, max(len(records), MAX_TABLES), len(paths))
    rows = replace(rows, columns={path: column_of(path, [values.get(path) for values in scalars]) for path in paths})
    yield rows
    for path, (items, owners) in inner.items():
        yield from _walk(_Rows(join(rows.path, path), {}, owners, rows), items, name, depth + 1)


def _lineage(rows: _Rows) -> list[_Rows]:
    return [rows, *_lineage(rows.parent)] if rows.parent else [rows]


def _check_no_complaint(found: list[_Rows], name: str) -> None:
    for rows in found:
        for path, column in rows.columns.items():
            is_complaint = any(map(_COMPLAINT.fullmatch, join(rows.path, path).split(STEP)))
            if is_complaint and " " in (text := column.cells[0] or ""):
                raise InputError(f"{name} holds no data, but the message {quoted(text)}; check the request")


def _sheet(rows: _Rows, name: str, is_series: bool) -> Sheet:
    """The records' own columns, and then those of the records around them."""
    own = _named(rows.columns, set())
    inherited: list[Column] = []
    facts: dict[str, Column] = {}
    places = pl.Series(np.arange(len(rows.owners)))
    for inner, outer in zip(_lineage(rows), _lineage(rows)[1:], strict=False):
        places = pl.Series(inner.owners).gather(places)
        columns = {path: column.take(places) for path, column in outer.columns.items()}
        if len(outer.owners) == 1:
            facts |= {join(outer.path, path): column for path, column in columns.items()}
        elif is_series:
            inherited += _named(columns, {column.name for column in own + inherited}, leaf_of(outer.path))
        else:
            # A site's max_kw or count is not each of its cars'.
            inherited += _named(columns, set(map(leaf_of, columns)), leaf_of(outer.path))
    units = {path: column.cells[0] for path, column in facts.items()}
    own = [replace(column, labels=(*_units_of(column, units), *column.labels)) for column in own]
    notes = ""
    if is_series:
        facts = {path: column for path, column in facts.items() if _is_about(rows.path, path)}
        notes = "\n".join(f"{leaf_of(path)}: {column.cells[0]}" for path, column in facts.items())
        kinds = {Kind.TEXT} if any(map(_holds_days, own + inherited)) else {Kind.TEXT, Kind.TIME}
        facts = {path: column for path, column in facts.items() if kind_of(column.cells[0]) in kinds}
        inherited += _named(facts, {column.name for column in own + inherited}, "document")
    table = table_of(own + inherited, name, notes)
    return Sheet(rows.path.replace(STEP, "."), table, inherited=len(inherited), is_part=True)


def _named(columns: dict[str, Column], taken: set[str], owner: str = "") -> list[Column]:
    """A column is called by its last key, or by its whole path where that key is not its alone."""
    counts = Counter(map(leaf_of, columns))
    units = {parent_of(path): column for path, column in columns.items() if _UNIT.fullmatch(leaf_of(path))}
    named = []
    for path, column in columns.items():
        leaf, parent = leaf_of(path), parent_of(path)
        # A unit that is nested with a value holds for that value only.
        is_nested_unit = bool(parent and not owner and units.get(parent) is column)
        labels = [parent.replace(STEP, "."), leaf_of(parent)] if not owner else []
        if parent and parent in units and not is_nested_unit and units[parent].cells.n_unique() == 1:
            labels.insert(0, units[parent].cells[0])
        if leaf in taken:
            title, labels = join(owner or "parent", path), []
        elif counts[leaf] > 1 or is_nested_unit:
            title, labels = path, labels[:-2]
        else:
            title = leaf
        labels = list(dict.fromkeys(filter(None, labels)))
        named.append(replace(column, name=title.replace(STEP, ".") or "value", labels=tuple(labels)))
    return named


def _units_of(column: Column, facts: dict[str, str | None]) -> list[str]:
    """A unit that the document gives by the column's name, as units.power or variables.power.unit do."""
    wanted = compact(column.name)
    for path, value in facts.items():
        if value and len(keys := path.split(STEP)[-2:]) == 2:
            for title, unit in (keys, keys[::-1]):
                if _UNIT.fullmatch(unit) and compact(title) == wanted:
                    return [value]
    return []


def _is_about(rows_path: str, path: str) -> bool:
    """Whether a single value describes these rows: it stands above them, or in a header, or names the zone."""
    keys = [key for key in parent_of(path).split(STEP) if key and not _ABOUT_THE_DOCUMENT.fullmatch(key)]
    above = [key for key in rows_path.split(STEP) if not _ABOUT_THE_DOCUMENT.fullmatch(key)]
    return keys == above[: len(keys)] or bool(_ZONE.fullmatch(leaf_of(path)))


def _holds_days(column: Column) -> bool:
    return any(is_moment(cell) and re.search(r"\d{4}|\d[-./]\d+[-./]\d", cell) for cell in spread(column.cells, 3))
