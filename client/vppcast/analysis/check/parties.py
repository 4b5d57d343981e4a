"""Puts each party's data on the clock, with the checks that the party itself makes before a run's first round."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

from vppcast.readers.fleet_file import with_rows
from vppcast.results.adjustments import adjustment_notes
from vppcast.scenario.scenario import Scenario
from vppcast_aggregator.embedded import build_loads, build_sites, check_description, check_sites, connection_limits
from vppcast_core.errors import InputError
from vppcast_core.values.clock import in_zone
from vppcast_core.values.series import per_period
from vppcast_dso.embedded import Market
from vppcast_operator.embedded import read_inputs


@dataclass
class Findings:
    """What the parties have to say of their data. A fault of one does not hide another's."""

    notes: list[str] = field(default_factory=list)
    faults: list[str] = field(default_factory=list)


def check_parties(scenario: Scenario) -> Findings:
    spec, found = scenario.spec, Findings(list(scenario.notes))
    clock = spec.clock()

    @contextmanager
    def noting_faults() -> Iterator[None]:
        try:
            yield
        except InputError as error:
            found.faults.append(with_rows(str(error), scenario.fleet_files))

    with noting_faults():
        market = Market(scenario.market)
        found.notes += market.notes
        market.on(clock, in_zone(spec.planned_at, spec.timezone).timestamp() if spec.planned_at else None)
    with noting_faults():
        uses = {item.name: item.history for item in read_inputs(spec).subregions if item.history}
        found.notes += [f"{name}: {use.note}" for name, use in uses.items() if use.note]
    for name, given in scenario.consumers.items():
        with noting_faults():
            per_period(given.fixed_demand_kw, given.local(clock), f"{name}: fixed_demand_kw")
        with noting_faults():
            check_description(name, given.as_table())
            found.notes += adjustment_notes(name, build_loads(name, given, clock)[1])
        with noting_faults():
            check_sites(name, given)
            build_sites(name, given, clock)
            connection_limits(given, clock, name)
    return found
