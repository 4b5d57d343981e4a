"""What a party reports about its feeds. None of it holds an address or a token."""

from pydantic import AwareDatetime, Field

from vppcast_core.values.base import Model


class FeedState(Model):
    """The health of one feed, or of one list of feeds that are tried in order."""

    name: str
    used_for: str = Field(description="The first key that names it in the party's file.")
    every_minutes: float
    answered_at: AwareDatetime | None = Field(description="When it last brought values.")
    issued_at: AwareDatetime | None = Field(description="When it last brought values that were new.")
    covers_until: AwareDatetime | None = Field(description="The end of its last value.")
    problem: str | None = Field(description="What went wrong at the last poll, even if a later feed stood in.")
    failing: bool = Field(description="The last poll brought nothing.")


class FeedStates(Model):
    """All feeds of one party."""

    feeds: list[FeedState]


class LikeDayUse(Model):
    """The periods for which one party's feeds had no value, so that it planned on a like day's."""

    party: str
    periods: list[int] = Field(description="Counted from 0, as places in the result's lists.")
