"""A feed as a service sees it. Whoever starts the service supplies the code that calls and reads it."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

from vppcast_core.errors import VppcastError
from vppcast_core.values.series import TimeSeries

Columns = dict[str, TimeSeries]


class FeedError(VppcastError):
    """A source gave nothing of use. The message holds no secret. `wait_s` is how long it asked to be left alone."""

    def __init__(self, problem: str, wait_s: float = 0.0) -> None:
        super().__init__(problem)
        self.wait_s = wait_s


class Source(Protocol):
    """One service that can be asked for values."""

    async def fetch(self, now_s: float, since_s: float | None) -> Columns:
        """Values around `now_s`, and back to `since_s`, when some last came. Raises FeedError."""


@dataclass(frozen=True)
class Feed:
    """Sources of the same values, which are tried in order. The name changes with anything that they mean."""

    name: str
    used_for: str
    every_s: float
    sources: Sequence[Source]
