"""Octopus Energy's unit rates: pence per kWh, which the answer does not say, and a current rate with no end."""

from dataclasses import replace

from vppcast.readers.table.sheets import Sheet
from vppcast.readers.table.table import Column

_RATES = ("value_exc_vat", "value_inc_vat")
_UNTIL_FURTHER_NOTICE = "2100-01-01T00:00:00Z"


def with_octopus_terms(sheet: Sheet) -> Sheet:
    """Any other sheet stays as it is."""
    if sheet.table is None or not {*_RATES, "valid_from", "valid_to"} <= {c.name for c in sheet.table.columns}:
        return sheet
    return replace(sheet, table=replace(sheet.table, columns=[_completed(column) for column in sheet.table.columns]))


def _completed(column: Column) -> Column:
    if column.name in _RATES:
        return replace(column, labels=("p/kWh",))
    if column.name == "valid_to":
        return replace(column, cells=column.cells.fill_null(_UNTIL_FURTHER_NOTICE))
    return column
