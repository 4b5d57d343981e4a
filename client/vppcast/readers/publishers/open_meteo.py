"""Open-Meteo's answers: parallel lists, in one fixed offset, with some values stamped at their interval's end."""

import re
from dataclasses import replace

from vppcast.readers.containers.records import column_of, table_of
from vppcast.readers.containers.tree import Tree
from vppcast.readers.table.sheets import Sheet
from vppcast.readers.table.table import Column
from vppcast_core.errors import InputError

# These are means, sums or peaks over the interval before their stamp. The others hold at the stamp.
_LOOKS_BACK = re.compile(
    r"(?!.*_instant).*(radiation|irradiance|evapotranspiration)"
    r"|precipitation|rain|showers|snowfall(?!_height)|sunshine_duration|wind_?gusts"
)


def is_open_meteo(tree: Tree) -> bool:
    first = tree[0] if isinstance(tree, list) and tree else tree
    return isinstance(first, dict) and "utc_offset_seconds" in first and bool(_sections(first))


def read_open_meteo(tree: Tree, name: str) -> list[Sheet]:
    """A sheet for each section, such as hourly. Where there are several places, it is hourly 1, hourly 2 and so on."""
    places = [place for place in (tree if isinstance(tree, list) else [tree]) if isinstance(place, dict)]
    sheets = []
    for number, place in enumerate(places, 1):
        for section, lists in _sections(place).items():
            units = place.get(f"{section}_units")
            columns = _columns(lists, units if isinstance(units, dict) else {}, f"{name}, {section}")
            time = _with_offset(columns.pop("time"), place.get("utc_offset_seconds"), name)
            before = [key for key in columns if section != "daily" and _LOOKS_BACK.match(key)]
            ends = [replace(time, labels=(*time.labels, "end")), *map(columns.pop, before)]
            title = section if len(places) == 1 else f"{section} {number}"
            for group in ([time, *columns.values()], ends):
                if len(group) > 1:
                    sheets.append(Sheet(title, table_of(group, name), is_part=len(places) == 1))
    return sheets


def _sections(place: dict[str, Tree]) -> dict[str, dict[str, Tree]]:
    return {
        key: value for key, value in place.items() if isinstance(value, dict) and isinstance(value.get("time"), list)
    }


def _columns(lists: dict[str, Tree], units: dict[str, Tree], place: str) -> dict[str, Column]:
    columns = {}
    for key, values in lists.items():
        if isinstance(values, list):
            column = column_of(key, [None if isinstance(value, dict | list) else value for value in values])
            unit = units.get(key)
            columns[key] = replace(column, labels=(unit,)) if isinstance(unit, str) and key != "time" else column
    if len({len(column.cells) for column in columns.values()}) > 1:
        raise InputError(f"{place} has lists of different lengths; download it again")
    return columns


def _with_offset(time: Column, offset: Tree, name: str) -> Column:
    """Whatever zone the answer names, all its stamps have the offset of the moment at which it was asked for."""
    if not isinstance(offset, str) or not re.fullmatch(r"-?[0-9]{1,5}", offset):
        raise InputError(f"{name} has no whole number in utc_offset_seconds; download it again")
    hours, minutes = divmod(abs(int(offset)) // 60, 60)
    mark = f"{'-' if int(offset) < 0 else '+'}{hours:02}:{minutes:02}"
    if time.cells.str.contains("T").any():
        return replace(time, cells=time.cells + mark)
    return replace(time, labels=(f"UTC{mark}",))
