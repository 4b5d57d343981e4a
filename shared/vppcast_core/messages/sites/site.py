"""Sites and their devices as an owner writes them, one by one. The fields come from the table in keys.py."""

from typing import Annotated, Any, Final, Literal

from pydantic import BeforeValidator, Discriminator, Field, StrictBool, Tag, create_model, model_validator

from vppcast_core.limits import MAX_CONSUMERS, MAX_PERIODS
from vppcast_core.messages.sites.keys import DEVICE_KEYS, SITE_KEYS, Kind, SiteKey
from vppcast_core.values.base import Model, Name, Number
from vppcast_core.values.daily_stays import StayTime
from vppcast_core.values.repeating import Repeating, repeats
from vppcast_core.values.series import TimeSeries, form_of, refuse_feed

MAX_SITES = 1_000_000
MAX_DEVICES = 4 * MAX_SITES
MAX_DEVICES_OF_A_SITE = 1_000
# In place of a site's `load_kw`: its usual load, from its meter.
LEARNED: Final = "learned"

Id = Annotated[Name, BeforeValidator(lambda value: str(value) if type(value) is int else value)]


class ScaledProfile(Model):
    """One of the subregion's named series, times a number."""

    profile: Id
    scale: Number = 1.0

    @model_validator(mode="before")
    @classmethod
    def _is_no_other_form(cls, value: Any) -> Any:
        if isinstance(value, str):
            raise ValueError(f"must be a number, a list, or a profile as in {{profile: NAME}}, and not {value[:60]!r}")
        if isinstance(value, dict) and "file" in value:
            raise ValueError("must not name a file in a request; send its values")
        refuse_feed(value)
        return value


def _form_of(value: Any) -> str:
    if isinstance(value, str) and value == LEARNED:
        return "<learned>"
    if isinstance(value, ScaledProfile | str) or (
        isinstance(value, dict) and "values" not in value and not repeats(value)
    ):
        return "<profile>"
    return form_of(value)


# Null is a key that is not given. Within a list it is no limit, and only a limit may have it.
SiteSeries = Annotated[
    Annotated[Number | None, Tag("<number>")]
    | Annotated[list[Number | None], Field(max_length=MAX_PERIODS), Tag("<list>")]
    | Annotated[TimeSeries, Tag("<stamped>")]
    | Annotated[Repeating, Tag("<repeating>")]
    | Annotated[ScaledProfile, Tag("<profile>")]
    | Annotated[Literal["learned"], Tag("<learned>")],
    Discriminator(_form_of),
]


def fields_of(keys: dict[str, SiteKey]) -> dict[str, Any]:
    """Every key is optional here. Those that a row needs are checked in columns, whichever form it came in."""
    single: dict[str, Any] = {"time": StayTime | None, "flag": StrictBool | None}
    return {
        key: (SiteSeries if definition.varies else single.get(definition.quantity, Number | None), None)
        for key, definition in keys.items()
    }


class Device(create_model("_DeviceKeys", __base__=Model, **fields_of(DEVICE_KEYS))):  # type: ignore[misc]
    """A battery, a car, or something that is heated or cooled. docs/sites.md lists the keys of each kind."""

    id: Id
    kind: Kind


class Site(create_model("_SiteKeys", __base__=Model, **fields_of(SITE_KEYS))):  # type: ignore[misc]
    """One meter and all that is behind it, or `count` alike."""

    id: Id | None = None
    count: Annotated[int, Field(strict=True, ge=1, le=MAX_CONSUMERS)] = 1
    devices: list[Device] = Field([], max_length=MAX_DEVICES_OF_A_SITE)
