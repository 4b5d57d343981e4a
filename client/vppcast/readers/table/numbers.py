"""Numbers with either decimal mark, any thousands mark, and perhaps a unit after them."""

import re
from dataclasses import dataclass

import numpy as np
import polars as pl

from vppcast.readers.table.cells import is_filled, spread
from vppcast.readers.table.names import quoted
from vppcast.readers.table.table import Column, Mask, Table
from vppcast.readers.table.units import stated_unit
from vppcast_core.errors import InputError
from vppcast_core.values.base import Floats

_SPELLINGS = {
    ".": r"^[-+]?(?:(?:[0-9]+|[1-9][0-9]{0,2}(?:,[0-9]{3})+)(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][-+]?[0-9]+)?$",
    ",": r"^[-+]?(?:(?:[0-9]+|[1-9][0-9]{0,2}(?:\.[0-9]{3})+)(?:,[0-9]*)?|,[0-9]+)(?:[eE][-+]?[0-9]+)?$",
}
_EITHER = r"^[-+]?[1-9][0-9]{0,2}[.,][0-9]{3}$"
_SUFFIX = r"[0-9]\s*((?:[%€$£]|\p{L}{2}|[Wpc])[\p{L}/€$£]*)$"
# Up to this share of cells with the other decimal mark are slips. More than that, and neither mark can be trusted.
_SLIPS = 0.05


@dataclass(frozen=True)
class Numbers:
    """NaN where a cell is empty or `unreadable`. `unit` is one that the cells themselves carry."""

    values: Floats
    unreadable: Mask
    unit: str | None = None


def read_numbers(table: Table, column: Column, decimal: str | None) -> Numbers:
    cells = _text_cells(column)
    mark = decimal or _evident_mark(cells)
    # Most columns have one decimal mark and nothing else, which one cast both checks and reads.
    is_plain = mark == "." or (mark == "," and not cells.str.contains(".", literal=True).any())
    values = (cells.str.replace(",", ".", literal=True) if mark == "," else cells).cast(pl.Float64, strict=False)
    unit = None
    if not is_plain or values.null_count() > cells.null_count():
        cells, unit = _tidy(cells)
        mark = decimal or _find_mark(table, column, cells)
        digits = cells.str.replace_all("," if mark == "." else ".", "", literal=True)
        is_valid = cells.str.contains(_SPELLINGS[mark] + "|^[-+]?(?i:inf|infinity)$").fill_null(False)
        values = digits.str.replace(",", ".", literal=True).set(~is_valid, None).cast(pl.Float64, strict=False)
    if column.numbers is not None:
        values = values.fill_null(column.numbers)
    array = values.to_numpy().astype(np.float64)
    unreadable = np.isnan(array)
    if unreadable.any():
        unreadable &= is_filled(column.cells).to_numpy()
    return Numbers(array, unreadable, unit)


def _evident_mark(cells: pl.Series) -> str | None:
    """The mark that a sample shows beyond doubt."""
    sample = spread(cells, 50).to_list()
    marks = {mark for mark in ".," for cell in sample if mark in cell and not re.match(_EITHER, cell)}
    if not marks and not cells.str.contains("[.,]").any():
        return "."
    return marks.pop() if len(marks) == 1 else None


def _text_cells(column: Column) -> pl.Series:
    return column.cells if column.numbers is None else column.cells.set(column.numbers.is_not_null(), None)


def _tidy(cells: pl.Series) -> tuple[pl.Series, str | None]:
    """Takes off what does not depend on the decimal mark: a shared unit, spaces in thousands, and odd signs."""
    if not cells.str.contains(r"[^-0-9.,]|.-").any():
        return cells, None
    cells = cells.str.normalize("NFKC")
    suffixes = cells.str.extract(_SUFFIX).drop_nulls()
    unit = suffixes.mode().sort()[0] if len(suffixes) else None
    is_shared = 2 * (suffixes == (unit or "")).sum() > is_filled(cells).sum()
    if unit and is_shared and (stated_unit(unit) or unit.lower() in ("€", "$", "£", "eur", "usd", "gbp")):
        cells = cells.str.strip_suffix(unit)
    else:
        unit = None
    cells = cells.str.replace(r"^'", "").str.replace(r"^([-−(]?)(?:[€$£¥₹]\s*)+", "$1").str.strip_chars()
    cells = cells.str.replace("^[−–]", "-").str.replace(r"^\(([0-9].*)\)$|^([0-9].*)-$", "-$1$2")
    is_grouped = cells.str.contains(r"^[-+]?[0-9]{1,3}(?:[\s'’][0-9]{3})+(?:[.,][0-9]*)?$").fill_null(False)
    return cells.str.replace_all(r"[\s'’]", "").zip_with(is_grouped, cells).str.replace("∞", "inf"), unit


def _votes(cells: pl.Series) -> dict[str, int]:
    """How many cells can be read with one decimal mark only."""
    point, comma = (cells.str.contains(_SPELLINGS[mark]) for mark in ".,")
    return {".": int((point & ~comma).sum()), ",": int((comma & ~point).sum())}


def _find_mark(table: Table, column: Column, cells: pl.Series) -> str:
    """Asks the cells, then the column's other rows, then the other columns, and last the separator."""
    votes = _votes(cells)
    doubtful = cells.str.contains(_EITHER).fill_null(False)
    if min(votes.values()) > _SLIPS * sum(votes.values()):
        point, comma = (cells.str.contains(_SPELLINGS[mark]) for mark in ".,")
        first, second = sorted(int((one & ~other).arg_true()[0]) for one, other in ((point, comma), (comma, point)))
        raise InputError(
            f"{table.at(second)}: {quoted(column.title)} is {quoted(column.cells[second])}, but row "
            f"{table.rows[first]} has {quoted(column.cells[first])}; use one decimal mark, or set decimal"
        )
    if any(votes.values()) or not doubtful.any():
        return "," if votes[","] > votes["."] else "."
    whole = table.whole.columns
    for others in ([other for other in whole if other.place == column.place], whole):
        samples = [_tidy(spread(_text_cells(other), 2000))[0] for other in others[:200]]
        # A column of 13.00, 13.15 is no evidence: some lands of the decimal comma write times so.
        votes = _votes(pl.concat([sample for sample in samples if not _is_clock(sample)] or [cells.clear()]))
        if any(votes.values()) and min(votes.values()) <= _SLIPS * sum(votes.values()):
            return max(votes, key=lambda mark: votes[mark])
    if table.separator == "," and not cells.str.contains(",", literal=True).any():
        return "."
    place = int(doubtful.arg_true()[0])
    raise InputError(
        f"{table.at(place)}: {quoted(column.title)} is {quoted(column.cells[place])}, where the mark may stand "
        "before decimals or between thousands; set decimal to '.' or ','"
    )


def _is_clock(cells: pl.Series) -> bool:
    return bool(cells.str.contains(r"^[0-2][0-9]\.(?:00|15|30|45)$").all())
