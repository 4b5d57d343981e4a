"""The operator's view of the market in one run: as much of each period's price curve as it has needed."""

import numpy as np

from vppcast_core.errors import InputError, PartyError
from vppcast_core.messages import protocol
from vppcast_core.values.base import Floats, Ints, Model
from vppcast_core.values.price_curve import PriceCurve
from vppcast_operator.coordination.outcomes import NoPlanError
from vppcast_operator.forecasting.run_inputs import RunInputs

# Asking for a little more than is needed saves asking again after every small step.
_MARGIN_SHARE, _MARGIN_KW = 0.05, 1.0


class PriceCurves:
    """Each period's price curve in one run, fetched from the DSO as far as it is needed."""

    def __init__(self, run: str, inputs: RunInputs, dso: protocol.Link) -> None:
        self._run, self._inputs, self._dso = run, inputs, dso
        self.curves: list[PriceCurve] = []

    async def open(self) -> None:
        periods = self._inputs.clock.periods
        self.curves = await self._fetch(np.arange(periods), np.full(periods, -_MARGIN_KW), np.full(periods, _MARGIN_KW))

    async def cover(self, net_demand_kw: Floats) -> bool:
        """Makes the curves exact at these net demands. Returns whether that took more of them."""
        lacking = [period for period, curve in enumerate(self.curves) if not curve.covers(net_demand_kw[period])]
        if not lacking:
            return False
        wanted_kw = net_demand_kw[lacking]
        margin_kw = _MARGIN_SHARE * np.abs(wanted_kw) + _MARGIN_KW
        low_kw, high_kw = np.array([self.curves[period].net_demand_kw[[0, -1]] for period in lacking]).T
        window = np.minimum(low_kw, wanted_kw - margin_kw), np.maximum(high_kw, wanted_kw + margin_kw)
        for period, curve in zip(lacking, await self._fetch(np.array(lacking), *window), strict=True):
            if not curve.covers(net_demand_kw[period]):
                raise PartyError(self._dso.party, "sent a price curve that does not cover the range asked for")
            self.curves[period] = curve
        return True

    async def segments(self, net_demand_kw: Floats, imbalance_kw: float = 0.0) -> tuple[Floats, Floats]:
        """β0 and α at these net demands; on a jump, those just to its right."""
        nudged_kw = net_demand_kw + _blur_kw(net_demand_kw, imbalance_kw)
        await self.cover(nudged_kw)
        intercept, slope = np.array([curve.segment_at(kw) for curve, kw in zip(self.curves, nudged_kw, strict=True)]).T
        return intercept, slope

    async def clear(self, net_demand_kw: Floats, planned_prices: Floats, imbalance_kw: float) -> protocol.Cleared:
        inputs = self._inputs
        message = protocol.Clear(
            run=self._run,
            clock=inputs.clock,
            planned_at_s=inputs.planned_at_s,
            net_demand_kw=net_demand_kw,
            planned_price_per_kwh=planned_prices,
            tolerance_kw=_blur_kw(net_demand_kw, imbalance_kw),
        )
        # Unlike the curves this is not sent in parts, and a DSO that has restarted must solve every period again.
        cleared = await self._dso.send(protocol.CLEAR, message, 4 * inputs.spec.round_timeout_s)
        self._check(cleared, inputs.clock.periods)
        return cleared

    def _check(self, reply: Model, length: int) -> None:
        try:
            protocol.require_periods(reply, length)
        except InputError as error:
            raise PartyError(self._dso.party, f"sent a reply that was rejected: {error}") from None

    async def _fetch(self, periods: Ints, low_kw: Floats, high_kw: Floats) -> list[PriceCurve]:
        inputs = self._inputs
        curves: list[PriceCurve] = []
        while (done := len(curves)) < len(periods):
            request = protocol.CurveRequest(
                run=self._run,
                clock=inputs.clock,
                planned_at_s=inputs.planned_at_s,
                periods=periods[done:],
                low_kw=low_kw[done:],
                high_kw=high_kw[done:],
            )
            reply = await self._dso.send(protocol.CURVES, request, inputs.spec.round_timeout_s)
            for curve in reply.curves:
                self._check(curve, len(curve.net_demand_kw))
            curves += reply.curves
            if reply.unservable is not None and len(curves) < len(periods):
                place = inputs.clock.describe([periods[len(curves)]])
                raise NoPlanError("infeasible", f"The grid has no price in {place}: {reply.unservable}")
            if not done < len(curves) <= len(periods):
                raise PartyError(self._dso.party, "sent the wrong number of price curves")
        return curves


def _blur_kw(net_demand_kw: Floats, imbalance_kw: float) -> float:
    """How far from a jump a total that belongs on it may lie."""
    return imbalance_kw + 1e-6 + 1e-9 * float(np.abs(net_demand_kw).max())
