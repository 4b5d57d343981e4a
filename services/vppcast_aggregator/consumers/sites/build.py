"""Puts a subregion's sites and its own limits on a clock."""

import numpy as np

from vppcast_aggregator.consumers.errors import SiteFaults
from vppcast_aggregator.consumers.sites.model import HeatDevices, Sites, Stores
from vppcast_aggregator.consumers.sites.series import SeriesValues
from vppcast_aggregator.consumers.sites.validation import ConnectionLimits, check_connection, check_size, check_values
from vppcast_core.messages.consumers import SubregionConsumers
from vppcast_core.messages.sites.keys import HEAT_KEYS, KINDS, SITE_KEYS
from vppcast_core.messages.sites.table import DeviceTable
from vppcast_core.values.base import Floats, Ints
from vppcast_core.values.clock import Clock
from vppcast_core.values.daily_stays import Stays


def build_sites(name: str, consumers: SubregionConsumers, clock: Clock) -> Sites | None:
    """The sites must have passed `check_sites`. Raises FleetError for those that do not fit this clock."""
    if (table := consumers.as_site_table()) is None:
        return None
    check_size(name, table, clock.periods)
    faults, values = SiteFaults(name, table), SeriesValues.on(table.series, consumers.profiles, consumers.local(clock))
    check_values(table, values, faults)
    if clock.start is None:
        stamped = np.isfinite(table.devices.column("arrival")) | np.isfinite(table.devices.column("departure"))
        faults.add_devices(stamped, "arrival and departure need a dated horizon; set day or start")
    faults.raise_any()

    rows = np.arange(len(table.ids))
    return Sites(
        clock=clock,
        ids=table.ids,
        count=table.count.astype(np.float64),
        stores=_stores(table.devices, consumers.local(clock)),
        heat=_heat(table.devices, values),
        **{
            key: values.cells(table, key, rows) if definition.varies else table.with_default(key)
            for key, definition in SITE_KEYS.items()
        },
    )


def connection_limits(
    consumers: SubregionConsumers, clock: Clock, name: str = "the subregion"
) -> tuple[Floats, Floats] | None:
    """The import and the export limit in each period, infinite for none; None if it has neither. Raises FleetError."""
    if consumers.import_limit_kw is None and consumers.export_limit_kw is None:
        return None
    values = SeriesValues.on(
        [consumers.import_limit_kw, consumers.export_limit_kw], consumers.profiles, consumers.local(clock)
    )
    check_connection(name, values)
    limits = ConnectionLimits.of(name)
    import_kw, export_kw = (np.array(values.cells(limits, key, np.array([0]))[0]) for key in limits.KEYS)
    return import_kw, export_kw


def _stores(devices: DeviceTable, clock: Clock) -> Stores:
    rows = np.flatnonzero(devices.kind != KINDS.index("heat"))
    stays = Stays.on(devices.column("arrival")[rows], devices.column("departure")[rows], clock)
    rows = rows[stays.row]

    def column(key: str, otherwise: Floats | None = None) -> Floats:
        values = devices.with_default(key)[rows]
        return values if otherwise is None else np.where(np.isnan(values), otherwise, values)

    is_car = devices.kind[rows] == KINDS.index("car")
    return Stores(
        ids=_ids(devices, rows),
        site=devices.site[rows],
        position=devices.positions()[rows],
        is_car=is_car,
        capacity_kwh=column("capacity_kwh"),
        charge_kw=column("charge_kw"),
        discharge_kw=column("discharge_kw", np.where(is_car, 0.0, column("charge_kw"))),
        charge_efficiency=column("charge_efficiency"),
        discharge_efficiency=column("discharge_efficiency"),
        standing_loss_per_h=column("standing_loss_per_h"),
        initial_kwh=column("initial_kwh"),
        min_kwh=column("min_kwh"),
        final_kwh=column("final_kwh", column("initial_kwh")),
        wear_per_kwh=column("wear_per_kwh"),
        stay=_stays(stays.arrival_s, stays.departure_s, clock),
    )


def _stays(arrival_s: Floats, departure_s: Floats, clock: Clock) -> Floats:
    """In periods from the start. An end that is not given is the horizon's, unless that would pass the other end."""
    start_s = clock.start.timestamp() if clock.start else 0.0
    arrival, departure = ((stamps - start_s) / (60 * clock.period_minutes) for stamps in (arrival_s, departure_s))
    arrival = np.where(np.isnan(arrival), np.fmin(departure, 0), arrival)
    return np.column_stack([arrival, np.where(np.isnan(departure), np.maximum(arrival, clock.periods), departure)])


def _heat(devices: DeviceTable, values: SeriesValues) -> HeatDevices:
    rows = np.flatnonzero(devices.kind == KINDS.index("heat"))
    return HeatDevices(
        ids=_ids(devices, rows),
        site=devices.site[rows],
        position=devices.positions()[rows],
        cooling=devices.column("cooling")[rows] == 1,
        capacity_kwh_per_c=devices.column("capacity_kwh_per_c")[rows],
        loss_kw_per_c=devices.with_default("loss_kw_per_c")[rows],
        initial_c=devices.column("initial_c")[rows],
        **{key: values.cells(devices, key, rows) for key, definition in HEAT_KEYS.items() if definition.varies},
    )


def _ids(devices: DeviceTable, rows: Ints) -> list[str]:
    return [devices.ids[row] for row in rows.tolist()]
