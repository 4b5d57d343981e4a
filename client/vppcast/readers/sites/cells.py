"""A column's cells as numbers in their key's unit, as true and false, or as profiles with their scales."""

import re
from collections.abc import Callable, Collection
from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from vppcast.readers.sites.sources import RowSource
from vppcast.readers.table.cells import is_filled
from vppcast.readers.table.names import listed, nearest, quoted
from vppcast.readers.table.numbers import Numbers, read_numbers
from vppcast.readers.table.table import Column, Mask, Table
from vppcast.readers.table.unit_choice import choose_unit
from vppcast.readers.table.units import Dimension, Unit, names_units
from vppcast_core.errors import InputError
from vppcast_core.limits import MAX_MAGNITUDE
from vppcast_core.messages.sites.keys import SiteKey
from vppcast_core.values.base import Floats

_FLAGS = dict.fromkeys(("true", "yes", "y", "1", "1.0"), 1.0) | dict.fromkeys(("false", "no", "n", "0", "0.0"), 0.0)
_NUMBER = r"[-+]?[0-9.,]+(?:[eE][-+]?[0-9]+)?"
_SCALE_FIRST, _SCALE_LAST = rf"^({_NUMBER})\s*[*×]\s*(.+)$", rf"^(.+?)\s*[*×]\s*({_NUMBER})$"
_PER_DEGREE = re.compile(r"(?i)\s*(/|[ _]per[ _])\s*(°|deg)?[ck](?![a-z])")
_PER_POWER = re.compile(r"(?i)((?:/|per)[ _]*[km]?w)(?![a-z])")


