"""Plans and settles one day after another, with the same parties as any run in this process."""

from collections import Counter
from datetime import date
from typing import TYPE_CHECKING

import numpy as np
import polars as pl
from pydantic import Field

from vppcast.analysis.backtest.days import choose_days, horizons
from vppcast.analysis.backtest.predictions import LABELS, Basis, Predictions, on_history_alone, predict
from vppcast.analysis.backtest.scores import Backtest, Score, Skipped
from vppcast.analysis.backtest.stays import with_stays_shared
from vppcast.analysis.progress import Track, silently
from vppcast.results.adjustments import changed_needs
from vppcast.results.result import Result
from vppcast.running.collect import raise_bad_input
from vppcast.running.in_process import InProcess
from vppcast.scenario.scenario import as_scenario
from vppcast_core.errors import InputError, VppcastError
from vppcast_core.messages.run_spec import RunSpec
from vppcast_core.reports.formats import counted
from vppcast_core.values.base import Model
from vppcast_core.values.timestamps import Day
from vppcast_core.values.validation import validate
from vppcast_operator.embedded import NoPlanError, unserved_kw

if TYPE_CHECKING:
    from vppcast.running.runner import Source

Tables = tuple[pl.DataFrame, pl.DataFrame]


class _Range(Model):
    """The first and last day to replay, named as the command's flags are."""

    first_day: Day | None = Field(alias="--from")
    last_day: Day | None = Field(alias="--to")


def replay(
    scenario: "Source", first_day: date | str | None = None, last_day: date | str | None = None, track: Track = silently
) -> Backtest:
    """Backtests a scenario on the days from `first_day` to `last_day`; by default, on the latest of its history.

    Raises InputError if the scenario has no history. A day that cannot be planned is listed in `skipped`.
    """
    asked = validate(_Range, {"--from": first_day, "--to": last_day})
    loaded = as_scenario(scenario)
    spec = on_history_alone(loaded.spec)
    days, notes = choose_days(loaded, asked.first_day, asked.last_day)
    if not (due := [(day, specs) for day in days if (specs := horizons(spec, day))]):
        raise InputError(f"no horizon begins from {days[0]} to {days[-1]}; choose more days")
    loaded, stay_notes = with_stays_shared(loaded, [horizon for _, specs in due for horizon in specs])
    planner, skipped = _Planner(InProcess(loaded), spec), []
    tables: dict[date, Tables] = {}
    for day, specs in track(due, f"Replaying {days[0]} to {days[-1]}"):
        try:
            tables[day] = planner.replay_day(specs)
        except (InputError, NoPlanError) as error:
            status = error.status if isinstance(error, NoPlanError) else "bad input"
            skipped.append(Skipped(day=day, status=status, reason=str(error)))
    whole = _joined(list(tables.values())) if tables else None
    backtest = Backtest(
        name=spec.name,
        timezone=spec.timezone,
        first_day=days[0],
        last_day=days[-1],
        days_replayed=len(tables),
        days_skipped=len(skipped),
        total=whole and Score.of(*whole),
        days={day: Score.of(*pair) for day, pair in tables.items()},
        skipped=skipped,
        notes=notes + stay_notes + planner.notes(),
    )
    backtest._frames.update(zip(("periods", "outputs"), whole or (), strict=False))
    return backtest


def _joined(parts: list[Tables]) -> Tables:
    return pl.concat(periods for periods, _ in parts), pl.concat(outputs for _, outputs in parts)


class _Planner:
    """Plans and settles a day once on each basis of prediction."""

    def __init__(self, parties: InProcess, spec: RunSpec) -> None:
        self._parties = parties
        histories = [subregion.renewables.history for subregion in spec.subregions]
        has_forecast = any(history and history.forecast for history in histories)
        self._bases = [basis for basis in LABELS if basis != "outside" or has_forecast]
        self._changes: Counter[tuple[str, str]] = Counter()

    def replay_day(self, horizons: list[RunSpec]) -> Tables:
        """All of a day or none of it, so that every basis is judged on the same periods."""
        self._parties.forget_runs()
        parts, changes = [], Counter[tuple[str, str]]()
        for horizon, predictions in [predict(horizon) for horizon in horizons]:
            results = {basis: self._plan(horizon, predictions, basis) for basis in self._bases}
            periods = pl.concat(_period_table(basis, result) for basis, result in results.items())
            parts.append((periods, _output_table(results["vppcast"].to_frame()["start"], predictions)))
            for name, aggregator in self._parties.aggregators.items():
                if adjustments := aggregator.report(results["complete"].id).adjustments:
                    changes.update({(name, change): len(rows) for change, rows in changed_needs(adjustments).items()})
        self._changes += changes
        return _joined(parts)

    def notes(self) -> list[str]:
        return self._parties.notes + [
            f"{name}: energy_kwh was {change} in {counted(count, 'case')}."
            for (name, change), count in self._changes.items()
        ]

    def _plan(self, horizon: RunSpec, predictions: list[Predictions], basis: Basis) -> Result:
        spec = horizon.model_copy(update={"subregions": [item.as_forecast(basis) for item in predictions]})
        result = self._parties.plan(lambda _: None, spec).result
        raise_bad_input(self._parties, result)
        if result.status in ("infeasible", "diverged"):
            raise NoPlanError(result.status, f"{LABELS[basis]}: {result.reason}")
        if not result.has_plan:
            raise VppcastError(f"the plan from {result.clock.labels()[0]} {result.status}: {result.reason}")
        return result


def _period_table(basis: Basis, result: Result) -> pl.DataFrame:
    settled, hours = result.settlement, result.clock.hours
    assert settled is not None and result.welfare is not None
    lost_kw = unserved_kw(result, np.array(settled.shortfall_kw)).sum(axis=0)
    return pl.DataFrame(
        {
            "start": result.to_frame()["start"],
            "basis": basis,
            "expected_kw": np.sum([part.expected_renewables_kw for part in result.subregions.values()], axis=0),
            "actual_kw": np.sum(list(settled.actual_kw.values()), axis=0),
            "demand_kw": np.sum([part.demand_kw for part in result.subregions.values()], axis=0),
            "planned_price_per_kwh": result.price_per_kwh,
            "settled_price_per_kwh": settled.price_per_kwh,
            "cost": settled.price_per_kwh * (settled.net_demand_kw - lost_kw) * hours,
            "surplus": result.welfare.surplus_by_period,
            "curtailed_kwh": np.multiply(settled.curtailed_kw, hours),
            "shortfall_kwh": np.multiply(settled.shortfall_kw, hours),
        }
    )


def _output_table(starts: pl.Series, predictions: list[Predictions]) -> pl.DataFrame:
    return pl.concat(
        pl.DataFrame(
            {
                "start": starts,
                "subregion": item.subregion.name,
                "actual_kw": item.kw["complete"],
                **{f"{basis}_kw": item.kw.get(basis) for basis in LABELS if basis != "complete"},
            },
            schema_overrides={"outside_kw": pl.Float64},
        )
        for item in predictions
        if item.subregion.renewables.history
    )
