"""Splits text into cells, whatever separates them."""

import csv
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import polars as pl

from vppcast.readers.containers.aligned import with_tabs
from vppcast.readers.table.cells import Grid, is_value, spread, trimmed
from vppcast.readers.table.size import check_size
from vppcast_core.errors import InputError
from vppcast_core.values.base import Ints

_SEPARATORS = "\t;|,"
_MAX_COLUMNS = 20_000
# A quoted cell may hold line breaks, but one that runs on for longer is a stray quote.
_MAX_LINES_IN_ROW = 10


def split_text(text: str, name: str, separator: str | None) -> Grid:
    # Joined downloads keep their byte-order marks, and web pages leave spaces of no width.
    text = text.replace("\ufeff", "").replace("\u200b", "")
    if declared := re.match(r'"?sep=([\t;|,: ])"?[\t;|,]*(?=\n)', text, re.I):
        separator, text = separator or declared[1], text[declared.end() :]
    sample = _first_lines(text)
    separator = separator or _find_separator(sample)
    if separator == " ":
        tabbed, is_aligned = with_tabs(text, sample)
        return replace(_split(tabbed, name, "\t"), separator="\t" if is_aligned else " ")
    return _split(text, name, separator)


def split_again(grid: Grid, name: str, separator: str | None) -> Grid:
    """A spreadsheet that opens text with the wrong separator puts each whole line in its first column."""
    filled = [cells for cells in grid.cells if cells.null_count() < len(cells)]
    if len(filled) != 1 or 2 * spread(filled[0]).str.contains("[,;\t|]").sum() <= len(spread(filled[0])):
        return grid
    return split_text("\n".join(filled[0].fill_null("")), name, separator)


def _split(text: str, name: str, separator: str) -> Grid:
    # The spare columns show rows that have more cells than the header.
    width = max((line.count(separator) for line in _first_lines(text)), default=0) + 2
    if width > _MAX_COLUMNS:
        raise InputError(f"{name} has more than {_MAX_COLUMNS:,} columns; check separator, or remove some")
    check_size(name, text.count("\n"), width, most_cells=2 * len(text))
    schema = {str(place): pl.String for place in range(width)}
    if '"' not in text or _quotes_are_regular(text, separator):
        # polars takes the width from the first line, and would skip empty lines above it.
        data = f"{separator.join(schema)}\n{text}".encode(errors="replace")
        frame = pl.read_csv(data, separator=separator, infer_schema=False, truncate_ragged_lines=True)
        widths = _widths(data, separator)[1 : len(frame) + 1] if _may_end_early(frame) else None
        del data
        frame = frame.rechunk()
        return Grid(trimmed(frame), np.arange(1, len(frame) + 1), separator=separator, widths=widths)
    records = dict(_records(text.split("\n"), separator))
    cells = [(record + [""] * width)[:width] for record in records.values()]
    frame = pl.DataFrame(cells, schema=schema, orient="row")
    # Spreadsheets keep leading zeros by writing ="0017".
    frame = frame.select(pl.all().str.replace(r'^="(.*)"$', "$1"))
    widths = np.array([len(record) for record in records.values()], dtype=np.int64)
    return Grid(trimmed(frame), np.array(list(records), dtype=np.int64), separator=separator, widths=widths)


def _first_lines(text: str) -> list[str]:
    return [line for line in text[:200_000].split("\n") if line.strip()][:300]


def _may_end_early(frame: pl.DataFrame) -> bool:
    """Whether a column has empty cells, which polars does not tell from cells that a line lacks."""
    return any(0 < cells.null_count() < len(cells) for cells in frame)


def _widths(data: bytes, separator: str) -> Ints:
    """The number of cells on each line, counted on the marks alone."""
    marks = data.translate(None, bytes(set(range(256)) - set(f'{separator}"\n'.encode())))
    marks = re.sub(rb'"[^"]*"', b"", marks.replace(b'""', b"")) + b"\n"
    return np.diff(np.flatnonzero(np.frombuffer(marks, np.uint8) == ord("\n")), prepend=-1)


def _find_separator(lines: list[str]) -> str:
    """The separator that leaves the most cells looking like numbers and times."""

    def merit(separator: str) -> tuple[int, int]:
        rows = [cells for line in lines[-60:] if len(cells := _split_line(line, separator)) > 1]
        others = re.compile("[" + _SEPARATORS.replace(",", "") + "]")
        values = sum(is_value(cell.strip()) and not others.search(cell) for row in rows for cell in row[:50])
        return values, max(Counter(map(len, rows)).values(), default=0)

    merits = {separator: merit(separator) for separator in _SEPARATORS}
    best = max(merits, key=lambda separator: merits[separator])
    if (
        lines
        and 2 * merits[best][1] <= len(lines[-60:])
        and not lines[0].startswith('"')
        and merit(" ")[0] > 2 * merits[best][0]
    ):
        return " "
    return best


def _quotes_are_regular(text: str, separator: str) -> bool:
    mark = f"\\x{ord(separator):02x}"
    cell = rf'(?:"(?:[^"\n]|"")*"|[^"{mark}\n]*)'
    return bool(pl.Series([text]).str.contains(rf"\A{cell}(?:[{mark}\n]{cell})*\z").item())


def _split_line(line: str, separator: str) -> list[str]:
    try:
        return next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    except csv.Error:
        return line.split(separator)


def _records(lines: list[str], separator: str) -> Iterator[tuple[int, list[str]]]:
    """Each row with the number of its first line. A stray quote spoils its own row only."""
    place = 0
    while place < len(lines):
        line, used = lines[place], 1
        cells = _split_line(line, separator)
        if line.count('"') % 2:
            following = (line + "\n" for line in lines[place : place + _MAX_LINES_IN_ROW])
            reader = csv.reader(following, delimiter=separator, skipinitialspace=True, strict=True)
            try:
                joined = next(reader)
                # Two stray quotes would swallow the rows between them.
                if all(cell.count(separator) < max(len(joined) - 1, 2) for cell in joined if "\n" in cell):
                    cells, used = joined, reader.line_num
            except csv.Error:
                pass
        yield place + 1, cells
        place += used
