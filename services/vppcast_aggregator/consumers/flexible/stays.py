"""Gives each of a consumer's stays a row of its own, and says how much energy is due in it."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from vppcast_core.messages.consumers import ConsumerTable, SubregionConsumers
from vppcast_core.values.clock import Clock
from vppcast_core.values.daily_stays import Stays, is_daily

# A consumer's id, and its arrival. A stay with no arrival goes by its departure.
StayName = tuple[str, float]


@dataclass(frozen=True)
class Progress:
    """The kWh that the plans in force have delivered in each stay, up to a moment."""

    until_s: float
    delivered_kwh: Mapping[StayName, float]


@dataclass(frozen=True)
class StayTable:
    """A table of consumers with a row for each stay, so an id may be repeated. Every stay has real stamps."""

    table: ConsumerTable
    daily: NDArray[np.bool_]

    @classmethod
    def of(cls, consumers: SubregionConsumers, clock: Clock) -> "StayTable":
        table = consumers.as_table()
        if not (daily := is_daily(table.column("arrival"))).any():
            return cls(table, daily)
        stays = Stays.on(table.column("arrival"), table.column("departure"), consumers.local(clock))
        starts = np.searchsorted(stays.row, np.arange(len(table.ids) + 1)).tolist()
        columns = {key: column[stays.row] for key, column in table.columns.items()}
        by_stay = {
            "ids": [table.ids[row] for row in stays.row.tolist()],
            "count": table.count[stays.row],
            "columns": columns | {"arrival": stays.arrival_s, "departure": stays.departure_s},
            "profiles": [
                profile.model_copy(update={"row": row})
                for profile in table.profiles
                for row in range(starts[profile.row], starts[profile.row + 1])
            ],
        }
        return cls(table.model_copy(update=by_stay), daily[stays.row])

    def due_once(self) -> dict[StayName, int]:
        """The row of each stay that has an `energy_kwh`. Without a stay, that is due in every horizon anew."""
        arrival_s = self.table.column("arrival")
        named_s = np.where(np.isnan(arrival_s), self.table.column("departure"), arrival_s)
        rows = np.flatnonzero(~np.isnan(named_s + self.table.column("energy_kwh"))).tolist()
        return {(self.table.ids[row], float(named_s[row])): row for row in rows}

    def after(self, progress: Progress) -> tuple[ConsumerTable, NDArray[np.bool_]]:
        """What is left of the stays, in time and in energy; and which of them had begun."""
        table, rows = self.table, self.due_once()
        arrival_s, energy_kwh = table.column("arrival").copy(), table.column("energy_kwh").copy()
        departure_s, begun = table.column("departure"), np.zeros(len(table.ids), bool)
        begun[list(rows.values())] = True
        begun &= ~(arrival_s >= progress.until_s)
        for name, delivered_kwh in progress.delivered_kwh.items():
            if name in rows:
                energy_kwh[rows[name]] -= delivered_kwh
        energy_kwh[begun & (departure_s <= progress.until_s)] = 0.0
        arrival_s[begun] = np.fmin(progress.until_s, departure_s[begun])
        columns = table.columns | {"arrival": arrival_s, "energy_kwh": energy_kwh}
        return table.model_copy(update={"columns": columns}), begun


def first_rows(ids: list[str]) -> NDArray[np.bool_]:
    """True for each consumer's first stay."""
    return np.array([row == 0 or name != ids[row - 1] for row, name in enumerate(ids)], bool)
