"""Flags in the owner's words."""

from datetime import UTC, datetime

from vppcast_aggregator.adapters.devices.flag_store import Count, Finding
from vppcast_core.messages.live.readings import Flag


def describe(finding: Finding) -> str:
    key, found, expected = finding.key, finding.found, finding.expected
    match finding.kind:
        case "out_of_range":
            return f"{key} is {found:.10g}, outside the device's range, so it is taken as {expected:.10g}"
        case "meter_fell":
            return f"{key} is {found:.10g}, which makes the running total fall; the fall is not counted"
        case "not_following":
            return f"{key} is {found:.4g}, but its set-points should have led to {expected:.4g}"
        case "no_history":
            return "load_kw is learned, but the meter covers no period of the last week; the plan has no load for it"
        case "unfit":
            outcome = "its devices get no set-points" if finding.site else "it is planned at 0 kW"
            return f"its data does not fit the horizon, so {outcome}; `faults` in the run's report says why"
        case "cut":
            return f"{expected:.4g} kWh are still due, which its limits do not allow; the plan gives it {found:.4g}"
        case "assumed":
            return (
                f"it was added during a stay and has not reported, so it is taken to have held initial_kwh "
                f"({found:.4g}) then, and may miss its target; send a reading"
            )
        case "stale":
            return f"its newest reading is {found / 60:,.0f} minutes old"


def flag_of(last: Finding, count: Count) -> Flag:
    return Flag(
        site=last.site or None,
        consumer=None if last.site else last.device,
        device=last.device if last.site and last.device else None,
        kind=last.kind,
        first=datetime.fromtimestamp(count.first_s, UTC),
        last=datetime.fromtimestamp(count.last_s, UTC),
        times=int(count.times),
        detail=describe(last),
    )
