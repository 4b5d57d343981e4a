"""What the studies of one command share."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

from vppcast.analysis.progress import Track, silently
from vppcast.analysis.studies.trials import DRAWS, Trials
from vppcast.examples import example_path
from vppcast.scenario.scenario import Scenario, as_scenario


@dataclass(frozen=True)
class Setting:
    """The scenarios that the studies run on, and how many draws they make.

    The paper has one example of an hour and one of a day. A user's scenario takes the place of both.
    """

    scenario: Scenario
    day: Scenario
    is_paper: bool
    track: Track
    draws: int

    @classmethod
    def of(cls, source: Any = None, seed: int | None = None, track: Track = silently, draws: int = DRAWS) -> Self:
        """`source` is a scenario in any form that `vppcast.run` takes, or None for the paper's."""
        sources = [example_path("paper"), example_path("day")] if source is None else [source]
        settings: dict[str, Any] = {"scheme": "decentralized", **({} if seed is None else {"seed": seed})}
        scenarios = [as_scenario(item).without_feeds("a study").with_settings(**settings) for item in sources]
        return cls(scenarios[0], scenarios[-1], source is None, track, draws)

    @cached_property
    def trials(self) -> Trials:
        return Trials(self.scenario, self.draws)
