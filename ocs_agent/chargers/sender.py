"""Which controls to write when: what has changed at once, and what is not confirmed at a sane pace."""

from collections.abc import Collection
from typing import Literal

from ocs_agent.chargers.driver import Controls, Driver
from ocs_agent.chargers.monitor import Monitor

LONGEST_RESEND_S = 300
# A control without a read-back may have been lost in a reboot that nothing shows.
RETELL_S = 60
# A car may take 15 s to follow, and a bridge 30 s each way.
PATIENCE_S = 90


class Sender:
    def __init__(self, driver: Driver, monitor: Monitor) -> None:
        self._driver, self._monitor = driver, monitor
        # The current in force, since when, and the controls that give it.
        self.current_a: int | None = None
        self.changed_s = 0.0
        self.wanted: Controls = {}
        self._sent_s = 0.0
        self._last_control: str | None = None
        self._queued: set[str] = set()
        self._resync = False
        self._resends = 0
        self._ignored_since_s: float | None = None

    def send(self, current_a: int, wanted: Controls, one_off: Collection[str] = ()) -> Controls:
        """The writes that are due. A `one_off` control is written each time that it joins the wanted ones."""
        driver = self._driver
        repeat = self._repeat_is_due()
        # A read-back may be from before a reboot, so the meter outranks it.
        is_belied = self._ignored_since_s is not None and self.overdrawn and not self.contradicted
        self._monitor.offering(current_a)
        self._queued.update(control for control in one_off if control not in self.wanted)
        self.wanted = wanted
        changed = current_a != self.current_a
        reduced = self.current_a is not None and current_a < self.current_a
        if changed:
            self.current_a, self.changed_s, self._resends = current_a, self._monitor.time_s, 0
        for control, value in wanted.items():
            reported = driver.reported.get(control)
            spared = control in driver.stored
            if (
                driver.sent.get(control, reported if spared else None) != value
                or (repeat and (is_belied or not (spared and reported == value)))
                or (changed and reported != value)
            ):
                self._queued.add(control)
        return self._write(reduced) if self._queued else {}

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
    def overdrawn(self) -> bool:
        """Whether more flows than the current in force allows."""
        if not self.current_a:
            return bool(self._monitor.drawing)
        return (self._monitor.drawn_a or 0) > 1.1 * self.current_a + 1 and not self._driver.on_off

    @property
    def problem(self) -> str | None:
        since_s = self._ignored_since_s
        if since_s is None or self._monitor.since(since_s) < PATIENCE_S or self._verdict() != "ignores":
            return None
        order = f"charge at {self.current_a} A" if self.current_a else "pause"
        if self.contradicted:
            return f"The charger ignores the command to {order}: allow remote control on it, or restart it."
        hint = ": check OCS_PHASES and OCS_VOLTAGE" if self.current_a and self._driver.drawn_a is None else ""
        return f"The charger was told to {order}, but delivers {self._driver.power_kw:.1f} kW{hint}."

    def _write(self, urgent: bool) -> Controls:
        driver = self._driver
        controls = [control for control in self.wanted if control in self._queued]
        self._queued = set(controls)
        if driver.one_at_a_time:
            controls = [] if not urgent and self._awaits_effect(controls) else controls[:1]
        for control in controls:
            self._queued.remove(control)
            driver.sent[control] = value = self.wanted[control]
            self._sent_s, self._last_control = self._monitor.time_s, control
            if control in driver.borrowed:
                driver.own.writing(control, value, driver.reported.get(control))
        return {control: self.wanted[control] for control in controls}

    def _awaits_effect(self, controls: list[str]) -> bool:
        driver, last = self._driver, self._last_control
        if last is None or last in controls[:1] or self._monitor.since(self._sent_s) >= driver.settle_s / 2:
            return False
        return driver.reported.get(last) != driver.sent[last]

    def _repeat_is_due(self) -> bool:
        driver = self._driver
        unread = self.wanted.keys() - driver.reported.keys()
        is_free = bool(unread) and unread.isdisjoint((*driver.stored, *driver.borrowed))
        verdict = self._verdict()
        if verdict != "ignores":
            self._ignored_since_s = None
        elif self._ignored_since_s is None:
            self._ignored_since_s = self._monitor.time_s
            self._resync |= is_free and self._monitor.since(self.changed_s) >= driver.settle_s
        if self._resync:
            self._resync, self._resends = False, 0
            return True
        waited_s = self._monitor.since(self._sent_s)
        if verdict == "obeys":
            # Not at once: a tug of war with another controller must slow down too.
            if waited_s > LONGEST_RESEND_S:
                self._resends = 0
            return False
        longest_s = RETELL_S if is_free and verdict != "ignores" else LONGEST_RESEND_S
        if waited_s < (
            longest_s if verdict == "seems to" else min(driver.settle_s * 2**self._resends, longest_s)
        ):
            return False
        self._resends = min(self._resends + 1, 10)
        return True

    def _verdict(self) -> Literal["obeys", "seems to", "unsure", "ignores"]:
        """How the charger has taken the last command. Drawing less than the offer is never ignoring it."""
        driver, monitor, current_a = self._driver, self._monitor, self.current_a
        if current_a is None or not self.wanted:
            return "obeys"
        if not monitor.online:
            return "unsure"
        if self.contradicted:
            return "ignores"
        confirmed = self.wanted.keys() <= driver.reported.keys()
        if driver.power_kw is None:
            return "obeys" if confirmed else "unsure"
        if confirmed and monitor.power_s < self.changed_s + driver.settle_s:
            # A slow meter still shows the time before the command.
            return "obeys"
        if self.overdrawn:
            return "ignores"
        # Without a read-back, a car that takes less looks just like a raise that was lost.
        takes_it_all = (monitor.drawn_a or 0) > current_a - 0.5
        if confirmed:
            return "obeys"
        return "seems to" if driver.connected is False or takes_it_all else "unsure"
