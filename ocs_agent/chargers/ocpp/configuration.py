"""The keys of a charger's configuration that we use. The others hold secrets, and are dropped at once."""

from dataclasses import dataclass, field

from ocs_agent.chargers.ocpp.frames import Payload, objects, whole

MEASURANDS = "MeterValuesSampledData"
MOST_MEASURANDS = "MeterValuesSampledDataMaxLength"
KNOWN_MEASURANDS = "evb_SupportedMeasurands"
SAMPLE_INTERVAL = "MeterValueSampleInterval"
PING_INTERVAL = "WebSocketPingInterval"
FEATURES = "SupportedFeatureProfiles"
CONNECTORS = "NumberOfConnectors"
UNITS = "ChargingScheduleAllowedChargingRateUnit"
MOST_PERIODS = "ChargingScheduleMaxPeriods"
SWITCHES_PHASES = "ConnectorSwitch3to1PhaseSupported"
APP_LIMIT = "chargingALimitConn1"

_USED = {
    key.lower(): key
    for key in (
        *(MEASURANDS, MOST_MEASURANDS, KNOWN_MEASURANDS, SAMPLE_INTERVAL, PING_INTERVAL),
        *(FEATURES, CONNECTORS, UNITS, MOST_PERIODS, SWITCHES_PHASES, APP_LIMIT),
    )
}
_LONGEST_VALUE = 1000


def entries(answer: Payload) -> dict[str, Payload]:
    """The entries of an answer to GetConfiguration, by their key in lower case."""
    return {_bare(entry.get("key")).lower(): entry for entry in objects(answer.get("configurationKey"))}


def used_part(answer: Payload) -> Payload:
    """The fields of a `Configuration`."""
    used = {_USED[key]: entry for key, entry in entries(answer).items() if key in _USED}
    return {
        "values": {key: _bare(entry.get("value")) for key, entry in used.items()},
        "writable": {
            key: _bare(entry["key"])
            for key, entry in used.items()
            if str(entry.get("readonly")).lower() != "true"
        },
    }


@dataclass(frozen=True, slots=True)
class Configuration:
    """Empty for a charger that does not tell."""

    values: dict[str, str] = field(default_factory=dict)
    # The keys that may be changed, each with the charger's own spelling.
    writable: dict[str, str] = field(default_factory=dict)

    @classmethod
    def of(cls, fields: Payload) -> "Configuration":
        return cls(fields.get("values", {}), fields.get("writable", {}))

    def words(self, key: str) -> set[str]:
        return {_bare(word).lower() for word in self.values.get(key, "").split(",")} - {""}

    def number(self, key: str) -> int | None:
        return whole(self.values.get(key))

    @property
    def units(self) -> tuple[str, ...]:
        """The units of a limit that are worth trying, best first."""
        words = self.words(UNITS)
        named = tuple(
            unit for unit, word in (("A", "current"), ("W", "power")) if words & {unit.lower(), word}
        )
        return named or ("A", "W")

    @property
    def lacks_smart_charging(self) -> bool:
        return bool(self.words(FEATURES)) and "smartcharging" not in self.words(FEATURES)

    @property
    def takes_two_periods(self) -> bool:
        return self.number(MOST_PERIODS) != 1

    @property
    def switches_phases(self) -> bool:
        return self.words(SWITCHES_PHASES) == {"true"}


def _bare(value: object) -> str:
    return "" if value is None else str(value)[:_LONGEST_VALUE].strip(" \t\"'")
