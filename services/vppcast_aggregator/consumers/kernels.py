"""Loads kernels before a round needs them. Compiling for the first time could take longer than a round may."""

from vppcast_aggregator.consumers.cheapest.cars import CHEAPEST_KERNEL
from vppcast_aggregator.consumers.flexible.loads import KERNEL
from vppcast_aggregator.consumers.sites import ordering
from vppcast_aggregator.consumers.sites.solver import SITES_KERNEL
from vppcast_core.messages.consumers import SubregionConsumers

# A day of quarter-hours, over 20 rounds.
_PERIODS_OF_A_RUN = 96 * 20


def load_site_kernels() -> None:
    SITES_KERNEL.compiled()
    ordering.KERNEL.compiled()


def load_consumer_kernels(consumers: SubregionConsumers) -> None:
    """Only for a fleet that one run would not get through in plain Python."""
    work = len(consumers.as_table().ids) * _PERIODS_OF_A_RUN
    KERNEL.load_for(work)
    if consumers.charging == "cheapest":
        CHEAPEST_KERNEL.load_for(work)
