"""The few changes to a charger's set-up that we ask for, one at a time and only where they are needed."""

from collections.abc import Iterator
from datetime import datetime, timedelta

from ocs_agent.chargers.ocpp import configuration as keys
from ocs_agent.chargers.ocpp.configuration import Configuration
from ocs_agent.chargers.ocpp.frames import COMPOSITE_SCHEDULE, UNANSWERED, Call
from ocs_agent.chargers.ocpp.memory import Memory
from ocs_agent.chargers.ocpp.profiles import Limit
from ocs_agent.chargers.ocpp.samples import CURRENT, ENERGY, POWER

# The pings let a charger notice soon that the agent has gone, and dial again.
_INTERVALS_S = {keys.SAMPLE_INTERVAL: (10, 30, 60), keys.PING_INTERVAL: (30,)}
_PUT_IN_SERVICE = "ChangeAvailability"
_MARGIN = timedelta(minutes=2)


class Preparation:
    def __init__(self, connector: int, memory: Memory) -> None:
        self._connector, self._memory = connector, memory
        # Once in a run is enough: a setting is kept in flash too, and may show only after a reboot.
        self._settled_keys: set[str] = set()
        self._awaited: Call | None = None

    def link_changed(self) -> None:
        self._awaited = None

    def calls(self, configuration: Configuration, status: str | None) -> list[Call]:
        given_up = self._memory.given_up
        if status and _PUT_IN_SERVICE not in given_up:
            # Only at first contact, to undo what an earlier system left. Later it is the owner's lock.
            given_up.append(_PUT_IN_SERVICE)
            if status == "Unavailable":
                return [Call(_PUT_IN_SERVICE, {"connectorId": self._connector, "type": "Operative"})]
        if self._awaited is None:
            for key, value in _changes(configuration):
                if key not in self._settled_keys and f"{key}={value}" not in given_up:
                    self._awaited = Call("ChangeConfiguration", {"key": key, "value": value})
                    return [self._awaited]
        return []

    def schedule_check(self, limit: Limit | None, now: datetime) -> list[Call]:
        """Once for each firmware, ask whether the charger has kept the end of the pause that it follows."""
        if self._awaited or self._memory.drops_end is not None or not (limit and limit.until):
            return []
        # Only a pause is sure to differ from what follows it, whatever the charger's own maximum.
        if limit.setpoint.current_a or limit.until <= now + _MARGIN:
            return []
        duration_s = int((limit.until + _MARGIN - now).total_seconds())
        self._awaited = Call(COMPOSITE_SCHEDULE, {"connectorId": self._connector, "duration": duration_s})
        return [self._awaited]

    def answered(self, call: Call, status: str, limits: int | None) -> None:
        """`limits` is the number of different limits in a composite schedule."""
        if call != self._awaited:
            return
        self._awaited = None
        if call.action == COMPOSITE_SCHEDULE:
            self._memory.drops_end = status == "Accepted" and limits == 1
        elif status in ("Accepted", "RebootRequired", UNANSWERED):
            self._settled_keys.add(call.payload["key"])
        else:
            self._memory.given_up.append("{key}={value}".format_map(call.payload))


def _changes(configuration: Configuration) -> Iterator[tuple[str, str]]:
    """For each key the values that would be better than its present one, best first."""
    if key := configuration.writable.get(keys.MEASURANDS):
        # No more than these: some chargers accept any measurand, and then reboot over and over.
        known = configuration.words(keys.KNOWN_MEASURANDS)
        wanted = [name for name in (ENERGY, POWER, CURRENT) if not known or name.lower() in known]
        wanted = wanted[: configuration.number(keys.MOST_MEASURANDS) or None]
        while not {name.lower() for name in wanted} <= configuration.words(keys.MEASURANDS):
            yield key, ",".join(wanted)
            wanted.pop()
    for name, choices_s in _INTERVALS_S.items():
        if key := configuration.writable.get(name):
            present_s = configuration.number(name)
            yield from ((key, str(each)) for each in choices_s if not present_s or each < present_s)
