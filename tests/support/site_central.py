"""The best plan with sites, from one program that sees all the data, and the judge of other plans.

    best = solve(scenario)                  # None if demand that cannot yield passes the grid's import end
    faults = judge(scenario, plan, best)    # empty if the plan is good enough

It shares no code with vppcast.
"""

from dataclasses import dataclass
from itertools import product

import numpy as np

from tests.support.site_replay import Heat, Measures, Reader, SubregionPlan, replay
from tests.support.sparse_program import Program

SHARE_OF_SAVING, SHARE_IF_MIXED_INTEGER = 0.001, 0.02
# Where planning saves nothing, as at a flat price, a share of the saving would demand a plan exact to the last bit.
SHARE_OF_TURNOVER = 2e-5
AIM_SLACK, AIM_SHARE = 0.02, 0.001


@dataclass(frozen=True)
class Best:
    """The central answer. `found` measures a real plan, and none beats `bound`. `exact` says that they agree.

    `blind_cost` is that of a plan that ignores prices: it meets limits and targets as well, with the most even powers.
    `mixed_integer` says that a store would gain by charging and discharging at once.
    `turnover` is what all devices would pay at full power throughout, at the mean size of prices.
    """

    found: Measures
    bound: Measures
    exact: bool
    mixed_integer: bool
    blind_cost: float
    turnover: float

    @property
    def cost_tolerance(self):
        share = SHARE_IF_MIXED_INTEGER if self.mixed_integer else SHARE_OF_SAVING
        return max(share * (self.blind_cost - self.found.cost), SHARE_OF_TURNOVER * self.turnover, 1e-9)


