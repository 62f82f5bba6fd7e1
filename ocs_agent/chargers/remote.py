"""A charger as the controller sees it: readings in, a wanted current out, whatever the protocol."""

from collections.abc import Mapping
from datetime import datetime
from typing import Any, Literal

from ocs_agent.chargers.driver import LEAST_CURRENT_A, Controls
from ocs_agent.chargers.own import OwnSettings
from ocs_agent.chargers.registry import driver_for
from ocs_agent.chargers.terms import NO_TERMS, Terms
from ocs_agent.control.model.readings import DRAWING_KW, ChargerReading
from ocs_agent.settings.device import DeviceSettings
from ocs_agent.wire import Message, Publish

# Half a second short of ten, so that a cycle of five seconds never just misses it.
KEEPALIVE_S = 9.5
LONGEST_RESEND_S = 300
# A car may take 15 s to follow, and a bridge 30 s each way.
PATIENCE_S = 90
# Phases are reported one by one, so a lower count is believed only once it has lasted.
FEWER_PHASES_S = 30


class Remote:
    """Sends what is wanted, confirms it, and repeats it at a sane pace. It does no I/O."""

    def __init__(self, settings: DeviceSettings, memory: Mapping[str, Any] | None = None) -> None:
        self._settings = settings
        address = settings.charger_current_entity or settings.base_topic
        self._own = OwnSettings(f"{settings.charger} {address}", memory)
        self._driver = driver = driver_for(settings)(settings, self._own)
        self.transport = driver.transport
        self.subscriptions = driver.topics if driver.transport == "mqtt" else ()
        self.entities = () if driver.transport == "mqtt" else driver.topics
        self.on_off = driver.on_off
        self.senses_plug = driver.senses_plug

        # Times are seconds on a clock of our own, which starts at the first call and never runs backwards.
        self._time_s = 0.0
        self._last_now: datetime | None = None
        self._heard_s = 0.0
        self._heard_live = False
        self._power_s = 0.0
        self._phases: int | None = None
        self._fewer_since_s: float | None = None

        self._asked_a = 0
        self._current_a: int | None = None
        self._changed_s = 0.0
        self._wanted: Controls = {}
        self._sent_s = 0.0
        self._last_control: str | None = None
        self._queued: set[str] = set()
        self._resync = False
        self._resends = 0
        self._ignored_since_s: float | None = None
        self._fed_s = -KEEPALIVE_S

    @property
    def memory(self) -> dict[str, Any]:
        return self._own.memory

    def receive(self, message: Message, now: datetime) -> None:
        self._tick(now)
        driver = self._driver
        connected, online, uptime = driver.connected, self._online(), driver.uptime
        power_reports, reported = driver.power_reports, driver.reported.copy()
        if not driver.receive(message):
            return
        if not message.retained:
            self._heard_s, self._heard_live = self._time_s, True
        if driver.power_reports != power_reports:
            self._power_s = self._time_s
        if driver.reported != reported and self._follows(reported):
            self._ignored_since_s = None
        self._count_phases()
        rebooted = uptime is not None and driver.uptime is not None and driver.uptime < uptime
        if rebooted or (driver.connected and not connected) or (not online and self._online()):
            self._resync = True

    def reading(self, now: datetime) -> ChargerReading:
        self._tick(now)
        driver = self._driver
        online = self._online()
        # Where a device reports regularly, what the broker replays counts only once it has been heard.
        fresh = online and (self._heard_live or driver.silence_s is None)
        return ChargerReading(
            connected=driver.connected if self.senses_plug else True,
            power_kw=(driver.power_kw if driver.metered else self._estimate_kw()) if fresh else None,
            energy_kwh=driver.energy_kwh,
            offered_a=driver.offered_a if online else None,
            phases=self._phases,
            limit_a=driver.limit_a,
            online=online,
            fault=driver.fault if online else None,
        )

    def drive(self, current_a: int, now: datetime, terms: Terms = NO_TERMS) -> list[Publish]:
        self._tick(now)
        driver = self._driver
        driver.terms = terms
        repeat = self._repeat_is_due()
        self._asked_a, current_a = current_a, self._possible_a(current_a)
        self._wanted = wanted = driver.wanted(current_a)
        changed = current_a != self._current_a
        reduced = self._current_a is not None and current_a < self._current_a
        if changed:
            self._current_a, self._changed_s, self._resends = current_a, self._time_s, 0
        for control, value in wanted.items():
            reported = driver.reported.get(control)
            spared = control in driver.stored
            if (
                driver.sent.get(control, reported if spared else None) != value
                or (repeat and not (spared and reported == value))
                or (changed and reported != value)
            ):
                self._queued.add(control)
        commands = self._send(reduced) if self._queued else []
        if self._time_s - self._fed_s >= KEEPALIVE_S:
            self._fed_s = self._time_s
            return [feed for feed in driver.keepalive(current_a, now) if feed not in commands] + commands
        return commands

    def reconnected(self, now: datetime) -> None:
        self._tick(now)
        if self._online():
            # The silence was ours, so the charger gets its full time to speak.
            self._heard_s = self._time_s
        self._resync, self._ignored_since_s, self._fed_s = True, None, -KEEPALIVE_S

    def problem(self, now: datetime) -> str | None:
        self._tick(now)
        floor_a = self._driver.floor_a
        if floor_a and LEAST_CURRENT_A <= self._asked_a < floor_a:
            return (
                f"The charger takes no less than {floor_a:g} A, so it is paused instead of set to "
                f"{self._asked_a} A: raise OCS_MIN_CURRENT."
            )
        since_s = self._ignored_since_s
        if since_s is None or self._time_s - since_s < PATIENCE_S or self._verdict() != "ignores":
            return None
        order = f"charge at {self._current_a} A" if self._current_a else "pause"
        if self._contradicts():
            return f"The charger ignores the command to {order}: allow remote control on it, or restart it."
        hint = (
            ": check OCS_PHASES and OCS_VOLTAGE" if self._current_a and self._driver.drawn_a is None else ""
        )
        return f"The charger was told to {order}, but delivers {self._driver.power_kw:.1f} kW{hint}."

    def hand_back(self, limit_a: int | None) -> list[Publish]:
        self._resync = True
        return self._leave(self._driver.released(None if limit_a is None else self._possible_a(limit_a)))

    def wills(self, limit_a: int | None) -> list[Publish]:
        return self._leave(self._driver.wills(None if limit_a is None else self._possible_a(limit_a)))

    def _leave(self, controls: Controls) -> list[Publish]:
        for control in self._driver.borrowed:
            if control in controls:
                self._own.parting(control, controls[control])
        return [self._driver.command(control, value) for control, value in controls.items()]

    def _tick(self, now: datetime) -> None:
        if now is not self._last_now:
            if self._last_now is not None:
                self._time_s += max(now.timestamp() - self._last_now.timestamp(), 0.0)
            self._last_now = now

    def _online(self) -> bool:
        silence_s = self._driver.silence_s
        silent = silence_s is not None and self._time_s - self._heard_s > silence_s
        return self._driver.online is not False and not silent

    def _possible_a(self, current_a: int) -> int:
        """The most that the charger can be set to without exceeding this current."""
        highest_a = self._driver.highest_a
        least_a = highest_a if self.on_off else max(LEAST_CURRENT_A, self._driver.floor_a or 0)
        current_a = min(int(current_a), highest_a)
        return current_a if current_a >= least_a else 0

    def _send(self, urgent: bool) -> list[Publish]:
        driver = self._driver
        controls = [control for control in self._wanted if control in self._queued]
        self._queued = set(controls)
        if driver.one_at_a_time:
            controls = [] if not urgent and self._awaits_effect(controls) else controls[:1]
        for control in controls:
            self._queued.remove(control)
            driver.sent[control] = value = self._wanted[control]
            self._sent_s, self._last_control = self._time_s, control
            if control in driver.borrowed:
                self._own.writing(control, value, driver.reported.get(control))
        return [driver.command(control, self._wanted[control]) for control in controls]

    def _awaits_effect(self, controls: list[str]) -> bool:
        last = self._last_control
        if last is None or last in controls[:1] or self._time_s - self._sent_s >= self._driver.settle_s / 2:
            return False
        return self._driver.reported.get(last) != self._driver.sent[last]

    def _repeat_is_due(self) -> bool:
        verdict = self._verdict()
        if verdict != "ignores":
            self._ignored_since_s = None
        elif self._ignored_since_s is None:
            self._ignored_since_s = self._time_s
        if self._resync:
            self._resync, self._resends = False, 0
            return True
        waited_s = self._time_s - self._sent_s
        if verdict == "obeys":
            # Not at once: a tug of war with another controller must slow down too.
            if waited_s > LONGEST_RESEND_S:
                self._resends = 0
            return False
        if waited_s < min(self._driver.settle_s * 2**self._resends, LONGEST_RESEND_S):
            return False
        self._resends = min(self._resends + 1, 10)
        return True

    def _verdict(self) -> Literal["obeys", "unsure", "ignores"]:
        """How the charger has taken the last command. Drawing less than the offer is never ignoring it."""
        driver, current_a = self._driver, self._current_a
        if current_a is None or not self._wanted:
            return "obeys"
        if not self._online():
            return "unsure"
        if self._contradicts():
            return "ignores"
        confirmed = self._wanted.keys() <= driver.reported.keys()
        if driver.power_kw is None:
            return "obeys" if confirmed else "unsure"
        if confirmed and self._power_s < self._changed_s + driver.settle_s:
            # A slow meter still shows the time before the command.
            return "obeys"
        drawn_a = driver.drawn_a
        if drawn_a is None:
            drawn_a = driver.power_kw * 1000 / (self._settings.voltage * self._settings.phases)
        if current_a == 0:
            return "ignores" if driver.power_kw > DRAWING_KW else "obeys"
        if drawn_a > 1.1 * current_a + 1 and not self.on_off:
            return "ignores"
        # Without a read-back, a car that takes less looks just like a raise that was lost.
        return "obeys" if confirmed or driver.connected is False or drawn_a > current_a - 0.5 else "unsure"

    def _contradicts(self) -> bool:
        reported = self._driver.reported
        return any(reported.get(control, value) != value for control, value in self._wanted.items())

    def _follows(self, before: Controls) -> bool:
        """Whether a read-back has just moved, as it does while it trails a wish that keeps changing."""
        now = self._driver.reported
        return any(
            before.get(control, now[control]) != now[control] for control in self._wanted if control in now
        )

    def _count_phases(self) -> None:
        counted = self._driver.drawn_phases
        if self._driver.connected is False:
            self._phases = self._fewer_since_s = None
        elif not counted or counted >= (self._phases or 0):
            self._phases, self._fewer_since_s = counted or self._phases, None
        elif self._fewer_since_s is None:
            self._fewer_since_s = self._time_s
        elif self._time_s - self._fewer_since_s >= FEWER_PHASES_S:
            self._phases, self._fewer_since_s = counted, None

    def _estimate_kw(self) -> float | None:
        """The power of a charger without a meter, if the car takes all that it is offered."""
        driver = self._driver
        if driver.connected is False or driver.charging is False:
            return 0.0
        offer_a = self._current_a if driver.offered_a is None else driver.offered_a
        if offer_a is None or (self.senses_plug and driver.connected is None):
            return None
        phases = 1 if driver.live_phases == 1 else self._settings.phases
        return offer_a * self._settings.voltage * phases / 1000
