"""Random fleets, markets and small grids, and the comparison of a run with the central program on them."""

from datetime import datetime, timedelta

import numpy as np

import vppcast
from tests.support import central

START = datetime(2026, 6, 15)


def _consumer(rng, periods, minutes, counts):
    entry = {"count": int(rng.choice(counts))}
    power = round(rng.uniform(2, 11), 1)
    kind = rng.choice(["car", "home", "quota", "free"], p=[0.4, 0.25, 0.2, 0.15])
    if kind == "car":
        came, left = sorted(rng.choice(periods * minutes + 1, 2, replace=False).tolist())
        fullness = rng.choice([rng.random(), 1.0, 0.0], p=[0.85, 0.1, 0.05])
        entry |= {key: str(START + timedelta(minutes=at)) for key, at in (("arrival", came), ("departure", left))}
        entry |= {"max_kw": power, "energy_kwh": float(power * (left - came) / 60 * fullness)}
        return entry | ({"utility_quadratic": 10 ** rng.uniform(-3, -1)} if rng.random() < 0.5 else {})
    if kind == "home":
        baseline = rng.uniform(0.2, 2, periods).tolist()
        return entry | {"baseline_kw": baseline, "elasticity": -rng.uniform(0.05, 1), "reference_price": 0.2}
    entry |= {
        "utility_linear": rng.uniform(0, 0.5, periods).tolist() if rng.random() < 0.3 else rng.uniform(0, 0.5),
        "utility_quadratic": (10 ** rng.uniform(-2.5, 0, periods)).tolist()
        if rng.random() < 0.3
        else 10 ** rng.uniform(-2.5, 0),
    }
    if kind == "free":
        return entry | [{"max_kw": power}, {}, {"min_kw": None}, {"min_kw": -power, "max_kw": power}][rng.integers(4)]
    high = power * rng.choice([0, 0.5, 1], periods, p=[0.2, 0.2, 0.6])
    low = high * rng.choice([0, 0.3])
    energy = (low.sum() + rng.random() * (high - low).sum()) * minutes / 60
    return entry | {"min_kw": low.tolist(), "max_kw": high.tolist(), "energy_kwh": float(energy)}


def _grid(rng, size_mw):
    buses = int(rng.integers(2, 7))
    ends = [(int(rng.integers(bus)), bus) for bus in range(1, buses)]
    ends += [tuple(rng.choice(buses, 2, replace=False).tolist()) for _ in range(rng.integers(3))]
    lines = [
        {"from": a, "to": b, "x": rng.uniform(0.05, 0.3), "limit": size_mw * rng.uniform(0.4, 2) * (rng.random() < 0.7)}
        for a, b in ends
    ]
    generators = []
    for _ in range(rng.integers(1, 5)):
        most = size_mw * rng.uniform(0.5, 3)
        unit = {"bus": int(rng.integers(buses)), "min": 0.05 * most * (rng.random() < 0.2), "max": most}
        offer, price = rng.integers(3), float(rng.choice([40, 80, rng.uniform(10, 250)]))
        if offer == 2:
            x = most * np.array([0, rng.uniform(0.2, 0.8), 1])
            y = np.cumsum([0, *(np.diff(x) * price * np.array([1, rng.uniform(1, 3)]))])
            generators.append(unit | {"points": np.column_stack([x, y]).tolist()})
        else:
            generators.append(unit | {"c1": price, "c2": offer * rng.uniform(5, 100) / most})
    load_mw = (size_mw * rng.uniform(0, 1, buses) / buses).tolist()
    return {"load_mw": load_mw, "lines": lines, "generators": generators, "vpp": int(rng.integers(buses))}


def case_text(grid):
    def cost(unit):
        if "points" in unit:
            return [1, 0, 0, 3, *np.ravel(unit["points"]).tolist()]
        return [2, 0, 0, 3, unit["c2"], unit["c1"], 0, 0, 0, 0]

    tables = {
        "bus": [[n + 1, 1 if n else 3, mw, 0, 0, 0, 1, 1, 0, 20, 1, 1.1, 0.9] for n, mw in enumerate(grid["load_mw"])],
        "gen": [[unit["bus"] + 1, 0, 0, 0, 0, 1, 100, 1, unit["max"], unit["min"]] for unit in grid["generators"]],
        "branch": [
            [line["from"] + 1, line["to"] + 1, 0, line["x"], 0, line["limit"], 0, 0, 0, 0, 1, -360, 360]
            for line in grid["lines"]
        ],
        "gencost": [cost(unit) for unit in grid["generators"]],
    }
    text = "function mpc = drawn\nmpc.version = '2';\nmpc.baseMVA = 100;\n"
    for name, rows in tables.items():
        text += (
            f"mpc.{name} = [\n" + "".join(" ".join(str(float(cell)) for cell in row) + ";\n" for row in rows) + "];\n"
        )
    return text


