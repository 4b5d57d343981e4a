"""A subregion's sites in a form that can be compared, however their series were named or ordered."""

from vppcast_core.messages.sites.site import ScaledProfile
from vppcast_core.values.series import TimeSeries


def resolved(consumers):
    table = consumers.as_site_table()

    def series(entry):
        entry = consumers.profiles[entry.profile] if isinstance(entry, ScaledProfile) else entry
        return [entry.start_s, entry.end_s, entry.values] if isinstance(entry, TimeSeries) else entry

    def cells(part):
        used = {key: [row >= 0 and series(table.series[row]) for row in rows] for key, rows in part.series_of.items()}
        return [part.ids, part.columns, used]

    return [cells(table), table.count, cells(table.devices), table.devices.site, table.devices.kind]
