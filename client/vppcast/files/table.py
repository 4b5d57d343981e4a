"""Named columns of text, with each row's number in the file."""

import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import polars as pl
from numpy.typing import NDArray

from vppcast.files.cells import spread
from vppcast.files.names import compact, listed, nearest, quoted, without_brackets
from vppcast_core.errors import InputError
from vppcast_core.model import Ints

Mask = NDArray[np.bool_]

# From strict to loose. The last one forgives letters that a wrong code page has garbled.
_SPELLINGS: list[Callable[[str], str]] = [
    lambda name: " ".join(name.split()),
    lambda name: " ".join(name.casefold().split()),
    compact,
    lambda name: re.sub(r"[^a-z0-9]", "", name.lower()) if 2 * len(name.encode()) < 3 * len(name) else name,
]


@dataclass(frozen=True, eq=False)
class Column:
    """`labels` are the column's cells in further header rows. `numbers` are cells that were stored as numbers."""

    place: int
    name: str
    labels: tuple[str, ...]
    cells: pl.Series
    numbers: pl.Series | None

    @property
    def heading(self) -> str:
        return " ".join((self.name, *self.labels)).strip()

    @property
    def title(self) -> str:
        """What a scenario would call it."""
        return self.name or self.heading or f"column {self.place + 1}"

    def sample(self) -> list[str]:
        return spread(self.cells).to_list()

    def take(self, places: pl.Series) -> Self:
        numbers = None if self.numbers is None else self.numbers.gather(places)
        return replace(self, cells=self.cells.gather(places), numbers=numbers)


@dataclass(frozen=True, eq=False)
class Table:
    """`notes` is the text above the header. `overlong` marks rows whose cells have shifted past the last column."""

    name: str
    columns: list[Column]
    rows: Ints
    overlong: Mask
    notes: str = ""
    separator: str | None = None
    unfiltered: "Table | None" = None

    @property
    def whole(self) -> "Table":
        """All rows of the file, which say more about its conventions than those that `where` keeps."""
        return self.unfiltered or self

    def at(self, place: int | np.integer) -> str:
        return f"{self.name}, row {self.rows[place]}"

    def matching(self, name: str) -> list[Column]:
        forms: list[Callable[[Column], list[str]]] = [
            lambda column: [column.title],
            lambda column: [*column.labels, column.heading, *_pairs(column)],
            lambda column: [without_brackets(column.name), re.split(r"[\[(]", column.name)[0]],
        ]
        for form in forms:
            for spell in _SPELLINGS:
                wanted = spell(name)
                if wanted and (found := [column for column in self.columns if wanted in map(spell, form(column))]):
                    return found
        return [column for column in self.columns if not column.name and name == str(column.place + 1)]

    def column(self, name: str, key: str) -> Column:
        found = self.matching(name)
        if not found:
            known = nearest(name, (column.title for column in self.columns))
            raise InputError(f"{self.name} has no column {quoted(name)}; set {key} to one of the nearest: {known}")
        if any(not column.cells.equals(found[0].cells) for column in found[1:]):
            headings = [column.heading for column in found]
            remedy = f"set {key} to one of {listed(headings)}" if len(set(headings)) > 1 else "rename one of them"
            raise InputError(f"{self.name} has {len(found)} columns called {quoted(name)}; {remedy}")
        return found[0]

    def keep(self, kept: Mask) -> "Table":
        if kept.all():
            return self
        places = pl.Series(np.flatnonzero(kept))
        columns = [column.take(places) for column in self.columns]
        return replace(self, columns=columns, rows=self.rows[kept], overlong=self.overlong[kept], unfiltered=self.whole)

    def where(self, conditions: dict[str, list[str]]) -> "Table":
        table = self
        for name, values in conditions.items():
            cells = table.column(name, "where").cells.fill_null("")
            present = cells.unique(maintain_order=True)
            chosen = []
            for value in values:
                if not (alike := _alike(present, value.strip())):
                    raise InputError(
                        f"{self.name}: where keeps no row with {quoted(value)} in {quoted(name)}; "
                        f"the nearest values are {nearest(value, present.head(2000)) or 'none'}"
                    )
                chosen += alike
            table = table.keep(cells.is_in(chosen).to_numpy())
        return table

    def describe_overlong(self) -> str:
        return (
            f"{self.at(np.argmax(self.overlong))} has more cells than the header; put quotes around cells "
            f"that contain {self.separator!r}, or set separator or header_row"
        )


def _pairs(column: Column) -> list[str]:
    return [pair for label in column.labels for pair in (f"{label} {column.name}", f"{column.name} {label}")]


def _alike(present: pl.Series, value: str) -> list[str]:
    """The cells that spell the value in any letter case, or else that are the same number."""
    same = present.filter(present.str.to_lowercase() == value.lower())
    if same.is_empty() and re.fullmatch(r"-?[0-9]{1,15}(\.[0-9]+)?", value):
        same = present.filter(present.str.replace(",", ".").cast(pl.Float64, strict=False) == float(value))
    return same.to_list()
