"""A backtest in plain words and tables, for the terminal and the report alike."""

from dataclasses import dataclass

from vppcast.analysis.backtest.earnings_wording import earning_rows
from vppcast.analysis.backtest.predictions import LABELS, UNMANAGED, Basis
from vppcast.analysis.backtest.scores import Backtest, Score
from vppcast.analysis.statistics import Mean
from vppcast_core.reports.formats import counted, money, number

# Half a cent: a difference that no table shows.
_NOTHING = 0.005
_RIVALS: dict[Basis, str] = {"none": "no prediction", "outside": "the outside forecast"}


@dataclass(frozen=True)
class Table:
    title: str
    headings: list[str]
    rows: list[list[str]]


def scope(backtest: Backtest) -> str:
    skipped = f", and skipped {backtest.days_skipped:,}" if backtest.days_skipped else ""
    span = f"from {backtest.first_day} to {backtest.last_day} ({backtest.timezone})"
    sentences = [f"Replayed {counted(backtest.days_replayed, 'day')} {span}{skipped}."]
    if schedule := backtest.schedule:
        sentences.append(
            f"It planned {schedule.horizon_hours:g} hours ahead, every {schedule.every_minutes:g} minutes."
        )
    if backtest.real_prices:
        sentences.append("It settled on the prices that really came.")
    return " ".join(sentences)


def findings(backtest: Backtest) -> list[str]:
    """What predicting earned comes first, and how well it predicted last."""
    if (total := backtest.total) is None or not total.has_predictions:
        return []
    rivals = [basis for basis in _RIVALS if basis in total.outcomes]
    errors = " and ".join(f"{number(total.outcomes[basis].rmse_kw, 3)} kW with {_RIVALS[basis]}" for basis in rivals)
    ours_kw = number(total.outcomes["vppcast"].rmse_kw, 3)
    return [
        *(_against(backtest, total, basis) for basis in rivals),
        _ceiling(total, backtest.currency),
        f"Its prediction missed total output by {ours_kw} kW (RMSE), against {errors}.",
    ]


def _against(backtest: Backtest, total: Score, rival: Basis) -> str:
    gains = [score.gain("vppcast", rival) for score in backtest.days.values()]
    saving = total.outcomes[rival].cost - total.outcomes["vppcast"].cost
    text = (
        f"Against {_RIVALS[rival]}, vppcast paid the market {_amount(saving, backtest.currency, 'less', 'more')}, "
        f"and total surplus was {_amount(sum(gains), backtest.currency, 'higher', 'lower')}."
    )
    if abs(sum(gains)) < _NOTHING:
        return text
    doubt = "" if Mean.of(gains).sign else "; chance could explain the difference"
    return f"{text} Surplus was higher on {sum(gain > 0 for gain in gains)} of {counted(len(gains), 'day')}{doubt}."


def _ceiling(total: Score, currency: str | None) -> str:
    most, ours = total.gain("complete"), total.gain("vppcast")
    if most < _NOTHING:
        return "Even complete information would have added no surplus to a plan with no prediction."
    share = f"{ours / most:.0%}" if ours > 0 else "none"
    added = money(most, currency)
    return f"Knowing real output in advance would have added {added} of surplus; vppcast won {share} of that."


def _amount(difference: float, currency: str | None, if_positive: str, if_negative: str) -> str:
    if abs(difference) < _NOTHING:
        return "the same"
    return f"{money(abs(difference), currency)} {if_positive if difference > 0 else if_negative}"


def _gain(score: Score, basis: Basis) -> str:
    gain = score.gain(basis)
    return f"+{money(gain)}" if gain >= _NOTHING else money(gain)


def tables(backtest: Backtest) -> list[Table]:
    """The earnings come first."""
    if (total := backtest.total) is None:
        return []
    unit = f" ({backtest.currency})" if backtest.currency else ""
    earnings = Table(
        "Where the earnings come from", [f"Cost{unit}", "Unmanaged", "Planned", "Earned"], earning_rows(total)
    )
    if total.has_predictions:
        return [earnings, *_prediction_tables(backtest, total)]
    by_day = [
        [str(day), money(score.costs[UNMANAGED].paid), money(score.costs["vppcast"].paid), money(score.earned())]
        for day, score in backtest.days.items()
    ]
    return [earnings, Table("By day", ["Day", "Paid, unmanaged", "Paid, planned", "Earned"], by_day)]


def _prediction_tables(backtest: Backtest, total: Score) -> list[Table]:
    in_total = [
        [
            LABELS[basis],
            f"{outcome.rmse_kw:,.1f}",
            money(outcome.cost),
            _gain(total, basis),
            f"{outcome.curtailed_kwh:,.1f}",
            f"{outcome.shortfall_kwh:,.1f}",
            money(total.earned(basis)),
        ]
        for basis, outcome in total.outcomes.items()
    ]
    predictors: list[Basis] = [basis for basis in total.outcomes if basis != "complete"]
    informed: list[Basis] = [basis for basis in total.outcomes if basis != "none"]
    by_subregion = [
        [name, *(f"{errors[basis]:,.1f}" if basis in errors else "none given" for basis in predictors)]
        for name, errors in total.subregion_rmse_kw.items()
    ]
    by_day = [
        [
            str(day),
            money(score.earned()),
            *(f"{score.outcomes[basis].rmse_kw:,.1f}" for basis in predictors),
            *(money(outcome.cost) for outcome in score.outcomes.values()),
            *(_gain(score, basis) for basis in informed),
        ]
        for day, score in backtest.days.items()
    ]
    groups = {"Error": predictors, "Cost": list(total.outcomes), "Gain": informed}
    return [
        Table(
            "On each prediction",
            [
                "Planned on",
                "Error (kW)",
                "Market cost",
                "Surplus gained",
                "Curtailed (kWh)",
                "Shortfall (kWh)",
                "Earned",
            ],
            in_total,
        ),
        Table("Error by subregion (RMSE, kW)", ["Subregion", *(LABELS[basis] for basis in predictors)], by_subregion),
        Table(
            "By day: earnings, error (kW), market cost, and surplus gained over no prediction",
            ["Day", "Earned", *(f"{measure}\n{basis}" for measure, bases in groups.items() for basis in bases)],
            by_day,
        ),
    ]
