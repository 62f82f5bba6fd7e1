"""The settings page: what it shows, and what its buttons do."""

import hashlib
import json
import threading
from collections.abc import Callable
from http import HTTPStatus
from typing import Literal

import bottle

from ocs_agent.errors import InputError
from ocs_agent.onboarding.blueprints import install_blueprints
from ocs_agent.onboarding.findings import Finding
from ocs_agent.onboarding.interview.topics import ESSENTIALS
from ocs_agent.onboarding.web.conversation import RefusedError
from ocs_agent.onboarding.web.editor import HIDDEN, NEW_ROWS, Editor
from ocs_agent.onboarding.web.rendering import render
from ocs_agent.service.web.serving import reply
from ocs_agent.settings.catalog import FIELDS, variable

Findings = Callable[[], list[Finding]]
# Beside the running agent, in its place in the add-on, or as `ocs-agent setup`.
Place = Literal["agent", "add-on", "command"]

# Time for the browser to learn what comes next, before the server goes.
_LEAVE_AFTER_S = 1.0


class SettingsPage:
    """`leave` ends the process. The add-on then starts again, with the settings as they are."""

    def __init__(
        self,
        editor: Editor,
        place: Place,
        findings: Findings,
        leave: Callable[[], None],
        check_again: Callable[[], None] = lambda: None,
    ) -> None:
        self._editor, self._place, self._findings = editor, place, findings
        self._leave, self._check_again = leave, check_again
        self._is_leaving = False
        self._is_new = place != "agent" and editor.stored.lacks_essentials and not editor.file.path.exists()
        self._lock = threading.Lock()

    def leave(self) -> None:
        self._is_leaving = True
        threading.Timer(_LEAVE_AFTER_S, self._leave).start()

    def show(self) -> str | bytes:
        editor = self._editor
        with self._lock:
            problem = editor.add_on.problem if editor.add_on else None
            if self._is_new and not problem:
                editor.begin(ESSENTIALS.key)
            self._is_new = False
            if (conversation := editor.conversation) is None:
                editor.refresh()
        stored = editor.stored
        prompt = conversation.prompt if conversation else None
        state = repr((self._place, self._is_leaving, editor.rows(), stored.problems, editor.saves))
        return render(
            "setup",
            "Settings" if stored.settings else "Set up",
            editor=editor,
            stored=stored,
            place=self._place,
            problem=problem,
            is_leaving=self._is_leaving,
            conversation=conversation,
            prompt=prompt,
            step=prompt.key
            if prompt and not self._is_leaving
            else hashlib.sha256(state.encode()).hexdigest(),
            findings=self._findings() if stored.settings and not prompt else [],
            known=[variable(name) for name in sorted(FIELDS)],
            hidden=HIDDEN,
            new_rows=NEW_ROWS,
        )

    def act(self) -> str | bytes:
        """The answer has a `message` for the whole form, or `reasons` by field."""
        answer: dict[str, object]
        try:
            form = _form()
            with self._lock:
                answer = {"message": "" if self._is_leaving else self._carry_out(form)}
        except RefusedError as refusal:
            bottle.response.status, answer = HTTPStatus.UNPROCESSABLE_ENTITY, {"reasons": refusal.reasons}
        except InputError as error:
            bottle.response.status, answer = HTTPStatus.UNPROCESSABLE_ENTITY, {"message": str(error)}
        return reply(json.dumps(answer), "application/json")

    def _carry_out(self, form: dict[str, str]) -> str:
        editor, (action, _, what) = self._editor, form.get("action", "").partition(" ")
        actions: dict[str, Callable[[], None]] = {
            "begin": lambda: editor.begin(what),
            "answer": lambda: editor.conversation.answer(what, form) if editor.conversation else None,
            "back": editor.go_back,
            "cancel": editor.cancel,
            "remove": lambda: editor.remove(what),
            "drop": lambda: editor.drop_line(what),
            "edit": lambda: editor.edit(form),
            "check": self._check_again,
            "leave": self.leave,
        }
        if action == "blueprints" and editor.stored.settings:
            count = install_blueprints(editor.stored.settings)
            return f"Installed {count} blueprints. They are under Settings, Automations, Blueprints."
        if action not in actions:
            raise InputError("The page cannot do that. Load it again.")
        actions[action]()
        return ""


def _form() -> dict[str, str]:
    try:
        form = json.loads(bottle.request.body.read())
    except (ValueError, RecursionError):
        form = None
    if not (isinstance(form, dict) and all(isinstance(value, str) for value in form.values())):
        raise InputError("The request is not a form of this page. Load it again.")
    return form
