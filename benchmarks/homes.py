"""The benchmarks' sites: homes that all differ, each with solar, a battery, a car and a heat pump, for a day."""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from benchmarks.cars import MINUTES, PERIODS, START

_HOUR = (12 + (np.arange(PERIODS) + 0.5) / 4) % 24


def _bump(hour: float, hours_wide: float) -> np.ndarray:
    return np.exp(-(((_HOUR - hour) / hours_wide) ** 2))


INTERCEPT = 0.11 + 0.1 * _bump(19, 2.5) + 0.05 * _bump(8, 1.5) - 0.03 * _bump(3, 3) - 0.03 * _bump(13, 3)
_OUTSIDE_C = 4 + 4 * np.cos(np.pi * (_HOUR - 15) / 12)
PROFILES = {
    "household": 0.3 + 0.9 * _bump(19, 2) + 0.45 * _bump(7.5, 1.2),
    "sun": np.maximum(np.sin(np.pi * (_HOUR - 6.5) / 12), 0),
    "outside": _OUTSIDE_C,
    "cop": 3 + 0.08 * _OUTSIDE_C,
    "comfort": np.where((_HOUR > 23) | (_HOUR < 6), 18.0, 20.0),
}
# The profile that each of these keys scales. The tables hold the scale.
PROFILE_OF = {"load_kw": "household", "solar_kw": "sun", "ambient_c": "outside", "cop": "cop", "min_c": "comfort"}


@dataclass(frozen=True)
class Homes:
    """Four tables with a row for each home. Stays are in minutes from the start.

    The price's slope falls as the fleet grows, so each size is the same market.
    """

    sites: pl.DataFrame
    batteries: pl.DataFrame
    cars: pl.DataFrame
    heating: pl.DataFrame
    subregions: int

    @classmethod
    def drawn(cls, count: int, subregions: int = 10) -> "Homes":
        rng = np.random.default_rng(0)

        def table(**ranges: tuple[float, float]) -> pl.DataFrame:
            return pl.DataFrame({key: rng.uniform(*ends, count).round(4) for key, ends in ranges.items()})

        sites = table(load_kw=(0.6, 1.8), solar_kw=(2, 8), import_fee_per_kwh=(0.08, 0.16), import_limit_kw=(14, 22))
        batteries = table(
            capacity_kwh=(6, 15),
            charge_kw=(2.5, 6),
            initial_kwh=(1.5, 6),
            min_kwh=(0.5, 1.5),
            charge_efficiency=(0.93, 0.97),
            discharge_efficiency=(0.93, 0.97),
            wear_per_kwh=(0.005, 0.03),
        )
        cars = table(
            capacity_kwh=(60, 80),
            charge_kw=(5, 11),
            initial_kwh=(15, 35),
            final_kwh=(40, 55),
            charge_efficiency=(0.88, 0.94),
        ).with_columns(arrival=rng.integers(4 * 60, 8 * 60, count), departure=rng.integers(18 * 60, 21 * 60, count))
        heating = table(
            max_kw=(3, 5),
            capacity_kwh_per_c=(4, 12),
            loss_kw_per_c=(0.12, 0.28),
            initial_c=(20.2, 21.5),
            max_c=(22, 24),
            ambient_c=(0.8, 1.2),
            cop=(0.85, 1.15),
            min_c=(0.97, 1),
        )
        return cls(sites, batteries, cars, heating, min(subregions, count))

    @property
    def slope(self) -> float:
        """A kW more in every home raises the price by a tenth of its usual size."""
        return 0.012 / len(self.sites)

    def _tables(self, subregion: int, daily: bool = False) -> tuple[pl.DataFrame, pl.DataFrame]:
        """One subregion's sites and devices, with their ids."""

        def own(table: pl.DataFrame, key: str) -> pl.DataFrame:
            rows = table.with_row_index(key).gather_every(self.subregions, subregion)
            return rows.with_columns(pl.format("home-{}", key).alias(key))

        stamps = [
            (pl.lit(START) + pl.duration(minutes=key)).dt.strftime("%H:%M" if daily else "%Y-%m-%d %H:%M").alias(key)
            for key in ("arrival", "departure")
        ]
        kinds = {"battery": self.batteries, "car": self.cars.with_columns(stamps), "heat": self.heating}
        devices = [own(table, "site").with_columns(id=pl.lit(kind), kind=pl.lit(kind)) for kind, table in kinds.items()]
        return own(self.sites, "id"), pl.concat(devices, how="diagonal")

    def _scenario(self, sites: list[dict[str, Any]], daily: bool = False) -> dict[str, Any]:
        def series(from_noon: np.ndarray) -> object:
            return {"daily": np.roll(from_noon, PERIODS // 2).tolist()} if daily else from_noon.tolist()

        shared = {"renewables": {"forecast_kw": 0}, "profiles": {name: series(row) for name, row in PROFILES.items()}}
        return {
            "start": str(START),
            "periods": PERIODS,
            "period_minutes": MINUTES,
            "market": {"slope": self.slope, "intercept": series(INTERCEPT)},
            "subregions": [{"name": f"s{number}"} | shared | keys for number, keys in enumerate(sites)],
        }

    def in_lists(self) -> dict[str, Any]:
        """The scenario with its sites written out, as the replay reads it."""

        def entry(row: dict[str, Any]) -> dict[str, Any]:
            given = {key: value for key, value in row.items() if value is not None and key != "site"}
            return given | {key: {"profile": PROFILE_OF[key], "scale": given[key]} for key in given.keys() & PROFILE_OF}

        subregions = []
        for sites, devices in map(self._tables, range(self.subregions)):
            entries = {row["id"]: entry(row) | {"devices": []} for row in sites.iter_rows(named=True)}
            for row in devices.iter_rows(named=True):
                entries[row["site"]]["devices"].append(entry(row))
            subregions.append({"sites": list(entries.values())})
        return self._scenario(subregions)

    def write(self, folder: Path, daily: bool = False) -> Path:
        """A scenario, with a CSV file of sites and one of devices for each subregion. A `daily` one fits any day."""
        folder.mkdir(parents=True)
        subregions = []
        for number in range(self.subregions):
            files = f"sites-{number}.csv", f"devices-{number}.csv"
            for table, file in zip(self._tables(number, daily), files, strict=True):
                keys = [key for key in PROFILE_OF if key in table.columns]
                table.with_columns(pl.format(f"{{}} * {PROFILE_OF[key]}", key).alias(key) for key in keys).write_csv(
                    folder / file
                )
            subregions.append({"sites": {"file": files[0], "devices": {"file": files[1]}}})
        (path := folder / "homes.json").write_text(json.dumps(self._scenario(subregions, daily)))
        return path
