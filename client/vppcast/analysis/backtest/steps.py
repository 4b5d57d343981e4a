"""The plans of one day, and for how long each is followed."""

from dataclasses import dataclass
from datetime import UTC, date, datetime, timedelta
from zoneinfo import ZoneInfo

from vppcast.analysis.backtest.days import horizons, midnight
from vppcast_core.errors import InputError
from vppcast_core.messages.live.schedule import Schedule
from vppcast_core.messages.run_spec import RunSpec


@dataclass(frozen=True)
class Step:
    """One horizon to plan, and how many of its periods pass before the next plan takes over."""

    horizon: RunSpec
    followed: int


def steps(spec: RunSpec, schedule: Schedule | None, day: date) -> list[Step]:
    """Without a schedule, each horizon is followed to its end."""
    if schedule is None:
        return [Step(horizon, horizon.clock().periods) for horizon in horizons(spec, day)]
    start_s, end_s = (midnight(day + timedelta(days), ZoneInfo(spec.timezone)).timestamp() for days in (0, 1))
    found, tick_s = [], schedule.tick_after(start_s - 1, spec.timezone)
    while tick_s < end_s:
        next_s = schedule.tick_after(tick_s, spec.timezone)
        followed = (next_s - tick_s) / (60 * spec.period_minutes)
        if abs(followed - round(followed)) > 1e-6:
            raise InputError(
                f"a new plan every {(next_s - tick_s) / 60:g} minutes would start within a period of "
                f"{spec.period_minutes:g} minutes; give --every a multiple of period_minutes"
            )
        horizon = {
            "day": None,
            "start": datetime.fromtimestamp(tick_s, UTC),
            # When the clocks go back, ticks may lie further apart than a horizon reaches.
            "periods": max(schedule.periods(spec.period_minutes), round(followed)),
            "planned_at": datetime.fromtimestamp(schedule.starts_s(tick_s), UTC),
        }
        found.append(Step(spec.model_copy(update=horizon), round(followed)))
        tick_s = next_s
    return found
