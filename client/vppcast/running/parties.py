"""What the user of a scenario needs from its parties, wherever they run."""

from collections.abc import Callable, Mapping
from typing import Protocol

from vppcast.results.frames import Statements
from vppcast.results.record import Record
from vppcast_core.messages.run_result import Round

OnRound = Callable[[Round], None]


class Parties(Protocol):
    """A scenario's parties, ready to plan, whether in this process or in their own."""

    @property
    def aggregators(self) -> Mapping[str, Statements]: ...

    @property
    def notes(self) -> list[str]:
        """How the scenario's files were read, and what the DSO said of its market."""

    def plan(self, on_round: OnRound) -> Record: ...
