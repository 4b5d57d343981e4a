"""The peer for homes: one pooled sparse program that sees all their data, solved by Clarabel."""

import cvxpy as cp
import numpy as np
import polars as pl
from scipy import sparse

from benchmarks.cars import MINUTES, PERIODS
from benchmarks.homes import INTERCEPT, PROFILE_OF, PROFILES, Homes
from vppcast_core.values.base import Floats

_HOURS = MINUTES / 60


def _values(table: pl.DataFrame, key: str) -> Floats:
    """A column, or a row for each home where the key scales a profile."""
    column = table[key].to_numpy()[:, None]
    return column * PROFILES[PROFILE_OF[key]] if key in PROFILE_OF else column


def _before(states: cp.Variable, initial: Floats) -> cp.Expression:
    return cp.hstack([initial, states[:, :-1]])


def _batteries(table: pl.DataFrame, rules: list[cp.Constraint]) -> tuple[cp.Expression, cp.Expression]:
    """Their power and their wear. Prices stay above zero, so none gains by charging and discharging at once."""
    charge, discharge, energy = (cp.Variable((len(table), PERIODS)) for _ in range(3))
    most_kw, initial = _values(table, "charge_kw"), _values(table, "initial_kwh")
    stored = cp.multiply(_values(table, "charge_efficiency"), charge)
    taken = cp.multiply(1 / _values(table, "discharge_efficiency"), discharge)
    rules += [charge >= 0, charge <= most_kw, discharge >= 0, discharge <= most_kw]
    rules += [energy == _before(energy, initial) + _HOURS * (stored - taken), energy[:, -1:] >= initial]
    rules += [energy >= _values(table, "min_kwh"), energy <= _values(table, "capacity_kwh")]
    return charge - discharge, _HOURS * cp.sum(table["wear_per_kwh"].to_numpy() @ discharge)


def _cars(table: pl.DataFrame, rules: list[cp.Constraint]) -> cp.Expression:
    """A car that only charges needs no states, and a variable only for each period that it is plugged in."""
    edges = np.clip(np.arange(PERIODS + 1) * MINUTES, _values(table, "arrival"), _values(table, "departure"))
    most_kw = (_values(table, "charge_kw") * np.diff(edges) / MINUTES).ravel()
    cells = np.flatnonzero(most_kw)
    plugged_in = cp.Variable(len(cells))
    spread = sparse.csr_array((np.ones(len(cells)), (cells, np.arange(len(cells)))), (len(most_kw), len(cells)))
    power = cp.reshape(spread @ plugged_in, (len(table), PERIODS), order="C")
    added = cp.multiply(_HOURS * table["charge_efficiency"].to_numpy(), cp.sum(power, axis=1))
    final = table["initial_kwh"].to_numpy() + added
    rules += [plugged_in >= 0, plugged_in <= most_kw[cells]]
    rules += [final >= table["final_kwh"].to_numpy(), final <= table["capacity_kwh"].to_numpy()]
    return power


def _heating(table: pl.DataFrame, rules: list[cp.Constraint]) -> cp.Expression:
    power, degrees = (cp.Variable((len(table), PERIODS)) for _ in range(2))
    loss = _values(table, "loss_kw_per_c")
    kept = np.exp(-loss * _HOURS / _values(table, "capacity_kwh_per_c"))
    drifted = cp.multiply(kept, _before(degrees, _values(table, "initial_c"))) + (1 - kept) * _values(
        table, "ambient_c"
    )
    rules += [degrees == drifted + cp.multiply((1 - kept) / loss * _values(table, "cop"), power)]
    rules += [power >= 0, power <= _values(table, "max_kw")]
    rules += [degrees >= _values(table, "min_c"), degrees <= _values(table, "max_c")]
    return power


def solve_pooled(homes: Homes) -> tuple[float, float]:
    """The seconds that Clarabel takes, without cvxpy's work before it, and the least cost of supply, fees and wear."""
    sites, count = homes.sites, len(homes.sites)
    solar, imports, exports = (cp.Variable((count, PERIODS)) for _ in range(3))
    # Net demand is per home, which keeps the solver's numbers near 1.
    net = cp.Variable(PERIODS)
    rules = [solar >= 0, solar <= _values(sites, "solar_kw"), exports >= 0]
    rules += [imports >= 0, imports <= _values(sites, "import_limit_kw")]
    batteries, wear = _batteries(homes.batteries, rules)
    devices = batteries + _cars(homes.cars, rules) + _heating(homes.heating, rules)
    rules += [imports - exports == _values(sites, "load_kw") - solar + devices]
    rules += [cp.sum(imports - exports, axis=0) == count * net]
    supply = count * (INTERCEPT @ net + homes.slope * count / 2 * cp.sum_squares(net))
    fees = cp.sum(sites["import_fee_per_kwh"].to_numpy() @ imports)
    problem = cp.Problem(cp.Minimize(_HOURS * (supply + fees) + wear), rules)
    problem.solve(solver=cp.CLARABEL, canon_backend=cp.SCIPY_CANON_BACKEND)
    if problem.status != cp.OPTIMAL:
        raise RuntimeError(f"the pooled program ended as {problem.status}")
    return problem.solver_stats.solve_time, float(problem.value)
