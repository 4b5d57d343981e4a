"""What planning saved, in plain words, for the report and the terminal."""

from collections import Counter
from collections.abc import Mapping

from vppcast.results.saving import Saving
from vppcast_core.messages.schedules import RunReport
from vppcast_core.messages.sites.results import DeviceKind
from vppcast_core.reports.formats import amount, counted, money

_DEVICE_NAMES: dict[DeviceKind, tuple[str, str]] = {
    "battery": ("battery", "batteries"),
    "car": ("car", "cars"),
    "heat": ("heating or cooling device", "heating or cooling devices"),
}
# Less than this would be noise in a sentence about a whole VPP.
_WORTH_SAYING = 0.01


def headline(saving: Saving, currency: str | None) -> str:
    if money(saving.amount) == money(0):
        return "Planning saves nothing here."
    if saving.amount < 0:
        return f"Planning costs {money(-saving.amount, currency)} more than leaving the sites alone."
    is_share = 0.01 * saving.alone.total <= saving.amount < saving.alone.total
    share = f", or {saving.amount / saving.alone.total:.0%}," if is_share else ""
    return f"Planning saves {money(saving.amount, currency)}{share} against leaving the sites alone."


def _totals(saving: Saving, currency: str | None) -> list[str]:
    alone, planned, stored = saving.alone.total, saving.planned.total, saving.stored_value
    sentences = [f"As planned, power {_outcome(planned, currency)}; left alone, it {_outcome(alone, currency)}."]
    if money(stored) != money(0):
        sentences.append(
            f"The plan ends with {money(abs(stored), currency)} {'more' if stored > 0 else 'less'} of energy in store, "
            f"which counts {'for' if stored > 0 else 'against'} it."
        )
    return sentences


def _outcome(total: float, currency: str | None) -> str:
    return f"{'costs' if total >= 0 else 'earns'} {money(abs(total), currency)}"


def comparison(saving: Saving, currency: str | None) -> list[str]:
    """What each of the two costs, and what else differs, since the cheaper one may simply do less."""
    alone, planned = saving.alone, saving.planned
    sentences = _totals(saving, currency)
    if min(alone.peak_kw, planned.peak_kw) > 0 and amount(alone.peak_kw, 3) != amount(planned.peak_kw, 3):
        change = "falls" if planned.peak_kw < alone.peak_kw else "rises"
        peaks = f"from {amount(alone.peak_kw, 3)} to {amount(planned.peak_kw, 3)} kW"
        sentences.append(f"The highest draw from the grid {change} {peaks}.")
    for subject, costs in (("Left alone, the sites would", alone), ("The plan has to", planned)):
        if failed := failings(costs.over_limit_kwh, costs.short_kwh, costs.outside_band_degree_hours):
            sentences.append(f"{subject} {listed(failed)}.")
    return sentences


def failings(over_limit_kwh: float, short_kwh: float, degree_hours: float) -> list[str]:
    amounts = {
        "pass limits by {} kWh": over_limit_kwh,
        "leave cars or batteries {} kWh short": short_kwh,
        "spend {} degree-hours outside the temperatures asked for": degree_hours,
    }
    return [text.format(amount(value, 3)) for text, value in amounts.items() if value > _WORTH_SAYING]


def cost_rows(saving: Saving) -> list[list[str]]:
    """A label, the cost left alone, the cost as planned, and the saving. Costs that neither has are left out."""
    alone, planned = saving.alone, saving.planned
    parts = {
        "Fees on imports and exports": (alone.fees, planned.fees),
        "Peak fees": (alone.peak_fees, planned.peak_fees),
        "Battery wear": (alone.wear, planned.wear),
    }
    rows = {
        "Energy from the market": (alone.energy, planned.energy),
        **{label: pair for label, pair in parts.items() if any(pair)},
        "Total": (alone.total, planned.total),
    }
    cells = [[label, money(first), money(second), money(first - second)] for label, (first, second) in rows.items()]
    if money(saving.stored_value) == money(0):
        return cells
    stored = f"{'More' if saving.stored_value > 0 else 'Less'} energy in store at the end"
    return [*cells, [stored, "", "", money(saving.stored_value)], ["Saved in all", "", "", money(saving.amount)]]


def fleet(reports: Mapping[str, RunReport]) -> str:
    """As in "200 sites, with 80 batteries and 1 car"."""
    summaries = [report.sites for report in reports.values() if report.sites]
    devices = sum((Counter(summary.devices) for summary in summaries), Counter[DeviceKind]())
    kinds = [counted(devices[kind], *names) for kind, names in _DEVICE_NAMES.items() if devices[kind]]
    sites = counted(sum(summary.sites for summary in summaries), "site")
    return f"{sites}, with {listed(kinds)}" if kinds else sites


def listed(items: list[str]) -> str:
    return items[0] if len(items) == 1 else f"{', '.join(items[:-1])} and {items[-1]}"
