"""All that is known of a run that has ended."""

from dataclasses import dataclass, field

from vppcast.results.result import Result
from vppcast_core.messages.run_result import Round
from vppcast_core.values.price_curve import PriceCurve


# Python 3.11's asyncio.run takes the repr of its result, and printing every round would take as long as planning.
@dataclass(frozen=True, repr=False)
class Record:
    """A run that has ended, with all that a report shows."""

    result: Result
    rounds: list[Round] = field(default_factory=list)
    curves: list[PriceCurve] = field(default_factory=list)
