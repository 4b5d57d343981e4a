"""Makes up the data of the example `community`. To write it anew: python -m vppcast.examples.make_community"""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from vppcast_core.values.base import Floats

SEED = 12
HOUR = (np.arange(96) + 0.5) / 4
Row = dict[str, str]


@dataclass(frozen=True)
class Street:
    """How many homes a street has, the share of them that has each thing, and how much heat they usually lose."""

    name: str
    homes: int
    solar: float
    cars: float
    heat_pumps: float
    loss_kw_per_c: float


STREETS = (
    Street("orchard", homes=80, solar=0.85, cars=0.45, heat_pumps=0.8, loss_kw_per_c=0.12),
    Street("mill", homes=70, solar=0.55, cars=0.55, heat_pumps=0.35, loss_kw_per_c=0.2),
    Street("canal", homes=50, solar=0.35, cars=0.3, heat_pumps=0.25, loss_kw_per_c=0.24),
)


def make_files(seed: int = SEED) -> dict[str, str]:
    """Each file's name and text."""
    # Unlike the newer generators, this one gives the same numbers in every release of numpy.
    random = np.random.RandomState(seed)
    tables: dict[str, list[Row]] = {"homes": [], "batteries": [], "cars": [], "heating": []}
    for street in STREETS:
        for number in range(1, street.homes + 1):
            site = f"{street.name}-{number}"
            peak_kw = 0.4 * random.randint(7, 21) if random.rand() < street.solar else 0.0
            tables["homes"].append({"id": site, "street": street.name, **_home(random, peak_kw)})
            if peak_kw and random.rand() < 0.4:
                tables["batteries"].append({"site": site, **_battery(random)})
            if random.rand() < street.cars:
                tables["cars"].append({"site": site, **_car(random)})
            if random.rand() < street.heat_pumps:
                tables["heating"].append({"site": site, **_house(random, street)})
                if random.rand() < 0.5:
                    tables["heating"].append({"site": site, **_tank(random)})
    return {f"{name}.csv": _csv(rows) for name, rows in (tables | {"profiles": _profiles(random)}).items()}


def _home(random: np.random.RandomState, peak_kw: float) -> Row:
    household = random.choice(["family", "commuters", "retired"], p=[0.4, 0.35, 0.25])
    roof = random.choice(["south", "east", "west"], p=[0.5, 0.25, 0.25])
    return {
        "load_kw": f"{random.lognormal(0, 0.25):.2f} * {household}",
        "solar_kw": f"{peak_kw:.1f} * {roof}" if peak_kw else "",
    }


def _battery(random: np.random.RandomState) -> Row:
    capacity_kwh, charge_kw = [(5, 2.5), (7.5, 3.6), (10, 5), (13.5, 5)][random.randint(4)]
    return {
        "capacity_kwh": f"{capacity_kwh:g}",
        "charge_kw": f"{charge_kw:g}",
        "min_kwh": f"{0.1 * capacity_kwh:.2f}",
        "initial_kwh": f"{random.uniform(0.1, 0.25) * capacity_kwh:.2f}",
    }


def _car(random: np.random.RandomState) -> Row:
    """It is home for the night, and leaves four fifths full."""
    capacity_kwh = random.choice([40, 52, 58, 64, 77])
    driven_kwh = min(random.lognormal(2.5, 0.5), 0.7 * capacity_kwh)
    return {
        "capacity_kwh": f"{capacity_kwh:g}",
        "charge_kw": f"{random.choice([3.7, 7.4, 11], p=[0.15, 0.25, 0.6]):g}",
        "initial_kwh": f"{0.8 * capacity_kwh - driven_kwh:.1f}",
        "final_kwh": f"{0.8 * capacity_kwh:.1f}",
        "arrival": _time(np.clip(random.normal(18, 1.3), 14, 23)),
        "departure": _time(random.triangular(5.75, 7.5, 8)),
    }


