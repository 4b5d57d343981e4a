"""Each subregion's totals in a masked run, which only its owner can see."""

from collections.abc import Mapping

import numpy as np

from vppcast_core.messages.run_result import RunResult
from vppcast_core.messages.schedules import RunReport


def with_own_totals(result: RunResult, reports: Mapping[str, RunReport]) -> RunResult:
    """The result as it would be without masks, for the subregions that have a report."""
    if not result.masked:
        return result
    subregions, settlement, at_limits_kw = {}, result.settlement, {}
    for name, report in reports.items():
        assert report.totals is not None
        subregions[name] = result.subregions[name].model_copy(update=report.totals.model_dump(mode="json"))
        if settlement and report.connection:
            actual_kw = np.array(settlement.actual_kw[name])
            too_much_kw = np.fmax(actual_kw - report.totals.demand_kw - report.connection.export_limit_kw, 0.0)
            at_limits_kw[name] = np.minimum(too_much_kw, np.maximum(actual_kw, 0.0)).tolist()
    if settlement:
        settlement = settlement.model_copy(update={"curtailed_at_limits_kw": at_limits_kw})
    return result.model_copy(update={"subregions": subregions, "settlement": settlement})
