"""Finds the header among titles, comments and rows of units, and the footer below the table."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from vppcast.readers.table.cells import Kind, is_value, kind_of
from vppcast.readers.table.units import is_unit_label

Row = Sequence[str | None]

_FAMILIAR = re.compile(r"time|date|datum|zeit|[km]w|^id$", re.I)
# What else stands in a row of units: those of other measurements, and the spelling of the stamps.
_OTHER_UNIT = re.compile(
    r"Hz|[km]?[VA]|[kM]?(VA|var|VAr)h?|°[CF]?|deg ?[CF]?|m/s|hPa|(?i:[dmyjt]{2,4}[-./][-./: dmyjths]+)"
)
_MOST_LABELS = 4
_TOTAL = re.compile(
    r"(grand |sub)?(totals?|sum|summe|gesamt|gesamtsumme|totaal|totale|somme|average|mean|mittelwert)"
    r"\s*(:.*|\(.*|\d+ \w+)?",
    re.I,
)


@dataclass(frozen=True)
class Header:
    """Places among the rows that are not empty. `labels` are further rows that describe each column."""

    names: int | None
    labels: list[int]
    body: int


class _Shape:
    """What the table's columns hold, judged on later rows, as titles may have numbers too."""

    def __init__(self, rows: list[Row]) -> None:
        self.kinds = [[kind_of(cell) for cell in row] for row in rows]
        with_values = [row for row in self.kinds if Kind.NUMBER in row or Kind.TIME in row]
        fullest = Counter(sum(kind is not Kind.EMPTY for kind in row) for row in with_values)
        usual = max(fullest, key=lambda filled: fullest[filled] * filled, default=0)
        body = [row for row in with_values if 2 * sum(kind is not Kind.EMPTY for kind in row) > usual]
        self.columns: dict[int, Kind] = {}
        for place, kinds in enumerate(zip(*body[len(body) // 2 :], strict=True)):
            if (kind := max((Kind.TIME, Kind.NUMBER, Kind.TEXT), key=kinds.count)) in kinds:
                self.columns[place] = kind
        self.typed = [place for place, kind in self.columns.items() if kind is not Kind.TEXT]
        self.timed = [place for place, kind in self.columns.items() if kind is Kind.TIME]

    def matches(self, row: int) -> int:
        return sum(self.kinds[row][place] is self.columns[place] for place in self.typed)

    def is_data(self, row: int) -> bool:
        has_time = not self.timed or any(self.kinds[row][place] is Kind.TIME for place in self.timed)
        return has_time and self.matches(row) > 0.75 * len(self.typed)

    def could_name(self, row: int) -> bool:
        kinds = self.kinds[row]
        if any(kinds[place] is Kind.TIME for place in self.timed):
            return False
        if 2 * sum(kinds[place] is not Kind.EMPTY for place in self.columns) < len(self.columns):
            return False
        texts = [place for place in self.typed if kinds[place] is Kind.TEXT]
        return len(texts) >= max(self.matches(row), 1) or any(place in self.timed for place in texts)


def find_header(rows: list[Row], numbers: list[int], stated: int | None) -> Header:
    """`rows` are the first that are not empty, and `numbers` their numbers in the file."""
    shape = _Shape(rows)
    if stated == 0:
        return Header(None, [], 0)
    if stated is not None:
        names = numbers.index(stated)
    elif not shape.typed:
        names = max(range(len(rows)), key=lambda row: sum(cell is not None for cell in rows[row]))
    else:
        first_data = next((row for row in range(len(rows)) if shape.is_data(row)), len(rows))
        candidates = [row for row in range(first_data) if shape.could_name(row)]
        # A title may look just like a row of data.
        early = range(min(first_data + 4, len(rows) - 1))
        candidates = candidates or [row for row in early if shape.could_name(row) and _merit(rows[row], shape)[2]][:1]
        if not candidates:
            return Header(None, [], first_data % len(rows))
        names = max(candidates, key=lambda row: (*_merit(rows[row], shape), row))

    def is_label(row: int) -> bool:
        cells = rows[row]
        if _is_units(cells):
            return True
        names_something = any(cells[place] for place, kind in shape.columns.items() if kind is Kind.TEXT)
        is_text = Kind.TEXT in shape.kinds[row] and not any(map(is_value, cells))
        return bool(shape.typed) and is_text and (row < names or not names_something)

    first, body = names, _past_units(rows, names + 1)
    while body < len(rows) and is_label(body):
        body += 1
    while first and numbers[first - 1] == numbers[first] - 1 and is_label(first - 1) and _is_wide(rows[first - 1]):
        first -= 1
    return Header(names, [*range(names + 1, body), *range(names - 1, first - 1, -1)], body)


def _past_units(rows: list[Row], first: int) -> int:
    """A row of units closes the header, whatever text stands between the names and it."""
    for row in range(first, min(first + _MOST_LABELS, len(rows))):
        if any(map(is_value, rows[row])):
            break
        if _is_units(rows[row]):
            return row + 1
    return first


def _merit(row: Row, shape: _Shape) -> tuple[bool, int, int]:
    """Names are not units, differ from each other, and tend to speak of time and power."""
    distinct = {row[place] for place in shape.columns if row[place] and not is_value(row[place])}
    # A date may name a column of numbers.
    distinct |= {row[p] for p, kind in shape.columns.items() if kind is Kind.NUMBER and kind_of(row[p]) is Kind.TIME}
    familiar = sum(bool(_FAMILIAR.search(cell or "")) for cell in distinct)
    return not _is_units(row), len(distinct) + (row[0] is None and 0 in shape.columns), min(familiar, 1)


def _is_units(row: Row) -> bool:
    cells = [cell for cell in row if kind_of(cell) is not Kind.EMPTY]
    if any(map(is_value, cells)):
        return False
    units = sum(is_unit_label(cell or "") for cell in cells)
    others = sum(bool(_OTHER_UNIT.fullmatch(cell or "")) for cell in cells)
    return units > 0 and (2 * (units + others) > len(cells) or (row[0] or "").lower() in ("unit", "units", "einheit"))


def _is_wide(row: Row) -> bool:
    return any(row[1:]) and not (row[0] or "").startswith("#")


def footer_length(last_rows: list[Row], numbers: list[int], width: int, has_text_rows: bool = False) -> int:
    """How many of the last rows are totals or remarks. A row that may be a damaged record is not one of them."""
    length = 0
    for place in reversed(range(len(last_rows))):
        cells = [cell for cell in last_rows[place] if cell]
        is_apart = place > 0 and numbers[place] > numbers[place - 1] + 1
        is_prose = bool(re.search(r"(\S+\s+){4}|:(\s|$)|^[#*©(]\s*\D|^\W{3,}$", cells[0]))
        is_text = kind_of(cells[0]) in (Kind.TEXT, Kind.EMPTY)
        is_short = len(cells) == 1 < width or not (has_text_rows or any(map(is_value, cells)))
        # Total may also be a region, or Sum a name. Such a row has a time, or its like above.
        is_record = Kind.TIME in map(kind_of, cells) or sum(cells[0] in row for row in last_rows) > 1
        is_summary = (_TOTAL.fullmatch(cells[0]) and not is_record) or (is_text and cells[0].endswith(":"))
        is_remark = is_short and ((is_text and is_apart) or (is_prose and kind_of(cells[0]) is not Kind.TIME))
        if not (is_summary or is_remark):
            break
        length += 1
    return length
