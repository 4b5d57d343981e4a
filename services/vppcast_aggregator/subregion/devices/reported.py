"""All that a device has reported, boiled down to the newest of each thing."""

from math import inf, nan
from typing import NamedTuple

NEVER = -inf


class Reported(NamedTuple):
    """Each value stands beside the time of its reading. The order of the fields is part of the stored format.

    `state` is in kWh or °C. `plugged_since_s` is the first report of being plugged in since the last of not being.
    """

    state_s: float = NEVER
    state: float = nan
    plugged_s: float = NEVER
    plugged_since_s: float = inf
    unplugged_s: float = NEVER
    departure_given_s: float = NEVER
    departure_s: float = nan
    final_given_s: float = NEVER
    final_kwh: float = nan

    @property
    def newest_s(self) -> float:
        return max(self.state_s, self.plugged_s, self.unplugged_s, self.departure_given_s, self.final_given_s)

    @property
    def plugged_in(self) -> bool | None:
        return None if self.plugged_s == self.unplugged_s == NEVER else self.plugged_s > self.unplugged_s

    def with_state(self, time_s: float, state: float) -> "Reported":
        return Reported(time_s, state, *self[2:]) if time_s >= self.state_s else self

    def with_plug(self, time_s: float, plugged_in: bool) -> "Reported":
        if time_s <= self.unplugged_s:
            return self
        if plugged_in:
            since_s = min(self.plugged_since_s, time_s)
            return self._replace(plugged_s=max(self.plugged_s, time_s), plugged_since_s=since_s)
        since_s = min((at_s for at_s in (self.plugged_since_s, self.plugged_s) if at_s > time_s), default=inf)
        return self._replace(unplugged_s=time_s, plugged_since_s=since_s)

    def with_departure(self, time_s: float, departure_s: float) -> "Reported":
        is_newest = time_s >= self.departure_given_s
        return self._replace(departure_given_s=time_s, departure_s=departure_s) if is_newest else self

    def with_final(self, time_s: float, final_kwh: float) -> "Reported":
        return self._replace(final_given_s=time_s, final_kwh=final_kwh) if time_s >= self.final_given_s else self


NOTHING = Reported()
