"""`vppcast check`."""

from typing import Annotated

import typer

from vppcast.cli.options import ScenarioArgument
from vppcast_core.errors import InputError


def check(
    scenario: ScenarioArgument,
    day: Annotated[
        str | None, typer.Option(help="Check this day, such as 2026-06-15, in place of the scenario's.")
    ] = None,
) -> None:
    """Read a scenario and all its files, and show how each was understood, without planning."""
    from vppcast.analysis.check import wording
    from vppcast.analysis.check.parties import check_parties
    from vppcast.readers.understood import collect_reads
    from vppcast.scenario.scenario import as_scenario

    settings = {"day": day} if day else {}
    with collect_reads() as reads:
        loaded = as_scenario(scenario, settings).with_settings(**settings)
    for paragraph in wording.files(reads, loaded.spec.timezone):
        print(paragraph, end="\n\n")
    loaded = loaded.as_one_run()
    print("\n".join(wording.summary(loaded)), flush=True)
    found = check_parties(loaded)
    for note in found.notes:
        print(f"note: {note}", flush=True)
    if found.faults:
        raise InputError("\n".join(found.faults))
    print(f"\nNo fault was found in {loaded.spec.name}. 'vppcast run' plans it.")