def draw(seed):
    """A scenario, and its grid if it has one."""
    rng = np.random.default_rng(seed)
    on_grid = rng.random() < 0.4
    periods, minutes = (
        int(rng.choice([1, 2, 4, 6, 12] if on_grid else [1, 2, 4, 12, 24])),
        int(rng.choice([15, 30, 60, 120])),
    )
    subregions, people = [], 1
    for number in range(rng.integers(1, 5)):
        own = not on_grid and rng.random() < 0.3
        counts = [1, 3] if own else [1, 5, 100]
        consumers = [_consumer(rng, periods, minutes, counts) for _ in range(rng.integers(own, 6))]
        size = sum(entry["count"] for entry in consumers)
        output_kw = (size + 1) * rng.uniform(0, 4, periods)
        renewables = {"forecast_kw": output_kw.tolist()}
        if own:
            predictions = rng.normal(output_kw * rng.uniform(0.8, 1.2), 0.2 * output_kw, (size, periods)).tolist()
            renewables = {
                "mean_kw": output_kw.tolist(),
                "precision": rng.uniform(0.1, 1),
                "predictions_kw": predictions,
            }
        fixed_kw = (size + 1) * rng.uniform(0, 1)
        subregions.append(
            {"name": f"s{number}", "renewables": renewables, "consumers": consumers, "fixed_demand_kw": fixed_kw}
        )
        people += size
    grid = _grid(rng, 3 * people / 1000) if on_grid else None
    if grid:
        market = {"case": "drawn.m", "bus": grid["vpp"] + 1, "load_scale": rng.uniform(0.5, 1.2, periods).tolist()}
    else:
        slope = 10 ** rng.uniform(-3, 0) / people * (rng.random() < 0.95)
        market = {"slope": slope, "intercept": rng.uniform(-0.05, 0.3, periods).tolist()}
    clock = {"start": str(START), "periods": periods, "period_minutes": minutes}
    return {**clock, "tolerance_kw": 1e-6, "market": market, "subregions": subregions}, grid


def for_masks(scenario):
    """A drawn scenario with masks and shared forecasts, or None if it has too few subregions."""
    subregions = [
        {
            **entry,
            "renewables": {"forecast_kw": entry["renewables"].get("mean_kw") or entry["renewables"]["forecast_kw"]},
        }
        for entry in scenario["subregions"]
    ]
    return {**scenario, "subregions": subregions, "masked": True} if len(subregions) >= 3 else None


def compare(scenario, grid, folder):
    """Asserts that a run equals the central program and meets every constraint. Returns the run's result."""
    if grid:
        (folder / "drawn.m").write_text(case_text(grid))
    result = vppcast.run(vppcast.Scenario.from_dict(scenario, folder), in_process=True)
    right = central.solve(scenario, grid)
    assert result.status == ("infeasible" if right is None else "converged"), result.reason
    if right is None:
        return result
    demands_kw, right_prices = right
    prices, hours = np.array(result.price_per_kwh), scenario["period_minutes"] / 60
    size_kw = max(np.abs(demand).max() for demand in demands_kw.values())
    pinned = np.full(len(prices), grid is None)
    for subregion in scenario["subregions"]:
        name, rows = subregion["name"], central.rows_of(subregion, scenario)
        np.testing.assert_allclose(result.subregions[name].demand_kw, demands_kw[name], atol=1e-3 + 1e-5 * size_kw)
        schedules = result.schedules(name).drop("id", "count").to_numpy()
        assert (schedules >= rows.low - 1e-9).all()
        assert (schedules <= rows.high + 1e-9).all()
        needy = ~np.isnan(rows.energy)
        np.testing.assert_allclose(schedules[needy].sum(axis=1) * hours, rows.energy[needy], atol=1e-7)
        np.testing.assert_allclose(schedules, central.plain_response(rows, prices, hours), atol=1e-4)
        pinned |= ((schedules > rows.low + 1e-3) & (schedules < rows.high - 1e-3))[~needy].any(axis=0)
    # On a jump, a price is unique only where some consumer would notice a change in it.
    np.testing.assert_allclose(prices[pinned], right_prices[pinned], atol=1e-5 * (1 + np.abs(right_prices).max()))
    return result
