"""`vppcast live`."""

import select
import sys
import time
from contextlib import closing, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from vppcast.cli.options import ScenarioArgument
from vppcast_core.errors import VppcastError

if TYPE_CHECKING:
    from vppcast.deploy.live.layout import LocalParty
    from vppcast.deploy.live.supervisor import Supervisor
    from vppcast.remote.connection import Connection
    from vppcast_core.messages.live.plan_status import LastTick

_POLL_S = 1.0


def live(
    scenario: ScenarioArgument,
    data_dir: Annotated[Path | None, typer.Option(help="For all parties' data; vppcast-data/live-NAME.")] = None,
    port: Annotated[
        int | None, typer.Option(help="The operator's; the others follow it. 0 is any that are free.", min=0, max=65535)
    ] = None,
    keep_days: Annotated[float | None, typer.Option(help="Prune runs older than this.", min=0.01, max=1e6)] = None,
) -> None:
    """Keep all parties running on this machine, and plan again at each tick of the schedule."""
    from vppcast.deploy.live.layout import lay_out
    from vppcast.deploy.live.supervisor import Supervisor
    from vppcast.scenario.scenario import load_scenario
    from vppcast_core.messages.live.schedule import Schedule
    from vppcast_core.values.safe_names import slug

    loaded = load_scenario(scenario)
    for note in loaded.notes:
        print(f"note: {note}", file=sys.stderr)
    if (schedule := loaded.spec.schedule) is None:
        # No period is cut short by the next plan.
        schedule = Schedule(every_minutes=60.0 if loaded.spec.period_minutes == 60 else 15.0)
        print("note: the scenario has no schedule, so it gets the usual one.", file=sys.stderr)
        loaded = loaded.with_settings(schedule=schedule)
    root = data_dir or Path("vppcast-data", f"live-{slug(loaded.spec.name)}")
    operator, *peers = parties = lay_out(loaded, root, port)
    _say(f"Starting {len(parties)} parties, with their data in {root}. The very first start can take a minute.")
    with suppress(KeyboardInterrupt), Supervisor(["--keep-days", str(keep_days)] if keep_days else []) as supervisor:
        # The first run then finds everyone there.
        supervisor.start(peers)
        supervisor.start([operator])
        width = max(len(party.title) for party in parties)
        for party in parties:
            _say(f"  {party.title:<{width}}  {party.url}  token in {party.token_file}")
        _say(f"It plans {schedule.horizon_hours:g} h ahead, every {schedule.every_minutes:g} min. Ctrl-C stops it.")
        pages = {"Dashboard": operator}
        for name, party in zip(loaded.consumers, peers[1:], strict=True):
            pages[f"Sites of {name}"] = party
        _follow(supervisor, operator, pages, loaded.spec.timezone)
    _say("Stopped. The same command goes on from here.")


def _say(line: str) -> None:
    print(line, flush=True)


def _follow(supervisor: "Supervisor", operator: "LocalParty", pages: dict[str, "LocalParty"], timezone: str) -> None:
    """Tells of each tick, and of each party that ends."""
    from vppcast.remote.connection import Connection
    from vppcast_core.hosting.tokens import TokenFile
    from vppcast_core.messages.live.plan_status import ScheduleStatus
    from vppcast_core.values.clock import local_time

    told, wants_link, is_first = None, True, True
    while True:
        for news in supervisor.revive():
            _say(news)
        # An operator that is starting again will answer later, and its token may have been rotated.
        token = TokenFile(operator.token_file).current() or ""
        with suppress(VppcastError), closing(Connection(operator.url, token, timeout_s=5)) as connection:
            if wants_link:
                for title, party in pages.items():
                    _say(f"{title}: {_sign_in_link(party)}")
                _say("A link signs in one browser. Press Enter for new ones, or sign in with that party's token.")
                wants_link = False
            status = ScheduleStatus.model_validate(connection.request("GET", "/v1/schedule"))
            if status.last_tick and status.last_tick != told:
                tick = local_time(status.last_tick.tick.timestamp(), timezone)
                _say(f"{tick}  {_outcome(connection, status.last_tick)}")
                told = status.last_tick
            elif is_first and status.in_force:
                _say(f"Run {status.in_force} is in force.")
            is_first = False
        wants_link |= _enter_is_pressed()


def _sign_in_link(party: "LocalParty") -> str:
    """Its plain address, if it does not answer."""
    from vppcast.remote.connection import Connection
    from vppcast_core.hosting.tokens import TokenFile

    token = TokenFile(party.token_file).current() or ""
    with suppress(VppcastError), closing(Connection(party.url, token, timeout_s=5)) as connection:
        return f"{party.url}{connection.request('POST', '/v1/sign-in-links')['path']}"
    return party.url


def _outcome(operator: "Connection", tick: "LastTick") -> str:
    from vppcast_core.messages.run_result import RunResult
    from vppcast_core.reports.formats import counted

    if tick.run is None or tick.problem is not None:
        return f"no new plan: {tick.problem}"
    result = operator.get(RunResult, tick.run)
    said = [f"run {result.id} {result.status} in {counted(result.rounds, 'round')}.", result.reason]
    for use in result.like_day or ():
        said.append(f"A like day stands in for a feed of {use.party} in {counted(len(use.periods), 'period')}.")
    parts = [result.totals] if result.totals else result.subregions.values()
    if missed := sum(part.targets_missed or 0 for part in parts):
        said.append(
            f"It misses {counted(missed, 'target')}, which the aggregators list at GET /v1/runs/{result.id}. "
            "A car that was added during its stay counts as just arrived, until it reports."
        )
    return " ".join(filter(None, said))


def _enter_is_pressed() -> bool:
    """Waits a moment."""
    if sys.platform != "win32" and sys.stdin and sys.stdin.isatty():
        if not select.select([sys.stdin], [], [], _POLL_S)[0]:
            return False
        if sys.stdin.readline():
            return True
    time.sleep(_POLL_S)
    return False
