"""`vppcast serve`."""

import socket
from functools import partial
from pathlib import Path
from typing import Annotated, Any, Literal

import typer

from vppcast_core.errors import InputError

_PORTS = {"operator": 8000, "dso": 8001, "aggregator": 8002}


def _option(name: str, text: str, **more: Any) -> Any:
    return typer.Option(envvar=f"VPPCAST_{name}", help=text, **more)


def serve(
    party: Annotated[Literal["operator", "aggregator", "dso"], typer.Argument(help="The party to run.")],
    config: Annotated[Path | None, _option("CONFIG", "The party's own part of a scenario.")] = None,
    host: Annotated[str, _option("HOST", "The address to listen on.")] = "127.0.0.1",
    port: Annotated[
        int | None, _option("PORT", "8000, 8001 or 8002 for operator, DSO or aggregator.", min=0, max=65535)
    ] = None,
    data_dir: Annotated[Path | None, _option("DATA_DIR", "For its database and tokens; vppcast-data/PARTY.")] = None,
    database_url: Annotated[str | None, _option("DATABASE_URL", "PostgreSQL, in place of SQLite.")] = None,
    owner_token_file: Annotated[Path | None, _option("OWNER_TOKEN_FILE", "owner.token in the data directory.")] = None,
    link_token_file: Annotated[Path | None, _option("LINK_TOKEN_FILE", "link.token in the data directory.")] = None,
    identity_file: Annotated[Path | None, _option("IDENTITY_FILE", "identity.key in the data directory.")] = None,
    tls_cert: Annotated[Path | None, _option("TLS_CERT", "Serve HTTPS with this certificate.")] = None,
    tls_key: Annotated[Path | None, _option("TLS_KEY", "The certificate's private key.")] = None,
    tls_ca: Annotated[Path | None, _option("TLS_CA", "The private CA by which the operator trusts its peers.")] = None,
    keep_days: Annotated[float | None, _option("KEEP_DAYS", "Prune runs older than this.", min=0.01, max=1e6)] = None,
    log_level: Annotated[
        Literal["debug", "info", "warning", "error"], _option("LOG_LEVEL", "Logs are JSON lines.")
    ] = "info",
    stop_with_input: Annotated[bool, typer.Option("--stop-with-input", hidden=True)] = False,
) -> None:
    """Run one party until it is stopped."""
    from vppcast.readers.feeds.declared import collect_feeds
    from vppcast.readers.notes import collect_notes
    from vppcast.scenario import party_config
    from vppcast_core.hosting import server
    from vppcast_core.hosting.lasting import serve_lastingly
    from vppcast_core.hosting.settings import Settings
    from vppcast_core.logs import log, log_as
    from vppcast_core.values.safe_names import slug

    if stop_with_input:
        server.stop_with_input()
    if tls_key and not tls_cert:
        raise InputError("--tls-key goes with --tls-cert")

    def set_up(name: str, folder: str) -> Settings:
        log_as(name, log_level)
        settings = Settings(
            data_dir or Path("vppcast-data", folder),
            database_url,
            owner_token_file,
            link_token_file,
            tls_ca,
            keep_days,
            identity_file,
            lasting=True,
        )
        settings.lock_data_dir()
        return settings

    if party == "operator":
        from vppcast_operator.app import create_operator

        if config is None:
            raise InputError("the operator needs --config, which names its peers; 'vppcast deploy' writes one")
        with collect_notes() as notes, collect_feeds() as feeds:
            peers, configured = party_config.read_operator_file(config)
        create = partial(create_operator, settings := set_up(party, party), peers, configured, feeds=feeds.values())
    elif party == "dso":
        from vppcast_dso.app import create_dso

        with collect_notes() as notes, collect_feeds() as feeds:
            market = party_config.read_dso_file(config) if config else None
        create = partial(create_dso, settings := set_up(party, party), market, feeds=feeds.values())
    else:
        from vppcast_aggregator.app import create_aggregator

        with collect_notes() as notes, collect_feeds() as feeds:
            name, consumers, policy = party_config.read_aggregator_file(config) if config else (None, None, None)
        settings = set_up(f"aggregator {name}" if name else party, f"aggregator-{slug(name)}" if name else party)
        broker = party_config.read_aggregator_broker(config, name) if config and name else None
        create = partial(create_aggregator, settings, name, consumers, policy, feeds=feeds.values(), broker=broker)

    def listen() -> socket.socket:
        listener = server.listen(host, _PORTS[party] if port is None else port)
        url = f"{'https' if tls_cert else 'http'}://{host}:{listener.getsockname()[1]}"
        log.info("listening", extra={"fields": {"url": url, "owner_token_file": str(settings.owner_tokens().path)}})
        return listener

    for note in notes:
        log.warning(note)
    serve_lastingly(create, listen, tls_cert, tls_key)
