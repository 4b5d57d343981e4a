"""Cuts the time since the first plan into periods, and keeps what the plans in force held for each."""

import math
import threading
from collections import defaultdict
from datetime import datetime
from zoneinfo import ZoneInfo

import numpy as np

from vppcast_core.messages.run_spec import RunSpec
from vppcast_core.storage.in_force import Span
from vppcast_core.values.base import Floats
from vppcast_operator.adapters.period_store import Period, Planned, Progress
from vppcast_operator.adapters.run_store import RunStore


class Calendar:
    """Periods follow one another with no gap. They are the schedule's or, without one, those of the plan in force."""

    def __init__(self, runs: RunStore, configured: RunSpec) -> None:
        self._runs, self._store, self._configured = runs, runs.periods, configured
        self._lock = threading.Lock()

    def catch_up(self) -> Progress | None:
        """Stores the periods that are over. None until a plan has been in force."""
        with self._lock:
            now_s, progress = self._runs.time.now_s(), self._store.progress()
            if progress is None:
                if not (spans := self._runs.in_force.between(-math.inf, now_s)):
                    return None
                origin_s, length_s = self._grid(spans[0].start_s, 0)
                first_s = origin_s + int((spans[0].start_s - origin_s) // length_s) * length_s
                progress = Progress(first_s=first_s, until_s=first_s, length_s=length_s, priced_s={})
            while True:
                start_s = progress.until_s
                origin_s, length_s = self._grid(start_s, progress.length_s)
                # After a change of length, one longer period leads back to the grid.
                if (end_s := start_s + length_s + (origin_s - start_s) % length_s) > now_s:
                    return progress
                progress = progress.model_copy(update={"until_s": end_s, "length_s": length_s})
                period = Period(start_s=start_s, end_s=end_s, planned=self._planned(start_s, end_s), outcome=None)
                self._store.write([period], progress)

    def note_prices(self, until_s: dict[str, int]) -> None:
        """These subregions have had every price up to then."""
        with self._lock:
            if (progress := self._store.progress()) and (priced_s := progress.priced_s | until_s) != progress.priced_s:
                self._store.write([], progress.model_copy(update={"priced_s": priced_s}))

    def _grid(self, moment_s: float, last_length_s: int) -> tuple[int, int]:
        """An edge of a period, and their length."""
        if self._configured.schedule:
            offset = datetime.fromtimestamp(moment_s, ZoneInfo(self._configured.timezone)).utcoffset()
            return -round(offset.total_seconds()) if offset else 0, round(60 * self._configured.period_minutes)
        if plan := self._runs.in_force.at(moment_s):
            return round(plan.clock.edges_s()[0]), round(60 * plan.clock.period_minutes)
        if progress := self._store.progress():
            return round(moment_s), progress.length_s
        first = self._runs.in_force.between(moment_s, math.inf)[0].clock
        return round(first.edges_s()[0]), round(60 * first.period_minutes)

    def _planned(self, start_s: int, end_s: int) -> Planned:
        """Time with no plan in force counts as no demand and no output."""
        demand_kw, expected_kw, actual_kw = (defaultdict[str, float](float) for _ in range(3))
        run, place, is_masked = None, 0, self._configured.masked
        price_s = planned_s = imbalance_kw = 0.0
        for span in self._runs.in_force.between(start_s, end_s):
            result, spent_s = self._runs.result(span.run), _seconds_by_period(span)
            shares = spent_s / (end_s - start_s)
            for name, part in result.subregions.items():
                expected_kw[name] += float(shares @ part.expected_renewables_kw)
                if part.demand_kw is not None:
                    demand_kw[name] += float(shares @ part.demand_kw)
            for subregion in self._runs.inputs(span.run).subregions:
                if subregion.actual_kw is not None:
                    actual_kw[subregion.name] += float(shares @ subregion.actual_kw)
            price_s += float(spent_s @ np.array(result.price_per_kwh))
            planned_s += float(spent_s.sum())
            is_masked, imbalance_kw = is_masked or bool(result.masked), max(imbalance_kw, result.imbalance_kw or 0.0)
            first, edges_s = int(np.flatnonzero(spent_s)[0]), np.round(span.clock.edges_s())
            if edges_s[first : first + 2].tolist() == [start_s, end_s]:
                run, place = span.run, first
        return Planned(
            run=run,
            place=place,
            is_masked=is_masked,
            price_per_kwh=price_s / planned_s if planned_s else 0.0,
            imbalance_kw=imbalance_kw,
            demand_kw=demand_kw,
            expected_kw=expected_kw,
            actual_kw=actual_kw,
        )


def _seconds_by_period(span: Span) -> Floats:
    return np.diff(np.clip(span.clock.edges_s(), span.start_s, span.end_s))
