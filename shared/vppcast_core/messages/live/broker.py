"""The MQTT broker of one aggregator. It is that aggregator's own configuration, and is never sent."""

from ipaddress import ip_address
from pathlib import Path
from typing import Self
from urllib.parse import quote, urlsplit

from pydantic import field_validator, model_validator

from vppcast_core.errors import InputError
from vppcast_core.values.base import Model, Name

_PORTS = {"mqtt": 1883, "mqtts": 8883}
_FILE_KEYS = ("password_file", "ca_file", "cert_file", "key_file")


class Broker(Model):
    """Where the broker is, how to sign in to it, and the topics to use. docs/mqtt.md lists the keys."""

    url: str
    prefix: Name | None = None
    discovery_prefix: Name | None = "homeassistant"
    username: Name | None = None
    password_file: Path | None = None
    ca_file: Path | None = None
    cert_file: Path | None = None
    key_file: Path | None = None

    @field_validator("url")
    @classmethod
    def _names_a_host(cls, url: str) -> str:
        if "@" in url:
            raise ValueError("must hold no user or password; give username and password_file")
        try:
            parts = urlsplit(url)
            is_good = parts.scheme in _PORTS and (parts.hostname or "").encode("idna") and parts.port != 0
        except ValueError:
            is_good = False
        if not is_good or parts.path.strip("/") or parts.query or parts.fragment or " " in url:
            raise ValueError("must be mqtt://HOST:PORT, or mqtts://HOST:PORT for TLS, with no path")
        return url

    @field_validator("prefix", "discovery_prefix")
    @classmethod
    def _is_a_topic(cls, prefix: str | None) -> str | None:
        if prefix and (set(prefix) & set("+#") or prefix.startswith("$") or "" in prefix.split("/")):
            raise ValueError("must be a topic such as vppcast/north, with no + or #, no empty level and no $ in front")
        return prefix

    @model_validator(mode="after")
    def _keys_go_together(self) -> Self:
        if self.password_file and not self.username:
            raise ValueError("password_file needs a username; add one")
        if self.key_file and not self.cert_file:
            raise ValueError("key_file needs a cert_file; add one")
        if (self.ca_file or self.cert_file) and not self.uses_tls:
            raise ValueError("certificates are used only with TLS; begin the url with mqtts://")
        return self

    @property
    def host(self) -> str:
        return urlsplit(self.url).hostname or ""

    @property
    def port(self) -> int:
        parts = urlsplit(self.url)
        return parts.port or _PORTS[parts.scheme]

    @property
    def uses_tls(self) -> bool:
        return urlsplit(self.url).scheme == "mqtts"

    @property
    def is_on_loopback(self) -> bool:
        try:
            return ip_address(self.host).is_loopback
        except ValueError:
            return self.host == "localhost"

    def prefix_for(self, subregion: str) -> str:
        return self.prefix or f"vppcast/{quote(subregion, safe='')}"

    def files(self) -> dict[str, Path]:
        """Those that it names, by key."""
        return {key: path for key, path in self if key in _FILE_KEYS and path}

    def read_files(self) -> dict[str, bytes]:
        """Their contents, by key."""
        contents = {}
        for key, path in self.files().items():
            try:
                contents[key] = path.read_bytes()
            except OSError as error:
                raise InputError(f"mqtt: cannot read the {key} {path}: {error.strerror}; correct its path") from None
        return contents
