"""What the client may use of an aggregator, to run it in its own process."""

from vppcast_aggregator.consumers.flexible.build import build_fleet
from vppcast_aggregator.consumers.flexible.loads import KERNEL, FlexibleLoads
from vppcast_aggregator.consumers.flexible.validation import check_description
from vppcast_aggregator.runs.service import Aggregator
from vppcast_aggregator.subregion.net_demand import Subregion
from vppcast_aggregator.subregion.statements import bill_page, schedule_page, total_utility

__all__ = [
    "KERNEL",
    "Aggregator",
    "FlexibleLoads",
    "Subregion",
    "bill_page",
    "build_fleet",
    "check_description",
    "schedule_page",
    "total_utility",
]
