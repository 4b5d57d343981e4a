"""Rows of text whose cells may stand under the wrong name, as they have more or fewer cells than the header."""

import numpy as np

from vppcast.readers.table.cells import Kind, is_value, kind_of, spread
from vppcast.readers.table.table import Column, Mask, Table
from vppcast_core.values.base import Ints

# A program that leaves off empty cells at the end does so in at least this many rows, and in this share of all.
_HABIT_ROWS, _HABIT_SHARE = 3, 0.25
_MOST_JUDGED = 10_000


def shifted_rows(table: Table, widths: Ints | None) -> Mask:
    """`widths` counts the cells that each row was written with, if any row may be short."""
    shifted = np.zeros(len(table.rows), dtype=bool)
    named = [column for column in table.columns if column.heading]
    if table.separator is not None and named:
        shifted |= _long_rows(table, named[-1])
    if widths is not None:
        shifted |= _short_rows(table, named or table.columns, widths)
    return shifted


def _long_rows(table: Table, last: Column) -> Mask:
    """A separator inside a cell pushes the rest of its row to the right, into a column with no name."""
    long = np.zeros(len(table.rows), dtype=bool)
    for column in table.columns[last.place + 1 :]:
        cells = column.cells.drop_nulls()
        if len(cells):
            is_remark = all(kind_of(cell) is Kind.TEXT for cell in spread(cells))
            # No overflow skips a column in every row.
            is_apart = column.place > last.place + 1 and table.columns[column.place - 1].cells.is_null().all()
            if not (is_remark and (is_apart or any(map(is_value, last.sample())))):
                long |= column.cells.is_not_null().to_numpy()
    return long


def _short_rows(table: Table, columns: list[Column], widths: Ints) -> Mask:
    """A row that ends early has lost its last cells, or one in the middle. It is sound if only the first can be."""
    short = np.zeros(len(widths), dtype=bool)
    used = [column for column in columns if column.cells.count()]
    if not used:
        return short
    # Where every line ends in a separator, a short one does too.
    full = _commonest(widths[used[-1].cells.is_not_null().to_numpy()])
    closing = int(full == used[-1].place + 2 and not any(column.place > used[-1].place for column in columns))
    is_full = widths - closing > used[-1].place
    kinds = {column.place: _usual_kind(column, is_full) for column in used}
    for width in np.unique(widths[~is_full]):
        rows = np.flatnonzero(widths == width)
        written = [column for column in used if column.place < width]
        if closing and written and written[-1].place == width - 1 and not written[-1].cells[rows].count():
            written.pop()
        if not written or len(written) == len(used):
            continue
        # Between spaces an empty cell leaves no trace, wherever it stands.
        is_habit = table.separator != " " and len(rows) >= max(_HABIT_ROWS, _HABIT_SHARE * len(widths))
        lacking = {kinds[column.place] for column in used[len(written) :]}
        judged = rows[:_MOST_JUDGED]
        found = [kind_of(cell) for cell in written[-1].cells[judged]]
        own = kinds[written[-1].place]
        # Text that is left off after text is a remark far more often than a shift.
        doubtful = lacking - {Kind.TEXT} - {own} if is_habit else lacking - ({Kind.TEXT} & {own})
        short[judged] = [kind in doubtful or (kind in lacking and kind is not own) for kind in found]
        short[rows[_MOST_JUDGED:]] = short[judged].mean() > 0.5
        for column in written[:-1]:
            if kinds[column.place] is not Kind.TEXT:
                misfits = {Kind.NUMBER, Kind.TIME} - {kinds[column.place]}
                short[judged] |= np.array([kind_of(cell) in misfits for cell in column.cells[judged]])
            else:
                short[judged] |= np.array([kind_of(cell) is Kind.TIME for cell in column.cells[judged]])
    return short


def _commonest(values: Ints) -> int:
    return int(np.bincount(values).argmax())


def _usual_kind(column: Column, rows: Mask) -> Kind:
    kinds = [kind_of(cell) for cell in spread(column.cells.filter(rows), 40)]
    return max((Kind.TEXT, Kind.NUMBER, Kind.TIME), key=kinds.count)
