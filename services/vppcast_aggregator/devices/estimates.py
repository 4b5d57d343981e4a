"""Each device's state as last known, carried along the set-points since. Under its own control, it is held."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from vppcast_aggregator.adapters.devices.flag_store import Finding, FlagStore
from vppcast_aggregator.adapters.devices.journal import Journal, Key
from vppcast_aggregator.devices.trail import Trail
from vppcast_aggregator.subregion.devices.anchors import Anchor
from vppcast_aggregator.subregion.devices.carrying import Physics
from vppcast_core.messages.sites.table import SiteTable
from vppcast_core.storage.store import Store
from vppcast_core.values.base import Floats, Ints

# A device that was left to itself for longer than this is not held to its estimate.
_MOST_UNSTEERED_S = 60


class Estimate(NamedTuple):
    """An anchor carried to `at_s`, with how far the set-points moved it, and for how long there were none."""

    anchor_s: float
    anchor: float
    is_read: float
    at_s: float
    state: float
    moved: float = 0.0
    unsteered_s: float = 0.0


_AT, _STATE, _MOVED, _UNSTEERED = (Estimate._fields.index(name) for name in ("at_s", "state", "moved", "unsteered_s"))


class Estimates:
    """Keeps how far each state has been carried, so that a run reads only the plans since the last. One at a time."""

    def __init__(self, store: Store, trail: Trail, flags: FlagStore) -> None:
        self._kept, self._trail, self._flags = Journal(store, "estimates", Estimate), trail, flags

    def __len__(self) -> int:
        return len(self._kept.rows)

    def states(
        self, table: SiteTable, anchors: Sequence[Anchor], horizon_s: tuple[float, float], keep_until_s: float | None
    ) -> Floats:
        """Each device's state when the horizon starts.

        With `keep_until_s`, estimates are stored as of then, and devices that do not follow are flagged.
        """
        keys, rows = _keys_of(table), np.arange(len(anchors))
        fresh, replaced = [], {}
        for row, (key, anchor) in enumerate(zip(keys, anchors, strict=True)):
            old = self._kept.rows.get(key)
            if old and (old.anchor_s, old.anchor) == anchor[:2] and old.at_s < horizon_s[1]:
                fresh.append(old)
                continue
            fresh.append(Estimate(anchor.time_s, anchor.state, anchor.is_read, anchor.time_s, anchor.state))
            if old and old.is_read and anchor.is_read and anchor.since_s <= old.anchor_s < anchor.time_s:
                replaced[row] = old
        estimates = _matrix(fresh)
        if keep_until_s is not None:
            estimates = self._carried(table, keys, rows, estimates, np.full(len(rows), keep_until_s))
            self._flag_strays(table, keys, estimates, replaced)
            self._keep(keys, estimates)
        return self._carried(table, keys, rows, estimates, np.full(len(rows), horizon_s[0]))[:, _STATE]

    def catch_up(self, table: SiteTable, now_s: float) -> None:
        """Call it before pruning runs."""
        keys = _keys_of(table)
        rows = np.array([row for row, key in enumerate(keys) if key in self._kept.rows], dtype=np.int64)
        estimates = _matrix([self._kept.rows[keys[row]] for row in rows])
        self._keep([keys[row] for row in rows], self._carried(table, keys, rows, estimates, np.full(len(rows), now_s)))

    def _keep(self, keys: list[Key], estimates: Floats) -> None:
        rows = {key: Estimate(*numbers) for key, numbers in zip(keys, estimates.tolist(), strict=True)}
        self._kept.write(rows, self._kept.rows.keys() - rows.keys())

    def _flag_strays(self, table: SiteTable, keys: list[Key], estimates: Floats, old: dict[int, Estimate]) -> None:
        """Carries the last reading but one as far as the last has been, and compares the two."""
        rows = np.array(list(old), dtype=np.int64)
        due = self._carried(table, keys, rows, _matrix(list(old.values())), estimates[rows, _AT])
        physics, off = Physics.of(table.devices, rows), estimates[rows, _STATE] - due[:, _STATE]
        strays = (np.abs(off) > physics.slack(due[:, _MOVED])) & (due[:, _UNSTEERED] <= _MOST_UNSTEERED_S)
        findings = []
        for place in np.flatnonzero(strays):
            last, key = Estimate(*estimates[rows[place]]), "temperature_c" if physics.is_heat[place] else "energy_kwh"
            site, device = keys[rows[place]]
            findings.append(
                Finding(site, device, "not_following", key, last.anchor_s, last.anchor, last.anchor - off[place])
            )
        self._flags.add(findings)

    def _carried(self, table: SiteTable, keys: list[Key], rows: Ints, estimates: Floats, until_s: Floats) -> Floats:
        """The estimates are of these rows of the table's devices. One that is past its `until_s` stays as it is."""
        estimates, physics = estimates.copy(), Physics.of(table.devices, rows)
        at_s, state, moved, unsteered_s = estimates.T[_AT:]
        behind = np.flatnonzero(at_s < until_s)
        place_of = {keys[rows[place]]: place for place in behind.tolist()}
        unsteered_s[behind] += (until_s - at_s)[behind]
        for leg in self._trail.legs(at_s[behind].min(initial=np.inf), until_s[behind].max(initial=-np.inf)):
            places = np.array([place_of.get(key, -1) for key in leg.block.keys], dtype=np.int64)
            if not len(own := np.flatnonzero(places >= 0)):
                continue
            planned, mine = self._trail.planned_states(leg)[own], places[own]
            for piece in leg.pieces:
                first_s = np.maximum(at_s[places], piece.start_s)
                last_s = np.maximum(np.minimum(until_s[places], piece.ends_s[leg.block.powers.site]), first_s)
                first, last = leg.shares(piece, first_s), leg.shares(piece, last_s)
                kwh, seconds = leg.block.energy_kwh(piece.period, first, last)[own], (last_s - first_s)[own]
                begin, rise = planned[:, piece.period], planned[:, piece.period + 1] - planned[:, piece.period]
                course = begin + first[own] * rise, begin + last[own] * rise
                after = physics.after(mine, state[mine], seconds / 3600, kwh, course)
                moved[mine] += np.abs(after - state[mine])
                state[mine], unsteered_s[mine] = after, unsteered_s[mine] - seconds
        at_s[behind] = until_s[behind]
        return estimates


def _keys_of(table: SiteTable) -> list[Key]:
    return [(table.ids[row], id) for row, id in zip(table.devices.site.tolist(), table.devices.ids, strict=True)]


def _matrix(estimates: list[Estimate]) -> Floats:
    return np.array(estimates, dtype=np.float64).reshape(-1, len(Estimate._fields))
