"""What sites' meters have counted."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from vppcast_aggregator.adapters.devices.totals_store import Register, TotalsStore
from vppcast_core.storage.store import Store
from vppcast_core.values.base import Floats

IMPORT, EXPORT = "import_kwh", "export_kwh"


@dataclass(frozen=True)
class MeteredEnergy:
    """Sites by periods, for one site of each `count`. Both are NaN where the meter does not cover the whole period."""

    import_kwh: Floats
    export_kwh: Floats


class Meters(TotalsStore):
    """Every meter's totals. They outlast pruning, and the site itself, since bills rest on them."""

    def __init__(self, store: Store) -> None:
        super().__init__(store, "meters", only_rises=True)

    def energy(self, sites: Sequence[str], starts_s: Floats, ends_s: Floats) -> MeteredEnergy:
        """Energy is spread evenly between readings. A register that a meter has never reported counts nothing."""
        kwh = np.array([self.counted([(site, name) for site in sites], starts_s, ends_s) for name in (IMPORT, EXPORT)])
        unused = np.array([[self.register((site, name)) is None for site in sites] for name in (IMPORT, EXPORT)], bool)
        kwh[unused & ~unused.all(axis=0)] = 0.0
        kwh[:, np.isnan(kwh).any(axis=0)] = np.nan
        return MeteredEnergy(kwh[0], kwh[1])

    def registers(self, site: str) -> list[Register]:
        """Periods up to the earliest `last_s` are covered. What they counted changes only when `revisions` does."""
        return [register for name in (IMPORT, EXPORT) if (register := self.register((site, name)))]
