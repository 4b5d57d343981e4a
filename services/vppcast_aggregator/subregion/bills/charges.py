"""What one period costs. Each array has a value for every account, which is one site or consumer of a `count`."""

from typing import NamedTuple

import numpy as np

from vppcast_core.values.base import Floats


class Terms(NamedTuple):
    """A period's plan and tariffs. `count` is 0 for an account that had no part in it.

    `shift_kw` is how much more it would have drawn if left alone. No peak fee is due up to `free_peak_kw`.
    The order of these fields, and of those below, is part of the stored format.
    """

    count: Floats  # type: ignore[assignment]
    planned_kw: Floats
    shift_kw: Floats
    fee_per_h: Floats
    import_fee_per_kwh: Floats
    export_fee_per_kwh: Floats
    peak_fee_per_kw: Floats
    free_peak_kw: Floats


class Usage(NamedTuple):
    """Mean powers. `is_metered` is 1 where they are the meter's, and 0 where they are the plan's."""

    import_kw: Floats
    export_kw: Floats
    is_metered: Floats

    @classmethod
    def planned(cls, terms: Terms) -> "Usage":
        kw = terms.planned_kw
        return cls(np.maximum(kw, 0), np.maximum(-kw, 0), np.zeros(len(kw)))

    def left_alone(self, terms: Terms) -> "Usage":
        """More demand first takes from what was exported, and less from what was imported."""
        more_kw, less_kw = np.maximum(terms.shift_kw, 0), np.maximum(-terms.shift_kw, 0)
        import_kw = np.maximum(self.import_kw - less_kw, 0) + np.maximum(more_kw - self.export_kw, 0)
        export_kw = np.maximum(self.export_kw - more_kw, 0) + np.maximum(less_kw - self.import_kw, 0)
        return Usage(import_kw, export_kw, self.is_metered)


class Charges(NamedTuple):
    """The parts of a bill, all of which add up over periods."""

    import_kwh: Floats
    export_kwh: Floats
    unmetered_kwh: Floats
    energy_charge: Floats
    fees: Floats
    peak_fee: Floats
    saving: Floats


def charges_of(terms: Terms, usage: Usage, price_per_kwh: float, hours: float, peak_fees: Floats) -> Charges:
    """`peak_fees` is what the period added to the month's peak fee, as it was and if left alone."""

    def costs(used: Usage) -> tuple[Floats, Floats]:
        fees = terms.import_fee_per_kwh * used.import_kw + terms.export_fee_per_kwh * used.export_kw + terms.fee_per_h
        return price_per_kwh * (used.import_kw - used.export_kw) * hours, fees * hours

    (energy, fees), (alone_energy, alone_fees) = costs(usage), costs(usage.left_alone(terms))
    return Charges(
        import_kwh=usage.import_kw * hours,
        export_kwh=usage.export_kw * hours,
        unmetered_kwh=(1 - usage.is_metered) * (usage.import_kw + usage.export_kw) * hours,
        energy_charge=energy,
        fees=fees,
        peak_fee=peak_fees[0],
        saving=alone_energy + alone_fees + peak_fees[1] - (energy + fees + peak_fees[0]),
    )


def fees_if_peak(terms: Terms, usage: Usage) -> Floats:
    """The month's peak fee if this period is its peak: a row as it was, and one if left alone."""
    import_kw = np.array([usage.import_kw, usage.left_alone(terms).import_kw])
    fees: Floats = terms.peak_fee_per_kw * np.maximum(import_kw - terms.free_peak_kw, 0)
    return fees
