"""The broker of one aggregator of a deployment: how its file spells it, and the files that go with it."""

from dataclasses import dataclass, field
from typing import Any, Self

from vppcast_core.messages.live.broker import Broker

BROKER_SECRETS_DIR = "/broker"
_SECRETS = {"password_file": "password", "key_file": "key.pem"}
_CERTIFICATES = {"ca_file": "broker-ca.pem", "cert_file": "broker-cert.pem"}


@dataclass(frozen=True)
class PartyBroker:
    """`keys` go in the party's configuration, `certificates` beside it, and `secrets` in `BROKER_SECRETS_DIR`."""

    broker: Broker
    keys: dict[str, Any]
    certificates: dict[str, bytes] = field(default_factory=dict)
    secrets: dict[str, bytes] = field(default_factory=dict)

    @classmethod
    def of(cls, broker: Broker, in_container: bool) -> Self:
        """Outside a container, all stays in the user's own files."""
        contents, keys = broker.read_files(), broker.model_dump(mode="json", exclude_unset=True)
        if not in_container:
            return cls(broker, keys)
        places = _CERTIFICATES | {key: f"{BROKER_SECRETS_DIR}/{name}" for key, name in _SECRETS.items()}
        certificates, secrets = (
            {name: contents[key] for key, name in names.items() if key in contents}
            for names in (_CERTIFICATES, _SECRETS)
        )
        return cls(broker, keys | {key: places[key] for key in contents}, certificates, secrets)
