"""What an aggregator's owner lets the operator ask. It is the aggregator's own configuration, and is never sent."""

from typing import Annotated, Literal, Self

from pydantic import Field

from vppcast_core.values.base import Model
from vppcast_core.values.clock import Minutes

_Cap = Annotated[int, Field(strict=True, ge=1)]


class Policy(Model):
    """An owner's limits on what its aggregator reveals. None is no limit.

    `reveal` left out means totals, except to an operator of the first release, which cannot do without the matrix.
    """

    reveal: Literal["totals", "sensitivity"] | None = None
    max_signals_per_run: _Cap | None = None
    max_runs_per_hour: _Cap | None = 3_600
    min_period_minutes: Minutes | None = None
    own_predictions: Literal["allow", "refuse"] = "allow"

    def for_study(self) -> Self:
        """For one who reads everyone's data anyway: only the limits that are written out hold."""
        unlimited = {"reveal": "sensitivity", "max_runs_per_hour": None}
        return self.model_copy(update={key: unlimited[key] for key in unlimited.keys() - self.model_fields_set})


POLICY_KEYS = tuple(Policy.model_fields)
