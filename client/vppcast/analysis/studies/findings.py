"""What a study finds: its numbers, and figures that hold the paper's claims against them."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

import polars as pl

from vppcast.analysis.statistics import Mean
from vppcast_core.errors import InputError, VppcastError
from vppcast_core.messages.run_result import RunResult
from vppcast_core.reports.chart import Chart
from vppcast_core.reports.formats import number

VERDICTS = {True: "borne out", False: "not borne out", None: "cannot tell"}


@dataclass(frozen=True)
class Claim:
    """One of the paper's claims, held against a study's numbers.

    `holds` is None where the numbers decide nothing. `evidence` gives them, and the rule by which they decide.
    """

    text: str
    holds: bool | None
    evidence: str

    @property
    def verdict(self) -> str:
        return VERDICTS[self.holds]


@dataclass(frozen=True)
class Figure:
    """A chart, with the claims that it bears on.

    `remarks` are observations on which the paper makes no claim.
    """

    chart: Chart
    claims: Sequence[Claim]
    remarks: Sequence[str] = ()


@dataclass(frozen=True)
class Findings:
    """All that one study found.

    `numbers` is the CSV, and all else is worked out from it. `summary` is the page's table, by heading.
    """

    method: str
    numbers: pl.DataFrame
    figures: Sequence[Figure]
    summary: Mapping[str, Sequence[str]]

    @property
    def claims(self) -> list[Claim]:
        return [claim for figure in self.figures for claim in figure.claims]


def no_plan(case: str, result: RunResult) -> VppcastError:
    """A failure is an error. Any other ending is the scenario's doing, and skips the study."""
    error = VppcastError if result.status == "failed" else InputError
    return error(f"{case}, the run ends as {result.status}: {result.reason}")


def all_of(verdicts: Iterable[bool | None]) -> bool | None:
    """One counter-example refutes a claim. It holds only if there are cases, and each is for it."""
    found = set(verdicts)
    return False if False in found else True if found == {True} else None


def by_sign(sign: int) -> bool | None:
    """The verdict on "it is above zero", from the sign of a `Mean`."""
    return sign > 0 if sign else None


def means_in(numbers: pl.DataFrame, column: str) -> list[Mean]:
    """Their standard errors are in the column of that name and `_error`."""
    return [Mean(*pair) for pair in numbers.select(column, f"{column}_error").rows()]


def spelt(values: Iterable[float | None], digits: int = 3) -> list[str]:
    return ["–" if value is None else number(value, digits) for value in values]


def listed(values: Iterable[float]) -> str:
    *most, last = spelt(values)
    return f"{', '.join(most)} and {last}" if most else last
