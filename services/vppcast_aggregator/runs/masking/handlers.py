"""Answers a masked run's messages, and refuses those that would single this subregion out."""

from functools import partial
from typing import Any, cast

import numpy as np

from vppcast_aggregator.adapters.run_store import RunStore
from vppcast_aggregator.runs.masking.masker import Fields, Masker
from vppcast_aggregator.runs.subregions import Subregions
from vppcast_aggregator.runs.tally import Tally
from vppcast_core.errors import ConflictError
from vppcast_core.messages import masked, protocol
from vppcast_core.messages.masked import Masked
from vppcast_core.messages.protocol import Message, Signal, require_periods
from vppcast_core.messages.schedules import OwnTotals
from vppcast_core.values.base import Floats

_IN_THE_CLEAR = (protocol.OFFER, protocol.RESPOND, protocol.SUMMARISE, protocol.METER)
_SET_MASKED = "its owner takes part only in masked runs; set masked: true in the scenario or the operator's file"


class MaskedHandlers:
    """Adds the masked operations to an aggregator's handlers. With `insist`, the plain ones are never answered."""

    def __init__(
        self,
        handlers: protocol.Handlers,
        masker: Masker,
        insist: bool,
        store: RunStore,
        subregions: Subregions,
        tally: Tally,
    ) -> None:
        self._inner, self._masker, self._insist = handlers, masker, insist
        self._store, self._subregions, self._tally = store, subregions, tally

    def handlers(self) -> protocol.Handlers:
        plain: dict[protocol.Operation[Any, Any], Any] = {}
        for operation in _IN_THE_CLEAR:
            plain[operation] = partial(self._in_the_clear, operation)
            plain[operation].__doc__ = self._inner[operation].__doc__
        return {
            **self._inner,
            **plain,
            protocol.OPEN: self.open,
            protocol.PREDICT: self.predict,
            protocol.SETTLE: self.settle,
            masked.INTRODUCE: self._masker.introduce,
            masked.RESPOND: self.respond,
            masked.SUMMARISE: self.summarise,
            masked.METER: self.meter,
            masked.DRAW: self.draw,
        }

    def open(self, message: protocol.Open) -> Message:
        """Fixes the consumers of a run. Of those that cannot be planned, it tells only how many."""
        if not message.masked:
            return self._in_the_clear(protocol.OPEN, message)
        self._masker.require_modest("fixed_demand_kw", message.fixed_demand_kw)
        opened = self._inner[protocol.OPEN](message)
        return opened.model_copy(update={"key": self._masker.signed_key(message.run)})

    def predict(self, message: protocol.Predict) -> Message:
        """Takes the subregion's own predictions."""
        if self._insist or self._masker.is_masked(message.run):
            if message.own is not None:
                self._tally.refuse("own_predictions", "own predictions would give it a price of its own, under masks")
            self._masker.require_modest("expected_kw", message.expected_kw)
        return self._inner[protocol.PREDICT](message)

    def respond(self, signal: Signal) -> Masked:
        """Answers a price with masked totals, which have the same shape in every subregion."""
        if signal.slope is not None and signal.slope.any():
            self._tally.refuse("masked", "a supply line would give it a price of its own; use method: secant")

        def fields() -> Fields:
            reply = cast(protocol.Reply, self._inner[protocol.RESPOND](signal))
            totals, scale = {"net_demand_kw": reply.net_demand_kw}, masked.slope_scale(signal)
            if (matrix := reply.sensitivity) is not None:
                totals["sensitivity"] = scale * (np.diag(matrix[0]) if len(matrix) == 1 else matrix)
                if signal.smoothing:
                    totals["drift"] = np.zeros(len(signal.intercept)) if reply.drift is None else scale * reply.drift
            return totals

        return self._masker.reply(masked.RESPOND, signal, fields)

    def summarise(self, signal: Signal) -> Masked:
        """Says under masks what the plan for this signal misses and curtails, and keeps its totals for the owner."""

        def fields() -> Fields:
            net_kw = self._masker.net_demand_behind(masked.RESPOND, signal)
            summary = cast(protocol.PlanSummary, self._inner[protocol.SUMMARISE](signal))
            limited = summary.curtailed_kw is not None
            curtailed_kw = np.zeros_like(net_kw) if summary.curtailed_kw is None else summary.curtailed_kw
            if self._store.commitment(signal.run) is None:
                expected_kw = self._subregions.informed(signal.run, signal.preliminary).predictions.expected_kw
                demand_kw = net_kw + expected_kw - curtailed_kw
                totals = OwnTotals(demand_kw=demand_kw, net_demand_kw=net_kw, curtailed_kw=summary.curtailed_kw)
                self._store.masks.keep_totals(signal.run, totals)
            counts = [summary.limits_passed, summary.targets_missed, limited]
            return {"curtailed_kw": curtailed_kw, "counts": np.array(counts, float)}

        return self._masker.reply(masked.SUMMARISE, signal, fields)

    def meter(self, message: masked.MaskedOutput) -> Masked:
        """Says under masks how much of this real output is curtailed at the subregion's export limit."""

        def fields() -> Fields:
            totals = self._totals(message)
            if totals.curtailed_kw is not None:
                # Only so that it counts towards the owner's cap.
                self._inner[protocol.METER](message)
            return {"curtailed_kw": self._curtailed_kw(message.run, totals, message.actual_kw)}

        return self._masker.reply(masked.METER, message, fields, message.occasion)

    def draw(self, message: masked.Shortfall) -> Masked:
        """Says under masks how much the subregion was to draw in the periods of a shortfall."""

        def fields() -> Fields:
            return {"drawn_kw": np.where(message.short > 0, np.maximum(self._totals(message).demand_kw, 0.0), 0.0)}

        return self._masker.reply(masked.DRAW, message, fields)

    def settle(self, message: protocol.Settle) -> Message:
        """Takes the real-time price. The latest revision stands."""
        if (shares := message.shares) is not None:
            totals = self._totals(message)
            require_periods(shares, len(totals.demand_kw))
            fed_in_kw = message.delivered_kw - self._curtailed_kw(message.run, totals, message.delivered_kw)
            unserved_kw = shares.unserved * np.maximum(totals.demand_kw, 0.0)
            own = {
                "delivered_kw": fed_in_kw - shares.curtailed * np.maximum(fed_in_kw, 0.0),
                "unserved_kw": unserved_kw if unserved_kw.any() else None,
            }
            message = message.model_copy(update=own)
        return self._inner[protocol.SETTLE](message)

    def _in_the_clear(self, operation: protocol.Operation[Any, Any], message: Message) -> Message:
        if self._insist:
            self._tally.refuse("masked", _SET_MASKED)
        if self._masker.is_masked(message.run):
            self._tally.refuse("masked", f"run {message.run} is masked, so it answers nothing in the clear")
        return self._inner[operation](message)

    def _totals(self, message: Message) -> OwnTotals:
        if (totals := self._store.masks.totals(message.run)) is None:
            self._store.snapshot(message.run)
            raise ConflictError(f"run {message.run} has no masked plan here")
        require_periods(message, len(totals.demand_kw))
        return totals

    def _curtailed_kw(self, run: str, totals: OwnTotals, actual_kw: Floats) -> Floats:
        if totals.curtailed_kw is None:
            return np.zeros_like(actual_kw)
        return self._store.rounds.export(run).curtailed_kw(actual_kw)
