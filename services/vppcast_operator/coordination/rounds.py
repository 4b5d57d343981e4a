"""The rounds of one run: signals out to all aggregators at once, and checked replies back."""

from collections.abc import Awaitable, Callable, Mapping

import numpy as np

from vppcast_core.equilibrium.response import Response
from vppcast_core.equilibrium.smoothing import Smoothing
from vppcast_core.equilibrium.warm_start import WarmStart
from vppcast_core.errors import InputError, PartyError, VppcastError
from vppcast_core.logs import log
from vppcast_core.messages import protocol
from vppcast_core.messages.protocol import Link, Reply, Signal
from vppcast_core.messages.run_result import Exchange, Round
from vppcast_core.values.base import Floats
from vppcast_operator.coordination.gather import gather_by_name
from vppcast_operator.coordination.precedents import Ending, Precedents
from vppcast_operator.forecasting.run_inputs import RunInputs


class Rounds:
    """Plays one run's rounds: sends the signals, checks the replies and records both.

    `signals` and `replies` are each subregion's last answered exchange. `held` says why some are silent.
    In a dispatched run those are `away`: their earlier totals stand in for a reply, since their devices follow those.
    Signals to the subregions in `smoothed` carry `smoothing`, which the method sets.
    `method` is the one that is played, which is secant if newton was asked for and an aggregator reveals only totals.
    """

    def __init__(
        self,
        run: str,
        inputs: RunInputs,
        links: Mapping[str, Link],
        record: Callable[[Round], Awaitable[None]],
        precedents: Precedents | None = None,
    ) -> None:
        self.precedents = precedents
        self._run, self._links, self._record = run, links, record
        self.inputs, self.names = inputs, list(links)
        self.method, self.tolerance_kw = inputs.spec.method, inputs.spec.tolerance_kw
        self.count = self.preliminary_count = 0
        self.signals: dict[str, Signal] = {}
        self.replies: dict[str, Reply] = {}
        self.held: dict[str, str] = {}
        self.away: list[str] = []
        self.smoothed: set[str] = set()
        self.smoothing: Smoothing | None = None
        self.ending: Ending | None = None
        self._preliminary = False

    def warm_start(self) -> WarmStart | None:
        """Where the last dispatched run ended, if its search was of the same kind."""
        last = self.precedents.ending if self.precedents else None
        if last is None or (last.method, last.smoothed) != (self.method, bool(self.smoothed)):
            return None
        return last.start.moved(last.clock, self.inputs.clock)

    def leave_for_next_run(self, start: WarmStart | None) -> None:
        if self.precedents is not None and start is not None:
            self.ending = Ending(clock=self.inputs.clock, method=self.method, smoothed=bool(self.smoothed), start=start)

    async def opened(self, replies: Mapping[str, protocol.Opened]) -> None:
        """Takes what the aggregators said of themselves."""
        self.smoothed = {name for name, reply in replies.items() if reply.needs_smoothing}
        if self.method == "newton" and any(reply.totals_only for reply in replies.values()):
            self.method = "secant"

    def begin(self, preliminary: bool) -> None:
        self._preliminary, self.preliminary_count = preliminary, self.count

    def hold(self, name: str, error: VppcastError) -> None:
        """Lets a subregion's last reply stand, even one to the preliminary plan, if the run allows that.

        A dispatched run also goes on without one that refuses it for its own data. Any other ends there.
        """
        if self.precedents is not None:
            self._plan_around(name, error, self.precedents)
            return
        if self.inputs.spec.on_missing != "hold" or name not in self.replies or not isinstance(error, PartyError):
            raise error
        log.warning("holding the last reply, as %s", error)
        self.held[name] = f"after round {self.signals[name].round}, {error}"

    def _plan_around(self, name: str, error: VppcastError, precedents: Precedents) -> None:
        if len(self.away) + 1 == len(self.names):
            raise error
        stand_in = precedents.stand_in(name, self.inputs.clock)
        log.warning("planning around %s, as %s", stand_in.basis, error)
        self.away.append(name)
        self.held[name] = f"{name} is taken at {stand_in.basis}, since {error}"
        self.replies[name] = Reply(run=self._run, round=self.count, net_demand_kw=stand_in.net_demand_kw)
        self.signals[name] = Signal(run=self._run, round=self.count, intercept=np.zeros(self.inputs.clock.periods))

    def commits(self) -> dict[str, Signal]:
        return {name: self.signals[name] for name in self.names if name not in self.away}

    @property
    def net_demands_kw(self) -> Floats:
        return np.array([self.replies[name].net_demand_kw for name in self.names])

    async def exchange(self, intercepts: Floats, slope: Floats | None) -> list[Response]:
        """One round. `intercepts` is one row for all subregions, or a row for each."""
        self.count += 1
        rows = np.broadcast_to(intercepts, (len(self.names), self.inputs.clock.periods))
        signals = {
            name: Signal(
                run=self._run,
                round=self.count,
                preliminary=self._preliminary,
                intercept=row,
                slope=slope,
                smoothing=self.smoothing if name in self.smoothed else None,
            )
            for name, row in zip(self.names, rows, strict=True)
            if name not in self.held
        }
        return await self._play(signals)

    async def note(self, error_kw: float) -> None:
        """Records the last round."""
        await self._record(
            Round(
                round=self.count,
                preliminary=self._preliminary,
                error_kw=error_kw if np.isfinite(error_kw) else None,
                net_demand_kw=self.net_demands_kw.sum(axis=0),
                subregions={name: self._exchange_of(name) for name in self.names},
            )
        )

    async def _play(self, signals: Mapping[str, Signal]) -> list[Response]:
        await gather_by_name({name: self._ask(name, signal) for name, signal in signals.items()})
        return [self._response(name) for name in self.names]

    def _exchange_of(self, name: str) -> Exchange:
        signal, reply = self.signals[name], self.replies[name]
        return Exchange(
            intercept=signal.intercept,
            slope=signal.slope if self.method == "algorithm1" else None,
            net_demand_kw=reply.net_demand_kw,
            sensitivity_diagonal=None if reply.sensitivity is None else self._response(name).diagonal,
            numbers_received=sum(value.size for _, value in reply if isinstance(value, np.ndarray)),
            held=name in self.held,
        )

    def _response(self, name: str) -> Response:
        reply = self.replies[name]
        if reply.sensitivity is None or name in self.held:
            return Response(reply.net_demand_kw, np.zeros_like(reply.net_demand_kw))
        sensitivity = reply.sensitivity[0] if len(reply.sensitivity) == 1 else reply.sensitivity
        return Response(reply.net_demand_kw, sensitivity, reply.drift)

    async def _ask(self, name: str, signal: Signal) -> None:
        link, spec = self._links[name], self.inputs.spec
        try:
            reply = await link.send(protocol.RESPOND, signal, spec.round_timeout_s)
            if fault := _fault_in(reply, signal):
                raise PartyError(link.party, f"sent a reply that was rejected: {fault}")
        except (PartyError, InputError) as error:
            self.hold(name, error)
        else:
            self.signals[name], self.replies[name] = signal, reply


def _fault_in(reply: Reply, signal: Signal) -> str | None:
    periods = len(signal.intercept)
    if reply.round != signal.round:
        return f"it is for round {reply.round}, not round {signal.round}"
    try:
        protocol.require_periods(reply, periods)
    except InputError as error:
        return str(error)
    if (matrix := reply.sensitivity) is None:
        return "it has no sensitivity" if signal.slope is None else None
    if len(matrix) not in (1, periods):
        return f"its sensitivity has {len(matrix)} rows for {periods} periods"
    if ((matrix if len(matrix) == 1 else np.diagonal(matrix)) < 0).any():
        return "its sensitivity says that demand rises with its price"
    return None
