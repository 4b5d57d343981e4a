"""What an aggregator's owner lets the operator ask. It is the aggregator's own configuration, and is never sent."""

from typing import Annotated, Literal, Self

from pydantic import Field, field_validator

from vppcast_core.masks.fixed_point import FEWEST_MEMBERS
from vppcast_core.masks.wire import PublicIdentity
from vppcast_core.messages.run_spec import SubregionName
from vppcast_core.values.base import Model
from vppcast_core.values.clock import Minutes

_Cap = Annotated[int, Field(strict=True, ge=1)]


class Policy(Model):
    """An owner's limits on what its aggregator reveals. None is no limit.

    `reveal` left out means totals, except to an operator of the first release, which cannot do without the matrix.
    `masked` refuses every run that is not. A masked run needs the `roster`: each member's name and identity.
    """

    reveal: Literal["totals", "sensitivity"] | None = None
    max_signals_per_run: _Cap | None = None
    max_runs_per_hour: _Cap | None = 3_600
    min_period_minutes: Minutes | None = None
    own_predictions: Literal["allow", "refuse"] = "allow"
    masked: Annotated[bool, Field(strict=True)] = False
    roster: dict[SubregionName, PublicIdentity] | None = None

    @field_validator("roster")
    @classmethod
    def _can_hide_a_member(cls, roster: dict[str, str] | None) -> dict[str, str] | None:
        if roster is not None and len(set(roster.values())) < max(len(roster), FEWEST_MEMBERS):
            raise ValueError(f"must list {FEWEST_MEMBERS} or more members, each with an identity of its own")
        return roster

    def for_study(self) -> Self:
        """For one who reads everyone's data anyway: only the limits that are written out hold."""
        unlimited = {"reveal": "sensitivity", "max_runs_per_hour": None}
        return self.model_copy(update={key: unlimited[key] for key in unlimited.keys() - self.model_fields_set})


# Those that a scenario's subregion may have. Whoever runs or deploys a scenario makes its roster.
POLICY_KEYS = tuple(key for key in Policy.model_fields if key != "roster")
