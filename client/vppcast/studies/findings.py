"""What a study finds: its numbers, and figures that hold the paper's claims against them."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

import polars as pl

from vppcast_core.pages.chart import Chart
from vppcast_core.pages.wording import number

VERDICTS = {True: "borne out", False: "not borne out", None: "cannot tell"}


@dataclass(frozen=True)
class Claim:
    """`holds` is None where the numbers decide nothing. `evidence` gives them, and the rule by which they decide."""

    text: str
    holds: bool | None
    evidence: str

    @property
    def verdict(self) -> str:
        return VERDICTS[self.holds]


@dataclass(frozen=True)
class Figure:
    """`remarks` are observations on which the paper makes no claim."""

    chart: Chart
    claims: Sequence[Claim]
    remarks: Sequence[str] = ()


@dataclass(frozen=True)
class Findings:
    """`numbers` is the CSV, and all else is worked out from it. `summary` is the page's table, by heading."""

    method: str
    numbers: pl.DataFrame
    figures: Sequence[Figure]
    summary: Mapping[str, Sequence[str]]

    @property
    def claims(self) -> list[Claim]:
        return [claim for figure in self.figures for claim in figure.claims]


def all_of(verdicts: Iterable[bool | None]) -> bool | None:
    """One counter-example refutes a claim. It holds only if there are cases, and each is for it."""
    found = set(verdicts)
    return False if False in found else True if found == {True} else None


def by_sign(sign: int) -> bool | None:
    """The verdict on "it is above zero", from the sign of a `Mean`."""
    return sign > 0 if sign else None


def spelt(values: Iterable[float | None], digits: int = 3) -> list[str]:
    return ["–" if value is None else number(value, digits) for value in values]


def listed(values: Iterable[float]) -> str:
    *most, last = spelt(values)
    return f"{', '.join(most)} and {last}" if most else last
