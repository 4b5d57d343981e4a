"""Fills in what a known publisher's table leaves unsaid."""

from vppcast.readers.notes import add_note
from vppcast.readers.publishers.aemo import AEMO
from vppcast.readers.publishers.conventions import Conventions
from vppcast.readers.publishers.dwd import DWD
from vppcast.readers.publishers.eia import EIA
from vppcast.readers.publishers.home_assistant import HOME_ASSISTANT
from vppcast.readers.publishers.knmi import KNMI
from vppcast.readers.publishers.pse import PSE
from vppcast.readers.publishers.pvgis import PVGIS
from vppcast.readers.sources import SeriesSource
from vppcast.readers.table.names import compact
from vppcast.readers.table.table import Table

_KNOWN = (AEMO, DWD, EIA, HOME_ASSISTANT, KNMI, PSE, PVGIS)
_NONE = Conventions("anyone", signs=[], keys={})


def conventions_of(table: Table) -> Conventions:
    first_row = {compact(column.name): column.cells[0] or "" for column in table.columns}
    return next((conventions for conventions in _KNOWN if conventions.recognises(first_row)), _NONE)


def with_conventions(source: SeriesSource, conventions: Conventions) -> SeriesSource:
    added = {key: value for key, value in conventions.keys.items() if getattr(source, key) is None}
    if added:
        spelled = " and ".join(f"{key}: {'true' if value is True else value}" for key, value in added.items())
        add_note(
            f"{source.file} has {conventions.publisher}'s layout, so it is read with {spelled}; "
            f"set {' or '.join(added)} to read it otherwise."
        )
    return source.model_copy(update=added)
