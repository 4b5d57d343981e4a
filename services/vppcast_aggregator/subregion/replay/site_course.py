"""Sites that follow one plan after another."""

from dataclasses import dataclass, fields, replace
from typing import Self

import numpy as np

from vppcast_aggregator.consumers.sites.model import Sites
from vppcast_aggregator.subregion.sites.left_alone import left_alone
from vppcast_aggregator.subregion.sites.misses import Excess, Excesses
from vppcast_aggregator.subregion.sites.planned import PlannedSites
from vppcast_core.values.base import Floats


@dataclass(frozen=True)
class SiteUsage:
    """All sites together, in each period for which a plan is followed.

    `stored_kwh` is the power that it takes to bring their devices from the first state to the last, and `stored_fees`
    the import fees on it. Both are put in the last period.
    """

    demand_kw: Floats
    fees: Floats
    peak_fees: Floats
    wear: Floats
    stored_kwh: Floats
    stored_fees: Floats
    over_limit_kwh: Floats
    short_kwh: Floats
    outside_band_degree_hours: Floats

    @classmethod
    def none(cls, periods: int) -> Self:
        return cls(*np.zeros((len(fields(cls)), periods)))


class SiteCourse:
    """Carries each store's energy, each temperature and the month's peak into the next horizon.

    The aggregator calls `start` with the sites that it has put on a run's clock, and then sets `planned`.
    """

    def __init__(self) -> None:
        self.given: Sites | None = None
        self.planned: PlannedSites | None = None
        self._energy_kwh: dict[tuple[int, int], float] = {}
        self._temperature_c: Floats | None = None
        self._peak: tuple[str, Floats] | None = None

    def start(self, sites: Sites) -> Sites:
        """A car that has yet to arrive keeps its own `initial_kwh`, and every store keeps its target."""
        self.given, stores, heat = sites, sites.stores, sites.heat
        carried_kwh = np.array([self._energy_kwh.get(device, np.nan) for device in _devices(sites)])
        is_carried = (stores.stay[:, 0] <= 0) & (stores.stay[:, 1] > 0) & ~np.isnan(carried_kwh)
        initial_kwh = np.where(is_carried, np.clip(carried_kwh, 0, stores.capacity_kwh), stores.initial_kwh)
        if self._temperature_c is not None:
            heat = replace(heat, initial_c=self._temperature_c)
        if self._peak is not None:
            month, peak_kw = self._peak
            sites = replace(sites, peak_so_far_kw=peak_kw if month == _month(sites) else np.zeros_like(peak_kw))
        return replace(sites, stores=replace(stores, initial_kwh=initial_kwh), heat=heat)

    def leave_alone(self, sites: Sites) -> None:
        self.planned = left_alone(self.start(sites))

    def follow(self, periods: int) -> SiteUsage:
        """Follows the first periods of the latest plan."""
        if (planned := self.planned) is None:
            return SiteUsage.none(periods)
        sites, meter_kw = planned.sites, planned.plan.meter_kw[:, :periods]
        stay, count = sites.stores.stay, sites.count
        is_there = (stay[:, 0] < periods) & (stay[:, 1] >= periods)
        states = zip(_devices(sites), planned.energies_kwh[:, periods - 1].tolist(), is_there, strict=True)
        self._energy_kwh = {device: kwh for device, kwh, there in states if there}
        self._temperature_c = planned.temperatures_c[:, periods - 1]
        peaks_kw = np.maximum.accumulate(np.column_stack([sites.peak_so_far_kw, meter_kw]), axis=1)
        self._peak = _month(sites), peaks_kw[:, -1]

        def total(excesses: list[Excess], counts: Floats | float = 1.0) -> Floats:
            return sum(
                ((count[item.site] * counts) @ item.amounts[:, :periods] for item in excesses), np.zeros(periods)
            )

        excesses, stored_kwh = Excesses.of(planned), count * planned.stored_kwh(periods)
        at_end = np.arange(periods) == periods - 1
        return SiteUsage(
            demand_kw=count @ meter_kw,
            fees=count @ planned.fees[:, :periods],
            peak_fees=(count * sites.peak_fee_per_kw) @ np.diff(peaks_kw, axis=1),
            wear=count[sites.stores.site] @ planned.wear[:, :periods],
            stored_kwh=np.where(at_end, stored_kwh.sum(), 0.0),
            stored_fees=np.where(at_end, stored_kwh @ sites.import_fee_per_kwh.mean(axis=1), 0.0),
            over_limit_kwh=total(excesses.limits),
            # A battery's target only closes its horizon, so just the cars that leave can fall short.
            short_kwh=total(excesses.stores, (sites.stores.is_car & (stay[:, 1] <= periods)).astype(float)),
            outside_band_degree_hours=total(excesses.bands),
        )


def _devices(sites: Sites) -> list[tuple[int, int]]:
    return list(zip(sites.stores.site.tolist(), sites.stores.position.tolist(), strict=True))


def _month(sites: Sites) -> str:
    return sites.clock.labels()[0][:7]
