"""A replay of forecasts as Python users get it."""

import json
from typing import Any

import numpy as np
import polars as pl

from vppcast.analysis.forecast.replay import Forecasts, Replay
from vppcast.analysis.forecast.report import summary
from vppcast.analysis.forecast.scores import Score
from vppcast.results.frames import joined
from vppcast.results.table import Table


class Forecast:
    """The forecasts of a scenario's subregions over some days. `skipped` says why any day has none."""

    def __init__(self, replay: Replay) -> None:
        self._replay, self.days, self.skipped, self.notes = replay, replay.days, replay.skipped, replay.notes

    def to_frame(self) -> pl.DataFrame:
        """A row for each subregion and period: expected and real output, and the quantiles `q01` to `q99`, in kW."""
        return joined(map(self._rows, self._replay.subregions))

    def score_frame(self) -> pl.DataFrame:
        """A row for each subregion whose real output is known."""
        scores = {item.name: Score.of(item) for item in self._replay.subregions}
        rows = [{"subregion": name, **score.model_dump()} for name, score in scores.items() if score]
        return Table(rows, ["subregion", *Score.model_fields])

    def to_json(self) -> str:
        return summary(self._replay)

    def to_dict(self) -> dict[str, Any]:
        return dict(json.loads(self.to_json()))

    def __repr__(self) -> str:
        return f"<Forecast {self._replay.spec.name}: {len(self.days)} days from {self.days[0]} to {self.days[-1]}>"

    def _rows(self, forecasts: Forecasts) -> pl.DataFrame:
        start = pl.Series(np.round(1e6 * forecasts.start_s).astype(np.int64)).cast(pl.Datetime("us", "UTC"))
        columns = {
            "start": start.dt.convert_time_zone(self._replay.spec.timezone),
            "subregion": forecasts.name,
            "expected_kw": forecasts.expected_kw,
            "actual_kw": pl.Series(forecasts.actual_kw, nan_to_null=True),
        }
        return pl.DataFrame(columns | {f"q{level:02}": kw for level, kw in enumerate(forecasts.quantiles_kw.T, 1)})
