"""How far a workbook's cells reach, found before its reader sets aside memory for every cell in between."""

import io
import re
import struct
import zipfile
from collections.abc import Iterator

import polars as pl

from vppcast.readers.containers.archives import Unpacker
from vppcast.readers.containers.markup import children, local_name, parse_xml
from vppcast.readers.table.size import check_size, too_large

Extent = tuple[int, int]

_ROW = r"<(?:\w+:)?row[\s>/][^<]*"
_CELL = r"<(?:\w+:)?c(?:\s[^<>]*)?/?>"
_PLACE = r"""\sr\s*=\s*["']\$?([A-Za-z]*)\$?([0-9]+)"""
_BINARY_ROW, _BINARY_CELLS = 0, range(2, 12)
_CELLS_A_BYTE = 2


def check_workbook(data: bytes, name: str) -> None:
    """Excel's old format needs no check, as it ends at 65,536 rows and 256 columns."""
    if not data.startswith(b"PK"):
        return
    archive, unpacker = zipfile.ZipFile(io.BytesIO(data)), Unpacker.of(data, name)
    cells = longest_text = 0
    for path in archive.namelist():
        part = unpacker.read_member(archive, path)
        if "sharedstrings" in path.lower():
            longest_text = max(map(len, re.split(rb"</(?:\w+:)?si>", part))) if path.endswith(".xml") else 0
        for rows, columns in _extents(path, part, name):
            check_size(name, rows, columns, _CELLS_A_BYTE * len(data))
            cells += rows * columns
    check_size(name, 1, cells, _CELLS_A_BYTE * len(data))
    # A text is stored once, and copied for each cell that holds it. Excel allows no longer one than this.
    if longest_text > 4 * 32_767 and longest_text * cells > unpacker.most_bytes:
        raise too_large(name, unpacker.most_bytes)


def _extents(path: str, part: bytes, name: str) -> Iterator[Extent]:
    if path == "content.xml":
        yield from _open_document_extents(part, name)
    elif path.endswith(".bin") and "sheets/" in path:
        yield _binary_extent(part)
    elif b"sheetData" in part:
        yield _xml_extent(part)


def _xml_extent(part: bytes) -> Extent:
    """The size that a sheet declares is not trusted. A cell that has only a format takes no memory."""
    tag = pl.col("tag")
    tags = pl.Series([part.decode(errors="replace")]).str.extract_all(f"{_ROW}|{_CELL}").explode().drop_nulls()
    place = tag.str.extract_groups(_PLACE)
    found = tags.to_frame("tag").select(
        is_row=tag.str.contains(r"^<(?:\w+:)?row"),
        is_filled=~tag.str.ends_with("/>"),
        letters=place.struct[0].str.to_uppercase(),
        row=place.struct[1].str.head(12).cast(pl.Int64),
    )
    filled = found.filter(~pl.col("is_row") & pl.col("is_filled"))
    rows = filled.select(pl.col("row").max()).item() or 0
    columns = max(map(_column_number, filled["letters"].drop_nulls().unique()), default=0)
    if filled["row"].has_nulls():
        # A row or a cell that does not give its place follows the one before.
        starts = found.filter("is_row")
        rows = max(rows, found.select(pl.col("row").max()).item() or 0) + starts["row"].null_count()
        unplaced = found.group_by(pl.col("is_row").cum_sum()).agg(pl.col("row").null_count())
        columns = max(map(_column_number, found["letters"].drop_nulls().unique()), default=0)
        columns += unplaced.select(pl.col("row").max()).item()
    return rows, columns


def _column_number(letters: str) -> int:
    number = 0
    for letter in letters[:8]:
        number = 26 * number + ord(letter) - ord("A") + 1
    return number


def _binary_extent(part: bytes) -> Extent:
    """An .xlsb sheet is a run of records, each with its type and its length in front, seven bits to a byte."""
    stream = io.BytesIO(part)

    def number() -> int:
        value = 0
        for shift in range(0, 28, 7):
            byte = (stream.read(1) or b"\0")[0]
            value |= (byte & 0x7F) << shift
            if byte < 0x80:
                break
        return value

    row = rows = columns = 0
    while stream.tell() < len(part):
        kind, record = number(), stream.read(number())
        if len(record) >= 4 and kind == _BINARY_ROW:
            row = struct.unpack_from("<I", record)[0] + 1
        elif len(record) >= 4 and kind in _BINARY_CELLS:
            rows, columns = max(rows, row), max(columns, struct.unpack_from("<I", record)[0] + 1)
    return rows, columns


def _open_document_extents(part: bytes, name: str) -> Iterator[Extent]:
    """An .ods sheet writes like rows and like cells once, with a count."""
    for table in parse_xml(part.decode(errors="replace"), name).iter("{*}table"):
        row = rows = columns = 0
        for line in table.iter("{*}table-row"):
            row += _repeats(dict(line.items()), "number-rows-repeated")
            column = 0
            for cell in children(line):
                attributes = dict(cell.items())
                column += _repeats(attributes, "number-columns-repeated")
                if len(cell) or any("value" in local_name(key) for key in attributes):
                    rows, columns = row, max(columns, column)
        yield rows, columns


def _repeats(attributes: dict[str, str], key: str) -> int:
    return next((abs(int(value)) for name, value in attributes.items() if local_name(name) == key), 1)
