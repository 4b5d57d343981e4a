"""The operator's view of the market in one run: as much of each period's price curve as it has needed."""

import numpy as np

from vppcast_core.errors import InputError, PartyError
from vppcast_core.messages import protocol
from vppcast_core.values.base import Floats, Ints, Model
from vppcast_core.values.price_curve import PriceCurve
from vppcast_operator.coordination.expected_price import REACH, ExpectedCurve, expected_payment_per_h
from vppcast_operator.coordination.outcomes import NoPlanError
from vppcast_operator.forecasting.run_inputs import RunInputs

# Asking for a little more than is needed saves asking again after every small step.
_MARGIN_SHARE, _MARGIN_KW = 0.05, 1.0
# A smaller error is lost in the rounding of net demand, and counts as none.
_LEAST_STD_KW = 1e-4


class PriceCurves:
    """Each period's price curve in one run, fetched from the DSO as far as it is needed.

    `curves` are those to plan on: the DSO's own or, where output is uncertain, those of the expected price.
    """

    def __init__(self, run: str, inputs: RunInputs, dso: protocol.Link) -> None:
        self._run, self._inputs, self._dso = run, inputs, dso
        std_kw = np.zeros(inputs.clock.periods) if inputs.error_std_kw is None else inputs.error_std_kw
        self._std_kw = np.where(std_kw > _LEAST_STD_KW, std_kw, 0.0)
        self._fetched: list[PriceCurve] = []
        self._expected: dict[int, ExpectedCurve] = {}

    @property
    def curves(self) -> list[PriceCurve]:
        expected = self._expected
        return [expected[period].curve if period in expected else curve for period, curve in enumerate(self._fetched)]

    async def open(self) -> None:
        reach_kw = _MARGIN_KW + REACH * self._std_kw
        self._fetched = await self._fetch(np.arange(len(reach_kw)), -reach_kw, reach_kw)
        self._expected = {
            period: ExpectedCurve(curve, std_kw, self._inputs.spec.tolerance_kw)
            for period, (curve, std_kw) in enumerate(zip(self._fetched, self._std_kw.tolist(), strict=True))
            if std_kw and not curve.is_line
        }

    async def cover(self, net_demand_kw: Floats) -> bool:
        """Makes the curves exact at these net demands. Returns whether that changed them."""
        reach_kw = REACH * self._std_kw
        changed = await self._extend(net_demand_kw - reach_kw, net_demand_kw + reach_kw)
        if not self._expected:
            return changed
        # Past an end, what counts is the curve around that end, which may only now have come into view.
        inside_kw = np.clip(net_demand_kw, *np.array([(curve.least_kw, curve.most_kw) for curve in self._fetched]).T)
        changed |= await self._extend(inside_kw - reach_kw, inside_kw + reach_kw)
        for period, expected in self._expected.items():
            changed |= expected.focus(self._fetched[period], float(inside_kw[period]))
        return changed

    def planned_prices(self, agreed: Floats, cleared: protocol.Cleared) -> Floats:
        """The prices that the DSO cleared, except for expected ones, of which it knows nothing."""
        return np.where([period in self._expected for period in range(len(agreed))], agreed, cleared.price_per_kwh)

    def expected_cost(self, net_demand_kw: Floats, curtailed_kw: Floats, prices: Floats) -> float:
        """What the settlement of a plan comes to on average. Its net demand is the one after curtailment."""
        per_h = prices * net_demand_kw
        for period in np.flatnonzero(self._std_kw):
            curve, uncurtailed_kw = self._fetched[period], net_demand_kw[period] - curtailed_kw[period]
            per_h[period] = expected_payment_per_h(curve, self._std_kw[period], uncurtailed_kw, prices[period])
        return float(per_h.sum()) * self._inputs.clock.hours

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

    async def _extend(self, low_kw: Floats, high_kw: Floats) -> bool:
        """Fetches what the curves lack of these ranges. Returns whether they lacked any."""

        def covers(period: int) -> bool:
            return self._fetched[period].covers(low_kw[period]) and self._fetched[period].covers(high_kw[period])

        if not (lacking := [period for period in range(len(low_kw)) if not covers(period)]):
            return False
        wanted_kw = np.array([low_kw[lacking], high_kw[lacking]])
        margin_kw = _MARGIN_SHARE * np.abs(wanted_kw) + _MARGIN_KW
        first_kw, last_kw = np.array([self._fetched[period].net_demand_kw[[0, -1]] for period in lacking]).T
        window = np.minimum(first_kw, wanted_kw[0] - margin_kw[0]), np.maximum(last_kw, wanted_kw[1] + margin_kw[1])
        for period, curve in zip(lacking, await self._fetch(np.array(lacking), *window), strict=True):
            self._fetched[period] = curve
            if not covers(period):
                raise PartyError(self._dso.party, "sent a price curve that does not cover the range asked for")
        return True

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
