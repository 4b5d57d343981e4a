"""Reads a MATPOWER case with the meaning that MATPOWER's DC optimal power flow gives it."""

import numpy as np

from vppcast_core.errors import InputError
from vppcast_core.limits import MAX_MAGNITUDE
from vppcast_core.values.base import Floats, Ints
from vppcast_dso.grid.columns import ISOLATED_BUS, REFERENCE_BUS, BranchColumn, BusColumn, GeneratorColumn
from vppcast_dso.grid.costs import read_offers
from vppcast_dso.grid.grid import Branches, Buses, Generators, Grid, Offers
from vppcast_dso.grid.statements import CaseError
from vppcast_dso.grid.tables import CaseTables, Table, read_tables

# Stands in for an infinite generator limit, so that every clearing has a finite cost.
UNLIMITED_MW = 1e6


def read_case(text: str, name: str) -> Grid:
    """The grid in the text of a case file. `name` is what messages call the file."""
    try:
        with np.errstate(all="ignore"):
            return _assemble(read_tables(text), name)
    except CaseError as error:
        raise InputError(f"{name}, {error}") from None


class _BusNumbers:
    """Finds buses by number, among those in service."""

    def __init__(self, table: Table) -> None:
        numbers, kinds = table.cells[:, BusColumn.NUMBER], table.cells[:, BusColumn.TYPE]
        whole = (numbers == np.round(numbers)) & (numbers >= 0) & (numbers <= MAX_MAGNITUDE)
        table.require(whole, numbers, "the bus number is {}. Use a positive whole number.")
        self._sorted, first_rows = np.unique(numbers, return_index=True)
        is_first = np.isin(np.arange(len(numbers)), first_rows)
        table.require(is_first, numbers, "bus {} appears twice. Give each bus a number of its own.")
        table.require(np.isin(kinds, (1, 2, 3, 4)), kinds, "the bus type is {}. Use 1, 2, 3 or 4.")
        self.in_service = kinds != ISOLATED_BUS
        self._positions = np.where(self.in_service, np.cumsum(self.in_service) - 1, -1)[first_rows]

    def find(self, table: Table, column: int) -> Ints:
        """The position of each row's bus, or -1 if that is out of service."""
        numbers = table.cells[:, column]
        found = np.minimum(np.searchsorted(self._sorted, numbers), len(self._sorted) - 1)
        table.require(self._sorted[found] == numbers, numbers, "bus {} does not exist. Add it, or correct the number.")
        return self._positions[found]


def _assemble(case: CaseTables, name: str) -> Grid:
    all_buses = case.table("bus", 9, "one row a bus")
    numbers = _BusNumbers(all_buses)
    branches = _read_branches(case, numbers)
    generators, offers = _read_generators(case, numbers)
    table = all_buses.rows(numbers.in_service)
    buses = Buses(
        number=table.cells[:, BusColumn.NUMBER].astype(np.int64),
        load_mw=_finite(table, BusColumn.LOAD_MW, "Pd"),
        shunt_mw=_finite(table, BusColumn.SHUNT_MW, "Gs"),
        is_reference=table.cells[:, BusColumn.TYPE] == REFERENCE_BUS,
        angle_radians=np.radians(_finite(table, BusColumn.ANGLE_DEGREES, "Va")),
        island=_islands(len(table.cells), branches),
    )
    dropped = all_buses.rows(~numbers.in_service)
    if (loaded := np.flatnonzero(dropped.cells[:, BusColumn.LOAD_MW])).size:
        case.notes.append(
            f"Line {dropped.lines[loaded[0]]}: the load at buses of type 4 ({loaded.size} in all) is left out."
        )
    dropped_numbers = dropped.cells[:, BusColumn.NUMBER].astype(np.int64)
    return Grid(name, buses, generators, offers, branches, dropped_numbers, case.notes)


def _finite(table: Table, column: int, label: str) -> Floats:
    values = table.cells[:, column].copy()
    table.require(np.abs(values) <= MAX_MAGNITUDE, values, f"{label} is {{}}. Give a number within ±{MAX_MAGNITUDE:g}.")
    return values


def _limit(table: Table, column: int, label: str, none: float) -> Floats:
    """A column that may hold the infinity `none`."""
    values = table.cells[:, column]
    table.require((values == none) | np.isfinite(values), values, f"{label} is {{}}. Give a number.")
    return values.copy()