class Pooled(Program):
    """A scenario as one program. Each store has a `mode` a period, 1 if it discharges, which is relaxed to [0, 1]."""

    def __init__(self, scenario):
        super().__init__()
        self.scenario, self.periods, self.hours = scenario, scenario["periods"], scenario["period_minutes"] / 60
        self.over, self.missed, self.cost, self.squares, self.effort = [], [], [], [], []
        self.stores, self.consumers, self.parts, self.rated_kw = [], [], {}, 0
        nets = [self._subregion(Reader(scenario, subregion)) for subregion in scenario["subregions"]]
        self.net = self._sum([(1, net) for net in nets], high=scenario["market"].get("import_end_kw", np.inf))
        self._market(scenario["market"])
        self.modes = np.array([mode for *_, mode in self.stores], int).ravel()

    def _series(self, low, high, size):
        return self.variables(self.periods, low, high, size or 1)

    def _sum(self, terms, constant=0.0, high=np.inf):
        size = np.abs(constant).max() + sum(abs(factor) * self.size[columns[0]] for factor, columns in terms)
        total = self._series(-np.inf, high, size)
        self.rows([(1, total), *((-factor, columns) for factor, columns in terms)], constant, constant)
        return total

    def _excess(self, values, sign, limit, weight, aim):
        """Adds weight·max(sign·(values − limit), 0) to an aim."""
        limit, weight = (np.broadcast_to(each, len(values)) for each in (limit, weight))
        where = np.isfinite(limit) & (weight != 0)
        if where.any():
            excess = self.variables(where.sum(), 0, np.inf, self.size[values[0]])
            self.rows([(sign, values[where]), (-1, excess)], high=sign * limit[where])
            aim.append((weight[where], excess))

    def _band(self, values, low, high, weight, aim):
        self._excess(values, -1, low, weight, aim)
        self._excess(values, 1, high, weight, aim)

    def _track(self, device, low, high, size, terms, free=0.0):
        state = self._series(low, high, size)
        before = np.append(self.variables(1, device.initial, device.initial, size), state[:-1])
        self.rows([(-1, state), (device.kept, before), *terms], -free, -free)
        return state

    def _powers(self, most_kw, count):
        power = self._series(0, most_kw, most_kw.max())
        self.effort.append((count / self.size[power], power))
        return power

    def _heat(self, heat, count):
        power = self._powers(heat.max_kw, count)
        degrees = self._track(heat, -np.inf, np.inf, 10, [(heat.per_kw, power)], heat.free)
        self._band(degrees, heat.low, heat.high, count * self.hours, self.missed)
        return [(1, power)]

    def _store(self, store, count):
        charge, discharge = self._powers(store.charge_kw, count), self._powers(store.discharge_kw, count)
        # Standing losses, or a low start, may leave it below its minimum, but never below this.
        floor = min(store.initial, store.least) * np.cumprod(store.kept)
        flows = [(self.hours * store.into, charge), (-self.hours / store.out_of, discharge)]
        energy = self._track(store, floor, store.capacity, store.capacity, flows)
        self._excess(energy[-1:], -1, store.target, count, self.missed)
        self.cost.append((count * self.hours * store.wear, discharge))
        if store.discharge_kw.any():
            mode = self._series(0, 1, 1)
            self.rows([(1, charge), (store.charge_kw, mode)], high=store.charge_kw)
            self.rows([(1, discharge), (-store.discharge_kw, mode)], high=0)
            self.rows([(1, energy), (floor - store.least, mode)], low=floor)
            self.stores.append((store, charge, discharge, energy, mode))
        return [(1, charge), (-1, discharge)]

    def _site(self, read, site, part):
        count, solar_kw = site.get("count", 1), read.series(site, "solar_kw")
        terms = [(1, self._powers(solar_kw, 100 * count))]
        for entry in site.get("devices", []):
            device = read.device(entry)
            own = self._heat(device, count) if isinstance(device, Heat) else self._store(device, count)
            part.devices[site["id"], entry["id"]] = own
            self.rated_kw += count * self.size[own[0][1][0]]
            terms += own
        meter = part.meters[site["id"]] = self._sum(terms, read.series(site, "load_kw") - solar_kw)
        self._band(meter, *read.limits(site), count * self.hours, self.over)
        # Only the fees' sum is sure not to be negative, so the kink carries the sum.
        buying, selling = (count * self.hours * read.series(site, f"{way}_fee_per_kwh") for way in ("import", "export"))
        self.cost.append((-selling, meter))
        self._excess(meter, 1, 0, buying + selling, self.cost)
        if site.get("peak_fee_per_kw"):
            rise = self.variables(1, 0, np.inf, self.size[meter[0]])
            self.rows([(1, meter), (-1, rise)], high=site.get("peak_so_far_kw", 0))
            self.cost.append((count * site["peak_fee_per_kw"], rise))
        return count, meter

    def _consumers(self, read, part):
        ids, rows = read.consumers()
        for row, name in enumerate(ids):
            low, high, quadratic, weight = (
                rows.low[row],
                rows.high[row],
                rows.quadratic[row],
                rows.count[row] * self.hours,
            )
            size = (
                high.max()
                if np.isfinite(high).all()
                else np.max(np.abs(rows.linear[row]) / np.where(quadratic, quadratic, 1))
            )
            power = part.schedules[name] = self._series(low, high, size)
            self.cost.append((-weight * rows.linear[row], power))
            if quadratic.any():
                self.squares.append((weight * quadratic, power))
                self.consumers.append(power)
            else:
                self.effort.append((rows.count[row] / self.size[power], power))
                self.rated_kw += rows.count[row] * size
            if not np.isnan(rows.energy[row]):
                self.total([(self.hours, power)], rows.energy[row], rows.energy[row])
            yield rows.count[row], power

    def _subregion(self, read):
        part = self.parts[read.subregion["name"]] = SubregionPlan(None)
        terms = [(1, self._powers(read.curtailable_kw, 100)), *self._consumers(read, part)]
        terms += [self._site(read, site, part) for site in read.sites]
        part.net_demand_kw = self._sum(terms, read.series(read.subregion, "fixed_demand_kw") - read.output_kw)
        self._band(part.net_demand_kw, *read.limits(read.subregion), self.hours, self.over)
        return part.net_demand_kw

    def _market(self, market):
        if "steps" in market:
            edges, prices = np.transpose(market["steps"])
            self.cost.append((self.hours * prices[0], self.net))
            for edge, jump in zip(edges[1:], np.diff(prices), strict=True):
                self._excess(self.net, 1, edge, self.hours * jump, self.cost)
        else:
            self.cost.append((self.hours * np.array(market["intercept"]), self.net))
            self.squares.append((self.hours * np.array(market["slope"]), self.net))

    def hold_aims(self, **search):
        """Comes as close to the limits, and then to the targets, as can be, and stays there. None if infeasible."""
        bounds = []
        for aim in (self.over, self.missed):
            point, bound = self.solve_linear(aim, **search)
            if point is None:
                return None
            weights = self.vector(aim)
            if weights @ point < 1e-9:
                self.high[weights > 0] = 0
            else:
                self.total(aim, high=weights @ point * (1 + 1e-8) + 1e-10 * (weights * self.size).max())
            bounds.append(bound)
        return bounds

    def cost_at(self, point):
        return self.vector(self.cost) @ point + self.vector(self.squares) @ point**2 / 2

    def tangents(self, points):
        """Terms that lie under the squares, and touch them at these points and at growing distances from each."""
        curvature = self.vector(self.squares)
        columns = np.flatnonzero(curvature)
        half_square = self.variables(len(columns), 0, np.inf, self.size[columns] ** 2)
        for point, distance in product(points, [0, *(sign * 3.0**-power for sign in (1, -1) for power in range(6))]):
            at = point[columns] + distance * self.size[columns]
            self.rows([(at, columns), (-1, half_square)], high=at**2 / 2)
        return [(curvature[columns], half_square)]

    def directions(self, point):
        """Modes that follow a relaxed point: a store discharges where it loses energy by it, and may."""
        return [
            (point[discharge] / store.out_of > point[charge] * store.into + 1e-7 * store.capacity)
            & (point[energy] >= store.least - 1e-7 * store.capacity)
            for store, charge, discharge, energy, _ in self.stores
        ]

    def burns(self, point):
        """Whether a store wastes energy by charging and discharging at once."""
        return any(
            np.minimum(point[charge], point[discharge]).max() * (1 - store.into * store.out_of)
            > 1e-6 * store.charge_kw.max()
            for store, charge, discharge, *_ in self.stores
        )

    def plan(self, point):
        return {
            name: SubregionPlan(
                point[part.net_demand_kw],
                {site: point[meter] for site, meter in part.meters.items()},
                {key: sum(sign * point[power] for sign, power in terms) for key, terms in part.devices.items()},
                {consumer: point[power] for consumer, power in part.schedules.items()},
            )
            for name, part in self.parts.items()
        }


