"""Hands each party of a local cluster its own part of a scenario, and runs it over HTTP."""

from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from vppcast.remote.clients import OperatorClient
from vppcast.remote.connection import Connection, RemoteAggregator
from vppcast.results.record import Record
from vppcast.running.local_cluster.process import Launcher
from vppcast.running.members import throwaway_members
from vppcast.running.parties import OnRound
from vppcast.scenario.scenario import Scenario
from vppcast_core.hosting.tokens import TokenFile
from vppcast_core.masks.identity import IDENTITY_FILE
from vppcast_core.messages.run_result import RunCurves
from vppcast_core.values.encoding import pack

_UPLOADS_AT_ONCE = 4
# How often a run is taken to work out each consumer's response.
_LIKELY_RESPONSES = {"newton": 4, "secant": 20, "algorithm1": 20}


class LocalCluster:
    """All of a scenario's parties, each in a process of its own on this machine."""

    def __init__(self, launcher: Launcher, scenario: Scenario) -> None:
        folder = launcher.folder / "operator"
        folder.mkdir(mode=0o700)
        (folder / "configuration").write_bytes(pack(scenario.spec))
        for number, (policy, identity) in enumerate(throwaway_members(scenario).values()):
            (own := launcher.folder / str(number)).mkdir(mode=0o700)
            (own / "configuration").write_bytes(pack(policy))
            if identity:
                identity.write(own / IDENTITY_FILE)
        sites = sum(len(table.ids) for part in scenario.consumers.values() if (table := part.as_site_table()))
        addresses = self.addresses = launcher.launch(list(scenario.consumers), _likely_cells(scenario), sites)
        self.operator_url, self.operator_token = addresses["operator"]["url"], _owner_token(folder)
        self.operator = OperatorClient(self.operator_url, self.operator_token)
        self._operator = Connection(self.operator_url, self.operator_token)
        self._dso = _connect(addresses["dso"])
        self._aggregators = {name: _connect(address) for name, address in addresses["aggregators"].items()}
        self.aggregators = {name: RemoteAggregator(connection) for name, connection in self._aggregators.items()}
        self._scenario = scenario
        self.notes: list[str] = []

    def load(self) -> None:
        with ThreadPoolExecutor(_UPLOADS_AT_ONCE) as threads:
            market = threads.submit(self._dso.request, "PUT", "/v1/market", self._scenario.market)
            fleets = [
                threads.submit(self._aggregators[name].request, "PUT", "/v1/consumers", consumers)
                for name, consumers in self._scenario.consumers.items()
            ]
        self.notes = [*self._scenario.notes, *market.result()["notes"]]
        for fleet in fleets:
            fleet.result()

    def plan(self, on_round: OnRound) -> Record:
        run, rounds = self.operator.start(), []
        for record in self.operator.rounds(run):
            on_round(record)
            rounds.append(record)
        return Record(self.operator.result(run), rounds, self._operator.get(RunCurves, run, "/curves").curves)

    def close(self) -> None:
        self.operator.close()
        for connection in (self._operator, self._dso, *self._aggregators.values()):
            connection.close()


def _owner_token(folder: Path) -> str:
    return TokenFile(folder / "owner.token").current() or ""


def _connect(address: dict[str, str]) -> Connection:
    return Connection(address["url"], _owner_token(Path(address["token_file"]).parent))


def _likely_cells(scenario: Scenario) -> int:
    """Consumers alike stay one row, unless each has a prediction of its own."""
    rows = []
    for subregion in scenario.spec.subregions:
        table, renewables = scenario.consumers[subregion.name].as_table(), subregion.renewables
        shared = renewables.forecast_kw is not None or renewables.history or not scenario.spec.simulate
        rows.append(len(table.ids) if shared else int(table.count.sum()))
    return sum(rows) * scenario.spec.clock().periods * _LIKELY_RESPONSES[scenario.spec.method]
