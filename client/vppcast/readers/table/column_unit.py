"""Where a table states a column's unit: in its cells, its header, a column of units, a legend or a title."""

import re

from vppcast.readers.notes import add_note
from vppcast.readers.table.names import listed, quoted
from vppcast.readers.table.table import Column, Table
from vppcast.readers.table.units import Dimension, is_unit_label, names_units, serves_as, stated_unit
from vppcast_core.errors import InputError

_LEAD_IN = r"in|en|units?|unit[eé]s?|einheit|eenheid|unidad|uom"
_AFTER_A_WORD = rf"(?i)\b(?:{_LEAD_IN})(?: ?[:=])? ([^\s,;]+(?: ?/ ?\w+| per \w+)?)"
# With a number after it, as in "Limit (kW): 300", it is the unit of that number.
_IN_BRACKETS = r"[\[(]([^\[\]()]+)[\])](?![\s:=]*[-+]?[0-9.,]+\s*$)"
_ABOUT_THE_PLANT = re.compile(r"(?i)capacity|install|nominal|rated|nennleistung")


def unit_headings(table: Table, column: Column, wanted: Dimension, key: str) -> list[str]:
    """The texts that may state the column's unit, the nearest first. `key` is the one that overrides them."""
    headings = [column.name, *column.labels, _in_unit_column(table, column), *_in_legend(table, column)]
    if not any(map(stated_unit, headings)) and (titled := _in_title(table, wanted)):
        add_note(
            f"{table.name}: {quoted(column.title)} is taken to be in {titled}, as the text around the table says; "
            f"set {key} if it is not."
        )
        headings.append(titled)
    return headings


def _in_unit_column(table: Table, column: Column) -> str:
    """A column of units describes the one before it, or all of them if it is the only one."""
    holders = [other for other in table.columns if names_units(other.name, column.name)]
    beside = [other for other in holders if other.place == column.place + 1]
    if not beside and len(holders) != 1:
        return ""
    units = [cell for cell in (beside or holders)[0].distinct.head(100) if stated_unit(cell)]
    if len(set(map(stated_unit, units))) <= 1:
        return units[0] if units else ""
    if beside:
        raise InputError(
            f"{table.name}: {quoted(column.title)} is in {listed(units)}; write it in one unit, or keep one with where"
        )
    return ""


def _in_legend(table: Table, column: Column) -> list[str]:
    """As in `Wind in kW`, or in a line such as `P: PV system power (W)`."""
    if not column.name:
        return []
    name = re.escape(column.name)
    return re.findall(rf"(?<!\w){name} in ([^\s,;]+)", table.notes) + re.findall(
        rf"(?m)^\W*{name} ?[:=] .*[\[(]([^\[\]()]+)[\])]\W*$", table.notes
    )


def _in_title(table: Table, wanted: Dimension) -> str | None:
    """The one unit of the wanted kind that the text around the table names, unless headers name their own."""

    def serves(text: str) -> bool:
        unit = stated_unit(text)
        return unit is not None and serves_as(unit, wanted)

    if wanted == "ratio" or any(serves(other.heading) for other in table.columns):
        return None
    found = []
    for line in table.notes.split("\n"):
        if not _ABOUT_THE_PLANT.search(line):
            found += re.findall(_AFTER_A_WORD, line) + re.findall(_IN_BRACKETS, line)
            found += [word for word in line.split()[-1:] if is_unit_label(word) and not re.search(r"\d \S+$", line)]
    found = list(filter(serves, found))
    return found[0] if len(set(map(stated_unit, found))) == 1 else None
