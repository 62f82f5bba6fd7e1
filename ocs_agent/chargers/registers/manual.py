"""Telling a start or stop that someone makes at the charger from all else that moves its controls."""

import math
from dataclasses import dataclass

from ocs_agent.chargers.monitor import Monitor
from ocs_agent.chargers.obedience import PATIENCE_S
from ocs_agent.chargers.registers.driver import UNKNOWN_WORD, Driver
from ocs_agent.chargers.registers.sender import Sender
from ocs_agent.chargers.selector import Controls, Value
from ocs_agent.control.model.config import Manual

# A command of ours may still take effect for this long.
LATE_COMMAND_S = 300
# Where no unplugging can be seen, nothing else would end a wish.
UNSENSED_STAY_S = 12 * 3600


@dataclass(frozen=True)
class _Change:
    """A move of the gate that was not ours. What explains it may arrive just after it."""

    wish: Manual
    at_s: float
    believed_at_s: float
    is_deliberate: bool
    may_be_our_will: bool


class ManualWatch:
    def __init__(self, driver: Driver, monitor: Monitor, sender: Sender, remembered: object) -> None:
        self._driver, self._monitor, self._sender = driver, monitor, sender
        self._clock = monitor.clock
        # A stop from before our restart lasts only if the charger still shows it: the car may have left.
        self._awaits_gate = remembered == "stop" and driver.gate is not None
        self.wish: Manual | None = "stop" if self._awaits_gate else "start" if remembered == "start" else None
        # Whether a command to us has ended a wish that the device may still hold.
        self.overruled = False
        self._wish_s = 0.0
        self._change: _Change | None = None
        self._held: Manual | None = None
        self._lifted = False
        # Our writes of the gate that have not shown in its read-back, with their times.
        self._under_way: list[tuple[Manual, float]] = []
        self._will: Manual | None = None
        # What the car was last seen to do as we had asked.
        self._followed: Manual | None = None

    @property
    def memory(self) -> Manual | None:
        """The wish to store. A stop that the device holds will be seen again."""
        return None if self._held == "stop" else self.wish

    @property
    def keeps_gate_shut(self) -> bool:
        """Whether the pause that the gate shows is someone else's, and so not ours to lift."""
        return self.memory == "stop"

    def forget(self) -> None:
        self.wish, self._change, self._awaits_gate = None, None, False

    def overrule(self) -> None:
        if self.wish or self._change:
            self._sender.resync()
        self.overruled = self._held is not None
        self.forget()

    def reconnected(self) -> None:
        if self._change and self._change.may_be_our_will:
            self._change = None

    def armed(self, wills: Controls) -> None:
        self._will = self._gate_of(wills)

    def wrote(self, controls: Controls, lifted: bool = False) -> None:
        self._lifted |= lifted
        wish = self._gate_of(controls)
        recent, shown = self._recent_writes(), self._gate_of(self._driver.reported)
        last, last_s = recent[-1] if recent else (shown, -math.inf)
        changes_nothing = wish == last == shown
        # A write that follows its twin at once takes effect with it, and so shows only once.
        is_twin = wish == last and self._clock.since(last_s) < self._driver.traits.settle_s / 2
        if wish and not changes_nothing and not is_twin:
            self._under_way = [*recent, (wish, self._clock.time_s)]

    def notice(self, before: Controls, live: bool) -> None:
        """Look at the read-backs after a message. One that is not `live` may be of any age."""
        driver = self._driver
        was, now = self._gate_of(before), self._gate_of(driver.reported)
        if self._awaits_gate and driver.gate in driver.reported:
            self._awaits_gate, self.wish = False, "stop" if now == "stop" else None
        if now == was:
            return
        self._change, self._under_way = None, self._recent_writes()
        if ours := next((write for write in self._under_way if write[0] == now), None):
            self._under_way.remove(ours)
        elif now and was and live and (self.wish or self._had_obeyed(was)):
            gate_value = driver.reported[str(driver.gate)]
            is_deliberate = gate_value in driver.traits.deliberate and now != self._will
            time_s = self._clock.time_s
            doubt_s = 0 if is_deliberate else driver.traits.settle_s / 2
            self._change = _Change(now, time_s, time_s + doubt_s, is_deliberate, now == self._will)
            if (
                not is_deliberate
                and self._clock.since(self._monitor.presence.rejoined_s) <= driver.traits.settle_s
            ):
                self._change = None

    def watch(self) -> None:
        """Believe what has not been explained away."""
        driver, monitor = self._driver, self._monitor
        is_unconfirmed = (
            self._awaits_gate
            and driver.status.connected
            and self._clock.since(monitor.plugged_s) > PATIENCE_S
        )
        if driver.status.connected is False or is_unconfirmed or self._has_outlasted_a_stay():
            self.forget()
        self._watch_hold()
        ordered = self._gate_of(self._sender.wanted)
        if ordered != self._followed:
            self._followed = ordered if monitor.draw.drawing == (ordered == "start") else None
        if (change := self._change) is None:
            return
        default_s = max(monitor.restarted_s, monitor.plugged_s)
        if not change.is_deliberate and default_s >= change.at_s - driver.traits.settle_s:
            self._change = None
        elif self._clock.time_s >= change.believed_at_s:
            self._change = None
            self._believe(change.wish)

    def withholds(self, current_a: int) -> bool:
        """Whether setting this current would undo a change that is yet to be judged, or to be reported."""
        is_against = self._change is not None and (self._change.wish == "start") != (current_a > 0)
        return is_against or self._awaits_gate

    def _believe(self, wish: Manual) -> None:
        driver = self._driver
        if wish != self.wish:
            self._sender.resync()
        self.wish, self._wish_s = wish, self._clock.time_s
        if driver.gate in driver.reported and self._gate_of(driver.reported) == wish:
            # There is no need to tell the charger what it has just told us.
            driver.sent[driver.gate] = driver.reported[driver.gate]

    def _watch_hold(self) -> None:
        driver, monitor = self._driver, self._monitor
        held = driver.held if driver.status.connected else None
        if held == self._held:
            return
        was_lost = self._lifted or self._clock.since(monitor.restarted_s) <= driver.traits.settle_s
        self._held, self._lifted, self.overruled = held, False, False
        if held:
            self._believe(held)
        elif not was_lost:
            self.forget()

    def _had_obeyed(self, was: Manual) -> bool:
        if was != self._gate_of(self._sender.wanted):
            return False
        if not self._driver.traits.optimistic or self._followed == was:
            return True
        return (
            self._monitor.draw.drawing is None
            and self._clock.since(self._monitor.draw.commanded_s) >= PATIENCE_S
        )

    def _has_outlasted_a_stay(self) -> bool:
        is_open_ended = self.wish is not None and not self._driver.status.senses_plug
        return is_open_ended and self._clock.since(self._wish_s) > UNSENSED_STAY_S

    def _recent_writes(self) -> list[tuple[Manual, float]]:
        return [write for write in self._under_way if self._clock.since(write[1]) < LATE_COMMAND_S]

    def _gate_of(self, controls: Controls) -> Manual | None:
        value: Value | None = controls.get(self._driver.gate or "")
        return None if value in (None, UNKNOWN_WORD) else self._driver.means(value)
