"""What a driver's reports mean over time: whether the charger is there, and what flows through it."""

import math
from datetime import datetime

from ocs_agent.chargers.driver import Driver
from ocs_agent.chargers.pace import Pace
from ocs_agent.control.model.readings import DRAWING_KW
from ocs_agent.wire import Message

# Phases are reported one by one, so a lower count is believed only once it has lasted.
FEWER_PHASES_S = 30
# When a broker restarts, a charger may be back this much later than we are.
REJOIN_S = 300
# Currents that the power does not bear out are fresh for this long.
FRESH_CURRENTS_S = 30
# A car that takes one phase's worth of its offer for this long has one phase.
ONE_PHASE_S = 90


class Monitor:
    """Times are seconds on a clock of our own, which starts at the first call and never runs backwards."""

    def __init__(self, driver: Driver) -> None:
        self._driver = driver
        self.time_s = 0.0
        # When the power was last reported, a car last arrived, and the charger last restarted or came back.
        self.power_s = 0.0
        self.plugged_s = self.restarted_s = -math.inf
        # When we last reconnected, or first heard the charger after that.
        self.rejoined_s = -math.inf
        self._awaits_rejoin = False
        # The phases on which the car draws, kept through its pauses.
        self.phases: int | None = None
        self._last_now: datetime | None = None
        self._heard_s = 0.0
        self._heard_live = False
        self._fewer_since_s: float | None = None
        self.power_at: datetime | None = None
        self._currents_s = -math.inf
        self._pace = Pace()
        self._news_s = self._commanded_s = 0.0
        self._offer_a = 0
        self._was_missed = False
        self._like_one_phase_since_s: float | None = None
        self._seems_one_phase = False

    def tick(self, now: datetime) -> None:
        if now is not self._last_now:
            if self._last_now is not None:
                self.time_s += max(now.timestamp() - self._last_now.timestamp(), 0.0)
            self._last_now = self._driver.now = now

    def receive(self, message: Message) -> bool:
        """Pass a message to the driver, and say whether the charger may have forgotten its commands."""
        driver = self._driver
        connected, online, uptime, resets = driver.connected, self._is_linked, driver.uptime, driver.resets
        power_reports, current_reports = driver.power_reports, driver.current_reports
        was_drawing, meter = self._measures_a_draw, (driver.power_kw, driver.energy_kwh)
        if not driver.receive(message):
            return False
        if not message.retained:
            self._heard_s, self._heard_live = self.time_s, True
            if self._awaits_rejoin and self.since(self.rejoined_s) <= REJOIN_S:
                self.rejoined_s, self._awaits_rejoin = self.time_s, False
            # Home Assistant repeats an entity's last state, whether or not the device still lives.
            if driver.transport == "mqtt" or meter != (driver.power_kw, driver.energy_kwh):
                if was_drawing:
                    self._pace.note(self.since(self._news_s), self.since(self._commanded_s))
                self._news_s = self.time_s
            if driver.current_reports != current_reports:
                self._currents_s = self.time_s
        if driver.power_reports != power_reports:
            self.power_s, self.power_at = self.time_s, None if message.retained else self._last_now
        self._count_phases()
        rebooted = uptime is not None and driver.uptime is not None and driver.uptime < uptime
        restarted = rebooted or (self._is_linked and not online)
        plugged = bool(driver.connected) and not connected
        if restarted or driver.resets != resets:
            self.restarted_s = self.time_s
        if plugged:
            self.plugged_s = self.time_s
        is_back = self._was_missed and self.online
        self._was_missed &= not is_back
        return restarted or plugged or is_back

    def reconnected(self) -> None:
        self.rejoined_s, self._awaits_rejoin = self.time_s, True
        if self.online:
            # The silence was ours, so the charger gets its full time to speak.
            self._heard_s = self._news_s = self.time_s

    def offering(self, current_a: int) -> None:
        """Note the current in force, in every cycle."""
        self._was_missed |= self._fell_silent_drawing
        if current_a != self._offer_a:
            self._offer_a, self._commanded_s = current_a, self.time_s
        driver = self._driver
        phases_worth = (driver.power_kw or 0) * 1000 / (driver.settings.voltage * (current_a or math.inf))
        if not 0.85 <= phases_worth <= 1.1:
            self._like_one_phase_since_s = None
            fills_all = 0.85 <= phases_worth / driver.settings.phases <= 1.04
            self._seems_one_phase &= not fills_all and driver.connected is not False
        elif self._like_one_phase_since_s is None:
            self._like_one_phase_since_s = self.time_s
        elif self.since(self._like_one_phase_since_s) >= ONE_PHASE_S:
            self._seems_one_phase = True

    def since(self, then_s: float) -> float:
        return self.time_s - then_s

    def recount_phases(self) -> None:
        """After a switch, a lower count is to be expected."""
        self.phases, self._fewer_since_s = self._driver.drawn_phases or None, None
        self._seems_one_phase, self._like_one_phase_since_s = False, None

    @property
    def online(self) -> bool:
        return self._is_linked and not self._fell_silent_drawing

    @property
    def _is_linked(self) -> bool:
        silence_s = self._driver.silence_s
        silent = silence_s is not None and self.since(self._heard_s) > silence_s
        return self._driver.online is not False and not silent

    @property
    def phase_a(self) -> tuple[float, ...] | None:
        """The measured currents, if they are new or the power bears them out."""
        driver, currents_a = self._driver, self._driver.phase_a
        if currents_a is None or not (self.online and self._heard_live):
            return None
        total_kw = sum(currents_a) * driver.settings.voltage / 1000
        agrees = driver.power_kw is not None and abs(total_kw - driver.power_kw) <= 0.15 * total_kw + 0.1
        return currents_a if agrees or self.since(self._currents_s) <= FRESH_CURRENTS_S else None

    @property
    def _measures_a_draw(self) -> bool:
        return (self._driver.power_kw or 0.0) > DRAWING_KW

    @property
    def _fell_silent_drawing(self) -> bool:
        driver = self._driver
        if driver.transport == "ocpp" or not self._measures_a_draw:
            return False
        return self._pace.is_overdue(self.since(self._news_s), has_counter=driver.energy_kwh is not None)

    @property
    def drawing(self) -> bool | None:
        """Whether current flows, as far as the charger tells."""
        driver = self._driver
        if not self.online:
            return None
        return driver.charging if driver.power_kw is None else driver.power_kw > DRAWING_KW

    @property
    def drawn_a(self) -> float | None:
        """The measured current on a phase."""
        driver = self._driver
        if driver.drawn_a is not None or driver.power_kw is None:
            return driver.drawn_a
        watts_per_a = driver.settings.voltage if self._seems_one_phase else self._watts_per_a()
        return driver.power_kw * 1000 / watts_per_a

    def power_kw(self, current_a: int | None) -> float | None:
        """The power to report, with the charger set to this current."""
        driver = self._driver
        # Where a device reports regularly, what the broker replays counts only once it has been heard.
        if not (self.online and (self._heard_live or driver.silence_s is None)):
            return None
        return driver.power_kw if driver.metered else self._estimate_kw(current_a)

    def _estimate_kw(self, current_a: int | None) -> float | None:
        """The power of a charger without a meter, if the car takes all that it is offered."""
        driver = self._driver
        if driver.connected is False or driver.charging is False:
            return 0.0
        offer_a = current_a if driver.offered_a is None else driver.offered_a
        if offer_a is None or (driver.senses_plug and driver.connected is None):
            return None
        return offer_a * self._watts_per_a() / 1000

    def _watts_per_a(self) -> float:
        driver = self._driver
        switched = driver.live_phases or (driver.selector and driver.selector.selected)
        return driver.settings.voltage * (1 if switched == 1 else driver.settings.phases)

    def _count_phases(self) -> None:
        counted = self._driver.drawn_phases
        if self._driver.connected is False:
            self.phases = self._fewer_since_s = None
        elif not counted or counted >= (self.phases or 0):
            self.phases, self._fewer_since_s = counted or self.phases, None
        elif self._fewer_since_s is None:
            self._fewer_since_s = self.time_s
        elif self.since(self._fewer_since_s) >= FEWER_PHASES_S:
            self.phases, self._fewer_since_s = counted, None
