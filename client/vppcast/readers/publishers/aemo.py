"""The Australian Energy Market Operator: a stamp marks its row's end, in UTC+10 all year and in every region."""

from vppcast.readers.publishers.conventions import Conventions

_STAMPS = ("settlementdate", "intervaldatetime", "datetime")
_REGION = r"^(NSW|QLD|SA|TAS|VIC|SNOWY)1$"
_MARKS = {"region": _REGION, "regionid": _REGION, "rrp": "", "totaldemand": "", "duid": "", "interconnectorid": ""}
_MEGAWATTS = "totaldemand scadavalue operationaldemand availablegeneration netinterchange totalcleared initialmw"

AEMO = Conventions(
    "AEMO",
    # A column called datetime may be anyone's, converted to any zone, unless it is spelled as AEMO does.
    signs=[
        {stamp: r"^\d{4}/\d\d/\d\d \d\d:\d\d" if stamp == "datetime" else r"\d:\d\d", name: pattern}
        for stamp in _STAMPS
        for name, pattern in _MARKS.items()
    ],
    keys={"timezone": "Etc/GMT-10", "stamps": "end"},
    units={"rrp": "$/MWh", **dict.fromkeys(_MEGAWATTS.split(), "MW")},
)
