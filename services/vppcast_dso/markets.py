"""The two kinds of market, each giving a price curve for every period of a clock."""

from typing import TYPE_CHECKING, Protocol

import numpy as np

from vppcast_core.limits import MAX_PERIODS
from vppcast_core.messages.market_spec import MarketHistory, MarketSpec
from vppcast_core.values.base import Floats
from vppcast_core.values.clock import Clock
from vppcast_core.values.price_curve import PriceCurve
from vppcast_core.values.repeating import Repeating
from vppcast_core.values.series import Series, TimeSeries, per_period
from vppcast_dso.grid.clearing_result import Clearing
from vppcast_dso.grid.matpower import read_case
from vppcast_dso.line_fit import fit_line

if TYPE_CHECKING:
    from vppcast_dso.grid.market import GridMarket

_LARGEST_SCALE = 1e6


class Horizon(Protocol):
    """A market on one clock."""

    def curve(self, period: int, low_kw: float, high_kw: float) -> PriceCurve:
        """Exact from `low_kw` to `high_kw`. Raises UnservableError if the period has no curve at all."""

    def clear(self, period: int, net_demand_kw: float) -> Clearing: ...

    def cost_of_demand(self, period: int, net_demand_kw: float, output_kw: float) -> float:
        """What total surplus takes from utility, per hour, when the VPP's renewables give `output_kw`."""


class LineHorizon:
    """A market whose price in each period is a straight line in net demand."""

    def __init__(self, intercept: Floats, slope: Floats) -> None:
        self.intercept, self.slope = intercept, slope

    def curve(self, period: int, low_kw: float, high_kw: float) -> PriceCurve:
        return PriceCurve.line(float(self.intercept[period]), float(self.slope[period]))

    def clear(self, period: int, net_demand_kw: float) -> Clearing:
        """The cost is the area under the line, from zero."""
        intercept, rise = self.intercept[period], self.slope[period] * net_demand_kw
        return Clearing(
            status="cleared", cost_per_h=(intercept + rise / 2) * net_demand_kw, price_per_kwh=intercept + rise
        )

    def cost_of_demand(self, period: int, net_demand_kw: float, output_kw: float) -> float:
        """Definition 2: the integral of the price as demand grows from zero, with the output already there."""
        mean_price = self.intercept[period] + self.slope[period] * (net_demand_kw - output_kw) / 2
        return float(mean_price * (net_demand_kw + output_kw))


class GridHorizon:
    """A market that clears on a grid, whose own load is scaled in each period."""

    def __init__(self, grid: "GridMarket", load_scale: Floats) -> None:
        self._grid, self._load_scale = grid, load_scale.tolist()

    def curve(self, period: int, low_kw: float, high_kw: float) -> PriceCurve:
        return self._grid.curve(low_kw, high_kw, self._load_scale[period])

    def clear(self, period: int, net_demand_kw: float) -> Clearing:
        return self._grid.clear(net_demand_kw, self._load_scale[period])

    def cost_of_demand(self, period: int, net_demand_kw: float, output_kw: float) -> float:
        """The cost of all generation. Demand past the import end counts at the last price."""
        curve = self.curve(period, net_demand_kw - 1, net_demand_kw + 1)
        served_kw = float(np.clip(net_demand_kw, curve.least_kw, curve.most_kw))
        cost = self._grid.cost_per_h(served_kw, self._load_scale[period])
        return (np.nan if cost is None else cost) + (net_demand_kw - served_kw) * curve.price_at(net_demand_kw)


class Market:
    """A market as the DSO's owner gave it, checked as far as it can be without a clock."""

    def __init__(self, spec: MarketSpec) -> None:
        self._spec = spec
        self.grid = None
        self.notes: list[str] = []
        _check_alone(spec.slope, "market.slope", np.inf)
        _check_alone(spec.load_scale, "market.load_scale", _LARGEST_SCALE)
        if spec.case is not None and spec.bus is not None:
            grid = read_case(spec.case.text, spec.case.name)
            grid.bus_index(spec.bus)
            # Imported here, as a market that is only a line should not wait for the solvers to load.
            from vppcast_dso.grid.market import GridMarket

            self.grid, self.notes = GridMarket(grid, spec.bus), list(grid.notes)

    def on(self, clock: Clock, planned_at_s: float | None, varying: MarketSpec | None = None) -> Horizon:
        """`varying` has series to take in place of its own."""
        spec = varying or self._spec
        if self.grid is not None:
            scale = 1.0 if spec.load_scale is None else spec.load_scale
            return GridHorizon(self.grid, per_period(scale, clock, "market.load_scale", 0, _LARGEST_SCALE))
        if spec.history is not None:
            return LineHorizon(*fitted_line(spec.history, clock, planned_at_s))
        intercept = per_period(spec.intercept, clock, "market.intercept")
        return LineHorizon(intercept, per_period(spec.slope, clock, "market.slope", low=0))


def fitted_line(history: MarketHistory, clock: Clock, planned_at_s: float | None) -> tuple[Floats, Floats]:
    moment_s = float(clock.edges_s()[0]) if planned_at_s is None else planned_at_s
    return fit_line(history.price, history.net_demand, clock, moment_s)


def _check_alone(series: Series | None, place: str, high: float) -> None:
    if isinstance(series, Repeating):
        series = [step for step in series.steps[:MAX_PERIODS] if step is not None]
    if series is not None and not isinstance(series, TimeSeries):
        per_period(series, Clock(periods=max(np.size(series), 1)), place, 0, high)
