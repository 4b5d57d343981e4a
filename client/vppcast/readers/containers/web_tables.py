"""Tables that are written in markup: those of a web page, and the sheets of Excel's XML format."""

from dataclasses import replace

import polars as pl
from lxml import etree

from vppcast.readers.containers.markup import Element, local_name, parse_html
from vppcast.readers.table.cells import Grid, grid_of, is_value
from vppcast.readers.table.size import MAX_TABLES, check_size
from vppcast_core.errors import InputError

_HEADINGS = ("h1", "h2", "h3", "h4", "h5", "h6")
# The HTML standard caps spans at these.
_WIDEST_SPAN, _TALLEST_SPAN = 1_000, 65_534


def read_html(text: str, name: str) -> dict[str, Grid]:
    """Each table by its number. One that holds others only lays out the page."""
    root = parse_html(text, name)
    grids: dict[str, Grid] = {}
    if root is not None:
        etree.strip_elements(root, "script", "style", "sup", with_tail=False)
        for gap in root.iter("br", "p", "div"):
            gap.tail = " " + (gap.tail or "")
        heading, cells = "", 0
        for element in root.iter("table", *_HEADINGS):
            if element.tag != "table":
                heading = _text(element)
            elif element.find(".//table") is None:
                grid = grid_of(_rows(element, name), name)
                titles = [heading, *map(_text, element.iter("caption"))]
                grids[str(len(grids) + 1)] = replace(grid, title="".join(f"{line}\n" for line in titles if line))
                heading, cells = "", cells + grid.cells.height * grid.cells.width
                check_size(name, 1, cells)
                if len(grids) > MAX_TABLES:
                    raise InputError(f"{name} holds more than {MAX_TABLES:,} tables; save the one you need")
    if not grids:
        title = "" if root is None else " ".join((root.findtext(".//title") or "").split())[:100]
        called = f" called {title!r}" if title else ""
        raise InputError(f"{name} is a web page{called} with no table in it; download the data itself")
    return grids


def _text(element: Element) -> str:
    return " ".join("".join(element.itertext()).split())


def _count(text: str | None, most: int) -> int:
    text = (text or "").strip()
    return min(max(int(text), 1), most) if text.isdecimal() and len(text) < 10 else 1


def _rows(table: Element, name: str) -> list[list[str | None]]:
    """A cell that spans rows stands in each. One that spans columns does so only if it names them."""
    lines = list(table.iter("tr"))
    rows: list[dict[int, str | None]] = [{} for _ in lines]
    width = 0
    for number, line in enumerate(lines):
        cells, place = list(line.iterchildren("td", "th")), 0
        for cell in cells:
            while place in rows[number]:
                place += 1
            text = _text(cell)
            across = _count(cell.get("colspan"), _WIDEST_SPAN)
            if place + across > width:
                width = place + across
                check_size(name, len(rows), width)
            spanned = text if across > 1 and len(cells) > 1 and not is_value(text) else None
            for row in rows[number : number + _count(cell.get("rowspan"), _TALLEST_SPAN)]:
                row.update(dict.fromkeys(range(place + 1, place + across), spanned))
                row[place] = text
            place += across
    return [[row.get(place) for place in range(width)] for row in rows]


def is_spreadsheet(root: Element) -> bool:
    return root.tag == "{urn:schemas-microsoft-com:office:spreadsheet}Workbook"


def read_spreadsheet(root: Element, name: str) -> dict[str, Grid]:
    """Rows and cells follow each other unless they give their own index."""
    grids, size = {}, 0
    for number, sheet in enumerate(root.iter("{*}Worksheet"), 1):
        found: dict[tuple[int, int], Element] = {}
        row = 0
        for line in sheet.iter("{*}Row"):
            row, column = _index(line, "Index") or row + 1, 0
            for cell in line.iterchildren("{*}Cell"):
                column = _index(cell, "Index") or column + 1
                if (data := cell.find("{*}Data")) is not None:
                    found[row, column] = data
                column += _index(cell, "MergeAcross")
        rows, columns = (max((place[axis] for place in found), default=0) for axis in (0, 1))
        check_size(name, rows, columns)
        check_size(name, 1, size := size + rows * columns)
        cells = [[found.get((row, column)) for column in range(1, columns + 1)] for row in range(1, rows + 1)]
        # A time of day alone is stored as a moment on the calendar's day zero.
        texts = [[None if data is None else _text(data).removeprefix("1899-12-31T") for data in row] for row in cells]
        stored = [[None if data is None else _number(data) for data in row] for row in cells]
        numbers = grid_of(stored, name).cells.cast(pl.Float64, strict=False)
        grids[_attribute(sheet, "Name") or str(number)] = replace(grid_of(texts, name), numbers=numbers)
    return grids


def _attribute(element: Element, key: str) -> str:
    return next((value for name, value in element.items() if local_name(name) == key), "")


def _index(element: Element, key: str) -> int:
    text = _attribute(element, key)
    return int(text[:12]) if text.isdecimal() else 0


def _number(data: Element) -> str | None:
    return data.text if _attribute(data, "Type") == "Number" else None
