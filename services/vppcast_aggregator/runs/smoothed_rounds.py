"""The rounds of a subregion that answers smoothed signals, and the plan behind them.

A reply is the only optimum for its signal and the stored directions. So after a restart, or a late message, solving
again gives the plan that was promised, but for its last digits.
"""

import threading
from dataclasses import dataclass

import numpy as np

from vppcast_aggregator.adapters.rounds_store import RoundsStore
from vppcast_aggregator.subregion.sites.planned import PlannedSites
from vppcast_aggregator.subregion.smoothed import Answer, SmoothedSubregion
from vppcast_core.equilibrium.narrowing import without_steering
from vppcast_core.equilibrium.smoothing import Smoothing
from vppcast_core.errors import InputError
from vppcast_core.messages.protocol import Signal
from vppcast_core.messages.sites.results import ConnectionUse
from vppcast_core.values.base import Floats


@dataclass(frozen=True)
class Outcome:
    """A firm answer, with all that stands behind it. `vpp_prices` are free of all that only steers."""

    answer: Answer
    vpp_prices: Floats
    sites: PlannedSites | None
    use: ConnectionUse | None


class SmoothedRounds:
    """Answers one run's signals, one at a time. A repeated signal gets the same answer."""

    def __init__(self, subregion: SmoothedSubregion, store: RoundsStore) -> None:
        self._subregion, self._store = subregion, store
        self._last: tuple[Signal, Answer] | None = None
        self._has_directions = False
        self._lock = threading.RLock()

    def answer(self, signal: Signal) -> Answer:
        with self._lock:
            if self._last is None or not _is_same(self._last[0], signal):
                smoothing = _smoothing_of(signal)
                if smoothing.firm and not self._has_directions:
                    self._fix_directions(signal)
                self._last = None
                self._last = signal, self._subregion.answer(signal.intercept, signal.slope, smoothing)
            return self._last[1]

    def outcome(self, signal: Signal) -> Outcome:
        """A signal that was not firm, which only a silent subregion is held to, is made so."""
        with self._lock:
            answer = self.answer(_with(signal, firm=True))
            solver, limits_kw = self._subregion.sites, self._subregion.limits_kw
            sites = PlannedSites(solver.sites, solver.plan()) if solver else None
            net_kw = answer.response.demand_kw
            prices = signal.intercept if signal.slope is None else signal.intercept + signal.slope * net_kw
            use = ConnectionUse.of(net_kw, *limits_kw) if limits_kw else None
            return Outcome(answer, without_steering(prices, answer.smoothing.price_level), sites, use)

    def _fix_directions(self, signal: Signal) -> None:
        if (solver := self._subregion.sites) is not None:

            def choose() -> np.ndarray:
                # The operator asks for firm replies once the last was close to the end of its path.
                if self._last is None or self._last[0].round != signal.round - 1:
                    self.answer(_with(signal, firm=False))
                return solver.best_directions()

            solver.keep_to(self._store.directions(signal.run, signal.preliminary, len(signal.intercept), choose))
        self._has_directions = True


def _smoothing_of(signal: Signal) -> Smoothing:
    if signal.smoothing is None:
        raise InputError("smoothing is missing; this subregion said that it needs one when the run opened")
    return signal.smoothing


def _with(signal: Signal, firm: bool) -> Signal:
    return signal.model_copy(update={"smoothing": _smoothing_of(signal).model_copy(update={"firm": firm})})


def _is_same(one: Signal, other: Signal) -> bool:
    lines = (one.intercept, other.intercept), (one.slope, other.slope)
    return one.smoothing == other.smoothing and all(np.array_equal(*pair) for pair in lines)  # type: ignore[arg-type]
