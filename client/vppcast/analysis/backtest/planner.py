"""Plans one horizon after another on each basis, and follows each plan until the next."""

from collections import Counter

import numpy as np
import polars as pl

from vppcast.analysis.backtest.predictions import LABELS, UNMANAGED, Basis, Case, Predictions, predict
from vppcast.analysis.backtest.settling import Usage, planned_rows, unmanaged_rows
from vppcast.analysis.backtest.steps import Step
from vppcast.results.adjustments import changed_needs
from vppcast.results.result import Result
from vppcast.running.collect import raise_bad_input
from vppcast.running.in_process import InProcess
from vppcast.scenario.scenario import Scenario
from vppcast_aggregator.embedded import ConsumerCourse, SiteCourse
from vppcast_core.errors import VppcastError
from vppcast_core.messages.run_spec import RunSpec
from vppcast_core.reports.formats import counted
from vppcast_core.values.base import Floats
from vppcast_core.values.clock import Clock
from vppcast_core.values.series import Series, per_period
from vppcast_operator.embedded import NoPlanError

# The rows of periods, and of subregions' output.
Tables = tuple[pl.DataFrame, pl.DataFrame]
_OUTPUT_COLUMNS = ("actual_kw", "vppcast_kw", "outside_kw", "none_kw")


def joined(parts: list[Tables]) -> Tables:
    return pl.concat(periods for periods, _ in parts), pl.concat(outputs for _, outputs in parts)


class Planner:
    """Replays days in their order. Each case has its own states, which one plan leaves to the next."""

    def __init__(self, scenario: Scenario, bases: list[Basis], actual_price: Series | None) -> None:
        self._parties, self._given = InProcess(scenario), scenario.consumers
        self._bases, self._actual_price = bases, actual_price
        self._changes: Counter[tuple[str, str]] = Counter()
        self._changed: set[tuple[str, str, str]] = set()
        self._courses: dict[tuple[Case, str], tuple[ConsumerCourse, SiteCourse]] = {}

    def start_afresh(self) -> None:
        """After a day that was skipped, all start as the scenario has them."""
        self._courses.clear()

    def replay_day(self, steps: list[Step]) -> Tables:
        """All of a day or none of it, so that every case is judged on the same periods."""
        self._changed.clear()
        tables = joined([self._replay(step) for step in steps])
        self._changes.update((name, change) for name, change, _ in sorted(self._changed))
        return tables

    def notes(self) -> list[str]:
        return self._parties.notes + [
            f"{name}: energy_kwh was {change} in {counted(count, 'case')}."
            for (name, change), count in self._changes.items()
        ]

    def _note_changes(self, result: Result) -> None:
        """A consumer counts once a day, however many plans change its need."""
        for name, report in result._reports.items():
            if cuts := report.adjustments:
                for change, rows in changed_needs(cuts).items():
                    self._changed.update((name, change, cuts.cut_ids[row]) for row in rows.tolist())

    def _replay(self, step: Step) -> Tables:
        self._parties.forget_runs()
        horizon, predictions = predict(step.horizon)
        clock, price = horizon.clock(), self._actual_price
        real_prices = None if price is None else per_period(price, clock, "the prices to settle on")[: step.followed]
        results, rows = {}, []
        for basis in self._bases:
            results[basis] = result = self._plan(horizon, predictions, basis)
            usage = {
                name: self._follow(basis, name, clock, queries.stay_schedules(result.id), step)
                for name, queries in self._parties.aggregators.items()
            }
            rows.append(planned_rows(basis, result, usage, real_prices))
        ours = results["vppcast"]
        self._note_changes(ours)
        flat_price = float(np.mean(ours.price_per_kwh or []))
        usage = {name: self._leave_alone(name, clock, flat_price, step) for name in self._given}
        rows.append(unmanaged_rows(ours, horizon, self._parties.dso, usage, real_prices))
        return pl.concat(rows, how="diagonal"), _output_rows(rows[0]["start"], predictions)

    def _course(self, case: Case, name: str) -> tuple[ConsumerCourse, SiteCourse]:
        if (case, name) not in self._courses:
            self._courses[case, name] = ConsumerCourse(name, self._given[name]), SiteCourse()
        return self._courses[case, name]

    def _plan(self, horizon: RunSpec, predictions: list[Predictions], basis: Basis) -> Result:
        for name, service in self._parties.services.items():
            consumers, sites = self._course(basis, name)
            service.replay(sites, consumers.progress(horizon.clock()))
        spec = horizon.model_copy(update={"subregions": [item.as_forecast(basis) for item in predictions]})
        result = self._parties.plan(lambda _: None, spec).result
        raise_bad_input(self._parties, result)
        if result.status in ("infeasible", "diverged"):
            raise NoPlanError(result.status, f"{LABELS[basis]}: {result.reason}")
        if not result.has_plan:
            raise VppcastError(f"the plan from {result.clock.labels()[0]} {result.status}: {result.reason}")
        result._reports.update({name: queries.report(result.id) for name, queries in self._parties.aggregators.items()})
        return result

    def _leave_alone(self, name: str, clock: Clock, flat_price: float, step: Step) -> Usage:
        consumers, sites = self._course(UNMANAGED, name)
        if given := self._course("vppcast", name)[1].given:
            sites.leave_alone(given)
        return self._follow(UNMANAGED, name, clock, consumers.unmanaged_kw(clock, flat_price), step)

    def _follow(self, case: Case, name: str, clock: Clock, schedules: Floats, step: Step) -> Usage:
        consumers, sites = self._course(case, name)
        return Usage(consumers.follow(clock, schedules, step.followed), sites.follow(step.followed))


def _output_rows(starts: pl.Series, predictions: list[Predictions]) -> pl.DataFrame:
    """A prediction that a subregion lacks is null."""
    frames = [
        pl.DataFrame(
            schema={"start": starts.dtype, "subregion": pl.String(), **dict.fromkeys(_OUTPUT_COLUMNS, pl.Float64())}
        )
    ]
    for item in predictions:
        if item.subregion.renewables.history:
            series = {
                f"{'actual' if basis == 'complete' else basis}_kw": kw[: len(starts)] for basis, kw in item.kw.items()
            }
            columns = {"start": starts, "subregion": item.subregion.name, **series}
            frames.append(pl.DataFrame(columns))
    return pl.concat(frames, how="diagonal")
