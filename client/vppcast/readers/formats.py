"""From a file's bytes to its tables. The content decides which form it is in, never the name."""

from dataclasses import dataclass, replace

from vppcast.readers.containers import excel_parquet, markup, web_tables
from vppcast.readers.containers.archives import Unpacker, is_archive
from vppcast.readers.containers.delimited import split_again, split_text
from vppcast.readers.containers.json_text import is_json, parse_json
from vppcast.readers.containers.records import read_records
from vppcast.readers.publishers.entsoe import is_entsoe, read_entsoe
from vppcast.readers.publishers.green_button import is_green_button, read_green_button
from vppcast.readers.publishers.nem12 import is_nem12, read_nem12
from vppcast.readers.publishers.octopus import with_octopus_terms
from vppcast.readers.publishers.omie import read_omie
from vppcast.readers.publishers.open_meteo import is_open_meteo, read_open_meteo
from vppcast.readers.table.cells import Grid
from vppcast.readers.table.day_columns import by_day
from vppcast.readers.table.finding import find_table, named_table
from vppcast.readers.table.hour_columns import by_hour, find_hour_columns
from vppcast.readers.table.sections import split_sections
from vppcast.readers.table.sheets import Sheet
from vppcast.readers.table.text import decode
from vppcast_core.errors import InputError

_NOT_READ = {
    b"%PDF-": "a PDF document",
    b"7z\xbc\xaf": "a 7z archive",
    b"Rar!\x1a": "a RAR archive",
    b"BZh91AY": "a bzip2 archive",
    b"\xfd7zXZ": "an xz archive",
    b"\x28\xb5\x2f\xfd": "a Zstandard archive",
}


@dataclass(frozen=True)
class Options:
    """All that a source says of how to open its file. Sources that agree in it share one reading."""

    name: str
    is_series: bool
    encoding: str | None
    separator: str | None
    header_row: int | None
    # Words beyond ASCII that the source expects in the file.
    spellings: tuple[str, ...]
    # Whether the source names a sheet, so that the rest of an archive need not be readable.
    sheet: str | None
    # Whether a row may be all text, as one that names profiles is. Otherwise such a row may be a remark.
    has_text_rows: bool = False


def read_sheets(data: bytes, options: Options, unpacker: Unpacker | None = None, nesting: int = 0) -> list[Sheet]:
    name = options.name
    if excel_parquet.is_parquet(data):
        return [Sheet("", named_table(excel_parquet.read_parquet(data, name), name))]
    if excel_parquet.is_workbook(data):
        return _grid_sheets(excel_parquet.read_workbook(data, name), options)
    if is_archive(data):
        return _archive_sheets(data, options, unpacker or Unpacker.of(data, name), nesting)
    for start, form in _NOT_READ.items():
        if data.startswith(start):
            raise InputError(f"{name} is {form}, which is not read; save the table in it as CSV")
    text = decode(data, name, options.encoding, options.spellings)
    del data
    if is_json(text):
        return _json_sheets(text, options)
    if markup.is_markup(text):
        return _markup_sheets(text, options)
    if is_nem12(text):
        return read_nem12(text, name)
    return _grid_sheets({"": split_text(text, name, options.separator)}, options)


def _archive_sheets(data: bytes, options: Options, unpacker: Unpacker, nesting: int) -> list[Sheet]:
    sheets = []
    for path, member in unpacker.members(data, nesting):
        try:
            inner = replace(options, name=f"{options.name}/{path}" if path else options.name)
            found = read_sheets(member, inner, unpacker, nesting + 1)
        except InputError:
            if path and options.sheet and path.rpartition("/")[2].casefold() not in options.sheet.casefold():
                continue
            raise
        if not path:
            return found
        sheets += [replace(sheet, name=f"{path}/{sheet.name}".rstrip("/"), is_part=True) for sheet in found]
    return sheets


def _json_sheets(text: str, options: Options) -> list[Sheet]:
    tree = parse_json(text, options.name)
    if is_open_meteo(tree):
        return read_open_meteo(tree, options.name)
    return [with_octopus_terms(sheet) for sheet in read_records(tree, options.name, options.is_series)]


def _markup_sheets(text: str, options: Options) -> list[Sheet]:
    name = options.name
    if markup.is_html(text):
        return _grid_sheets(web_tables.read_html(text, name), options)
    root = markup.parse_xml(text, name)
    if web_tables.is_spreadsheet(root):
        return _grid_sheets(web_tables.read_spreadsheet(root, name), options)
    if is_entsoe(root):
        return read_entsoe(root, name)
    if is_green_button(root):
        return read_green_button(root, name)
    return read_records(markup.as_tree(root, name), name, options.is_series)


def _grid_sheets(grids: dict[str, Grid], options: Options) -> list[Sheet]:
    sheets = []
    for title, grid in grids.items():
        grid = split_again(grid, options.name, options.separator)
        sheet = _grid_sheet(title, grid, options)
        sections = split_sections(grid, sheet.table) if sheet.table and not options.has_text_rows else []
        if len(sections) < 2:
            sheets.append(sheet)
            continue
        for section in sections:
            part = _grid_sheet(f"{title} from row {section.rows[0]}".strip(), section, options)
            sheets.append(replace(part, is_part=True))
    return sheets


def _grid_sheet(sheet: str, grid: Grid, options: Options) -> Sheet:
    if options.header_row is None and (table := read_omie(grid, options.name)):
        return Sheet(sheet, table)
    hours = find_hour_columns(grid) if options.is_series else None
    if hours is not None and options.header_row not in (None, grid.rows[hours.row]):
        hours = None
    table = find_table(grid, options.name, options.header_row, options.has_text_rows)
    if hours is not None:
        return Sheet(sheet, table, by_hour(grid, hours, options.name))
    return Sheet(sheet, table, by_day(table) if table and options.is_series else None)
