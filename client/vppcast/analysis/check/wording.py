"""A scenario and its files in plain words."""

from collections.abc import Iterable, Iterator, Mapping

import numpy as np

from vppcast.readers.understood import Read, SeriesRead, TableRead
from vppcast.scenario.scenario import Scenario
from vppcast_core.messages.consumers import SubregionConsumers
from vppcast_core.messages.market_spec import MarketSpec
from vppcast_core.messages.run_spec import Renewables
from vppcast_core.messages.sites.keys import KINDS
from vppcast_core.reports.formats import amount, counted, horizon
from vppcast_core.values.clock import local_time

_MOST_READS = 60
_UNITS = {
    "power": "kW",
    "energy": "kW",
    "price": "per kWh",
    "slope": "per kWh per kW",
    "variance": "kW²",
    "temperature": "°C",
}
_DEVICES = {"battery": ("battery", "batteries"), "car": ("car", "cars"), "heat": ("heat device", "heat devices")}


def files(reads: Iterable[Read], timezone: str) -> Iterator[str]:
    """A paragraph for each. A column that several keys name is shown once."""
    paragraphs = dict.fromkeys(
        "\n  ".join(_series(read, timezone) if isinstance(read, SeriesRead) else _table(read)) for read in reads
    )
    yield from list(paragraphs)[:_MOST_READS]
    if len(paragraphs) > _MOST_READS:
        yield f"{len(paragraphs) - _MOST_READS:,} more columns and tables were read."


def _series(read: SeriesRead, timezone: str) -> Iterator[str]:
    series = read.series
    yield series.source + _where(read.where)
    known = series.values[~np.isnan(series.values)]
    if not len(known):
        yield "It has no values."
        return
    minutes = (series.end_s - series.start_s) / 60
    rows = f"{counted(len(series.values), 'row')} of {_span(minutes.min(), minutes.max())} min"
    if read.is_daily:
        yield f"Time: {rows}, repeated every day."
    else:
        first, last = (local_time(moment_s, timezone) for moment_s in (series.start_s[0], series.end_s[-1]))
        columns = f", by {_quoted(read.time_columns)}" if read.time_columns else ""
        yield f"Time: {rows} from {first} to {last}{columns}."
    unit = _UNITS.get(read.dimension, "") if read.unit is None else read.unit
    yield f"Values: {_span(known.min(), known.max())} {unit}".rstrip() + f", {_conversion(read)}."
    empty, breaks = len(series.values) - len(known), int((series.start_s[1:] > series.end_s[:-1]).sum())
    if empty or breaks:
        yield f"Gaps: {counted(empty, 'row')} with no value, and {counted(breaks, 'stretch', 'stretches')} with no row."


def _conversion(read: SeriesRead) -> str:
    steps = [f"times {read.factor:g}"] if read.factor != 1 else []
    steps += [f"plus {read.offset:g}"] if read.offset else []
    if read.dimension == "energy":
        return " ".join(["which is each row's energy in the file", *steps, "over its hours"])
    return " ".join(["which is the file's numbers", *steps]) if steps else "as in the file"


def _table(read: TableRead) -> Iterator[str]:
    yield read.name + _where(read.where)
    part = "" if read.kept_rows == read.all_rows else f" of {read.all_rows:,}"
    yield f"Rows: {read.kept_rows:,}{part}, each a {read.noun}."
    keys = [key if titles == [key] else f"{key} from {_quoted(titles)}" for key, titles in read.columns.items()]
    yield f"Keys: {', '.join(keys)}."
    if read.left_aside:
        yield f"Left aside: {_quoted(read.left_aside)}."


def summary(scenario: Scenario) -> Iterator[str]:
    spec = scenario.spec
    yield f"Horizon: {horizon(spec.clock())}."
    yield f"Market: {_market(scenario.market)}."
    for item in spec.subregions:
        yield f"{item.name}: {_demand(scenario.consumers[item.name])}. {_output(item.renewables)}"


def _market(market: MarketSpec) -> str:
    if market.case:
        return f"bus {market.bus} of the grid in {market.case.name}"
    if market.history:
        return "a line that is fitted to past prices and net demands"
    return "given prices, which demand does not move" if market.slope == 0 else "prices that rise with net demand"


def _demand(given: SubregionConsumers) -> str:
    table, parts = given.as_table(), []
    if table.ids:
        energy_kwh = float(np.nansum(table.column("energy_kwh") * table.count))
        needs = f" that ask for {amount(energy_kwh)} kWh in all" if energy_kwh else ""
        parts.append(counted(int(table.count.sum()), "consumer") + needs)
    if sites := given.as_site_table():
        parts.append(counted(int(sites.count.sum()), "site"))
        counts = np.bincount(sites.devices.kind, sites.count[sites.devices.site], len(KINDS))
        parts += [counted(int(count), *_DEVICES[kind]) for kind, count in zip(KINDS, counts, strict=True) if count]
    if given.fixed_demand_kw != 0:
        parts.append("fixed demand")
    return ", ".join(parts) or "no demand"


def _output(renewables: Renewables) -> str:
    keys = [key for key, value in renewables if value is not None]
    return f"Its renewables have {', '.join(keys) or 'no keys'}."


def _span(low: float, high: float) -> str:
    return " to ".join(dict.fromkeys([amount(low), amount(high)]))


def _quoted(titles: Iterable[str]) -> str:
    return " and ".join(map(repr, dict.fromkeys(titles)))


def _where(conditions: Mapping[str, list[str]]) -> str:
    parts = [f"{name} is {' or '.join(values)}" for name, values in conditions.items()]
    return f", where {' and '.join(parts)}" if parts else ""
