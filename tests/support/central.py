"""The right answer to a scenario, from one convex program that sees all the data. It shares no code with vppcast."""

from dataclasses import dataclass
from datetime import datetime

import cvxpy as cp
import numpy as np

TIGHT = {"solver": cp.CLARABEL, "tol_gap_abs": 1e-12, "tol_gap_rel": 1e-12, "tol_feas": 1e-12}


@dataclass
class Rows:
    """One subregion's consumers as dense tables, a row for each entry or, with own predictions, each consumer."""

    count: np.ndarray
    linear: np.ndarray
    quadratic: np.ndarray
    low: np.ndarray
    high: np.ndarray
    energy: np.ndarray
    offset: np.ndarray
    base_kw: np.ndarray
    output_kw: np.ndarray


def _series(value, periods, none=np.nan):
    values = value if isinstance(value, list) else [value] * periods
    return np.array([none if item is None else item for item in values], float)


def _consumer(entry, scenario):
    periods, minutes = scenario["periods"], scenario["period_minutes"]
    if "baseline_kw" in entry:
        baseline = _series(entry["baseline_kw"], periods)
        quadratic = entry["reference_price"] / (abs(entry["elasticity"]) * baseline)
        linear = entry["reference_price"] + quadratic * baseline
    else:
        linear = _series(entry.get("utility_linear", 0), periods)
        quadratic = _series(entry.get("utility_quadratic", 0.001), periods)
    share = np.ones(periods)
    if "arrival" in entry:
        start = datetime.fromisoformat(scenario["start"])
        came, left = (
            (datetime.fromisoformat(entry[key]) - start).total_seconds() / 60 / minutes
            for key in ("arrival", "departure")
        )
        share = np.array([max(0.0, min(left, k + 1) - max(came, k)) for k in range(periods)])
    low, high = (
        np.where(share > 0, _series(entry.get(key, default), periods, none), 0) * share
        for key, default, none in (("min_kw", 0, -np.inf), ("max_kw", None, np.inf))
    )
    return entry.get("count", 1), linear, quadratic, low, high, entry.get("energy_kwh", np.nan)


def rows_of(subregion, scenario):
    periods, renewables = scenario["periods"], subregion["renewables"]
    entries = [_consumer(entry, scenario) for entry in subregion["consumers"]]
    own = "predictions_kw" in renewables
    if own:
        entries = [(1, *entry[1:]) for entry in entries for _ in range(entry[0])]
    count, energy = (np.array([entry[column] for entry in entries], float) for column in (0, 5))
    linear, quadratic, low, high = (np.reshape([entry[k] for entry in entries], (-1, periods)) for k in (1, 2, 3, 4))
    offset = np.zeros_like(linear)
    if own:
        slope, tau = _series(scenario["market"]["slope"], periods), renewables["precision"]
        surprise = np.array(renewables["predictions_kw"]) - _series(renewables["mean_kw"], periods)
        k = slope * tau / (1 + slope * (1 / quadratic).sum(axis=0) * tau)
        offset = slope * surprise.mean(axis=0) - k * (slope * (surprise / quadratic).sum(axis=0) + surprise)
        output_kw = np.mean(renewables["predictions_kw"], axis=0)
    else:
        output_kw = _series(renewables["forecast_kw"], periods)
    base_kw = _series(subregion.get("fixed_demand_kw", 0), periods)
    return Rows(count, linear, quadratic, low, high, energy, offset, base_kw, output_kw)


def plain_response(rows, prices, hours):
    """Each row's best schedule, by bisection on its value of energy."""

    def demand(value):
        return np.clip((rows.linear - prices - rows.offset - value[:, None]) / rows.quadratic, rows.low, rows.high)

    below, above = np.full(len(rows.count), -1e7), np.full(len(rows.count), 1e7)
    for _ in range(120):
        middle = (below + above) / 2
        too_much = demand(middle).sum(axis=1) * hours > rows.energy
        below, above = np.where(too_much, middle, below), np.where(too_much, above, middle)
    return demand(np.where(np.isnan(rows.energy), 0.0, above))


