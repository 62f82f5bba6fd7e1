"""Every driver's simulated charger as a home has it, and OCPP boxes with their makers' quirks."""

from dataclasses import dataclass, field

from ocs_agent.simulation.chargers.ocpp.quirks import Quirks
from tests.support.chargers import DEVICES, SWITCHING

_HOME_ASSISTANT = {"ha_url": "http://127.0.0.1:9", "ha_token": "token"}
_WATTS = {"ChargingScheduleAllowedChargingRateUnit": "power"}
_ADDRESSES = ("_topic", "_entity", "ocpp_id")


@dataclass(frozen=True)
class Make:
    name: str
    settings: dict
    # What it needs to switch its phases; None if it cannot.
    switching: dict | None = None
    quirks: Quirks | None = None
    # How often it reports its power; 0 for each change at once.
    reports_s: float = 0
    # The longest that it may go without hearing from the agent.
    keepalive_s: float = float("inf")
    # What the whole home needs for it.
    site: dict = field(default_factory=dict)

    @property
    def on_off(self):
        return self.name.endswith("switch")

    @property
    def has_true_power(self):
        """An OpenEVSE measures one phase, and multiplies by three. No message tells of a one-phase car."""
        return self.name != "openevse"

    def numbered(self, number):
        """Its settings, with addresses that no other charger of the home has."""
        return {
            key: _numbered(value, number) if key.endswith(_ADDRESSES) and value else value
            for key, value in self.settings.items()
        }


def _numbered(address, number):
    if "." in address:
        return f"{address}_{number}"
    slash = "/" * address.startswith("/")
    head, separator, rest = address.removeprefix("/").partition("/")
    return f"{slash}{head}-{number}{separator}{rest}"


def _device(name, **more):
    own = {"charger_topic": "evcc/loadpoints/1" if name == "evcc" else "wallbox"} | DEVICES[name]
    if own["charger"] == "homeassistant":
        own, more = own | {"charger_topic": None}, more | {"site": _HOME_ASSISTANT, "reports_s": 5}
    return Make(name, own, SWITCHING.get(name), **more)


def _box(name, reports_s=10, switching=None, **quirks):
    settings = {"charger": "ocpp", "charger_topic": None, "ocpp_id": "garage", "ocpp_remote_start": True}
    return Make(f"ocpp {name}", settings, switching, Quirks(**quirks), reports_s)


_HABITS = {
    "openevse": {"reports_s": 30},
    "smartevse": {"reports_s": 10},
    "openwb secondary": {"keepalive_s": 70},
}

MAKES = {
    make.name: make
    for make in (
        *(_device(name, **_HABITS.get(name, {})) for name in DEVICES),
        _box("plain", switching={}, configuration={"ConnectorSwitch3to1PhaseSupported": "true"}),
        _box(
            "wallbox",
            vendor="Wall Box Chargers",
            sends_boot=False,
            ignores=("Absolute",),
            starts_itself=False,
        ),
        _box("huawei", vendor="", zero_stops="Other", reports_finishing=False, configuration=_WATTS),
        _box("socket", status_without_car="Finishing", starts_itself=False, starts_late_s=20),
        _box("easee", reports_s=30, refuses=("Relative", "TxProfile"), least_interval_s=30),
        _box("abb", top_level=0, entry_per_value=True, power_by_phase=True, register_restarts=True),
        _box("forgetful", forgets_on=("reboot",), default_waits_for_next_charge=True, local_time_h=1),
    )
}
