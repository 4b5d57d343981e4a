"""Numbers that stand for a missing value, and empty cells that stand for zero."""

import numpy as np

from vppcast.readers.notes import add_note
from vppcast.readers.publishers.fluvius import NOTHING_USED
from vppcast.readers.table.names import quoted
from vppcast.readers.table.table import Column, Table
from vppcast_core.values.base import Floats

_PLACEHOLDERS = (-999, -999.9, -9999, -9999.9, -99999, -999999)


def without_placeholders(values: Floats) -> Floats:
    """Loggers write -999 for a missing value. It is taken as one where no real value comes near it."""
    is_placeholder = np.isin(values, _PLACEHOLDERS)
    if is_placeholder.any() and not (values[~is_placeholder] < values[is_placeholder].max() / 2).any():
        return np.where(is_placeholder, np.nan, values)
    return values


def with_stated_zeros(table: Table, column: Column, values: Floats) -> Floats:
    """An empty cell is zero where its row's status says that nothing was used."""
    empty = column.cells.is_null().arg_true()
    for status in table.columns if len(empty) else []:
        zeros = empty.filter(status.cells.gather(empty).str.to_lowercase().is_in(NOTHING_USED))
        if len(zeros):
            add_note(
                f"{table.name}: {quoted(column.title)} is taken as 0 where it is empty and {quoted(status.title)} is "
                f"{quoted(status.cells[zeros[0]])} ({len(zeros):,}, from row {table.rows[zeros[0]]})."
            )
            values = values.copy()
            values[zeros.to_numpy()] = 0
    return values
