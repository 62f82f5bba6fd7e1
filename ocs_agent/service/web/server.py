"""The status page's routes."""

from collections.abc import Callable, Iterator, Sequence
from http import HTTPStatus

import bottle

from ocs_agent.control.model.record import FinishedCharge
from ocs_agent.service.companion import Companion
from ocs_agent.service.report.snapshot import Snapshot
from ocs_agent.service.story.entry import ReadTimeline
from ocs_agent.service.web.access import HEALTH_PATH, Access
from ocs_agent.service.web.api import Api, SendCommand, query
from ocs_agent.service.web.export import charges_csv
from ocs_agent.service.web.metrics import METRICS_TYPE, render_metrics
from ocs_agent.service.web.page import render_page, render_story
from ocs_agent.service.web.serving import HTML, LARGEST_FORM_BYTES, TEXT, WebServer, forbid_framing, reply
from ocs_agent.service.web.timeline import LATELY, USUAL_LIMIT, find_story
from ocs_agent.service.web.visit import Refusal, Visit
from ocs_agent.settings.service import ServiceSettings

_LARGEST_COMMAND_BYTES = 1024


class StatusServer(WebServer):
    """The callables are called from the server's own threads. `login_key` signs the login's cookie.

    `send_api_command` takes the commands of programs, where those are to be told from the page's own.
    """

    def __init__(
        self,
        settings: ServiceSettings,
        snapshot: Callable[[], Snapshot | None],
        healthy: Callable[[], bool],
        all_charges: Callable[[], Sequence[FinishedCharge]],
        send_command: SendCommand,
        login_key: bytes,
        *,
        timeline: ReadTimeline = lambda since=None, until=None, charger=None, most=-1: [],
        diagnostics: Callable[[], Iterator[bytes]] | None = None,
        send_api_command: SendCommand | None = None,
        companion: Companion | None = None,
    ) -> None:
        super().__init__()
        self._settings = settings
        self._snapshot = snapshot
        self._healthy = healthy
        self._all_charges = all_charges
        self._access = Access(settings, login_key)
        self._api = Api(self._started, timeline)
        self._timeline, self._diagnostics = timeline, diagnostics
        self._send_page_command, self._send_api_command = send_command, send_api_command or send_command
        self._companion = companion
        self.routes.add_hook("before_request", lambda: _heed(self._access.refusal(self._visit())))
        self.routes.get("/", callback=self._page)
        self.routes.get(HEALTH_PATH, callback=self._health)
        self.routes.get("/metrics", callback=self._metrics)
        self.routes.get("/charges.csv", callback=self._export)
        self.routes.get("/api/state", callback=self._api.state)
        self.routes.get("/api/events", callback=self._api.events)
        self.routes.get("/timeline", callback=self._story)
        self.routes.get("/diagnostics.zip", callback=self._download_diagnostics)
        self.routes.get("/api/chargers/<name>/cards", callback=self._cards)
        self.routes.post("/api/chargers/<name>/<command>", callback=self._command)
        if companion:
            companion.add_pages(self.routes, lambda: _heed(self._access.download_refusal(self._visit())))

    def start(self) -> None:
        takes_forms = self._companion and self._companion.has_settings_page
        largest_bytes = LARGEST_FORM_BYTES if takes_forms else _LARGEST_COMMAND_BYTES
        self.listen(self._settings.http_host, self._settings.http_port, largest_bytes)

    def _visit(self) -> Visit:
        return Visit.of(bottle.request.environ, self._server.socket.getsockname()[0])

    def _started(self) -> Snapshot:
        if (snapshot := self._snapshot()) is None:
            raise bottle.HTTPError(HTTPStatus.SERVICE_UNAVAILABLE, "the agent is starting")
        return snapshot

    def _page(self) -> str | bytes:
        visit, view_only = self._visit(), "view" in bottle.request.query
        why_read_only = self._access.why_read_only(visit)
        has_controls = why_read_only is None and not view_only
        if has_controls and visit.framed_by_another_site:
            raise bottle.HTTPResponse(status=HTTPStatus.SEE_OTHER, headers={"Location": "?view"})
        if has_controls:
            forbid_framing()
        if self._access.login:
            bottle.response.set_header("Set-Cookie", self._access.login.set_cookie)
        hint = None if view_only else why_read_only
        snapshot = self._snapshot()
        page = render_page(
            snapshot,
            self._healthy(),
            has_controls,
            hint,
            entries=self._timeline(snapshot.now - LATELY, most=USUAL_LIMIT) if snapshot else (),
            has_diagnostics=has_controls and self._diagnostics is not None,
            view_only=view_only,
            companion=self._companion if has_controls else None,
        )
        return reply(page, HTML)

    def _story(self) -> str | bytes:
        snapshot, asked = self._started(), query()
        story = find_story(snapshot, self._all_charges, self._timeline, asked)
        if story is None:
            raise bottle.HTTPError(HTTPStatus.NOT_FOUND, "There is no such charge. Open one from the page.")
        view_only = "view" in asked
        may_download = not view_only and self._access.why_read_only(self._visit()) is None
        return reply(render_story(snapshot, story, may_download and bool(self._diagnostics), view_only), HTML)

    def _download_diagnostics(self) -> Iterator[bytes]:
        _heed(self._access.download_refusal(self._visit()))
        if self._diagnostics is None:
            raise bottle.HTTPError(HTTPStatus.NOT_FOUND, "This page has no diagnostics.")
        bottle.response.content_type = "application/zip"
        bottle.response.set_header("Content-Disposition", 'attachment; filename="diagnostics.zip"')
        return self._diagnostics()

    def _cards(self, name: str) -> str:
        _heed(self._access.download_refusal(self._visit()))
        return self._api.cards(name)

    def _command(self, name: str, command: str) -> str:
        visit = self._visit()
        _heed(self._access.command_refusal(visit))
        # Only a browser names an origin, and another site's has just been refused.
        return self._api.command(
            name, command, self._send_page_command if visit.origin else self._send_api_command
        )

    def _health(self) -> str | bytes:
        if not self._healthy():
            raise bottle.HTTPError(HTTPStatus.SERVICE_UNAVAILABLE, "the control loop is not running")
        return reply("ok\n", TEXT)

    def _metrics(self) -> str | bytes:
        return reply(render_metrics(self._snapshot(), self._healthy()), METRICS_TYPE)

    def _export(self) -> str | bytes:
        snapshot = self._started()
        table = charges_csv(self._all_charges(), snapshot.zone, snapshot.currency, snapshot.max_kw)
        bottle.response.set_header("Content-Disposition", 'attachment; filename="charges.csv"')
        return reply(table, "text/csv; charset=utf-8")


def _heed(refusal: Refusal | None) -> None:
    if refusal:
        raise bottle.HTTPError(refusal.status, refusal.reason, headers=refusal.headers)
