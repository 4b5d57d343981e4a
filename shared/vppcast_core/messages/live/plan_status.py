"""What an operator reports about its schedule."""

from pydantic import AwareDatetime, Field

from vppcast_core.messages.live.schedule import Schedule
from vppcast_core.values.base import Model


class LastTick(Model):
    """The last tick whose run has ended, or could not be started."""

    tick: AwareDatetime
    run: str | None
    problem: str | None = Field(description="Why it brought no plan, if it brought none.")


class ScheduleStatus(Model):
    """Where the schedule stands. The last tick and the counts go back to the operator's start."""

    now: AwareDatetime
    schedule: Schedule | None
    next_tick: AwareDatetime | None
    in_force: str | None = Field(description="The run that is in force now.")
    valid_until: AwareDatetime | None = Field(description="The end of that run's horizon.")
    last_tick: LastTick | None
    ticks_skipped: int
    ticks_failed: int
