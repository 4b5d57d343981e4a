"""What sites, their devices and a subregion's own limits must satisfy."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from vppcast_aggregator.consumers.errors import FleetError, SiteFaults
from vppcast_aggregator.consumers.sites.series import SeriesValues
from vppcast_core.limits import MAX_CELLS, MAX_MAGNITUDE
from vppcast_core.messages.consumer_keys import Rule
from vppcast_core.messages.consumers import SubregionConsumers
from vppcast_core.messages.sites.keys import DEVICE_KEYS, KEYS_OF, KINDS, LIMIT_KEYS
from vppcast_core.messages.sites.table import DeviceTable, KeyColumns, SiteTable
from vppcast_core.values.base import Floats
from vppcast_core.values.daily_stays import stay_faults

# Takes the rows at fault, and what to say of one of them.
AddFault = Callable[[NDArray[np.bool_], str | Callable[[int], str]], None]

_NOT_HUGE = Rule(lambda values: np.abs(values) > MAX_MAGNITUDE, f"must be below {MAX_MAGNITUDE:g}")
_AT_MOST = {
    "initial_kwh": "capacity_kwh",
    "min_kwh": "capacity_kwh",
    "final_kwh": "capacity_kwh",
    "min_charge_kw": "charge_kw",
}


class ConnectionLimits(KeyColumns):
    """A subregion's own limits as one row, so that they are checked and resolved as a site's are."""

    KEYS = LIMIT_KEYS

    @classmethod
    def of(cls, subregion: str) -> "ConnectionLimits":
        """Its series are the import limit and the export limit, in that order."""
        return cls(
            ids=[subregion],
            columns={key: np.ones(1) for key in LIMIT_KEYS},
            series_of={key: np.array([place]) for place, key in enumerate(LIMIT_KEYS)},
        )


def check_sites(subregion: str, consumers: SubregionConsumers) -> None:
    """Checks all that holds on any clock. Raises FleetError."""
    limits = [consumers.import_limit_kw, consumers.export_limit_kw]
    check_connection(subregion, SeriesValues.on_any_clock(limits, consumers.profiles))
    if (table := consumers.as_site_table()) is None:
        return
    faults = SiteFaults(subregion, table)
    values = SeriesValues.on_any_clock(table.series, consumers.profiles)
    _check_kinds(table.devices, faults.add_devices)
    check_values(table, values, faults)
    _check_devices(table.devices, faults.add_devices)
    faults.raise_any()


def check_connection(subregion: str, values: SeriesValues) -> None:
    def refuse(rows: NDArray[np.bool_], describe: str | Callable[[int], str]) -> None:
        if rows.any():
            text = describe if isinstance(describe, str) else describe(0)
            raise FleetError(f"{subregion}: {text}{'' if text.endswith('?') else '.'}", 1)

    for key in LIMIT_KEYS:
        _check_key(ConnectionLimits.of(subregion), key, values, refuse)


def check_size(subregion: str, table: SiteTable, periods: int) -> None:
    rows = max(len(table.ids) + len(table.devices.ids), len(table.series))
    if rows * periods > MAX_CELLS:
        raise FleetError(
            f"{subregion}: {rows:,} sites and devices, or series of theirs, over {periods:,} periods are more than "
            f"{MAX_CELLS:,} values; split the subregion, or plan fewer periods.",
            int(table.count.sum()),
        )


def check_values(table: SiteTable, values: SeriesValues, faults: SiteFaults) -> None:
    """Checks every number, and every series as far as `values` knows it."""
    for key in table.columns:
        _check_key(table, key, values, faults.add)
    for key in table.devices.columns:
        _check_key(table.devices, key, values, faults.add_devices)
    _check_fees(table, values, faults.add)
    _check_bands(table.devices, values, faults.add_devices)


def _check_kinds(devices: DeviceTable, add: AddFault) -> None:
    given = {key: ~np.isnan(devices.column(key)) for key in DEVICE_KEYS}
    for code, kind in enumerate(KINDS):
        own, keys = devices.kind == code, KEYS_OF[kind]
        for key in DEVICE_KEYS:
            if key not in keys:
                add(own & given[key], f"{key} is not a key of kind {kind}; change the kind, or use {', '.join(keys)}")
        required = [key for key, definition in keys.items() if definition.required]
        for key in required:
            add(own & ~given[key], f"{key} is missing; kind {kind} needs {', '.join(required)}")


def _check_devices(devices: DeviceTable, add: AddFault) -> None:
    for key, bound in _AT_MOST.items():
        _check_at_most(devices, key, bound, add)
    for rows, fault in stay_faults(devices.column("arrival"), devices.column("departure")):
        add(rows, fault)
    add(
        (devices.column("loss_kw_per_c") > 0) & np.isnan(devices.column("ambient_c")),
        "ambient_c is missing; loss_kw_per_c needs the temperature around the device",
    )


def _check_at_most(devices: DeviceTable, key: str, bound: str, add: AddFault) -> None:
    value, most = devices.column(key), devices.column(bound)
    add(value > most, lambda row: f"{key} is {value[row]:.10g}, above {bound} {most[row]:.10g}; correct one")


def _check_key(part: KeyColumns, key: str, values: SeriesValues, add: AddFault) -> None:
    definition, places = part.KEYS[key], part.series_column(key)

    def label(row: int) -> str:
        return values.label(key, places[row])

    def describe(rule: Rule, row: int) -> str:
        cells = _row(part, key, values, row)
        period = int(np.argmax(rule.refuses(cells) & np.isfinite(cells)))
        return f"{label(row)} is {cells[period]:.10g}{_when(cells, period, values)}, but {rule.text}"

    add(values.lacks_values(places), lambda row: label(row) + values.problems[places[row]])
    if key != "load_kw":
        add(values.is_learned[places], f"{key} cannot be learned, as only load_kw can; give a number or a series")
    if not definition.is_limit:
        add(values.has_null[places], lambda row: f"{label(row)} has a null; only a limit or a band may have one")
    extremes = values.extremes(part, key) if key in part.series_of else part.column(key)[:, None]
    given = ~np.isnan(part.column(key))
    for rule in filter(None, (definition.rule, _NOT_HUGE)):
        add(given & rule.refuses(extremes).any(axis=1), lambda row: describe(rule, row))  # noqa: B023 (called at once)


def _check_fees(table: SiteTable, values: SeriesValues, add: AddFault) -> None:
    keys = ("import_fee_per_kwh", "export_fee_per_kwh")

    def describe(row: int) -> str:
        total = _row(table, keys[0], values, row) + _row(table, keys[1], values, row)
        period = int(np.nanargmin(total))
        return (
            f"{' and '.join(keys)} add up to {total[period]:.10g}{_when(total, period, values)}, so an export would "
            "earn more than an import costs; raise one, until their sum is at least 0"
        )

    doubtful = values.extremes(table, keys[0])[:, 0] + values.extremes(table, keys[1])[:, 0] < 0
    rows = np.flatnonzero(doubtful)
    doubtful[rows] = (values.cells(table, keys[0], rows) + values.cells(table, keys[1], rows) < 0).any(axis=1)
    add(doubtful, describe)


def _check_bands(devices: DeviceTable, values: SeriesValues, add: AddFault) -> None:
    def describe(row: int) -> str:
        low, high = _row(devices, "min_c", values, row), _row(devices, "max_c", values, row)
        period = int(np.argmax(low > high))
        when = _when(low - high, period, values)
        return f"min_c is {low[period]:.10g}{when}, above max_c {high[period]:.10g}; swap or correct them"

    doubtful = values.extremes(devices, "min_c")[:, 1] > values.extremes(devices, "max_c")[:, 0]
    rows = np.flatnonzero(doubtful)
    doubtful[rows] = (values.cells(devices, "min_c", rows) > values.cells(devices, "max_c", rows)).any(axis=1)
    add(doubtful, describe)


def _row(part: KeyColumns, key: str, values: SeriesValues, row: int) -> Floats:
    cells: Floats = values.cells(part, key, np.array([row]))[0]
    return cells


def _when(cells: Floats, period: int, values: SeriesValues) -> str:
    """Names the period, unless all are alike."""
    return "" if (cells == cells[0]).all() else f" in {values.clock.describe([period])}"
