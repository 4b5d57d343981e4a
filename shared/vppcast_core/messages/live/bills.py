"""Bills for a span of time, which an aggregator shows its owner, and each site its own."""

from datetime import datetime
from typing import Literal

from pydantic import Field

from vppcast_core.values.base import Model

PayerKind = Literal["site", "consumer"]


class Amounts(Model):
    """Energy and money, for one site or consumer of a `count`. Money that is earned is negative."""

    import_kwh: float
    export_kwh: float
    unmetered_kwh: float = Field(description="How much of those two is taken from the plan in force.")
    energy_charge: float = Field(description="Import less export, at the settled prices.")
    fees: float = Field(description="A site's import and export fees, or a consumer's prediction fee.")
    peak_fee: float = Field(description="For what these periods added to their month's peak.")
    total: float
    saving: float = Field(description="What the total would have been if left alone, less the total.")


class Correction(Amounts):
    """What late data added to periods that were settled already. An aggregator numbers them from 1."""

    number: int
    made_at: datetime


class Bill(Amounts):
    """One site's or consumer's amounts: those first `settled`, which never change, plus all `corrections`."""

    id: str
    kind: PayerKind
    count: int
    settled: Amounts
    corrections: list[Correction]


class Statement(Model):
    """A page of bills, for the settled periods that begin in a span of time."""

    start: datetime | None = Field(description="Of the first of those periods; null if there is none.")
    end: datetime | None = Field(description="Of the last. Later ones are yet to be settled, or were not asked for.")
    periods: int
    total: int
    offset: int
    bills: list[Bill]
