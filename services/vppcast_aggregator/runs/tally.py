"""Counts what an aggregator has answered and refused."""

from collections import Counter
from dataclasses import dataclass, field
from typing import Literal, NoReturn

from vppcast_core.errors import ConflictError
from vppcast_core.logs import log

Rule = Literal[
    "committed",
    "reveal",
    "max_signals_per_run",
    "max_runs_per_hour",
    "min_period_minutes",
    "own_predictions",
    "masked",
    "roster",
]


@dataclass
class Tally:
    """The signals admitted and the messages refused since the start."""

    signals: int = 0
    sensitivities: int = 0
    refusals: Counter[Rule] = field(default_factory=Counter)

    def refuse(self, rule: Rule, problem: str) -> NoReturn:
        """Tells the operator, the log and the metrics."""
        self.refusals[rule] += 1
        log.warning("refused the operator: %s", problem, extra={"fields": {"rule": rule}})
        raise ConflictError(problem)
