"""What planning saved the whole VPP, against its sites left alone.

Both cases are priced on the market's curves at expected output, each at its own net demand. The paper's consumers
keep their planned demand in both.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from pydantic import Field

from vppcast.results.own_totals import with_own_totals
from vppcast_core.messages.run_result import RunResult, SubregionResult
from vppcast_core.messages.schedules import RunReport
from vppcast_core.messages.sites.results import SiteTotals
from vppcast_core.values.base import Floats, Model
from vppcast_core.values.price_curve import PriceCurve


class Costs(Model):
    """What the VPP and its sites pay over the horizon, and what they miss, if the sites are run in one way."""

    energy: float = Field(description="The VPP's net demand at the market's price.")
    fees: float
    peak_fees: float
    wear: float
    total: float = Field(description="The sum of those four.")
    peak_kw: float
    over_limit_kwh: float = Field(description="Past sites' limits, and subregions' own.")
    short_kwh: float
    outside_band_degree_hours: float


class Saving(Model):
    """The plan beside the same sites left alone."""

    amount: float = Field(description="The difference of the two totals, plus the stored value.")
    stored_value: float = Field(
        description="What the plan leaves in batteries, cars and heat, less what is left alone."
    )
    at_planned_prices: float = Field(description="The sum of the sites' own savings, if the price had not moved.")
    planned: Costs
    alone: Costs
    periods_off_curve: int = Field(description="Left alone, demand lies past the known curve, which is extended.")


@dataclass(frozen=True)
class LeftAlone:
    """The VPP with its sites left alone."""

    subregions_kw: dict[str, Floats]
    net_demand_kw: Floats
    price_per_kwh: Floats

    @classmethod
    def of(cls, result: RunResult, reports: Mapping[str, RunReport], curves: Sequence[PriceCurve]) -> Self:
        parts = with_own_totals(result, reports).subregions
        subregions_kw = {name: _alone_kw(part, reports.get(name)) for name, part in parts.items()}
        net_kw = np.maximum(np.sum(list(subregions_kw.values()), axis=0), [curve.least_kw for curve in curves])
        blur_kw = (result.imbalance_kw or 0.0) + 1e-6
        periods = zip(curves, net_kw.tolist(), result.price_per_kwh or [], strict=True)
        prices = [
            max(curve.price_at(kw), planned) if kw > curve.most_kw else curve.price_at(kw, planned, blur_kw)
            for curve, kw, planned in periods
        ]
        return cls(subregions_kw, net_kw, np.array(prices))


def _alone_kw(part: SubregionResult, report: RunReport | None) -> Floats:
    """At its export limit, a subregion's renewables are curtailed with or without a plan."""
    if report is None or report.sites is None:
        return np.array(part.net_demand_kw)
    demand_kw = np.array(part.demand_kw) - report.sites.planned.demand_kw + report.sites.alone.demand_kw
    net_kw: Floats = demand_kw - part.expected_renewables_kw
    return net_kw + curtailed_at_limit_kw(net_kw, np.array(part.expected_renewables_kw), report)


def curtailed_at_limit_kw(net_kw: Floats, output_kw: Floats, report: RunReport) -> Floats:
    """The output that the subregion's export limit would take, in the horizon's first periods."""
    if (use := report.connection) is None:
        return np.zeros(len(net_kw))
    curtailed_kw: Floats = np.minimum(
        np.fmax(-net_kw - use.export_limit_kw[: len(net_kw)], 0), np.maximum(output_kw, 0)
    )
    return curtailed_kw


def saving_of(result: RunResult, reports: Mapping[str, RunReport], curves: Sequence[PriceCurve]) -> Saving | None:
    """None without a plan, or without sites."""
    summaries = [report.sites for report in reports.values() if report.sites]
    if not summaries or result.price_per_kwh is None:
        return None
    if result.masked and result.unreached:
        return None
    left, prices, hours = LeftAlone.of(result, reports, curves), np.array(result.price_per_kwh), result.clock.hours

    def costs(sites: list[SiteTotals], net_kw: Floats, at: Floats, subregions_kw: Mapping[str, Floats]) -> Costs:
        energy = float(at @ net_kw) * hours
        over_kw = sum(past_limits_kw(subregions_kw[name], report).sum() for name, report in reports.items())
        return Costs(
            energy=energy,
            fees=sum(part.fees.sum() for part in sites),
            peak_fees=sum(part.peak_fees.sum() for part in sites),
            wear=sum(part.wear.sum() for part in sites),
            total=energy + sum(part.own_costs.sum() for part in sites),
            peak_kw=net_kw.max(),
            over_limit_kwh=over_kw * hours + sum(part.over_limit_kwh for part in sites),
            short_kwh=sum(part.short_kwh for part in sites),
            outside_band_degree_hours=sum(part.outside_band_degree_hours for part in sites),
        )

    planned_kw = {
        name: np.array(part.net_demand_kw) for name, part in with_own_totals(result, reports).subregions.items()
    }
    planned = costs([part.planned for part in summaries], np.array(result.net_demand_kw), prices, planned_kw)
    alone = costs([part.alone for part in summaries], left.net_demand_kw, left.price_per_kwh, left.subregions_kw)
    shifted = sum(float((part.alone.demand_kw - part.planned.demand_kw) @ prices) for part in summaries) * hours
    stored_value = sum(part.planned.stored_value - part.alone.stored_value for part in summaries)
    beside_energy = (alone.total - alone.energy) - (planned.total - planned.energy) + stored_value
    off_curve = [
        kw > curve.most_kw or not curve.covers(kw) for curve, kw in zip(curves, left.net_demand_kw, strict=True)
    ]
    return Saving(
        amount=alone.total - planned.total + stored_value,
        stored_value=stored_value,
        at_planned_prices=shifted + beside_energy,
        planned=planned,
        alone=alone,
        periods_off_curve=int(sum(off_curve)),
    )


def past_limits_kw(net_kw: Floats, report: RunReport) -> Floats:
    """How far a net demand is past the subregion's own limits, in the horizon's first periods."""
    if (use := report.connection) is None:
        return np.zeros(len(net_kw))
    import_kw, export_kw = use.import_limit_kw[: len(net_kw)], use.export_limit_kw[: len(net_kw)]
    over_kw: Floats = np.fmax(net_kw - import_kw, 0) + np.fmax(-net_kw - export_kw, 0)
    return over_kw
