"""Named columns of text, with each row's number in the file."""

import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
import polars as pl
from numpy.typing import NDArray

from vppcast.readers.table.cells import spread
from vppcast.readers.table.names import compact, listed, nearest, quoted, without_brackets
from vppcast_core.errors import InputError
from vppcast_core.values.base import Ints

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

    @cached_property
    def distinct(self) -> pl.Series:
        return self.cells.unique(maintain_order=True).fill_null("")

    def sample(self) -> list[str]:
        return spread(self.cells).to_list()

    def take(self, places: pl.Series | slice) -> Self:
        return replace(self, cells=self.cells[places], numbers=None if self.numbers is None else self.numbers[places])


@dataclass(frozen=True, eq=False)
class Table:
    """`notes` is the text around the table. `overlong` marks rows with a cell too many or too few."""

    name: str
    columns: list[Column]
    rows: Ints
    overlong: Mask
    notes: str = ""
    separator: str | None = None
    unfiltered: "Table | None" = None
    values_place: int | None = None

    @property
    def values(self) -> Column | None:
        """The column that holds the values, where the file's layout leaves no doubt."""
        return next((column for column in self.columns if column.place == self.values_place), None)

    @property
    def whole(self) -> "Table":
        """All rows of the file, which say more about its conventions than those that `where` keeps."""
        return self.unfiltered or self

    def at(self, place: int | np.integer) -> str:
        return f"{self.name}, row {self.rows[place]}"

    def of(self, column: Column) -> str:
        return f"{self.name}, column {quoted(column.title)}"

    def matching(self, name: str) -> list[Column]:
        forms: list[Callable[[Column], list[str]]] = [
            lambda column: [column.title],
            lambda column: [*column.labels, column.heading, *_pairs(column)],
            lambda column: [without_brackets(column.name), re.split(r"[\[(]", column.name)[0]],
            lambda column: [re.sub(r"(?i)[ _](in )?[kmg]wh?$", "", column.name)],
        ]
        for form in forms:
            for spell in _SPELLINGS:
                wanted = spell(name)
                if wanted and (found := [column for column in self.columns if wanted in map(spell, form(column))]):
                    return found
        return [column for column in self.columns if name == str(column.place + 1)]

    def column(self, name: str, key: str) -> Column:
        found = self.matching(name)
        if not found:
            known = nearest(name, (column.title for column in self.columns))
            raise InputError(f"{self.name} has no column {quoted(name)}; set {key} to one of the nearest: {known}")
        if any(not column.cells.equals(found[0].cells) for column in found[1:]):
            headings = [column.heading for column in found]
            positions = " or ".join(str(column.place + 1) for column in found[:8])
            choice = f"one of {listed(headings)}" if len(set(headings)) == len(found) else f"a position, {positions}"
            raise InputError(f"{self.name} has {len(found)} columns called {quoted(name)}; set {key} to {choice}")
        return found[0]

    def keep(self, kept: Mask) -> "Table":
        if kept.all():
            return self
        found = np.flatnonzero(kept)
        # A slice shares its memory with the whole.
        is_block = len(found) and found[-1] - found[0] < len(found)
        places = slice(int(found[0]), int(found[-1]) + 1) if is_block else pl.Series(found, dtype=pl.UInt32)
        columns = [column.take(places) for column in self.columns]
        return replace(self, columns=columns, rows=self.rows[kept], overlong=self.overlong[kept], unfiltered=self.whole)

    def where(self, conditions: dict[str, list[str]]) -> "Table":
        table = self
        for name, values in conditions.items():
            column = table.column(name, "where")
            present = column.distinct
            chosen = []
            for value in values:
                if not (alike := _alike(present, value.strip())):
                    raise InputError(
                        f"{self.name}: where keeps no row with {quoted(value)} in {quoted(name)}; "
                        f"the nearest values are {nearest(value, present.head(2000)) or 'none'}"
                    )
                chosen += alike
            is_chosen = column.cells == chosen[0] if len(chosen) == 1 else column.cells.is_in(chosen)
            table = table.keep(is_chosen.fill_null("" in chosen).to_numpy())
        return table

    def describe_overlong(self, place: int | None = None) -> str:
        row = self.at(np.argmax(self.overlong) if place is None else place)
        return (
            f"{row} has more cells than the header, or lacks one; give each column "
            f"one cell, put quotes around cells that contain {self.separator!r}, or set separator or header_row"
        )


def _pairs(column: Column) -> list[str]:
    return [pair for label in column.labels for pair in (f"{label} {column.name}", f"{column.name} {label}")]


def _alike(present: pl.Series, value: str) -> list[str]:
    """The cells that spell the value in any letter case, or else that are the same number."""
    spelled = pl.concat([present, pl.Series([value])]).str.normalize("NFKC").str.to_lowercase()
    same = present.filter(spelled[:-1] == spelled[-1])
    if same.is_empty() and re.fullmatch(r"-?[0-9]{1,15}(\.[0-9]+)?", value):
        same = present.filter(present.str.replace(",", ".").cast(pl.Float64, strict=False) == float(value))
    return same.to_list()
