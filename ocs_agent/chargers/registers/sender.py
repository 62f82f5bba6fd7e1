"""Which controls to write when: what has changed at once, and what is not confirmed at a sane pace."""

from collections.abc import Collection
from typing import Literal

from ocs_agent.chargers.monitor import Monitor
from ocs_agent.chargers.obedience import PATIENCE_S, Verdict, judge, order_in_words
from ocs_agent.chargers.registers.driver import Driver
from ocs_agent.chargers.selector import Controls

LONGEST_RESEND_S = 300
# A control without a read-back may have been lost in a reboot that nothing shows.
RETELL_S = 60

_Standing = Literal["confirmed", "plausible", "doubtful", "ignored"]


class Sender:
    def __init__(self, driver: Driver, monitor: Monitor) -> None:
        self._driver, self._monitor, self._clock, self._draw = driver, monitor, monitor.clock, monitor.draw
        # The controls that give the commanded current.
        self.wanted: Controls = {}
        self._sent_s = 0.0
        self._last_control: str | None = None
        self._queued: set[str] = set()
        self._resync = self._was_offline = False
        self._resends = 0
        self._ignored_since_s: float | None = None

    def send(self, current_a: int, wanted: Controls, one_off: Collection[str] = ()) -> Controls:
        """The writes that are due. A `one_off` control is written each time that it joins the wanted ones."""
        driver, before_a = self._driver, self._draw.commanded_a
        repeat = self._repeat_is_due()
        # A read-back may be from before a reboot, so the meter outranks it.
        is_belied = self._ignored_since_s is not None and not self.contradicted
        self._queued.update(control for control in one_off if control not in self.wanted)
        self.wanted = wanted
        self._draw.command(current_a)
        if changed := current_a != before_a:
            self._resends = 0
        for control, value in wanted.items():
            reported = driver.reported.get(control)
            spared = control in driver.traits.stored
            if (
                driver.sent.get(control, reported if spared else None) != value
                or (repeat and (is_belied or not (spared and reported == value)))
                or (changed and reported != value)
            ):
                self._queued.add(control)
        return self._write(urgent=current_a < (before_a or 0)) if self._queued else {}

    def resync(self) -> None:
        """Repeat the commands with the next cycle."""
        self._resync = True

    def reconnected(self) -> None:
        self._resync, self._ignored_since_s = True, None

    def read_backs_changed(self, before: Controls) -> None:
        """A read-back that moves is not ignoring us: it may trail a wish that keeps changing."""
        now = self._driver.reported
        if any(before.get(control, now[control]) != now[control] for control in self.wanted.keys() & now):
            self._ignored_since_s = None

    @property
    def contradicted(self) -> bool:
        reported = self._driver.reported
        return any(reported.get(control, value) != value for control, value in self.wanted.items())

    @property
    def problem(self) -> str | None:
        since_s, meter = self._ignored_since_s, self._monitor.meter
        if since_s is None or self._clock.since(since_s) < PATIENCE_S or self._standing() != "ignored":
            return None
        order = order_in_words(self._draw.commanded_a)
        if self.contradicted:
            return f"The charger ignores the command to {order}: allow remote control on it, or restart it."
        cure = "restart it, and check that nothing else controls it"
        if self._draw.commanded_a and meter.highest_a is None:
            cure = "check OCS_PHASES and OCS_VOLTAGE, or else restart it"
        return f"The charger was told to {order}, but delivers {meter.power_kw:.1f} kW: {cure}."

    def _write(self, urgent: bool) -> Controls:
        driver = self._driver
        controls = [control for control in self.wanted if control in self._queued]
        self._queued = set(controls)
        if driver.traits.one_at_a_time:
            controls = [] if not urgent and self._awaits_effect(controls) else controls[:1]
        for control in controls:
            self._queued.remove(control)
            driver.sent[control] = value = self.wanted[control]
            self._sent_s, self._last_control = self._clock.time_s, control
            if control in driver.traits.borrowed:
                driver.own.writing(control, value, driver.reported.get(control))
        return {control: self.wanted[control] for control in controls}

    def _awaits_effect(self, controls: list[str]) -> bool:
        driver, last = self._driver, self._last_control
        if (
            last is None
            or last in controls[:1]
            or self._clock.since(self._sent_s) >= driver.traits.settle_s / 2
        ):
            return False
        return driver.reported.get(last) != driver.sent[last]

    def _repeat_is_due(self) -> bool:
        traits, clock, standing = self._driver.traits, self._clock, self._standing()
        unread = self.wanted.keys() - self._driver.reported.keys()
        is_blind_and_free = bool(unread) and unread.isdisjoint((*traits.stored, *traits.borrowed))
        online = self._monitor.presence.online
        self._resync, self._was_offline = self._resync or (online and self._was_offline), not online
        if standing != "ignored":
            self._ignored_since_s = None
        elif self._ignored_since_s is None:
            self._ignored_since_s = clock.time_s
            self._resync |= is_blind_and_free and clock.since(self._draw.commanded_s) >= traits.settle_s
        if self._resync:
            self._resync, self._resends = False, 0
            return True
        waited_s = clock.since(self._sent_s)
        if standing == "confirmed":
            # Not at once: a tug of war with another controller must slow down too.
            if waited_s > LONGEST_RESEND_S:
                self._resends = 0
            return False
        wait_s: float = RETELL_S if is_blind_and_free and standing != "ignored" else LONGEST_RESEND_S
        if standing != "plausible":
            wait_s = min(traits.settle_s * 2**self._resends, wait_s)
        if waited_s < wait_s:
            return False
        self._resends = min(self._resends + 1, 10)
        return True

    def _standing(self) -> _Standing:
        """How the last command stands, by its read-backs and by the meter."""
        monitor, current_a = self._monitor, self._draw.commanded_a
        if current_a is None or not self.wanted:
            return "confirmed"
        if not monitor.presence.online:
            return "doubtful"
        if self.contradicted:
            return "ignored"
        is_read_back = self.wanted.keys() <= self._driver.reported.keys()
        # A slow meter still shows the time before the command.
        is_early = is_read_back and monitor.power_s < self._draw.commanded_s + self._driver.traits.settle_s
        verdict = Verdict.UNKNOWN if is_early or monitor.meter.power_kw is None else judge(current_a, monitor)
        if verdict is Verdict.EXCEEDS:
            return "ignored"
        if is_read_back:
            return "confirmed"
        return "plausible" if verdict is Verdict.FOLLOWS or monitor.status.connected is False else "doubtful"
