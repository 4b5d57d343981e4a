"""A plain DC optimal power flow on a test case's own values. It shares no code with the product."""

import cvxpy as cp
import numpy as np


def _formulate(case, bus, net_demand_mw, load_scale):
    position = {each.number: index for index, each in enumerate(case.buses)}
    angle, output = cp.Variable(len(case.buses)), cp.Variable(len(case.generators))
    surplus = [cp.Constant(-each.load * load_scale - each.shunt) for each in case.buses]
    surplus[position[bus]] -= net_demand_mw
    constraints = [angle[position[each.number]] == each.angle for each in case.buses if each.kind == 3]
    cost = 0
    for index, generator in enumerate(case.generators):
        power = output[index]
        surplus[position[generator.bus]] += power
        constraints += [power >= generator.least, power <= generator.most]
        if generator.points:
            mw, money = np.array(generator.points).T
            cost += cp.max(money[:-1] + cp.multiply(np.diff(money) / np.diff(mw), power - mw[:-1]))
        else:
            quadratic, linear, constant = generator.polynomial
            cost += linear * power + constant + (quadratic * cp.square(power) if quadratic else 0)
    for branch in case.branches:
        degrees = angle[position[branch.start]] - angle[position[branch.end]]
        flow = 100 * np.pi / 180 * (degrees - branch.shift) / (branch.x * (branch.tap or 1))
        surplus[position[branch.start]] -= flow
        surplus[position[branch.end]] += flow
        if branch.rating:
            constraints += [flow <= branch.rating, flow >= -branch.rating]
        if branch.angles not in ((0, 0), (-360, 360)):
            constraints += [degrees >= branch.angles[0], degrees <= branch.angles[1]]
    return cost, [*constraints, cp.hstack(surplus) == 0]


class Oracle:
    def __init__(self, case, bus, load_scale=1.0):
        self._net_demand_mw, self._sign = cp.Parameter(), cp.Parameter()
        free_mw = cp.Variable()
        cost, constraints = _formulate(case, bus, free_mw, load_scale)
        self._clearing = cp.Problem(cp.Minimize(cost), [*constraints, free_mw == self._net_demand_mw])
        self._reach = cp.Problem(cp.Minimize(self._sign * free_mw), constraints)

    def feasible_kw(self):
        """The least and the most net demand, or None if there is none."""
        ends = []
        for sign in (1, -1):
            self._sign.value = sign
            self._reach.solve(solver=cp.HIGHS)
            if self._reach.status != cp.OPTIMAL:
                return None
            ends.append(sign * self._reach.value * 1000)
        return ends

    def cost_per_h(self, net_demand_kw):
        self._net_demand_mw.value = net_demand_kw / 1000
        return self._clearing.solve(solver=cp.CLARABEL, tol_gap_abs=1e-9, tol_gap_rel=1e-10, tol_feas=1e-10)