def _with_modes(scenario, modes):
    """The best plan in which stores keep to these modes, or None."""
    pooled = Pooled(scenario)
    pooled.low[pooled.modes] = pooled.high[pooled.modes] = np.ravel(modes)
    return pooled.hold_aims() and pooled.plan(pooled.solve_quadratic(pooled.cost, pooled.squares))


def _search(scenario, relaxed, seconds, near):
    """The modes of the best mixed-integer plan found, and bounds on its three aims.

    HiGHS takes no squares with integers, so tangents stand in, and more are added until they are `near` enough.
    """
    pooled = Pooled(scenario)
    gap = near / 4 / max(abs(pooled.cost_at(relaxed)), near)
    if (aims := pooled.hold_aims(integers=pooled.modes, seconds=seconds)) is None:
        return None
    points = [relaxed]
    for _ in range(4):
        cost = pooled.cost + pooled.tangents(points)
        point, bound = pooled.solve_linear(cost, pooled.modes, seconds, gap)
        if point is None:
            raise TimeoutError("HiGHS lost the plan that it had found")
        if pooled.cost_at(point) - pooled.vector(cost) @ point < near / 2:
            break
        points.append(point)
    return point[pooled.modes].round(), aims, bound


def _blind_cost(pooled, point):
    """The paper's consumers keep their schedules, so that their utility does not count as a saving."""
    for power in pooled.consumers:
        give = 1e-6 * pooled.size[power]
        pooled.low[power], pooled.high[power] = point[power] - give, point[power] + give
    return replay(pooled.scenario, pooled.plan(pooled.solve_quadratic([], pooled.effort)))[1].cost


