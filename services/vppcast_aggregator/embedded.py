"""What the client may use of an aggregator, to run it in its own process."""

from vppcast_aggregator.consumers.cheapest.cars import CHEAPEST_KERNEL
from vppcast_aggregator.consumers.fleet import Fleet
from vppcast_aggregator.consumers.flexible.build import build_loads
from vppcast_aggregator.consumers.flexible.loads import KERNEL, FlexibleLoads
from vppcast_aggregator.consumers.flexible.validation import check_description, lacks_utility
from vppcast_aggregator.consumers.sites.build import build_sites, connection_limits
from vppcast_aggregator.consumers.sites.solver import SITES_KERNEL
from vppcast_aggregator.consumers.sites.validation import check_sites
from vppcast_aggregator.runs.service import Aggregator
from vppcast_aggregator.subregion.billing import SettledPrices, bill_page
from vppcast_aggregator.subregion.net_demand import Subregion
from vppcast_aggregator.subregion.predictions import PredictionTerms
from vppcast_aggregator.subregion.replay.consumer_course import ConsumerCourse, ConsumerUsage
from vppcast_aggregator.subregion.replay.site_course import SiteCourse, SiteUsage
from vppcast_aggregator.subregion.schedules import schedule_page, total_utility

__all__ = [
    "CHEAPEST_KERNEL",
    "KERNEL",
    "SITES_KERNEL",
    "Aggregator",
    "ConsumerCourse",
    "ConsumerUsage",
    "Fleet",
    "FlexibleLoads",
    "PredictionTerms",
    "SettledPrices",
    "SiteCourse",
    "SiteUsage",
    "Subregion",
    "bill_page",
    "build_loads",
    "build_sites",
    "check_description",
    "check_sites",
    "connection_limits",
    "lacks_utility",
    "schedule_page",
    "total_utility",
]
