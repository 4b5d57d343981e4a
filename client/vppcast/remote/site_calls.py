"""An aggregator's routes for sites one by one, their readings and their set-points."""

from collections.abc import Iterable, Iterator, Mapping
from datetime import datetime
from typing import Any
from urllib.parse import quote

from vppcast.remote.connection import Connection
from vppcast.scenario.plain import plain
from vppcast_core.messages.live.readings import Flag, Receipt, SiteStatus
from vppcast_core.messages.live.setpoints import Curtailment, DispatchState, Setpoints


class SiteCalls:
    """The part of `AggregatorClient` that serves an unattended VPP.

    A site's own token serves for that site's `post_readings`, `status` and `setpoints`.
    """

    _connection: Connection

    def put_site(self, site: str, body: Mapping[str, Any]) -> None:
        """Adds or replaces one site. `body` has a site's keys, and names no file."""
        self._connection.request("PUT", _site_path(site), plain(body))

    def site(self, site: str) -> dict[str, Any]:
        """Its keys, as `put_site` takes them."""
        return dict(self._connection.request("GET", _site_path(site)))

    def delete_site(self, site: str) -> None:
        self._connection.request("DELETE", _site_path(site))

    def list_sites(self) -> Iterator[dict[str, Any]]:
        return self._pages("/v1/sites", "sites")

    def issue_token(self, site: str) -> str:
        """The site's new token. Its last one stops working."""
        return str(self._connection.request("POST", _site_path(site, "/token"))["token"])

    def post_readings(self, readings: Iterable[Mapping[str, Any]]) -> Receipt:
        """A bad reading raises no error, so look at the receipt. NaN is a value that was not read."""
        rows = [{key: value for key, value in plain(reading).items() if value == value} for reading in readings]
        return Receipt.model_validate(self._connection.request("POST", "/v1/readings", {"readings": rows}))

    def status(self, site: str) -> SiteStatus:
        """Its newest readings, its set-points at present, and its flags."""
        return SiteStatus.model_validate(self._connection.request("GET", _site_path(site, "/readings")))

    def statuses(self) -> Iterator[SiteStatus]:
        return map(SiteStatus.model_validate, self._pages("/v1/readings", "sites"))

    def flags(self) -> Iterator[Flag]:
        """Those of the last week, newest first."""
        return map(Flag.model_validate, self._pages("/v1/flags", "flags"))

    def setpoints(self, site: str, *, at: datetime | None = None) -> Setpoints:
        """From the plan in force now, or at another time."""
        answer = self._connection.request("GET", _site_path(site, "/setpoints"), at=at and at.isoformat())
        return Setpoints.model_validate(answer)

    def curtailment(self, *, at: datetime | None = None) -> Curtailment:
        """Of the subregion's own renewables."""
        return Curtailment.model_validate(self._connection.request("GET", "/v1/setpoints", at=at and at.isoformat()))

    def pause(self, site: str | None = None) -> DispatchState:
        """Leaves one site, or all, to their own control."""
        return self._dispatch("PUT", {"paused": True, "site": site})

    def resume(self, site: str | None = None) -> DispatchState:
        return self._dispatch("PUT", {"paused": False, "site": site})

    def dispatch(self) -> DispatchState:
        """What is paused."""
        return self._dispatch("GET", None)

    def _dispatch(self, method: str, body: object) -> DispatchState:
        return DispatchState.model_validate(self._connection.request(method, "/v1/dispatch", body))

    def _pages(self, path: str, key: str) -> Iterator[Any]:
        offset = 0
        while rows := self._connection.request("GET", path, offset=offset, limit=1000)[key]:
            yield from rows
            offset += len(rows)


def _site_path(site: str, part: str = "") -> str:
    # An id of dots alone would otherwise be read as a step in the path.
    return f"/v1/sites/{quote(str(site), safe='').replace('.', '%2E')}{part}"
