"""What the settings page shows and does, without its HTTP."""

import re
import threading
from collections import ChainMap
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

from ocs_agent.errors import InputError
from ocs_agent.onboarding.interview.front_end import Answers
from ocs_agent.onboarding.interview.home import Home
from ocs_agent.onboarding.interview.topics import ESSENTIALS, Topic, topics
from ocs_agent.onboarding.settings_file import Changes, SettingsFile, Stored, may_be_shown, variable_of
from ocs_agent.onboarding.web.conversation import Conversation, Step
from ocs_agent.service.homeassistant.supervisor import AddOn
from ocs_agent.settings.catalog import is_secret
from ocs_agent.settings.envfile import Assignment
from ocs_agent.settings.sources import HOUSE, Source

HIDDEN = "(hidden)"
NEW_ROWS = 3


@dataclass(frozen=True)
class Row:
    """One setting. Its value is None if it must not be shown."""

    variable: str
    name: str
    value: str | None
    is_locked: bool


@dataclass(frozen=True)
class TopicRow:
    topic: Topic
    rows: list[Row]

    @property
    def is_locked(self) -> bool:
        return self.topic.is_locked_by({row.name for row in self.rows if row.is_locked})


class Editor:
    """`saved` is called with sound settings, from any thread, once they are in the file."""

    def __init__(self, file: SettingsFile, add_on: AddOn | None, saved: Callable[[Stored], None]) -> None:
        self.file, self.add_on, self._saved = file, add_on, saved
        self.stored = file.read()
        self.topic = ESSENTIALS
        self.saves = 0
        self._conversation: Conversation | None = None
        # The token that was typed for the first plan, and is in the file only once an entity needs it.
        self._home_assistant: Answers = {}
        self._lock = threading.Lock()

    @property
    def conversation(self) -> Conversation | None:
        return None if self._conversation is None or self._conversation.is_over else self._conversation

    def refresh(self) -> None:
        self.stored = self.file.read()

    def topics(self) -> dict[str, list[TopicRow]]:
        return {
            heading: [TopicRow(topic, self._rows_of(topic)) for topic in group]
            for heading, group in topics(self._home()).items()
        }

    def rows(self) -> list[Row]:
        return [
            self._row(name, number or 1, text)
            for number, own in sorted(
                self.stored.owners.items(), key=lambda item: (item[0] < HOUSE, abs(item[0]))
            )
            for name, text in own.items()
        ]

    def begin(self, key: str) -> None:
        self._converse(ESSENTIALS if key == ESSENTIALS.key else self._open_topic(key), ())

    def go_back(self) -> None:
        if conversation := self.conversation:
            self._converse(self.topic, conversation.steps_before_the_last_answer())

    def cancel(self) -> None:
        conversation, self._conversation = self._conversation, None
        if conversation:
            conversation.end()

    def remove(self, key: str) -> None:
        topic = self._open_topic(key)
        self._save(dict.fromkeys(variable_of(name, topic.number) for name in topic.removes))

    def drop_line(self, problem: str) -> None:
        """By the problem's text, since the lines may have moved since the page was drawn."""
        line = re.match(r"line (\d+)", problem)
        if not line or problem not in self.file.read().problems:
            raise InputError("The file has changed meanwhile. Look at its problems again.")
        self._save({}, [int(line[1])])

    def edit(self, form: Mapping[str, str]) -> None:
        """From the list of all settings. An empty field removes a value, but keeps one that is hidden."""
        changes: Changes = {}
        for row in (row for row in self.rows() if row.variable in form and not row.is_locked):
            typed = form[row.variable] if is_secret(row.name) else form[row.variable].strip()
            if row.value is None and not typed:
                changes |= {row.variable: None} if f"remove {row.variable}" in form else {}
            elif typed != row.value:
                changes[row.variable] = typed or None
        for number in range(NEW_ROWS):
            if name := form.get(f"name{number}", "").strip().upper():
                changes |= self._new_setting(name, form.get(f"value{number}", ""))
        self._save(changes)

    def _new_setting(self, name: str, typed: str) -> Changes:
        variable = name if name.startswith("OCS_") else f"OCS_{name}"
        source = Source([Assignment(variable, "x")])
        if not source.owners:
            raise InputError(f"{(source.problems or [f'{variable} is not a setting'])[0].removesuffix('.')}")
        if variable in self.stored.locked:
            raise InputError(f"{variable} is locked: change it where it is set.")
        [own] = source.owners.values()
        return {variable: (typed if is_secret(next(iter(own))) else typed.strip()) or None}

    def _open_topic(self, key: str) -> Topic:
        for group in self.topics().values():
            for each in group:
                if each.topic.key == key and not each.is_locked:
                    return each.topic
        raise InputError("That cannot be changed here any more. Load the page again.")

    def _home(self) -> Home:
        home = Home({number: dict(own) for number, own in self.stored.owners.items()}, self.add_on)
        home.home_assistant_answers = self._home_assistant
        return home

    def _converse(self, topic: Topic, earlier: Sequence[Step]) -> None:
        self.cancel()
        home = self._home()
        own = home.of(topic.number)
        locked = {name for name in own if variable_of(name, topic.number) in self.stored.locked}

        def interview() -> None:
            with home:
                answers = home.with_connections(topic.ask(home, topic.number))
            self._home_assistant = home.home_assistant_answers
            values = dict.fromkeys(topic.owns, "") | answers
            self._save({variable_of(name, topic.number): text or None for name, text in values.items()})

        self.topic = topic
        self._conversation = Conversation(interview, ChainMap(own, home.proposed), locked, earlier)

    def _save(self, changes: Changes, dropped_lines: Sequence[int] = ()) -> None:
        with self._lock:
            before = self.file.read()
            self.stored = after = self.file.change(changes, dropped_lines)
            self.saves += 1
            if after.settings and (after.owners != before.owners or not before.settings):
                self._saved(after)

    def _rows_of(self, topic: Topic) -> list[Row]:
        own = self.stored.owners.get(HOUSE, {}) | self.stored.owners.get(topic.number, {})
        return [self._row(name, topic.number, own[name]) for name in dict.fromkeys(topic.owns) if name in own]

    def _row(self, name: str, number: int, text: str) -> Row:
        variable = variable_of(name, number)
        return Row(variable, name, text if may_be_shown(name, text) else None, variable in self.stored.locked)
