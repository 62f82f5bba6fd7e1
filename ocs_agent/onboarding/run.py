"""`ocs-agent run`: the service, with the check on its page, and in the add-on the settings too."""

import argparse
import os
from collections.abc import Callable
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

import bottle

from ocs_agent.onboarding.lookout import Lookout
from ocs_agent.onboarding.web.gate import IngressGate
from ocs_agent.onboarding.web.rendering import add_assets, render
from ocs_agent.service.homeassistant.supervisor import START_AGAIN, AddOn
from ocs_agent.service.process import command
from ocs_agent.service.runtime import Service

if TYPE_CHECKING:
    from ocs_agent.onboarding.web.settings_page import SettingsPage

add_arguments = command.add_arguments


def run(arguments: argparse.Namespace) -> int:
    return command.run(arguments, _Companion)


class _Companion(Lookout):
    def __init__(self, service: Service) -> None:
        super().__init__(service.settings, service.now, service.snapshot)
        self._service, self._add_on = service, AddOn.around_us()
        # An option that takes the page's buttons away takes these too. The page's own file must not.
        self.has_settings_page = bool(self._add_on) and not (
            service.settings.http_control == "off" and "OCS_HTTP_CONTROL" in os.environ
        )

    def add_pages(self, routes: bottle.Bottle, require_control: Callable[[], None]) -> None:
        def check() -> str | bytes:
            require_control()
            return render("check", "Check", findings=self.findings(), has_settings=self.has_settings_page)

        add_assets(routes)
        routes.get("/check", callback=check)
        if self._add_on and self.has_settings_page:
            routes.route("/setup", ["GET", "POST"], self._settings_page)

    def _settings_page(self) -> str | bytes:
        assert self._add_on
        IngressGate(self._add_on.ingress)()
        return self._page.act() if bottle.request.method == "POST" else self._page.show()

    @cached_property
    def _page(self) -> "SettingsPage":
        # Imported here, so that the interview takes no memory until it is wanted.
        from ocs_agent.onboarding.settings_file import SettingsFile
        from ocs_agent.onboarding.web.editor import Editor
        from ocs_agent.onboarding.web.settings_page import SettingsPage

        assert self._add_on
        file = SettingsFile(Path(self._add_on.env_file), os.environ)
        editor = Editor(file, self._add_on, lambda _: self._page.leave())
        return SettingsPage(editor, "agent", self.findings, lambda: self._service.stop(START_AGAIN))
