"""One connector: its profiles, its transaction and its status."""

from dataclasses import dataclass
from datetime import datetime
from typing import Any

from ocs_agent.simulation.chargers.device import ChargerSimulator
from ocs_agent.simulation.chargers.ocpp.quirks import Quirks

Json = dict[str, Any]


@dataclass
class Transaction:
    tag: str
    began_s: float
    meter_start: float
    # The profiles that were there when it began.
    first_profiles: list[Json]
    # Given by the central system.
    number: int | None = None


class Outlet(ChargerSimulator):
    """It has no topics: its `Box` does the talking."""

    def install(self) -> None:
        self.subscriptions = ()
        self.quirks = Quirks()
        self.profiles: list[Json] = []
        # The profiles of connector 0, which all outlets of a box share.
        self.shared_profiles: list[Json] = []
        self.transaction: Transaction | None = None
        self.clock_error_s = 0.0
        self.error: str | None = None
        self.operative = True
        self.written_s = self._plugged_s = -1e9
        self._has_stopped = self._has_cable = False
        self._held_s = -1e9
        self._register_zero_kwh = 0.0
        # What the box has yet to tell: an action, the transaction and the reason.
        self.events: list[tuple[str, Transaction, str]] = []

    def boot(self) -> None:
        if "reboot" in self.quirks.forgets_on:
            self.profiles = []
        self.stop("Reboot")
        self._has_stopped = False

    def obey(self, topic: str, payload: str) -> None:
        raise KeyError(topic)

    def state(self) -> dict[str, str]:
        return {}

    def live_until(self, now: datetime) -> None:
        was_plugged = self.plugged
        ChargerSimulator.advance(self, now)
        if self.plugged and not was_plugged:
            self._plugged_s, self._has_cable = self.now_s, True

    def unplugged(self) -> None:
        self.stop("EVDisconnected")
        self._has_stopped = False

    def cycle(self) -> None:
        if self.quirks.starts_itself and not self._has_stopped:
            self.start("FREE")
        if self.transaction and self.quirks.zero_stops and self._limit()[0] == 0:
            self.stop(self.quirks.zero_stops)
        if self._limit()[0] == 0:
            self._held_s = self.now_s
        phases = self._limit()[1]
        switches = self.quirks.configuration.get("ConnectorSwitch3to1PhaseSupported") == "true"
        if switches and phases != self.live_phases and not (self.switch_fails and self.switches):
            self.stop_and_switch(phases)

    def start(self, tag: str) -> bool:
        """As a card does."""
        quirks = self.quirks
        timed_out = (
            quirks.preparing_times_out_s and self.now_s - self._plugged_s > quirks.preparing_times_out_s
        )
        is_stuck = (self._has_stopped and not quirks.starts_after_stop) or (
            timed_out and not self._has_stopped
        )
        if self.transaction or is_stuck or not (self.plugged and self.operative):
            return False
        if quirks.register_restarts:
            self._register_zero_kwh = self.counter_kwh
        self.transaction = Transaction(tag, self.now_s, self.register_wh, list(self.profiles))
        self.events.append(("StartTransaction", self.transaction, ""))
        return True

    def stop(self, reason: str) -> None:
        if self.transaction:
            self.events.append(("StopTransaction", self.transaction, reason))
            self.transaction, self._has_stopped = None, True
            self.profiles = [each for each in self.profiles if each["chargingProfilePurpose"] != "TxProfile"]

    @property
    def register_wh(self) -> float:
        if "Energy.Active.Import.Register" not in self.quirks.measures:
            return 0
        return round((self.counter_kwh - self._register_zero_kwh) * 1000 + self.quirks.register_offset_wh)

    @property
    def status(self) -> str:
        if self.error or not self.operative:
            return "Faulted" if self.error else "Unavailable"
        if not self.plugged:
            return self.quirks.status_without_car if self._has_cable else "Available"
        if self.transaction is None:
            return self.quirks.status_after_stop if self._has_stopped else "Preparing"
        if not self.offer_a:
            return "SuspendedEVSE"
        return "Charging" if self.power_w else "SuspendedEV"

    @property
    def offer_a(self) -> float:
        quirks = self.quirks
        if self.transaction is None or self.error or self.in_gap:
            return 0
        if self.now_s - self._held_s < quirks.starts_late_s:
            return 0
        if self.now_s - self.written_s < quirks.jumps_for_s:
            return self.ceiling_a
        own_a = float(quirks.configuration.get("chargingALimitConn1", self.ceiling_a))
        offer_a = min(self._limit()[0], self.ceiling_a, own_a)
        if quirks.steps_a:
            offer_a = max((step_a for step_a in quirks.steps_a if step_a <= offer_a), default=0)
        return offer_a if offer_a >= 6 else 0

    def _limit(self) -> tuple[float, int]:
        """Amps and phases: a transaction's profile beats a default, and a higher level a lower one."""
        profiles = [*self.profiles, *self.shared_profiles]
        if self.transaction and self.quirks.default_waits_for_next_charge:
            own = [each for each in self.profiles if each["chargingProfilePurpose"] == "TxProfile"]
            profiles = [*own, *self.transaction.first_profiles]
        profiles.sort(key=lambda each: (each["chargingProfilePurpose"] != "TxProfile", -each["stackLevel"]))
        for profile in profiles:
            if period := self._period(profile):
                phases = period.get("numberPhases", 3)
                if profile["chargingSchedule"]["chargingRateUnit"] == "A":
                    return period["limit"], phases
                spread = (
                    self.car.phases if self.quirks.spreads_watts_over_cars_phases else self.settings.phases
                )
                return round(period["limit"] / 230 / min(spread, phases), 1), phases
        return self.ceiling_a, 3

    def _period(self, profile: Json) -> Json | None:
        schedule = profile["chargingSchedule"]
        if profile["chargingProfileKind"] == "Relative":
            elapsed_s = self.now_s - self.transaction.began_s if self.transaction else 0
        else:
            start_s = datetime.fromisoformat(schedule["startSchedule"]).timestamp()
            elapsed_s = self.now_s + self.clock_error_s - start_s
        begun = [each for each in schedule["chargingSchedulePeriod"] if each["startPeriod"] <= elapsed_s]
        return begun[-1] if begun else None