def _house(random: np.random.RandomState, street: Street) -> Row:
    loss_kw_per_c = street.loss_kw_per_c * random.lognormal(0, 0.2)
    return {
        "id": "heat pump",
        "max_kw": f"{max(round(28 * loss_kw_per_c) / 2, 1.5):g}",
        "cop": "heating cop",
        "capacity_kwh_per_c": f"{random.uniform(5, 10):.1f}",
        "loss_kw_per_c": f"{loss_kw_per_c:.3f}",
        "ambient_c": "outdoors",
        "draw_kw": "-0.3",
        "initial_c": f"{random.uniform(20, 20.4):.1f}",
        "min_c": "comfort",
        "max_c": f"{random.choice([21.5, 22, 22.5]):g}",
    }


def _tank(random: np.random.RandomState) -> Row:
    litres = random.choice([200, 250, 300])
    return {
        "id": "hot water",
        "max_kw": "1.2",
        "cop": "2.6",
        "capacity_kwh_per_c": f"{litres * 4.186 / 3600:.2f}",
        "loss_kw_per_c": "0.002",
        "ambient_c": "18",
        "draw_kw": f"{litres / 250 * random.uniform(0.8, 1.2):.2f} * showers",
        "initial_c": f"{random.uniform(46, 49):.0f}",
        "min_c": "45",
        "max_c": "60",
    }


def _bump(hour: float, width: float) -> Floats:
    return np.exp(-0.5 * (((HOUR - hour + 12) % 24 - 12) / width) ** 2)


def _profiles(random: np.random.RandomState) -> list[Row]:
    """A cold, bright day in spring. Output is for 1 kW of panels."""

    def uneven(share: float) -> Floats:
        return 1 + share * np.convolve(random.standard_normal(len(HOUR) + 2), [0.5, 0.7, 0.5], "valid")

    daylight = np.maximum(np.cos((HOUR - 13.7) * np.pi / 13.8), 0) * np.minimum(uneven(0.05), 1.02)
    outdoors_c = 7 + 5 * np.cos((HOUR - 16) * np.pi / 12)
    columns = {
        "family (kW)": (0.2 + 0.5 * _bump(7.5, 0.8) + 0.2 * _bump(13, 2.5) + 0.9 * _bump(18.7, 1.8)) * uneven(0.08),
        "commuters (kW)": (0.14 + 0.4 * _bump(6.9, 0.6) + 0.65 * _bump(20, 1.7)) * uneven(0.08),
        "retired (kW)": (0.16 + 0.25 * _bump(9, 1.3) + 0.35 * _bump(12.5, 1.3) + 0.4 * _bump(18.5, 2.2)) * uneven(0.08),
        "south (kW)": 0.8 * daylight**1.5,
        "east (kW)": 0.78 * daylight**0.8 * (0.15 + 0.85 * _bump(10.8, 2.9)),
        "west (kW)": 0.78 * daylight**0.8 * (0.15 + 0.85 * _bump(16.6, 2.9)),
        "showers (kW)": 1.4 * _bump(7.2, 0.7) + 0.8 * _bump(21, 1.2),
        "outdoors (°C)": outdoors_c,
        "comfort (°C)": np.where((HOUR > 7) & (HOUR < 23), 20, 18),
        "heating cop": 3.1 + 0.09 * outdoors_c,
    }
    return [
        {"time": _time(row / 4), **{name: f"{round(values[row], 2):g}" for name, values in columns.items()}}
        for row in range(len(HOUR))
    ]


def _time(hours: float) -> str:
    hour, minute = divmod(5 * round(12 * hours), 60)
    return f"{hour:02}:{minute:02}"


def _csv(rows: list[Row]) -> str:
    return "".join(",".join(cells) + "\n" for cells in (rows[0], *(row.values() for row in rows)))


if __name__ == "__main__":
    for name, text in make_files().items():
        (Path(__file__).parent / "community" / name).write_text(text, encoding="utf-8", newline="\n")
