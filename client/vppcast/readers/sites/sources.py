"""How a scenario points at tables of sites, of devices and of profiles."""

from typing import Annotated

from pydantic import BeforeValidator, Field, create_model

from vppcast.readers.sources import FrameSource, SeriesSource, Text, Texts
from vppcast_core.limits import MAX_CONSUMERS
from vppcast_core.messages.sites.keys import DEVICE_KEYS, SITE_KEYS, Kind
from vppcast_core.messages.sites.site import Id, fields_of
from vppcast_core.values.base import Model


class SiteDefaults(create_model("_SiteDefaults", __base__=Model, **fields_of(SITE_KEYS))):  # type: ignore[misc]
    """Values for the keys that a table of sites lacks, and for its empty cells."""

    count: Annotated[int, Field(strict=True, ge=1, le=MAX_CONSUMERS)] = 1


class DeviceDefaults(create_model("_DeviceDefaults", __base__=Model, **fields_of(DEVICE_KEYS))):  # type: ignore[misc]
    """The same for a table of devices. Each holds only for the kinds that have its key."""

    id: Id | None = None
    kind: Kind | None = None


class RowSource(FrameSource):
    """A table with a column for each key."""

    columns: dict[str, Texts] | None = Field(None, description="The file's name for each key.")
    units: dict[str, Text] = Field({}, description="For a column that is not in its key's own unit.")


class DeviceSource(RowSource):
    """Devices, one a row."""

    defaults: DeviceDefaults = Field(default_factory=DeviceDefaults)


class SiteSource(RowSource):
    """Sites, one a row, and the tables of their devices."""

    defaults: SiteDefaults = Field(default_factory=SiteDefaults)
    devices: Annotated[
        list[DeviceSource], BeforeValidator(lambda value: value if isinstance(value, list) else [value])
    ] = Field([])


class ProfileSource(SeriesSource):
    """A table in which each column is a profile."""

    columns: Texts = Field([], description="Profiles to keep even if no site uses them yet.")
