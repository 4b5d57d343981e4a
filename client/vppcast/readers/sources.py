"""How a scenario points at a file, and the keys that settle what the file leaves open."""

from dataclasses import dataclass
from datetime import date
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BeforeValidator, Field, StrictBool, create_model, field_validator

from vppcast_core.messages.consumer_keys import KEYS, STAMP_KEYS, Key, NumberKey
from vppcast_core.values.base import Model, Number
from vppcast_core.values.clock import ZoneName
from vppcast_core.values.daily_stays import StayTime

DateOrder = Literal["dmy", "mdy", "ymd"]
FleetKey = Literal["id", "count", "duration", Key]


def _as_text(value: Any) -> Any:
    """YAML reads a name such as 2030, 1.5 or true as something other than text."""
    if isinstance(value, bool):
        return str(value).lower()
    return str(value) if isinstance(value, int | float | date) else value


def _as_list(value: Any) -> Any:
    return value if isinstance(value, list | tuple) else [value]


def _known_encoding(name: str) -> str:
    try:
        "a".encode(name)
    except (LookupError, ValueError):
        raise ValueError(f"{name!r} is not an encoding; use a name such as utf-8 or cp1252") from None
    return name


def _one_character(separator: str) -> str:
    separator = {"tab": "\t", "\\t": "\t", "space": " "}.get(separator, separator)
    if len(separator) != 1 or not separator.isascii() or separator.isalnum() or separator in '"\r\n\0':
        raise ValueError("must be one character such as ; or , or the word tab or space")
    return separator


Text = Annotated[str, BeforeValidator(_as_text)]
Texts = Annotated[list[Text], BeforeValidator(_as_list), Field(min_length=1)]


class TableSource(Model):
    """A table in a file. Every key but `file` is worked out from the file where it can be."""

    file: Annotated[str, Field(min_length=1)]
    where: dict[Text, Texts] = Field({}, description="Keeps the rows that have this cell value, or one of these.")
    timezone: ZoneName | None = Field(None, description="The zone of stamps that state none.")
    date_order: DateOrder | None = None
    decimal: Literal[".", ","] | None = None
    encoding: Annotated[str, AfterValidator(_known_encoding)] | None = None
    separator: Annotated[str, AfterValidator(_one_character)] | None = None
    sheet: Text | None = None
    header_row: Annotated[int, Field(strict=True, ge=0)] | None = Field(
        None, description="The row that names the columns, from 1; 0 if there is none."
    )


class SeriesSource(TableSource):
    """One column of values over time."""

    column: Text | None = Field(None, description="May be left out if only one column holds numbers.")
    unit: Text | None = None
    scale: Number = 1.0
    time_column: Texts | None = Field(None, description="The column, or the columns that together hold the time.")
    stamps: Literal["start", "end"] | None = Field(None, description="Which end of its row a stamp marks.")
    row_minutes: Annotated[float, Field(strict=True, ge=1 / 60, le=366 * 24 * 60)] | None = None
    running_total: StrictBool | None = Field(None, description="Whether the values are a meter's readings of energy.")
    hold: StrictBool | None = Field(None, description="Whether each row lasts until the next, however late that is.")


_DEFAULT_FIELDS: dict[str, Any] = {
    "count": (Annotated[int, Field(strict=True, ge=1, le=10**15)] | None, None),
    **{key: ((StayTime if key in STAMP_KEYS else Number) | None, None) for key in KEYS},
}


class FleetDefaults(create_model("_DefaultFields", __base__=Model, **_DEFAULT_FIELDS)):  # type: ignore[misc]
    """Values for the keys that a file lacks, and for its empty cells."""


@dataclass(frozen=True)
class Horizon:
    """The time that a scenario plans, in seconds since 1970. It tells which of a log's faulty rows matter."""

    start_s: float
    end_s: float


class FrameSource(TableSource):
    """A table that a Python program may hand over in place of a file."""

    table: Any = Field(None, description="A data frame in place of the file, of which `file` is then only the name.")


class FleetSource(FrameSource):
    """Consumers, one a row."""

    columns: dict[FleetKey, Texts] | None = Field(
        None, description="The file's name for each key. A time may take two columns, its date and its time of day."
    )
    defaults: FleetDefaults = Field(default_factory=FleetDefaults)
    units: dict[Literal[NumberKey, "duration"], Text] = Field(
        {}, description="For a column that is not in its key's own unit."
    )
    unfinished: Literal["skip", "keep"] | None = Field(
        None, description="What to do with every row that lacks an end or its energy, is reversed or is unreadable."
    )

    @field_validator("columns")
    @classmethod
    def _one_column_a_key(cls, columns: dict[FleetKey, list[str]] | None) -> dict[FleetKey, list[str]] | None:
        for key, names in (columns or {}).items():
            if len(names) > (2 if key in STAMP_KEYS else 1):
                raise ValueError(f"{key} takes one column; only arrival and departure take two, a date and a time")
        return columns
