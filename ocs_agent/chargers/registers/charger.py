"""Runs a make's driver: writes its registers, repeats them, and puts the user's own values back."""

from collections.abc import Mapping
from typing import Any

from ocs_agent.chargers.charger import Charger
from ocs_agent.chargers.monitor import Monitor
from ocs_agent.chargers.obedience import may_move_phase_relay
from ocs_agent.chargers.registers.driver import Driver
from ocs_agent.chargers.registers.manual import ManualWatch
from ocs_agent.chargers.registers.own import OwnSettings
from ocs_agent.chargers.registers.sender import Sender
from ocs_agent.chargers.selector import Controls
from ocs_agent.chargers.terms import Terms
from ocs_agent.control.model.config import Manual
from ocs_agent.settings.device import DeviceSettings
from ocs_agent.wire import Message, Publish

# Half a second short of ten, so that a cycle of five seconds never just misses it.
_KEEPALIVE_S = 9.5


class RegisterCharger(Charger):
    def __init__(self, make: type[Driver], settings: DeviceSettings, memory: Mapping[str, Any]) -> None:
        self.transport = make.traits.transport
        self.monitor = monitor = Monitor(settings, make.traits.silence_s, self.transport == "homeassistant")
        self._own = OwnSettings(memory)
        self._driver = driver = make(monitor, self._own)
        self.topics = driver.topics
        self._sender = Sender(driver, monitor)
        self._manual = ManualWatch(driver, monitor, self._sender, memory.get("manual"))
        self._safe_a: int | None = None
        self._fed_s = -_KEEPALIVE_S

    def receive(self, message: Message) -> None:
        driver, status = self._driver, self.monitor.status
        connected, reported = status.connected, driver.reported.copy()
        if self.monitor.receive(message, driver.receive):
            self._sender.resync()
        if driver.reported != reported:
            self._sender.read_backs_changed(reported)
            self._manual.notice(reported, live=not message.retained)
        if connected and status.connected is False:
            self._manual.forget()

    def watch(self) -> None:
        self._manual.watch()

    def drive(self, current_a: int, terms: Terms, select_phases: int | None) -> list[Publish]:
        self._safe_a = terms.safe_a
        selector = self.monitor.status.selector
        return self._send(current_a, selector.writes(select_phases) if select_phases else {})

    def withholds(self, current_a: int) -> bool:
        manual = self._manual
        was_withheld = manual.withholds(current_a)
        manual.watch()
        return was_withheld and bool(manual.wish or manual.withholds(current_a))

    @property
    def manual(self) -> Manual | None:
        return self._manual.wish

    def resume_control(self) -> None:
        self._manual.overrule()

    @property
    def contradicted(self) -> bool:
        return self._sender.contradicted

    @property
    def disobedience(self) -> str | None:
        return self._sender.problem

    @property
    def memory(self) -> dict[str, Any]:
        manual = self._manual.memory
        return self._own.memory | ({"manual": manual} if manual else {})

    def recall(self, memory: Mapping[str, Any]) -> None:
        self._own.recall(memory)

    def reconnected(self) -> None:
        self._sender.reconnected()
        self._manual.reconnected()
        self._fed_s = -_KEEPALIVE_S

    def prepare_hand_back(self) -> list[Publish] | None:
        """Some phase settings can be put back only in a pause."""
        driver, monitor = self._driver, self.monitor
        selector, current_a, own = monitor.status.selector, monitor.draw.commanded_a, driver.own_phases()
        present = driver.reported if selector.reads_back else driver.sent
        is_back = all(present.get(control, value) == value for control, value in own.items())
        if is_back or not monitor.presence.online or own.keys() <= driver.released(self._safe_a).keys():
            return None
        if selector.stops_first and self._safe_a is None:
            return self._send(current_a or 0, own)
        has_begun = own.keys() <= self._sender.wanted.keys()
        is_at_rest = current_a == 0 and (has_begun or may_move_phase_relay(monitor, self.contradicted))
        return self._send(0, own if is_at_rest else {})

    def hand_back(self, limit_a: int | None) -> list[Publish]:
        self._sender.resync()
        controls = self._parting(self._driver.released(limit_a))
        self._manual.wrote(controls)
        return self._commands(self._driver.needed(controls))

    def wills(self, limit_a: int | None) -> list[Publish]:
        controls = self._parting(self._driver.wills(limit_a))
        self._manual.armed(controls)
        return self._commands(controls)

    def _send(self, current_a: int, selecting: Controls) -> list[Publish]:
        driver, clock = self._driver, self.monitor.clock
        lifting = driver.lifting(current_a, self._manual.overruled, on_circuit=self._safe_a is not None)
        one_off = lifting | selecting
        written = self._sender.send(current_a, driver.wanted(current_a) | one_off, one_off)
        self._manual.wrote(written, lifted=bool(lifting))
        commands = self._commands(written)
        if clock.since(self._fed_s) < _KEEPALIVE_S:
            return commands
        self._fed_s = clock.time_s
        feeds = [feed for feed in driver.keepalive(current_a) if feed not in commands]
        if feeds:
            # A watchdog may be fed with the current itself.
            self._manual.wrote(self._sender.wanted)
        return feeds + commands

    def _parting(self, controls: Controls) -> Controls:
        driver = self._driver
        if self._manual.keeps_gate_shut:
            controls = {control: value for control, value in controls.items() if control != driver.gate}
        for control in driver.traits.borrowed:
            if control in controls:
                self._own.parting(control, controls[control])
        return controls

    def _commands(self, controls: Controls) -> list[Publish]:
        return [self._driver.command(control, value) for control, value in controls.items()]
