"""Splits text into cells, whatever separates them."""

import csv
import re
from collections import Counter
from collections.abc import Iterator

import numpy as np
import polars as pl

from vppcast.readers.table.cells import Grid, is_value, trimmed
from vppcast_core.errors import InputError

_SEPARATORS = "\t;|,"
_MAX_COLUMNS = 20_000
# A quoted cell may hold line breaks, but one that runs on for longer is a stray quote.
_MAX_LINES_IN_ROW = 10


def split_text(text: str, name: str, separator: str | None) -> Grid:
    # Joined downloads keep their byte-order marks, and web pages leave spaces of no width.
    text = text.replace("\ufeff", "").replace("\u200b", "")
    head = text[:200_000]
    if re.match(r'\s*(<[?!a-zA-Z]|\{\s*"|\[\s*[{\[])', head):
        raise InputError(f"{name} holds JSON, XML or HTML, not a table; download it as CSV, Excel or Parquet")
    if declared := re.match(r'"?sep=([\t;|,: ])"?[\t;|,]*(?=\n)', head, re.I):
        separator, text = separator or declared[1], text[declared.end() :]
        head = head[declared.end() :]
    sample = [line for line in head.split("\n") if line.strip()][:300]
    separator = separator or _find_separator(sample)
    if separator == " ":
        gap = r" {2,}" if sum("  " in line.strip() for line in sample) > 0.9 * len(sample) else r" +"
        text = re.sub(rf'("[^"\n]*")|(?<=\S){gap}(?=\S)', lambda match: match[1] or "\t", text)
        return split_text(text, name, "\t")
    # The spare columns show rows that have more cells than the header.
    width = max((line.count(separator) for line in sample), default=0) + 2
    if width > _MAX_COLUMNS:
        raise InputError(f"{name} has more than {_MAX_COLUMNS:,} columns; check separator, or remove some")
    schema = {str(place): pl.String for place in range(width)}
    if '"' not in text or _quotes_are_regular(text, separator):
        # polars takes the width from the first line, and would skip empty lines above it.
        data = f"{separator.join(schema)}\n{text}".encode(errors="replace")
        frame = pl.read_csv(data, separator=separator, infer_schema=False, truncate_ragged_lines=True)
        del data
        frame = frame.rechunk()
        rows = np.arange(1, len(frame) + 1)
    else:
        records = dict(_records(text.split("\n"), separator))
        cells = [(record + [""] * width)[:width] for record in records.values()]
        frame = pl.DataFrame(cells, schema=schema, orient="row")
        # Spreadsheets keep leading zeros by writing ="0017".
        frame = frame.select(pl.all().str.replace(r'^="(.*)"$', "$1"))
        rows = np.array(list(records), dtype=np.int64)
    return Grid(trimmed(frame), rows, separator=separator)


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
