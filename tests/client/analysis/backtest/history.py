"""A small scenario with a history, on a supply line, so that every plan can be worked out by hand."""

from datetime import UTC, datetime, timedelta

import numpy as np

START, DAYS = datetime(2026, 3, 10, tzinfo=UTC), 22
INTERCEPT, SLOPE = 0.1, 0.002
HOMES, LINEAR, QUADRATIC = 40, 0.8, 0.2
NAMES = ("<script>", "=1+1")


def columns():
    """Hourly wind at two sites, and forecasts of it that run high."""
    random, made = np.random.default_rng(1), {}
    for site in "ab":
        weather = np.convolve(random.normal(size=24 * DAYS + 11), np.ones(12), "valid")
        made[f"{site} actual"] = np.round(60 + 4 * weather, 3)
        made[f"{site} forecast"] = np.round(made[f"{site} actual"] + random.normal(12, 4, 24 * DAYS), 3)
    return made


def row_of(day, hour=0):
    """In March 2026, by UTC."""
    return 24 * (day - START.day) + hour


def scenario(folder, values=None, **settings):
    """Writes history.csv into `folder`. NaN leaves a cell empty."""
    values = values or columns()
    lines = [",".join(["time", *(f"{name} (kW)" for name in values)])]
    for hour, row in enumerate(zip(*values.values(), strict=True)):
        lines.append(",".join([(START + timedelta(hours=hour)).isoformat(), *map(str, row)]).replace("nan", ""))
    (file := folder / "history.csv").write_text("\n".join(lines))
    subregions = [
        {
            "name": name,
            "renewables": {
                "history": {key: {"file": str(file), "column": f"{site} {key}"} for key in ("actual", "forecast")}
            },
            "consumers": [{"count": HOMES // 2, "utility_linear": LINEAR, "utility_quadratic": QUADRATIC}],
        }
        for name, site in zip(NAMES, "ab", strict=True)
    ]
    return {"name": "wind", "market": {"intercept": INTERCEPT, "slope": SLOPE}, "subregions": subregions, **settings}


def by_hand(expected_kw, actual_kw, hours=1):
    """Demand is where marginal utility meets the expected price. Real output then sets the price that is paid."""
    demand_kw = (LINEAR - INTERCEPT + SLOPE * expected_kw) / (QUADRATIC / HOMES + SLOPE)
    net_kw = demand_kw - actual_kw
    utility = LINEAR * demand_kw - QUADRATIC * demand_kw**2 / HOMES / 2
    # The area under the price, as demand grows from nothing with the output already there.
    area = INTERCEPT * demand_kw + SLOPE * (net_kw**2 - actual_kw**2) / 2
    return {
        "rmse_kw": np.sqrt(np.mean((expected_kw - actual_kw) ** 2)),
        "cost": np.sum((INTERCEPT + SLOPE * net_kw) * net_kw) * hours,
        "surplus": np.sum(utility - area) * hours,
        "curtailed_kwh": 0,
        "shortfall_kwh": 0,
    }