def _dispatch(grid, scale, net_mw):
    """One period's DC optimal power flow: its cost an hour, its constraints, and the balance at each bus."""
    buses = len(grid["load_mw"])
    angle, output = cp.Variable(buses), cp.Variable(len(grid["generators"]))
    incidence = np.zeros((len(grid["lines"]), buses))
    for row, line in enumerate(grid["lines"]):
        incidence[row, [line["from"], line["to"]]] = 1, -1
    flow = cp.multiply([1 / line["x"] for line in grid["lines"]], incidence @ angle)
    at_bus = np.eye(buses)[:, [unit["bus"] for unit in grid["generators"]]]
    demand = scale * np.array(grid["load_mw"]) + np.eye(buses)[grid["vpp"]] * net_mw
    balance = demand + incidence.T @ flow - at_bus @ output == 0
    constraints, cost = [balance, angle[0] == 0], 0
    constraints += [cp.abs(flow[row]) <= line["limit"] for row, line in enumerate(grid["lines"]) if line["limit"]]
    for unit, power in zip(grid["generators"], output, strict=True):
        constraints += [power >= unit["min"], power <= unit["max"]]
        if "points" in unit:
            x, y = np.transpose(unit["points"])
            cost += cp.max(y[:-1] + cp.multiply(np.diff(y) / np.diff(x), power - x[:-1]))
        else:
            cost += unit["c2"] * cp.square(power) + unit["c1"] * power
    return cost, constraints, balance


def _curtailment_price(grid, scale):
    """Zero, or the price just inside the export end where that is lower."""
    net_mw = cp.Variable()
    cp.Problem(cp.Minimize(net_mw), _dispatch(grid, scale, net_mw)[1]).solve(**TIGHT)
    prices = []
    for inside_mw in (1e-4, 2e-4):
        cost, constraints, balance = _dispatch(grid, scale, net_mw.value + inside_mw)
        cp.Problem(cp.Minimize(cost), constraints).solve(**TIGHT)
        prices.append(balance.dual_value[grid["vpp"]] / 1000)
    return min(0.0, 2 * prices[0] - prices[1])


def solve(scenario, grid=None, curtailment_prices=None):
    """Returns each subregion's demand and the prices, or None if the grid cannot serve the VPP."""
    periods, hours = scenario["periods"], scenario["period_minutes"] / 60
    constraints, utility, demands, output_kw = [], 0, {}, 0
    for subregion in scenario["subregions"]:
        rows = rows_of(subregion, scenario)
        demands[subregion["name"]] = cp.Constant(rows.base_kw)
        output_kw = output_kw + rows.output_kw
        if not len(rows.count):
            continue
        power = cp.Variable(rows.low.shape)
        worth = cp.multiply(rows.linear - rows.offset, power) - cp.multiply(rows.quadratic / 2, cp.square(power))
        utility += cp.sum(rows.count @ worth)
        demands[subregion["name"]] += rows.count @ power
        fixed = rows.low == rows.high
        for bounded, gap in (
            (np.isfinite(rows.low) & ~fixed, power - np.nan_to_num(rows.low, neginf=0)),
            (np.isfinite(rows.high) & ~fixed, np.nan_to_num(rows.high, posinf=0) - power),
        ):
            constraints += [gap[bounded] >= 0] if bounded.any() else []
        constraints += [power[fixed] == rows.low[fixed]] if fixed.any() else []
        needy = np.flatnonzero(~np.isnan(rows.energy))
        constraints += [cp.sum(power[needy], axis=1) * hours == rows.energy[needy]] if len(needy) else []
    net_kw = sum(demands.values()) - output_kw
    if grid is None:
        slope, intercept = (_series(scenario["market"][key], periods) for key in ("slope", "intercept"))
        cost = intercept @ net_kw + slope / 2 @ cp.square(net_kw)
    else:
        curtailed = cp.Variable(periods, nonneg=True)
        scales = scenario["market"]["load_scale"]
        flows = [_dispatch(grid, scale, (net_kw[k] + curtailed[k]) / 1000) for k, scale in enumerate(scales)]
        cost = sum(flow[0] for flow in flows) - (curtailment_prices or [0.0] * periods) @ curtailed
        constraints += [curtailed <= output_kw, *(constraint for flow in flows for constraint in flow[1])]
    problem = cp.Problem(cp.Minimize(cost - utility), constraints)
    problem.solve(**TIGHT)
    if problem.status.startswith("infeasible"):
        return None
    if grid is not None and curtailment_prices is None and curtailed.value.max() > 1e-4:
        floors = [_curtailment_price(grid, scale) for scale in scales]
        if min(floors) < -1e-9:
            return solve(scenario, grid, floors)
    if grid is None:
        prices = intercept + slope * net_kw.value
    else:
        prices = np.array([flow[2].dual_value[grid["vpp"]] / 1000 for flow in flows])
    return {name: demand.value for name, demand in demands.items()}, prices
