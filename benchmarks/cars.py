"""The benchmarks' fleet: cars that all differ, over 96 quarter-hours from noon to noon, and its central program."""

import json
import time
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Any

import cvxpy as cp
import numpy as np
import polars as pl
from scipy import sparse

from vppcast_core.values.base import Floats, Ints

PERIODS, MINUTES = 96, 15
START = datetime(2026, 6, 15, 12)
_HOUR = (12 + np.arange(PERIODS) / 4) % 24
INTERCEPT = 0.12 + 0.05 * np.exp(-(((_HOUR - 19) / 3) ** 2)) - 0.03 * np.exp(-(((_HOUR - 3) / 3) ** 2))


@dataclass(frozen=True)
class Cars:
    """Times are minutes from the start. Output grows with the fleet and the slope falls, so prices stay alike."""

    arrival: Ints
    departure: Ints
    max_kw: Floats
    energy_kwh: Floats
    utility_quadratic: Floats
    output_kw: Floats

    @classmethod
    def drawn(cls, count: int, subregions: int = 10) -> "Cars":
        rng = np.random.default_rng(0)
        stay = rng.integers(2 * 60, 14 * 60, count)
        arrival = rng.integers(0, PERIODS * MINUTES - stay)
        max_kw = rng.uniform(3.7, 11, count).round(2)
        energy_kwh = (np.minimum(max_kw * stay / 60, 60) * rng.uniform(0.1, 0.8, count)).round(3)
        sun = np.maximum(np.sin(np.pi * (_HOUR - 6) / 14), 0)
        wind = 0.4 + 0.3 * np.sin(_HOUR / 3 + np.arange(subregions)[:, None] % 10)
        output_kw = np.where(np.arange(subregions)[:, None] % 2, sun, wind) * count / subregions
        return cls(arrival, arrival + stay, max_kw, energy_kwh, rng.uniform(0.001, 0.004, count).round(6), output_kw)

    @property
    def slope(self) -> float:
        return 0.05 / len(self.arrival)

    def write(self, folder: Path, market: dict[str, Any] | None = None) -> Path:
        """A scenario, with a CSV file for each subregion."""
        folder.mkdir(parents=True)
        numbers = {
            key: getattr(self, key) for key in ("arrival", "departure", "max_kw", "energy_kwh", "utility_quadratic")
        }
        table = pl.DataFrame(numbers).with_row_index("id")
        table = table.with_columns(
            pl.format("car-{}", "id").alias("id"),
            *((pl.lit(START) + pl.duration(minutes=key)).alias(key) for key in ("arrival", "departure")),
        )
        subregions = []
        for number, output_kw in enumerate(self.output_kw):
            file = f"cars-{number}.csv"
            table.gather_every(len(self.output_kw), number).write_csv(folder / file, datetime_format="%Y-%m-%d %H:%M")
            renewables = {"forecast_kw": output_kw.tolist()}
            subregions.append({"name": f"s{number}", "renewables": renewables, "consumers": {"file": file}})
        clock = {"start": str(START), "periods": PERIODS, "period_minutes": MINUTES}
        market = market or {"slope": self.slope, "intercept": INTERCEPT.tolist()}
        (path := folder / "cars.json").write_text(json.dumps({**clock, "market": market, "subregions": subregions}))
        return path


def solve_centrally(cars: Cars) -> tuple[float, Floats]:
    """Seconds and prices of one sparse program with a variable for each period that a car is plugged in."""
    started, count = time.perf_counter(), len(cars.arrival)
    shares = (
        np.diff(np.clip(np.arange(PERIODS + 1) * MINUTES, cars.arrival[:, None], cars.departure[:, None])) / MINUTES
    )
    car, period = np.nonzero(shares)
    cells, ones = np.arange(len(car)), np.ones(len(car))
    # Net demand is per car and the objective is in tenths of a cent, which keeps the solver's numbers near 1.
    power, net = cp.Variable(len(car)), cp.Variable(PERIODS)
    discomfort = cp.quad_form(power, sparse.diags(cars.utility_quadratic[car] / 2), assume_PSD=True)
    cost = count * (INTERCEPT @ net + cars.slope * count / 2 * cp.sum_squares(net))
    constraints = [
        power >= 0,
        power <= cars.max_kw[car] * shares[car, period],
        sparse.csr_array((ones, (car, cells))) @ power == cars.energy_kwh * 60 / MINUTES,
        sparse.csr_array((ones, (period, cells)), (PERIODS, len(car))) @ power - cars.output_kw.sum(axis=0)
        == count * net,
    ]
    problem = cp.Problem(cp.Minimize(1000 * (discomfort + cost)), constraints)
    problem.solve(solver=cp.CLARABEL)
    if problem.status != cp.OPTIMAL:
        raise RuntimeError(f"the central program ended as {problem.status}")
    return time.perf_counter() - started, INTERCEPT + cars.slope * count * net.value
