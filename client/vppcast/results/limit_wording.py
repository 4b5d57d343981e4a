"""When limits bind, which are passed and which targets are missed, in plain words."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from vppcast.results.own_totals import with_own_totals
from vppcast.results.saving import past_limits_kw
from vppcast.results.saving_wording import listed
from vppcast_core.messages.run_result import RunResult
from vppcast_core.messages.schedules import RunReport
from vppcast_core.messages.sites.results import Miss, at_limit
from vppcast_core.reports.formats import amount, counted, spans, when
from vppcast_core.values.base import Floats
from vppcast_core.values.clock import Clock
from vppcast_core.values.safe_names import slug

# A plan may sit on a limit to within the tolerance of its rounds.
_LEAST_EXCESS_KW = 0.01


@dataclass(frozen=True)
class Limit:
    """One of a subregion's own limits, or one limit of all its sites, and when the plan is at it."""

    subregion: str
    name: str
    binds: NDArray[np.bool_]

    def hours(self, clock: Clock) -> str:
        return spans(clock, self.binds) or "never"


def limits_of(reports: Mapping[str, RunReport]) -> list[Limit]:
    """Subregions' own limits, and those of sites that are reached. Limits that bind come first."""
    limits = [limit for name, report in reports.items() for limit in _limits(name, report)]
    return sorted(limits, key=lambda limit: not limit.binds.any())


def _limits(subregion: str, report: RunReport) -> Iterator[Limit]:
    if use := report.connection:
        own = {"import": (use.net_demand_kw, use.import_limit_kw), "export": (-use.net_demand_kw, use.export_limit_kw)}
        for side, (flow_kw, limit_kw) in own.items():
            if not np.isnan(limit_kw).all():
                yield Limit(subregion, f"{side} limit of {_size(limit_kw)} kW", at_limit(flow_kw, limit_kw))
    if report.sites:
        planned = report.sites.planned
        for side, sites in {"import": planned.at_import_limit, "export": planned.at_export_limit}.items():
            if most := int(sites.max()):
                which = "1 site" if most == 1 else f"up to {most:,} sites"
                yield Limit(subregion, f"{side} limit of {which} at a time", sites > 0)


def _size(limit_kw: Floats) -> str:
    low, high = amount(np.nanmin(limit_kw)), amount(np.nanmax(limit_kw))
    return low if low == high else f"{low} to {high}"


def miss_sentence(miss: Miss, clock: Clock) -> str:
    alike = f" (each of {miss.count:,})" if miss.count > 1 else ""
    who = "the subregion" if miss.site is None else f"site {miss.site}{alike}"
    by, first = f"{amount(miss.amount, 3)} {miss.unit}", when(clock, miss.first_period - 1)
    if miss.key == "final_kwh":
        return f"{who}: {miss.device} ends {by} short of its target"
    times = first if miss.periods == 1 else f"in {miss.periods:,} periods, first {first}"
    if miss.is_limit:
        return f"{who} passes its {miss.key.removesuffix('_limit_kw')} limit by {by}, {times}"
    return f"{who}: {miss.device} is {by} too {'cold' if miss.key == 'min_c' else 'warm'}, {times}"


@dataclass(frozen=True)
class Misses:
    """How many limits a subregion passes and how many targets it misses, and the largest in words."""

    subregion: str
    limits: int
    targets: int
    sentences: list[str]
    is_whole: bool

    @property
    def count(self) -> str:
        parts = {f"{counted(self.limits, 'limit')} passed": self.limits}
        parts[f"{counted(self.targets, 'target')} missed"] = self.targets
        return listed([text for text, number in parts.items() if number])

    @property
    def file(self) -> str:
        return f"misses-{slug(self.subregion)}.csv"

    def note(self) -> str:
        rest = "" if self.is_whole else f" --out lists all in {self.file}."
        return f"{self.subregion}: {self.count}: {'; '.join(self.sentences)}.{rest}"


def misses_of(reports: Mapping[str, RunReport], clock: Clock) -> list[Misses]:
    found = []
    for name, report in reports.items():
        own, sites = report.connection_misses or [], report.sites
        if largest := own + (sites.largest_misses if sites else []):
            limits, targets = len(own) + (sites.limits_passed if sites else 0), sites.targets_missed if sites else 0
            is_whole = sum(miss.count for miss in largest) == limits + targets
            found.append(Misses(name, limits, targets, [miss_sentence(miss, clock) for miss in largest], is_whole))
    return found


def passed_at_settlement(result: RunResult, reports: Mapping[str, RunReport]) -> list[str]:
    """Demand stays as planned, so output that falls short can take a subregion past a limit that the plan kept."""
    result = with_own_totals(result, reports)
    if (settled := result.settlement) is None:
        return []
    sentences, clock = [], result.clock
    for name, report in reports.items():
        part, curtailed_kw = result.subregions[name], (settled.curtailed_at_limits_kw or {}).get(name, 0.0)
        real_kw = np.array(part.demand_kw) - settled.actual_kw[name] + curtailed_kw
        over_kw = past_limits_kw(real_kw, report)
        worse = over_kw > past_limits_kw(np.array(part.net_demand_kw), report) + _LEAST_EXCESS_KW
        if worse.any():
            sentences.append(
                f"{name}: with real output, it passes its limit by up to {amount(over_kw[worse].max(), 3)} kW "
                f"({spans(clock, worse)}). A lower limit in the scenario would leave room for the forecast's error."
            )
    return sentences
