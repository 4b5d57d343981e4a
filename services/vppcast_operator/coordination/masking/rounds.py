"""The rounds of a masked run."""

from collections.abc import Mapping

import numpy as np

from vppcast_core.equilibrium.response import Response
from vppcast_core.errors import PartyError, VppcastError
from vppcast_core.masks.fixed_point import RESOLUTION, WORD, add_up
from vppcast_core.messages import masked, protocol
from vppcast_core.messages.protocol import Signal
from vppcast_core.messages.run_result import Exchange, Totals
from vppcast_core.values.base import Floats
from vppcast_operator.coordination.gather import gather_by_name
from vppcast_operator.coordination.masking.sums import MaskedSum, masked_sum, require_readable
from vppcast_operator.coordination.rounds import Rounds


class MaskedRounds(Rounds):
    """Rounds in which all subregions get one signal, and answer as one."""

    _last: MaskedSum

    async def opened(self, replies: Mapping[str, protocol.Opened]) -> None:
        await super().opened(replies)
        # Masks cancel only under equal signals, so those that need no smoothing get it too.
        self.smoothed = set(self.names) if self.smoothed else set()
        keys = {}
        for name, reply in replies.items():
            if reply.key is None:
                raise PartyError(self._links[name].party, "sent a reply that was rejected: it has no key for masks")
            keys[name] = reply.key
        message, timeout_s = masked.Introduce(run=self._run, keys=keys), self.inputs.spec.round_timeout_s
        await gather_by_name({name: self._links[name].send(masked.INTRODUCE, message, timeout_s) for name in keys})

    def hold(self, name: str, error: VppcastError) -> None:
        """A drop-out ends the run, since summing again without one member would reveal it."""
        raise error

    @property
    def net_demands_kw(self) -> Floats:
        return self._last.totals["net_demand_kw"][None]

    async def totals(self, expected_kw: Floats) -> Totals:
        """What stands behind the last round's sum."""
        summary = await self._sum(masked.SUMMARISE, {"curtailed_kw": len(expected_kw), "counts": 3})
        curtailed_kw, counts = summary.totals["curtailed_kw"], summary.totals["counts"]
        require_readable(np.append(curtailed_kw, counts))
        limits_passed, targets_missed, export_limits = map(round, counts.tolist())
        return Totals(
            demand_kw=(self.net_demands_kw[0] + expected_kw - curtailed_kw).tolist(),
            curtailed_kw=curtailed_kw.tolist() if export_limits else None,
            limits_passed=limits_passed if self.smoothed else None,
            targets_missed=targets_missed if self.smoothed else None,
        )

    async def _play(self, signals: Mapping[str, Signal]) -> list[Response]:
        self.signals = dict(signals)
        signal = self.signals[self.names[0]]
        periods = len(signal.intercept)
        sizes = {"net_demand_kw": periods}
        if signal.slope is None:
            sizes |= {"sensitivity": periods**2} | ({"drift": periods} if signal.smoothing else {})
        self._last = await self._sum(masked.RESPOND, sizes)
        totals, scale = self._last.totals, masked.slope_scale(signal)
        if self.count == 1:
            require_readable(totals["net_demand_kw"])
        if signal.slope is not None:
            return [Response(totals["net_demand_kw"], np.zeros(periods))]
        sensitivity = _mended(totals["sensitivity"].reshape(periods, periods), len(self.names)) / scale
        drift = totals["drift"] / scale if "drift" in totals and totals["drift"].any() else None
        return [Response(totals["net_demand_kw"], sensitivity, drift)]

    def _exchange_of(self, name: str) -> Exchange:
        fields = self._last.replies[name].fields
        return Exchange(
            intercept=self.signals[name].intercept,
            masked_kw=add_up([fields["net_demand_kw"]]),
            numbers_received=sum(map(len, fields.values())) // WORD.itemsize,
        )

    async def _sum(self, operation: protocol.Operation[Signal, masked.Masked], sizes: Mapping[str, int]) -> MaskedSum:
        return await masked_sum(operation, self.signals, sizes, self._links, self.inputs.spec.round_timeout_s)


def _mended(matrix: Floats, members: int) -> Floats:
    """Adds to the diagonal as much as rounding may have taken from the matrix's least eigenvalue."""
    diagonal = np.maximum(np.diagonal(matrix), 0.0)
    coupling = matrix - np.diag(np.diagonal(matrix))
    if not coupling.any():
        return diagonal
    mended: Floats = coupling + np.diag(diagonal + np.count_nonzero(coupling, axis=1) * members * RESOLUTION)
    return mended
