"""`vppcast.backtest` and `vppcast.forecast`. Each imports what it needs when it is called."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import date
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

from vppcast_core.errors import InputError

if TYPE_CHECKING:
    from vppcast.analysis.backtest.scores import Backtest
    from vppcast.analysis.forecast.outcome import Forecast
    from vppcast.running.runner import Source
    from vppcast.scenario.scenario import Scenario

_KEYWORDS = {"--from": "first_day", "--to": "last_day", "--every": "every_minutes"}


def backtest(
    scenario: "Source",
    first_day: date | str | None = None,
    last_day: date | str | None = None,
    *,
    every_minutes: float | None = None,
    out: str | PathLike[str] | None = None,
    **settings: Any,
) -> "Backtest":
    """Replays past days from a scenario's files, and finds what planning would have earned.

    By default, the days are the latest that the files cover. `every_minutes` plans again that often. `out` is a folder
    for the tables and the report, and `settings` are those of `run`. A day that cannot be planned is in `skipped`.
    """
    from vppcast.analysis.backtest.replay import replay
    from vppcast.analysis.backtest.report import write_report

    loaded, folder = _prepared(scenario, settings, out)
    with _naming_keywords():
        found = replay(loaded, first_day, last_day, every_minutes=every_minutes)
    if folder:
        write_report(folder, found)
    return found


def forecast(
    scenario: "Source",
    first_day: date | str | None = None,
    last_day: date | str | None = None,
    *,
    out: str | PathLike[str] | None = None,
    **settings: Any,
) -> "Forecast":
    """Forecasts the quantiles of renewable output day by day, and scores them where real output is known.

    The arguments are those of `backtest`.
    """
    from vppcast.analysis.forecast.outcome import Forecast
    from vppcast.analysis.forecast.replay import replay
    from vppcast.analysis.forecast.report import write_report

    loaded, folder = _prepared(scenario, settings, out)
    with _naming_keywords():
        found = replay(loaded.without_feeds("a replay of forecasts"), first_day, last_day)
    if folder:
        write_report(folder, found)
    return Forecast(found)


def _prepared(
    source: "Source", settings: dict[str, Any], out: str | PathLike[str] | None
) -> tuple["Scenario", Path | None]:
    from vppcast.results.folder import prepare_folder
    from vppcast.scenario.scenario import as_scenario

    scenario, folder = as_scenario(source).with_settings(**settings), None if out is None else Path(out)
    if folder:
        prepare_folder(folder)
    return scenario, folder


@contextmanager
def _naming_keywords() -> Iterator[None]:
    """The replays name the command's flags in their errors."""
    try:
        yield
    except InputError as error:
        error.args = (re.sub(r"--(from|to|every)\b", lambda flag: _KEYWORDS[flag[0]], str(error)),)
        raise
