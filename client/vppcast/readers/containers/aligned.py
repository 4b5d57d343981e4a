"""Text whose cells are set apart by spaces."""

import re
from collections import Counter
from itertools import pairwise

from vppcast.readers.table.cells import is_value

Span = tuple[int, int]


def with_tabs(text: str, sample: list[str]) -> tuple[str, bool]:
    """The text with a tab between cells, and whether the cells line up, so that a blank shows which one is empty."""
    has_wide_gaps = sum("  " in line.strip() for line in sample) > 0.9 * len(sample)
    word = r'(?:"[^"\n]*"|\S)+'
    cell = re.compile(rf"{word}(?: {word})*" if has_wide_gaps else word)
    columns = _columns(sample, cell)
    lines = []
    for line in text.split("\n"):
        cells = cell.findall(line)
        if len(cells) < len(columns) and any(map(is_value, cells)):
            cells = _placed(list(cell.finditer(line)), columns) or cells
        lines.append("\t".join(cells))
    return "\n".join(lines), bool(columns)


def _columns(sample: list[str], cell: re.Pattern[str]) -> list[Span]:
    """Where each column stands in the full rows. There are none unless a lane of spaces runs between every two."""
    rows = [list(cell.finditer(line)) for line in sample]
    rows = [row for row in rows if any(is_value(match[0]) for match in row)]
    counts = Counter(map(len, rows))
    full = max((count for count in counts if 10 * counts[count] >= len(rows)), default=0)
    by_column = zip(*(row for row in rows if len(row) == full), strict=True)
    columns = [(min(match.start() for match in cells), max(match.end() for match in cells)) for cells in by_column]
    return columns if all(left[1] < right[0] for left, right in pairwise(columns)) else []


def _placed(cells: list[re.Match[str]], columns: list[Span]) -> list[str] | None:
    """The cells under their columns, up to the last that is written. None if one stands under no single column."""
    row: list[str] = []
    for cell in cells:
        places = [place for place, (start, end) in enumerate(columns) if start < cell.end() and cell.start() < end]
        if len(places) != 1 or places[0] < len(row):
            return None
        row += [""] * (places[0] - len(row)) + [cell[0]]
    return row