def _turnover(pooled, point):
    market = pooled.scenario["market"]
    if "steps" in market:
        prices = np.transpose(market["steps"])[1]
    else:
        prices = np.array(market["intercept"]) + np.array(market["slope"]) * point[pooled.net]
    return float(np.abs(prices).mean() * pooled.rated_kw * pooled.periods * pooled.hours)


def solve_with_plan(scenario, seconds=2):
    """The `Best` and its plan, or None. `seconds` bounds each mixed-integer search."""
    pooled = Pooled(scenario)
    if (aims := pooled.hold_aims()) is None:
        return None
    point = pooled.solve_quadratic(pooled.cost, pooled.squares)
    plans = [pooled.plan(point)]
    bound = Measures(*aims, replay(scenario, plans[0])[1].cost)
    blind_cost, turnover = _blind_cost(pooled, point), _turnover(pooled, point)
    near = max(SHARE_OF_SAVING * (blind_cost - bound.cost), SHARE_OF_TURNOVER * turnover, 1e-9) / 10

    def best_so_far():
        replays = [(*replay(scenario, plan), plan) for plan in plans if plan]
        sound = [(measures, plan) for broken, measures, plan in replays if not broken]
        if not sound:
            return None, None, False
        found, plan = min(sound, key=lambda pair: (round(pair[0].over_kwh, 3), round(pair[0].missed, 3), pair[0].cost))
        close = [*((AIM_SLACK + AIM_SHARE * aim) / 10 for aim in bound[:2]), near]
        return found, plan, bool((np.subtract(found, bound) <= close).all())

    if not best_so_far()[2]:
        plans.append(_with_modes(scenario, pooled.directions(point)))
    relaxed_is_best = best_so_far()[2]
    if not relaxed_is_best:
        relaxed_cost = pooled.cost_at(point)
        try:
            searched = _search(scenario, point, seconds, near)
        except TimeoutError:
            plans.append(_with_modes(scenario, np.zeros(len(pooled.modes))))
        else:
            if searched is None:
                return None
            modes, aims, least = searched
            bound = Measures(*aims, bound.cost + max(least - relaxed_cost, 0))
            plans.append(_with_modes(scenario, modes))
    found, plan, exact = best_so_far()
    if found is None:
        raise ArithmeticError("the central program found no plan that keeps the rules")
    return Best(found, bound, exact, not relaxed_is_best and pooled.burns(point), blind_cost, turnover), plan


def solve(scenario, seconds=2):
    """The `Best`, or None if demand that cannot yield passes the grid's import end."""
    solved = solve_with_plan(scenario, seconds)
    return solved and solved[0]


def judge(scenario, plan, best):
    """A plan's faults. It is held to the best plan found, so each is a real one even where `best` is not exact."""
    faults, got = replay(scenario, plan)
    for aim, value, found, bound in zip(
        ("kWh over limits", "targets missed"), got, best.found, best.bound, strict=False
    ):
        slack = AIM_SLACK + AIM_SHARE * found
        if not bound - slack <= value <= found + slack:
            faults.append(f"{aim}: {value:.6g}, where the best plan has {found:.6g}")
        if value < found - slack:
            return faults  # It beats an inexact answer on an earlier aim, so the later ones cannot be compared.
    if not got.cost <= best.found.cost + best.cost_tolerance:
        faults.append(
            f"cost: {got.cost:.8g}, more than {best.cost_tolerance:.3g} above the best, {best.found.cost:.8g}"
        )
    return faults
