"""What a backtest found: the tables of its periods, and their sums by day and in all."""

from datetime import date
from typing import Any, Literal, Self

import polars as pl
from pydantic import Field, PrivateAttr

from vppcast.analysis.backtest.earnings import Costs, Earned
from vppcast.analysis.backtest.predictions import LABELS, UNMANAGED, Basis, Case
from vppcast.results.table import Table
from vppcast_core.errors import VppcastError
from vppcast_core.messages.live.schedule import Schedule
from vppcast_core.values.base import Model


class Outcome(Model):
    """The plans made on one basis, settled against real output."""

    rmse_kw: float = Field(description="Of the VPP's total expected output.")
    cost: float = Field(description="What the VPP pays the market.")
    surplus: float = Field(description="Total surplus. Only its differences between bases mean something.")
    curtailed_kwh: float
    shortfall_kwh: float


class Score(Model):
    """How each basis of prediction, and unmanaged demand, did over some periods."""

    periods: int
    outcomes: dict[Basis, Outcome]
    subregion_rmse_kw: dict[str, dict[Basis, float]]
    costs: dict[Case, Costs]

    @classmethod
    def of(cls, periods: pl.DataFrame, outputs: pl.DataFrame) -> Self:
        costs = periods.group_by("basis", maintain_order=True).agg(pl.col(list(Costs.model_fields)).sum())
        sums = (
            periods.filter(pl.col("basis") != UNMANAGED)
            .group_by("basis", maintain_order=True)
            .agg(
                _rmse("expected_kw").alias("rmse_kw"), pl.col("cost", "surplus", "curtailed_kwh", "shortfall_kwh").sum()
            )
        )
        errors = outputs.group_by("subregion", maintain_order=True).agg(
            _rmse(f"{basis}_kw").alias(basis) for basis in LABELS if basis != "complete"
        )
        return cls(
            periods=periods["start"].n_unique(),
            outcomes={row.pop("basis"): Outcome(**row) for row in sums.to_dicts()},
            subregion_rmse_kw={
                row.pop("subregion"): {basis: kw for basis, kw in row.items() if kw is not None}
                for row in errors.to_dicts()
            },
            costs={row.pop("basis"): Costs(**row) for row in costs.to_dicts()},
        )

    @property
    def has_predictions(self) -> bool:
        return "none" in self.outcomes

    def earned(self, basis: Basis = "vppcast") -> float:
        """Against unmanaged demand."""
        return self.costs[UNMANAGED].net - self.costs[basis].net

    def gain(self, basis: Basis, over: Basis = "none") -> float:
        """In total surplus."""
        return self.outcomes[basis].surplus - self.outcomes[over].surplus


def _rmse(column: str) -> pl.Expr:
    return ((pl.col(column) - pl.col("actual_kw")) ** 2).mean().sqrt()


class Skipped(Model):
    """A day that could not be replayed, and why."""

    day: date
    status: Literal["bad input", "infeasible", "diverged"]
    reason: str


class Backtest(Model):
    """All that a backtest found. `earned` and `total` are there if any day was replayed."""

    name: str
    timezone: str
    currency: str | None = None
    schedule: Schedule | None = None
    real_prices: bool = Field(False, description="Whether it settled on the prices that really came.")
    first_day: date
    last_day: date
    days_replayed: int
    days_skipped: int
    earned: Earned | None = None
    total: Score | None = None
    days: dict[date, Score]
    skipped: list[Skipped]
    notes: list[str]
    _frames: dict[str, pl.DataFrame] = PrivateAttr(default_factory=dict)

    def to_json(self) -> str:
        return self.model_dump_json(exclude_none=True)

    def to_dict(self) -> dict[str, Any]:
        return self.model_dump(mode="json", exclude_none=True)

    def __repr__(self) -> str:
        return f"<Backtest {self.name}: {self.days_replayed} days from {self.first_day} to {self.last_day}>"

    def day_frame(self) -> pl.DataFrame:
        """A row for each day and basis."""
        self._require_days()
        return Table(
            {
                "day": day,
                "basis": basis,
                "periods": score.periods,
                **outcome.model_dump(),
                "earned": score.earned(basis),
            }
            for day, score in self.days.items()
            for basis, outcome in score.outcomes.items()
        )

    def period_frame(self) -> pl.DataFrame:
        """A row for each period and basis, and for unmanaged demand."""
        self._require_days()
        return Table(self._frames["periods"])

    def output_frame(self) -> pl.DataFrame:
        """A row for each period and subregion: real output, and each prediction of it."""
        self._require_days()
        return Table(self._frames["outputs"])

    def _require_days(self) -> None:
        if not self.days:
            raise VppcastError("no day could be replayed; `skipped` has the reasons")
