"""Plans and settles one day after another, with the same parties as any run in this process."""

from dataclasses import replace
from datetime import date, timedelta
from typing import TYPE_CHECKING, Annotated
from zoneinfo import ZoneInfo

import numpy as np
from pydantic import Field

from vppcast.analysis.backtest.days import choose_days, midnight
from vppcast.analysis.backtest.earnings import Earned
from vppcast.analysis.backtest.planner import Planner, Tables, joined
from vppcast.analysis.backtest.predictions import bases_of, on_history_alone
from vppcast.analysis.backtest.scores import Backtest, Score, Skipped
from vppcast.analysis.backtest.settling import with_stored_value
from vppcast.analysis.backtest.stays import with_stays_shared
from vppcast.analysis.backtest.steps import Step, steps
from vppcast.analysis.progress import Track, silently
from vppcast.scenario.scenario import Scenario, as_scenario
from vppcast_core.errors import InputError
from vppcast_core.messages.live.schedule import Schedule
from vppcast_core.messages.run_spec import RunSpec
from vppcast_core.values.base import Floats, Model
from vppcast_core.values.timestamps import Day
from vppcast_core.values.validation import validate
from vppcast_operator.embedded import NoPlanError

if TYPE_CHECKING:
    from vppcast.running.runner import Source


class _Flags(Model):
    """What to replay, named as the command's flags are."""

    first_day: Day | None = Field(alias="--from")
    last_day: Day | None = Field(alias="--to")
    every_minutes: Annotated[float, Field(gt=0)] | None = Field(alias="--every")


def replay(
    scenario: "Source",
    first_day: date | str | None = None,
    last_day: date | str | None = None,
    track: Track = silently,
    every_minutes: float | None = None,
) -> Backtest:
    """Backtests a scenario on the days from `first_day` to `last_day`; by default, on the latest of its files.

    Raises InputError if the scenario has no past. A day that cannot be planned is listed in `skipped`.
    """
    asked = validate(_Flags, {"--from": first_day, "--to": last_day, "--every": every_minutes})
    loaded = as_scenario(scenario).without_feeds("a backtest")
    spec = on_history_alone(loaded.spec)
    schedule = _schedule(loaded, spec, asked.every_minutes)
    days, notes = choose_days(loaded, asked.first_day, asked.last_day, schedule)
    if not (due := [(day, found) for day in days if (found := steps(spec, schedule, day))]):
        raise InputError(f"no horizon begins from {days[0]} to {days[-1]}; choose more days")
    loaded, stay_notes = with_stays_shared(loaded, _edges_s(due, schedule, spec.timezone), schedule is not None)
    actual_price = loaded.actual_price
    if actual_price is None and loaded.market.history:
        actual_price = loaded.market.history.price
    planner, skipped = Planner(loaded, bases_of(spec), actual_price), []
    tables: dict[date, Tables] = {}
    for day, found in track(due, f"Replaying {days[0]} to {days[-1]}"):
        try:
            tables[day] = planner.replay_day(found)
        except (InputError, NoPlanError) as error:
            status = error.status if isinstance(error, NoPlanError) else "bad input"
            skipped.append(Skipped(day=day, status=status, reason=str(error)))
            planner.start_afresh()
    tables = _with_stores_valued(tables)
    whole = joined(list(tables.values())) if tables else None
    scores = {day: Score.of(*pair) for day, pair in tables.items()}
    backtest = Backtest(
        name=spec.name,
        timezone=spec.timezone,
        currency=spec.currency,
        schedule=schedule,
        real_prices=actual_price is not None,
        first_day=days[0],
        last_day=days[-1],
        days_replayed=len(tables),
        days_skipped=len(skipped),
        earned=Earned.of([score.earned() for score in scores.values()]) if scores else None,
        total=whole and Score.of(*whole),
        days=scores,
        skipped=skipped,
        notes=notes + stay_notes + planner.notes(),
    )
    backtest._frames.update(zip(("periods", "outputs"), whole or (), strict=False))
    return backtest


def _schedule(scenario: Scenario, spec: RunSpec, every_minutes: float | None) -> Schedule | None:
    schedule = scenario.spec.schedule
    if every_minutes is not None:
        kept = schedule.model_dump(exclude_unset=True) if schedule else {}
        schedule = validate(Schedule, {**kept, "every_minutes": every_minutes}, "--every")
    # The lists of forecast_kw and actual_kw are set aside, and so do no harm.
    replace(scenario, spec=spec.model_copy(update={"schedule": schedule})).check_schedule()
    if schedule and isinstance(scenario.actual_price, list):
        raise InputError("backtest: actual_price is a list, which fits only one horizon; take it from a file")
    return schedule


def _edges_s(due: list[tuple[date, list[Step]]], schedule: Schedule | None, timezone: str) -> Floats:
    """Of the horizons or, under a schedule, of the days that they reach into."""
    edges_s = np.unique([step.horizon.clock().edges_s()[[0, -1]] for _, found in due for step in found])
    if schedule is None:
        return edges_s
    days = range(int(np.ptp(edges_s) // 86_400) + 2)
    return np.array([midnight(due[0][0] + timedelta(day), ZoneInfo(timezone)).timestamp() for day in days])


def _with_stores_valued(tables: dict[date, Tables]) -> dict[date, Tables]:
    if not tables:
        return {}
    prices = joined(list(tables.values()))[0].filter(basis="vppcast")["settled_price_per_kwh"].to_numpy()
    return {day: (with_stored_value(periods, prices.mean()), outputs) for day, (periods, outputs) in tables.items()}
