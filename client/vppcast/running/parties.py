"""What the user of a scenario needs from its parties, wherever they run."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Protocol

from vppcast.results.frames import Statements
from vppcast.results.result import Result
from vppcast_core.messages.run_result import Round
from vppcast_core.values.price_curve import PriceCurve

OnRound = Callable[[Round], None]


# Python 3.11's asyncio.run takes the repr of its result, and printing every round would take as long as planning.
@dataclass(frozen=True, repr=False)
class Record:
    """A run that has ended, with all that a report shows."""

    result: Result
    rounds: list[Round] = field(default_factory=list)
    curves: list[PriceCurve] = field(default_factory=list)


class Parties(Protocol):
    @property
    def aggregators(self) -> Mapping[str, Statements]: ...

    @property
    def notes(self) -> list[str]:
        """What the DSO said of its market."""

    def plan(self, on_round: OnRound) -> Record: ...