def _read_generators(case: CaseTables, numbers: _BusNumbers) -> tuple[Generators, Offers]:
    listed = case.table("gen", 10, "one row a generator")
    costs = case.table("gencost", 4, "one row of costs a generator: a market cannot clear without offers")
    count = len(listed.cells)
    if len(costs.cells) < count:
        raise CaseError(
            int(costs.lines[-1]), f"{costs.name} has {len(costs.cells)} rows for {count} generators. Give each one."
        )
    if len(costs.cells) > count:
        case.notes.append(f"Line {costs.lines[count]}: further cost rows are for reactive power, and are left out.")
    bus = numbers.find(listed, GeneratorColumn.BUS)
    rows = np.flatnonzero((_finite(listed, GeneratorColumn.STATUS, "status") > 0) & (bus >= 0))
    if not rows.size:
        raise CaseError(int(listed.lines[0]), "no generator is in service. Give one status 1, at a bus in service.")
    table = listed.rows(rows)
    least = _limit(table, GeneratorColumn.MIN_MW, "Pmin", -np.inf)
    most = _limit(table, GeneratorColumn.MAX_MW, "Pmax", np.inf)
    table.require(least <= most, least, "Pmin is {}, which is above Pmax. Lower it, or set the status to 0.")
    table.require(least < UNLIMITED_MW, least, "Pmin is {}, more than any generator makes. Give it in MW.")
    table.require(most > -UNLIMITED_MW, most, "Pmax is {}, more than any load takes. Give it in MW.")
    if (unlimited := np.flatnonzero((most > UNLIMITED_MW) | (least < -UNLIMITED_MW))).size:
        case.notes.append(
            f"Line {table.lines[unlimited[0]]}: generators without a limit ({unlimited.size} in all) "
            f"are held within ±{UNLIMITED_MW:,.0f} MW."
        )
    least, most = np.maximum(least, -UNLIMITED_MW), np.minimum(most, UNLIMITED_MW)
    return Generators(rows + 1, bus[rows]), read_offers(costs.rows(rows), least, most, case.notes)


def _read_base_mva(case: CaseTables) -> float:
    table = case.table("baseMVA", 1, "the base power, such as 100")
    base = table.cells[:, 0]
    valid = (base > 0) & (base <= MAX_MAGNITUDE) & (table.cells.size == 1)
    table.require(valid, base, "the base is {}. Give one positive number, such as 100.")
    return float(base[0])


def _read_branches(case: CaseTables, numbers: _BusNumbers) -> Branches:
    if case.is_empty("branch"):
        listed = Table("branch", np.zeros((0, 13)), np.zeros(0, dtype=np.int64))
    else:
        listed = case.table("branch", 11, "one row a line or transformer")
    from_bus, to_bus = numbers.find(listed, BranchColumn.FROM_BUS), numbers.find(listed, BranchColumn.TO_BUS)
    status = listed.cells[:, BranchColumn.STATUS]
    listed.require(np.isin(status, (0, 1)), status, "the status is {}. Use 1 for in service, or 0.")
    rows = np.flatnonzero((status == 1) & (from_bus >= 0) & (to_bus >= 0))
    table = listed.rows(rows)
    tap = _finite(table, BranchColumn.TAP, "the tap ratio")
    reactance = _finite(table, BranchColumn.REACTANCE, "x")
    radians_per_mw = reactance * np.where(tap == 0, 1.0, tap) / _read_base_mva(case)
    in_range = (reactance == 0) | (np.abs(np.log(np.abs(radians_per_mw))) < np.log(MAX_MAGNITUDE))
    table.require(in_range, radians_per_mw, "x·tap/baseMVA is {}, which is out of range. Give x per unit.")
    shift = np.radians(_finite(table, BranchColumn.SHIFT_DEGREES, "the phase shift"))
    rating = _limit(table, BranchColumn.RATING_MW, "rateA", np.inf)
    table.require(rating >= 0, rating, "rateA is {}. Give a positive rating, or 0 for none.")
    rating[(rating == 0) | (rating >= 1e10)] = np.inf
    least_angle, most_angle = _angle_limits(table)
    is_tie = reactance == 0
    possible = ~is_tie | ((least_angle <= shift) & (shift <= most_angle))
    table.require(possible, reactance, "x is {}, so the angle cannot meet its limits. Correct x or the limits.")
    if is_tie.any():
        case.notes.append(
            f"Line {table.lines[is_tie][0]}: branches with x = 0 ({is_tie.sum()} in all) tie the angles at their ends."
        )
    ends = np.sort((np.stack([least_angle, most_angle]) - shift) / radians_per_mw, axis=0)
    least, most = np.where(is_tie, [[-np.inf], [np.inf]], ends)
    return Branches(
        row=rows + 1,
        from_bus=from_bus[rows],
        to_bus=to_bus[rows],
        radians_per_mw=radians_per_mw,
        shift_radians=shift,
        rating_mw=rating,
        min_mw=np.maximum(least, -rating),
        max_mw=np.minimum(most, rating),
    )


def _angle_limits(table: Table) -> tuple[Floats, Floats]:
    if table.cells.shape[1] <= BranchColumn.MAX_ANGLE_DEGREES:
        return np.full(len(table.cells), -np.inf), np.full(len(table.cells), np.inf)
    least = _limit(table, BranchColumn.MIN_ANGLE_DEGREES, "angmin", -np.inf)
    most = _limit(table, BranchColumn.MAX_ANGLE_DEGREES, "angmax", np.inf)
    table.require(least <= most, least, "angmin is {}, which is above angmax. Swap them, or set both to 0 for none.")
    unset = (least == 0) & (most == 0)
    return (
        np.where(unset | (least <= -360), -np.inf, np.radians(least)),
        np.where(unset | (most >= 360), np.inf, np.radians(most)),
    )


def _islands(bus_count: int, branches: Branches) -> Ints:
    """Union-find, since importing scipy for this would take longer than reading most cases."""
    parents = list(range(bus_count))

    def root(bus: int) -> int:
        while parents[bus] != bus:
            parents[bus] = parents[parents[bus]]
            bus = parents[bus]
        return bus

    for from_bus, to_bus in zip(branches.from_bus.tolist(), branches.to_bus.tolist(), strict=True):
        parents[root(from_bus)] = root(to_bus)
    return np.unique([root(bus) for bus in range(bus_count)], return_inverse=True)[1]
