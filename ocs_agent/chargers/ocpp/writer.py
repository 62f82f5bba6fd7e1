"""The calls that put a limit on a connector, and those that keep other profiles from overriding it."""

import logging
from datetime import datetime

from ocs_agent.chargers.ocpp.flash import Flash
from ocs_agent.chargers.ocpp.frames import UNANSWERED, Call
from ocs_agent.chargers.ocpp.memory import Memory
from ocs_agent.chargers.ocpp.profiles import Form, Limit, Setpoint, profile
from ocs_agent.chargers.ocpp.watts import Watts
from ocs_agent.settings.device import DeviceSettings

log = logging.getLogger(__name__)

# An equal id replaces, and a TxProfile must not take the default with it when its transaction ends.
_TX_PROFILE_IDS = 100


class Writer:
    def __init__(self, settings: DeviceSettings, memory: Memory, watts: Watts) -> None:
        self._settings, self._memory, self._watts = settings, memory, watts
        self._connector = settings.ocpp_connector
        self.flash = Flash()
        self.must_clear = False
        # The default for under a TxProfile, while it is unanswered.
        self._default: tuple[Call, Limit] | None = None

    def link_changed(self) -> None:
        self._default = None

    def call(self, limit: Limit, form: Form) -> Call:
        memory, volts, phases = self._memory, self._settings.voltage, self._watts.phases
        watts_per_a = volts * min(limit.setpoint.phases or phases, phases), volts * phases
        profile_id = self._connector + _TX_PROFILE_IDS * (form.purpose == "TxProfile")
        content = profile(limit, form, profile_id, memory.started_at or limit.at, watts_per_a)
        if form.purpose == "TxProfile" and memory.transaction is not None:
            content["transactionId"] = memory.transaction
        return Call("SetChargingProfile", {"connectorId": self._connector, "csChargingProfiles": content})

    def default_calls(self, current_a: int, phases: int | None, form: Form, now: datetime) -> list[Call]:
        """A TxProfile ends with its transaction, so the next car needs a default."""
        if self._memory.default_a == current_a:
            return []
        if self._default and self._default[1].setpoint.current_a == current_a:
            return []
        limit = Limit(Setpoint(current_a, phases and 3, current_a), now, None)
        self._default = self.call(limit, Form("TxDefaultProfile", form.kind, False, form.unit)), limit
        self._memory.default_a = None
        return [self._default[0]]

    def clearing(self) -> list[Call]:
        """Another system's profile at a higher level would silently beat ours."""
        connectors, self.must_clear = (0, self._connector) if self.must_clear else (), False
        return [_clear(number, "TxDefaultProfile") for number in connectors]

    def uncovering(self, form: Form) -> list[Call]:
        """So would our own TxProfile, once we are back to a default."""
        is_covered = self._memory.has_tx_profile and form.purpose != "TxProfile"
        return [_clear(self._connector, "TxProfile")] if is_covered else []

    def answered(self, call: Call, status: str, now: datetime) -> None:
        if status == UNANSWERED:
            return
        if call == _clear(self._connector, "TxProfile"):
            self._memory.has_tx_profile = False
        elif self._default and call == self._default[0]:
            # A charger that refuses it is not asked again.
            limit, self._default = self._default[1], None
            self._memory.default_a = limit.setpoint.current_a
            if status == "Accepted":
                self._count(limit, now)

    def note_accepted(self, limit: Limit, form: Form, now: datetime) -> None:
        if form.purpose == "TxProfile":
            self._memory.has_tx_profile = True
        else:
            self._memory.default_a = None
        self._count(limit, now)

    def _count(self, limit: Limit, now: datetime) -> None:
        self._memory.writes += 1
        log.info(
            "%s took a limit of %d A%s; writes: %d in a day, %d in all",
            f"Charger {self._settings.ocpp_id}/{self._connector}",
            limit.setpoint.current_a,
            f" for {(limit.until - limit.at).total_seconds() / 60:.0f} min" if limit.until else "",
            self.flash.note_write(now),
            self._memory.writes,
        )


def _clear(connector: int, purpose: str) -> Call:
    return Call("ClearChargingProfile", {"connectorId": connector, "chargingProfilePurpose": purpose})
