"""A charger as the controller sees it: readings in, a wanted current out, whatever the protocol."""

import math
from collections.abc import Mapping
from datetime import datetime
from typing import Any

from ocs_agent.chargers.driver import LEAST_CURRENT_A, Controls
from ocs_agent.chargers.manual import ManualWatch
from ocs_agent.chargers.monitor import Monitor
from ocs_agent.chargers.own import OwnSettings
from ocs_agent.chargers.registry import driver_for
from ocs_agent.chargers.selector import PhaseSelector
from ocs_agent.chargers.sender import PATIENCE_S, Sender
from ocs_agent.chargers.switching import PhaseSwitching
from ocs_agent.chargers.terms import NO_TERMS, Terms
from ocs_agent.control.model.readings import ChargerReading
from ocs_agent.settings.device import DeviceSettings
from ocs_agent.wire import Message, Publish

# Half a second short of ten, so that a cycle of five seconds never just misses it.
KEEPALIVE_S = 9.5


class Remote:
    """Sends what is wanted, confirms it, and repeats it at a sane pace. It does no I/O."""

    def __init__(self, settings: DeviceSettings, memory: Mapping[str, Any] | None = None) -> None:
        self._settings = settings
        address = settings.charger_current_entity or settings.base_topic
        if settings.charger == "ocpp":
            address = f"{settings.ocpp_id} {settings.ocpp_connector}"
        self._own = OwnSettings(f"{settings.charger} {address}", memory)
        self._driver = driver = driver_for(settings)(settings, self._own)
        self.transport = driver.transport
        self.subscriptions = () if driver.transport == "homeassistant" else driver.topics
        self.entities = driver.topics if driver.transport == "homeassistant" else ()
        self.on_off = driver.on_off
        self.senses_plug = driver.senses_plug

        self._monitor = monitor = Monitor(driver)
        self._sender = sender = Sender(driver, monitor)
        self._manual = ManualWatch(driver, monitor, sender, self._own.manual)
        self._selector = driver.selector or PhaseSelector(None, {}, gap_s=0)
        self._switching = PhaseSwitching(driver, self._selector, monitor, sender)
        self._asked_a = 0
        self._fed_s = -KEEPALIVE_S

    @property
    def memory(self) -> dict[str, Any]:
        return self._own.memory(self._manual.memory)

    @property
    def switchable(self) -> bool | None:
        """Whether the charger can switch its phases, allowed or not; None where only its owner knows."""
        return self._selector.fitted

    @property
    def misconfigured(self) -> str | None:
        """Where the charger's own settings contradict ours, a sentence with the fix."""
        return self._driver.misconfigured or self._cannot_switch()

    @property
    def waiting(self) -> bool:
        """Whether the reading's fault is only an ordinary wait, such as for a card."""
        return self._driver.waiting

    def receive(self, message: Message, now: datetime) -> None:
        self._monitor.tick(now)
        driver = self._driver
        connected, reported = driver.connected, driver.reported.copy()
        if self._monitor.receive(message):
            self._sender.resync()
        if driver.reported != reported:
            self._sender.read_backs_changed(reported)
            self._manual.notice(reported, live=not message.retained)
        if connected and driver.connected is False:
            self._manual.forget()
            self._switching.unplugged()

    def reading(self, now: datetime) -> ChargerReading:
        self._monitor.tick(now)
        driver, monitor, switching = self._driver, self._monitor, self._switching
        self._manual.watch()
        switching.watch()
        online = monitor.online
        return ChargerReading(
            connected=driver.connected if self.senses_plug else True,
            power_kw=monitor.power_kw(self._sender.current_a),
            power_estimated=not driver.metered,
            energy_kwh=driver.energy_kwh,
            offered_a=driver.offered_a if online else None,
            phases=monitor.phases,
            limit_a=driver.limit_a,
            online=online,
            fault=driver.fault if online else None,
            manual=self._manual.wish,
            can_switch_phases=switching.available,
            switch_gap_s=switching.gap_s,
            switched_phases=switching.phases if self._settings.phase_switching else None,
            switching=switching.under_way,
            phase_a=monitor.phase_a,
            power_at=monitor.power_at,
        )

    def drive(self, current_a: int, now: datetime, terms: Terms = NO_TERMS) -> list[Publish]:
        self._monitor.tick(now)
        driver, manual = self._driver, self._manual
        driver.terms = terms
        self._asked_a = current_a = 0 if manual.wish == "stop" else current_a
        withheld = manual.withholds(current_a)
        manual.watch()
        if withheld and (manual.wish or manual.withholds(current_a)):
            return []
        self._switching.watch()
        least_a = math.ceil(max(self._settings.min_current, driver.floor_a or 0))
        current_a, selecting = self._switching.steer(self._possible_a(current_a), terms.phases, least_a)
        return self._send(current_a, selecting, now)

    def resume_control(self) -> None:
        """End a start or stop that was made at the charger, because a command to us came after it."""
        self._manual.overrule()

    def reconnected(self, now: datetime) -> None:
        self._monitor.tick(now)
        self._monitor.reconnected()
        self._sender.reconnected()
        self._manual.reconnected()
        self._switching.reconnected()
        self._fed_s = -KEEPALIVE_S

    def problem(self, now: datetime) -> str | None:
        self._monitor.tick(now)
        driver, floor_a = self._driver, self._driver.floor_a
        if floor_a and LEAST_CURRENT_A <= self._asked_a < floor_a:
            return (
                f"The charger takes no less than {floor_a:g} A, so it is paused instead of set to "
                f"{self._asked_a} A: raise OCS_MIN_CURRENT."
            )
        ignored = None if self._switching.under_way else self._sender.problem
        # A charger needs a moment to say all that it can do.
        cannot_switch = self._cannot_switch() if self._monitor.time_s > PATIENCE_S else None
        return driver.problem or ignored or self._switching.problem or cannot_switch

    def prepare_hand_back(self, now: datetime) -> list[Publish] | None:
        """The next step towards the user's own phase setting, where a hand-back alone cannot restore it.

        None once there is nothing more to do.
        """
        self._monitor.tick(now)
        driver, selector = self._driver, self._selector
        own = driver.own_phases()
        present = driver.reported if selector.reads_back else driver.sent
        is_back = all(present.get(control, value) == value for control, value in own.items())
        if is_back or not self._monitor.online or own.keys() <= driver.released(driver.terms.safe_a).keys():
            return None
        if selector.stops_first and driver.terms.safe_a is None:
            return self._send(self._sender.current_a or 0, own, now)
        has_begun = own.keys() <= self._sender.wanted.keys()
        is_at_rest = self._sender.current_a == 0 and (has_begun or self._switching.may_select)
        return self._send(0, own if is_at_rest else {}, now)

    def hand_back(self, limit_a: int | None) -> list[Publish]:
        self._sender.resync()
        controls = self._parting(self._driver.released(self._possible_limit_a(limit_a)))
        self._manual.wrote(controls)
        return self._commands(self._driver.needed(controls))

    def wills(self, limit_a: int | None) -> list[Publish]:
        controls = self._parting(self._driver.wills(self._possible_limit_a(limit_a)))
        self._manual.armed(controls)
        return self._commands(controls)

    def _send(self, current_a: int, selecting: Controls, now: datetime) -> list[Publish]:
        driver = self._driver
        lifting = driver.lifting(current_a, self._manual.overruled)
        one_off = lifting | selecting
        written = self._sender.send(current_a, driver.wanted(current_a) | one_off, one_off)
        self._manual.wrote(written, lifted=bool(lifting))
        commands = self._commands(written) + driver.calls(current_a)
        if self._monitor.since(self._fed_s) < KEEPALIVE_S:
            return commands
        self._fed_s = self._monitor.time_s
        feeds = [feed for feed in driver.keepalive(current_a, now) if feed not in commands]
        if feeds:
            # A watchdog may be fed with the current itself.
            self._manual.wrote(self._sender.wanted)
        return feeds + commands

    def _parting(self, controls: Controls) -> Controls:
        driver = self._driver
        if self._manual.keeps_gate_shut:
            controls = {control: value for control, value in controls.items() if control != driver.gate}
        for control in driver.borrowed:
            if control in controls:
                self._own.parting(control, controls[control])
        return controls

    def _commands(self, controls: Controls) -> list[Publish]:
        return [self._driver.command(control, value) for control, value in controls.items()]

    def _cannot_switch(self) -> str | None:
        is_heard = self._monitor.online and self._driver.connected is not None
        if not (self._settings.phase_switching and self._selector.fitted is False and is_heard):
            return None
        return f"OCS_PHASE_SWITCHING is on, but the charger cannot switch: it needs {self._selector.needs}."

    def _possible_limit_a(self, limit_a: int | None) -> int | None:
        return None if limit_a is None else self._possible_a(limit_a)

    def _possible_a(self, current_a: int) -> int:
        """The most that the charger can be set to without exceeding this current."""
        highest_a = self._driver.highest_a
        least_a = highest_a if self.on_off else max(LEAST_CURRENT_A, self._driver.floor_a or 0)
        current_a = min(int(current_a), highest_a)
        return current_a if current_a >= least_a else 0
