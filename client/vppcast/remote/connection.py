"""An owner's connection to one running party."""

import socket
from os import PathLike
from pathlib import Path
from typing import Any, TypeVar
from urllib.parse import quote

import httpx
from pydantic import BaseModel

from vppcast_core.errors import BusyError, ConflictError, InputError, NotFoundError, NotReadyError, VppcastError
from vppcast_core.hosting.tls import trust_for
from vppcast_core.messages.charging import SmoothCharging
from vppcast_core.messages.schedules import BillPage, RunReport, SchedulePage
from vppcast_core.messages.sites.pages import DevicePage, MeterPage, MissPage, SavingPage, SiteBillPage
from vppcast_core.values import encoding

M = TypeVar("M", bound=BaseModel)
_ERRORS = {
    404: NotFoundError,
    409: ConflictError,
    413: InputError,
    422: InputError,
    429: BusyError,
    503: NotReadyError,
}
# A wait has no time limit, so TCP itself must notice a party whose machine has gone.
_KEEP_ALIVE = [(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)] + [
    (socket.IPPROTO_TCP, getattr(socket, option), 10)
    for option in ("TCP_KEEPIDLE", "TCP_KEEPINTVL")
    if hasattr(socket, option)
]


class Connection:
    """An owner's HTTP connection to one party, which turns its refusals into errors."""

    def __init__(
        self, url: str, token: str, ca_file: str | PathLike[str] | None = None, timeout_s: float | None = None
    ) -> None:
        if not (token := token.strip()).isascii() or not token.isprintable() or not token:
            raise InputError("the token must be one line of plain characters; 'vppcast token' prints it")
        self._url = url
        self._http = httpx.Client(
            base_url=url,
            headers={
                "authorization": f"Bearer {token}",
                "accept": encoding.MEDIA_TYPE,
                "content-type": encoding.MEDIA_TYPE,
            },
            transport=httpx.HTTPTransport(
                trust_for(url, Path(ca_file) if ca_file else None), socket_options=_KEEP_ALIVE
            ),
            # A run has a deadline of its own, which ends any wait for it.
            timeout=httpx.Timeout(timeout_s, connect=10),
            trust_env=False,
        )

    def close(self) -> None:
        self._http.close()

    def request(self, method: str, path: str, body: object = None, key: str | None = None, **query: Any) -> Any:
        if key is not None and not (key.strip() == key != "" and key.isascii() and key.isprintable()):
            raise InputError("idempotency_key must be plain ASCII text, with no space at either end")
        try:
            content = None if body is None else encoding.pack(body)
        except (TypeError, ValueError, OverflowError) as error:
            raise InputError(f"{error}; use numbers, text, dates, lists and dictionaries") from None
        try:
            response = self._http.request(
                method,
                path,
                content=content,
                params={name: value for name, value in query.items() if value is not None},
                headers={"idempotency-key": key} if key else None,
            )
            is_binary = response.headers.get("content-type") == encoding.MEDIA_TYPE
            answer = encoding.unpack(response.content) if is_binary else response.json()
        except httpx.HTTPError as error:
            raise VppcastError(f"cannot reach {self._url} ({error}); check that the party is running") from None
        except ValueError:
            raise VppcastError(f"{self._url} does not answer as a vppcast party does; check the address") from None
        if not response.is_success:
            kind = _ERRORS.get(response.status_code, VppcastError)
            raise kind(answer.get("detail") if isinstance(answer, dict) else f"{self._url} refused the request")
        return answer

    def get(self, model: type[M], run: str, part: str = "", **query: Any) -> M:
        return model.model_validate(self.request("GET", run_path(run, part), **query))


def run_path(run: str, part: str) -> str:
    return f"/v1/runs/{quote(run, safe='')}{part}"


class RemoteSites:
    """The `SiteStatements` of an aggregator reached over HTTP."""

    def __init__(self, connection: Connection) -> None:
        self._connection = connection

    def meter_page(self, run: str, offset: int, limit: int) -> MeterPage:
        return self._connection.get(MeterPage, run, "/sites", offset=offset, limit=limit)

    def power_page(self, run: str, offset: int, limit: int) -> DevicePage:
        return self._connection.get(DevicePage, run, "/devices", offset=offset, limit=limit)

    def state_page(self, run: str, offset: int, limit: int) -> DevicePage:
        return self._connection.get(DevicePage, run, "/states", offset=offset, limit=limit)

    def bill_page(self, run: str, offset: int, limit: int) -> SiteBillPage:
        return self._connection.get(SiteBillPage, run, "/site-bills", offset=offset, limit=limit)

    def saving_page(self, run: str, offset: int, limit: int) -> SavingPage:
        return self._connection.get(SavingPage, run, "/savings", offset=offset, limit=limit)

    def miss_page(self, run: str, offset: int, limit: int) -> MissPage:
        return self._connection.get(MissPage, run, "/misses", offset=offset, limit=limit)


class RemoteAggregator:
    """An aggregator reached over HTTP. It gives the same `Statements` as one in this process."""

    def __init__(self, connection: Connection) -> None:
        self._connection = connection
        self.sites = RemoteSites(connection)

    def report(self, run: str) -> RunReport:
        return self._connection.get(RunReport, run)

    def schedule_page(self, run: str, offset: int, limit: int) -> SchedulePage:
        return self._connection.get(SchedulePage, run, "/schedules", offset=offset, limit=limit)

    def bill_page(self, run: str, offset: int, limit: int) -> BillPage:
        return self._connection.get(BillPage, run, "/bills", offset=offset, limit=limit)

    def smooth_charging(self, run: str) -> SmoothCharging:
        return self._connection.get(SmoothCharging, run, "/charging")
