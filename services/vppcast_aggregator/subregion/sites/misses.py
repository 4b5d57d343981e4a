"""The limits that a plan passes, and the targets that it misses."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from vppcast_aggregator.subregion.sites.planned import PlannedSites
from vppcast_core.messages.sites.results import LEAST_MISS, ConnectionUse, Miss, MissedKey
from vppcast_core.values.base import Floats, Ints


@dataclass(frozen=True)
class Excess:
    """By how many kWh or degree-hours each site, or each of some devices, is past one key in each period."""

    key: MissedKey
    amounts: Floats
    site: Ints
    devices: Sequence[str] | None = None

    def missed(self) -> Ints:
        return np.flatnonzero(self.amounts.sum(axis=1) > LEAST_MISS)

    def total(self, count: Floats) -> float:
        missed = self.missed()
        return float(count[self.site[missed]] @ self.amounts[missed].sum(axis=1))


@dataclass(frozen=True)
class Excesses:
    """All that some sites can miss."""

    limits: list[Excess]
    stores: list[Excess]
    bands: list[Excess]

    @classmethod
    def of(cls, planned: PlannedSites) -> "Excesses":
        sites, meter_kw, temperatures_c = planned.sites, planned.plan.meter_kw, planned.temperatures_c
        stores, heat, clock, rows = sites.stores, sites.heat, sites.clock, np.arange(len(sites.ids))
        short_kwh = np.zeros(planned.energies_kwh.shape)
        due = np.clip(np.ceil(stores.stay[:, 1]) - 1, 0, clock.periods - 1).astype(int)
        short_kwh[np.arange(len(due)), due] = np.maximum(stores.target_kwh(clock) - planned.energies_kwh[:, -1], 0)

        def past(value: Floats, bound: Floats) -> Floats:
            return np.maximum(value - bound, 0) * clock.hours

        return cls(
            limits=[
                Excess("import_limit_kw", past(meter_kw, sites.import_limit_kw), rows),
                Excess("export_limit_kw", past(-meter_kw, sites.export_limit_kw), rows),
            ],
            stores=[Excess("final_kwh", short_kwh, stores.site, stores.ids)],
            bands=[
                Excess("min_c", past(heat.min_c, temperatures_c), heat.site, heat.ids),
                Excess("max_c", past(temperatures_c, heat.max_c), heat.site, heat.ids),
            ],
        )


def count_misses(planned: PlannedSites | None, connection: ConnectionUse | None, hours: float) -> tuple[int, int]:
    """How many limits are passed, and how many targets missed. Each of a row's `count` sites counts."""
    limits, targets = len(connection_misses(connection, hours)), 0
    for block in planned.blocks() if planned else ():
        excesses, count = Excesses.of(block), block.sites.count
        limits += sum(int(count[excess.site[excess.missed()]].sum()) for excess in excesses.limits)
        targets += sum(int(count[excess.site[excess.missed()]].sum()) for excess in excesses.stores + excesses.bands)
    return limits, targets


def site_misses(planned: PlannedSites, excesses: Excesses) -> list[tuple[int, Miss]]:
    """Each with its site's row, in the order of the sites."""

    def found() -> Iterator[tuple[int, Miss]]:
        for excess in excesses.limits + excesses.stores + excesses.bands:
            for row in excess.missed().tolist():
                site, device = int(excess.site[row]), excess.devices[row] if excess.devices else None
                count = int(planned.sites.count[site])
                yield site, _miss(excess.key, excess.amounts[row], planned.sites.ids[site], device, count)

    return sorted(found(), key=lambda item: item[0])


def connection_misses(connection: ConnectionUse | None, hours: float) -> list[Miss]:
    if connection is None:
        return []
    over_kwh: dict[MissedKey, Floats] = {
        "import_limit_kw": np.fmax(connection.net_demand_kw - connection.import_limit_kw, 0) * hours,
        "export_limit_kw": np.fmax(-connection.net_demand_kw - connection.export_limit_kw, 0) * hours,
    }
    return [_miss(key, amounts, None, None, 1) for key, amounts in over_kwh.items() if amounts.sum() > LEAST_MISS]


def _miss(key: MissedKey, amounts: Floats, site: str | None, device: str | None, count: int) -> Miss:
    periods = np.flatnonzero(amounts > LEAST_MISS / len(amounts))
    first, amount = int(periods[0]) + 1, float(amounts.sum())
    return Miss(site=site, device=device, count=count, key=key, amount=amount, first_period=first, periods=len(periods))
