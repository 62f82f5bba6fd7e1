"""What a charger does with each call of the central system that changes or reads its settings."""

from collections.abc import Sequence

from ocs_agent.simulation.chargers.ocpp.outlet import Json, Outlet
from ocs_agent.simulation.chargers.ocpp.quirks import Quirks

WIFI_PASSWORD = "hunter2-wifi"
_COMMON_MEASURANDS = {
    *("Energy.Active.Import.Register", "Power.Active.Import", "Current.Import", "Voltage", "Current.Offered")
}
_WRITABLE = {
    "MeterValuesSampledData": "Energy.Active.Import.Register",
    "MeterValueSampleInterval": "60",
    "WebSocketPingInterval": "0",
    "WifiPassword": WIFI_PASSWORD,
}
_READ_ONLY = {
    "SupportedFeatureProfiles": "Core,SmartCharging,RemoteTrigger",
    "ChargingScheduleAllowedChargingRateUnit": "Current",
    "ChargingScheduleMaxPeriods": "24",
    "ChargeProfileMaxStackLevel": "8",
}


class Firmware:
    """Each method is named after an action, and returns the status of the answer."""

    def __init__(self, outlets: Sequence[Outlet], quirks: Quirks) -> None:
        self._outlets, self._quirks = outlets, quirks
        self.keys = _WRITABLE | _READ_ONLY | {"NumberOfConnectors": str(len(outlets)), **quirks.configuration}
        self._shared_profiles: list[Json] = []
        for outlet in outlets:
            outlet.quirks, outlet.shared_profiles = quirks, self._shared_profiles

    @property
    def measurands(self) -> list[str]:
        return self.keys["MeterValuesSampledData"].split(",")

    @property
    def is_in_boot_loop(self) -> bool:
        return self._quirks.reboots_on_rare_measurands and not set(self.measurands) <= _COMMON_MEASURANDS

    def configuration(self) -> list[Json]:
        keys = dict(self.keys)
        if self._quirks.lower_case_keys:
            keys["MeterValuesSampledData"] = ", ".join(f"'{each}'" for each in self.measurands)
        return [
            {"key": self._spelt(key), "readonly": key not in _WRITABLE, "value": value}
            for key, value in keys.items()
        ]

    def change_configuration(self, request: Json) -> str:
        key = next((key for key in _WRITABLE if self._spelt(key) == request["key"]), None)
        value, quirks = request["value"], self._quirks
        if key is None:
            return "NotSupported"
        too_often = key == "MeterValueSampleInterval" and int(value) < quirks.least_interval_s
        if too_often or (key == "MeterValuesSampledData" and value.count(",") >= quirks.most_measurands):
            return "Rejected"
        self.keys[key] = value
        return "Accepted"

    def change_availability(self, request: Json) -> str:
        self._outlets[request["connectorId"] - 1].operative = request["type"] == "Operative"
        return "Accepted"

    def remote_start_transaction(self, request: Json) -> str:
        is_plain = "chargingProfile" not in request and self._quirks.only_tag in (None, request["idTag"])
        started = is_plain and self._outlets[request["connectorId"] - 1].start(request["idTag"])
        return "Accepted" if started else "Rejected"

    def clear_charging_profile(self, request: Json) -> str:
        profiles, purpose = self._profiles(request["connectorId"]), request["chargingProfilePurpose"]
        before = len(profiles)
        if self._outlets[0].obeys:
            profiles[:] = [each for each in profiles if each["chargingProfilePurpose"] != purpose]
        return "Accepted" if len(profiles) < before else "Unknown"

    def set_charging_profile(self, request: Json) -> str:
        if not 1 <= request["connectorId"] <= len(self._outlets):
            return "Rejected"
        new, quirks = request["csChargingProfiles"], self._quirks
        outlet, periods = (
            self._outlets[request["connectorId"] - 1],
            new["chargingSchedule"]["chargingSchedulePeriod"],
        )
        traits = {
            new["chargingProfileKind"],
            new["chargingProfilePurpose"],
            *["periods"] * (len(periods) > 1),
            *["zero"] * (periods[0]["limit"] == 0),
            *["idle"] * (outlet.transaction is None),
        }
        if traits & set(quirks.refuses) or not self._can_take(new, outlet):
            return "Rejected"
        outlet.flash_writes, outlet.written_s = outlet.flash_writes + 1, outlet.now_s
        is_too_low = 0 < periods[0]["limit"] < quirks.ignores_below_a
        if outlet.obeys and not (traits & set(quirks.ignores) or is_too_low):
            for each in self._outlets:
                each.profiles = [old for old in each.profiles if not _replaces(new, old, each is outlet)]
            if quirks.keeps_first_period_only:
                new = new | {
                    "chargingSchedule": new["chargingSchedule"] | {"chargingSchedulePeriod": periods[:1]}
                }
            outlet.profiles.append(new)
        return "Accepted"

    def _can_take(self, profile: Json, outlet: Outlet) -> bool:
        unit = {"A": "current", "W": "power"}[profile["chargingSchedule"]["chargingRateUnit"]]
        running = outlet.transaction
        names_transaction = running and profile.get("transactionId", running.number) == running.number
        return (
            unit in self.keys["ChargingScheduleAllowedChargingRateUnit"].lower()
            and profile["stackLevel"] <= self._quirks.top_level
            and outlet.now_s - outlet.written_s >= self._quirks.least_write_gap_s
            and (profile["chargingProfilePurpose"] != "TxProfile" or bool(names_transaction))
        )

    def _profiles(self, connector: int) -> list[Json]:
        return (
            self._outlets[connector - 1].profiles
            if 0 < connector <= len(self._outlets)
            else self._shared_profiles
        )

    def _spelt(self, key: str) -> str:
        return key.lower() if self._quirks.lower_case_keys else key


def _replaces(new: Json, old: Json, on_same_connector: bool) -> bool:
    same_place = all(new[name] == old[name] for name in ("stackLevel", "chargingProfilePurpose"))
    return bool(new["chargingProfileId"] == old["chargingProfileId"] or (on_same_connector and same_place))