@dataclass(frozen=True)
class Rows:
    """A table of sites or of devices. `owner` says whose a row is, as in "site 17, device car"."""

    table: Table
    source: RowSource
    owner: Callable[[int], str]

    def refuse(self, column: Column, faulty: Mask, remedy: str) -> None:
        if faulty.any():
            place = int(np.argmax(faulty))
            cell = quoted(column.cells[place]) if column.cells[place] else "empty"
            more = f" ({faulty.sum() - 1:,} more rows are at fault too)" if faulty.sum() > 1 else ""
            where = ", ".join(filter(None, (self.table.at(place), self.owner(place))))
            raise InputError(f"{where}: {column.title} is {cell}{more}; {remedy}")

    def plain_numbers(self, column: Column) -> Floats:
        numbers = read_numbers(self.table, column, self.source.decimal)
        self.refuse(column, numbers.unreadable | np.isinf(numbers.values), "write a number, or check decimal")
        is_percent = numbers.unit == "%" or "%" in column.heading
        return numbers.values / 100 if is_percent else numbers.values

    def flags(self, column: Column) -> Floats:
        values = column.cells.str.to_lowercase().replace_strict(_FLAGS, default=None, return_dtype=pl.Float64)
        self.refuse(column, (values.is_null() & is_filled(column.cells)).to_numpy(), "write true or false")
        return values.to_numpy().astype(np.float64)

    def numbers(self, key: str, definition: SiteKey, column: Column) -> Floats:
        """NaN for an empty cell. A limit that is written as none is infinite."""
        numbers = read_numbers(self.table, column, self.source.decimal)
        self.refuse(column, numbers.unreadable, "write a number, or check decimal")
        return self._in_own_unit(key, definition, column, numbers)

    def numbers_or_profiles(
        self, key: str, definition: SiteKey, column: Column, profiles: Collection[str]
    ) -> tuple[Floats, pl.Series]:
        """Each row's number or scale, and the name of its profile or null."""
        cells, known = column.cells, list(profiles)
        is_named = cells.is_in(known).fill_null(False)
        self.refuse(
            column,
            (is_named & cells.str.contains(f"^{_NUMBER}$")).fill_null(False).to_numpy(),
            "that is both a number and a profile's name, so write the profile as 1 * NAME, or the number with decimals",
        )
        scales, names = _split_products(cells.set(is_named, None))
        names = cells.zip_with(is_named, names)
        self._check_known(column, names, known, (names.is_not_null() & ~names.is_in(known)).fill_null(False).to_numpy())
        # One reading of both kinds of number lets them agree on a decimal mark.
        digits = replace(column, cells=scales.zip_with(names.is_not_null(), cells))
        numbers = read_numbers(self.table, digits, self.source.decimal)
        has_profile = names.is_not_null().to_numpy()
        self._check_known(column, cells, known, numbers.unreadable & ~has_profile)
        self.refuse(column, numbers.unreadable, "its scale is not a number, so correct it, or check decimal")
        values = self._in_own_unit(key, definition, column, numbers)
        return np.where(has_profile, np.nan_to_num(numbers.values, nan=1.0), values), names

    def _check_known(self, column: Column, names: pl.Series, known: list[str], faulty: Mask) -> None:
        if faulty.any():
            near = nearest(names[int(np.argmax(faulty))], known[:2000], 3)
            choice = f"the nearest profiles are {near}" if near else "the subregion has no profiles"
            self.refuse(column, faulty, f"write a number, or a name from profiles, as in 4.2 * solar; {choice}")

    def _in_own_unit(self, key: str, definition: SiteKey, column: Column, numbers: Numbers) -> Floats:
        unit = self._unit(key, definition, column, numbers.unit)
        with np.errstate(over="ignore"):
            values = numbers.values * unit.factor + unit.offset
        is_huge = (np.abs(values) > MAX_MAGNITUDE) & ~(definition.is_limit & (numbers.values == definition.default))
        self.refuse(column, is_huge, f"it must be a number below {MAX_MAGNITUDE:g}")
        if definition.is_limit:
            values[(column.cells.str.to_lowercase() == "none").fill_null(False).to_numpy()] = definition.default
        return values

    def _unit(self, key: str, definition: SiteKey, column: Column, in_cells: str | None) -> Unit:
        given, place = self.source.units.get(key), self.table.of(column)
        # A row of units outranks a name such as capacity_kwh, which may be there only to match the key.
        texts = [given or "", in_cells or "", *column.labels, column.name, _beside(self.table, column)]
        wanted: Dimension
        match definition.quantity:
            case "energy_per_c" | "power_per_c":
                wanted = "energy" if definition.quantity == "energy_per_c" else "power"
                texts = [_PER_DEGREE.sub("", text) for text in texts]
            case "price_per_kw":
                wanted, texts = "price", [_PER_POWER.sub(r"\1h", text) for text in texts]
            case "time" | "flag":
                raise ValueError(f"{key} has no unit")
            case quantity:
                wanted = quantity
        if given is None and re.search(r"[\[(]\s*[kM]?J\b|(?i:\bbtu\b)", column.heading):
            raise InputError(f"{place} is in a unit that is not known; convert it to kW or kWh")
        unit = choose_unit(texts[0] or None, texts[1:], wanted, place, f"units.{key}")
        if unit is not None and unit.dimension != wanted:
            raise InputError(
                f"{place} holds an energy, but {key} is a power; choose another column, or set units.{key}"
            )
        return unit or Unit(wanted)


def _beside(table: Table, column: Column) -> str:
    """The unit in the next column, if that is one of units."""
    for other in table.columns:
        if other.place == column.place + 1 and names_units(other.name, column.name):
            if len(units := other.cells.drop_nulls().unique(maintain_order=True)) > 1:
                raise InputError(f"{table.of(column)} is in {listed(units)}; write it in one unit")
            return "".join(units)
    return ""


def _split_products(cells: pl.Series) -> tuple[pl.Series, pl.Series]:
    """The scale and the name in cells such as `4.2 * solar` or `solar * 4.2`, and null for any other."""
    if not cells.str.contains("[*×]").any():
        return cells.clear(len(cells)), cells.clear(len(cells))
    scales, names = cells.str.extract_groups(_SCALE_FIRST).struct.unnest()
    other_names, other_scales = cells.set(names.is_not_null(), None).str.extract_groups(_SCALE_LAST).struct.unnest()
    return scales.fill_null(other_scales), names.fill_null(other_names)
