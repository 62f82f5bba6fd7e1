"""Hands the chargers back: by last wills if the agent vanishes, and by commands when it is stopped."""

from collections.abc import Mapping, Sequence
from datetime import datetime

from ocs_agent.control.model.state import SiteState
from ocs_agent.service.charger import HOME_ASSISTANT, ServedCharger
from ocs_agent.service.events import Outgoing
from ocs_agent.service.failures import Failures
from ocs_agent.wire import Publish


class Parting:
    """`safe_a` has each charger's share of a circuit that nobody watches, where there is a limit."""

    def __init__(
        self, chargers: Sequence[ServedCharger], safe_a: Mapping[str, int], failures: Failures
    ) -> None:
        self._chargers, self._safe_a, self._failures = chargers, safe_a, failures
        self._wills: dict[str, list[Publish]] = {}

    @property
    def wills(self) -> list[tuple[ServedCharger, Publish]]:
        return [(served, will) for served in self._chargers for will in self._wills.get(served.name, ())]

    def arm_wills(self, now: datetime) -> list[Outgoing]:
        """A charger whose driver fails keeps the wills that it had."""
        for served in self._chargers:
            if served.link != HOME_ASSISTANT:
                with self._failures.guard(served.name, now):
                    self._wills[served.name] = served.remote.wills(self._safe_a.get(served.name))
                    served.remember_device()
        return [(served.link, will) for served, will in self.wills]

    def prepare(self, now: datetime) -> list[Outgoing] | None:
        outgoing = None
        for served in self._chargers:
            with self._failures.guard(served.name, now):
                if (commands := served.remote.prepare_hand_back(now)) is not None:
                    outgoing = [*(outgoing or ()), *((served.link, command) for command in commands)]
        return outgoing

    def hand_back(self, state: SiteState, now: datetime) -> list[Outgoing]:
        """Chargers that are lowered come first."""

        def rise_a(served: ServedCharger) -> int:
            return self._safe_a.get(served.name, 0) - (state.chargers[served.name].output.current_a or 0)

        commands: list[Outgoing] = []
        for served in sorted(self._chargers, key=rise_a):
            with self._failures.guard(served.name, now):
                parting = served.remote.hand_back(self._safe_a.get(served.name))
                commands += [(served.link, command) for command in parting]
        return commands
