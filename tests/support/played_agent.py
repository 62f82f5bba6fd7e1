"""A test's part as the agent, for Home Assistant to listen to."""

from dataclasses import replace
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

from ocs_agent.service.homeassistant.discovery import discovery_messages
from ocs_agent.service.report.payloads import to_json
from ocs_agent.service.report.snapshot import ShownSlot, ShownState
from ocs_agent.settings.load import load_settings
from tests.support.homeassistant import TIME_ZONE
from tests.support.mqtt import Watcher

PLAIN = {"OCS_CHARGER": "generic", "OCS_CARBON_PROVIDER": "neso"}
FULL = PLAIN | {"OCS_SOC_TOPIC": "level", "OCS_BATTERY_KWH": "60", "OCS_PRICE_WINDOWS": "0.3"}
FULL |= {"OCS_GRID_TOPIC": "grid", "OCS_BATTERY_TOPIC": "battery"}
START = datetime(2027, 1, 4, 20, 30, tzinfo=UTC)
CHARGING = ShownState(
    connected=True,
    mode="smart",
    status="charging",
    reason="Charging on clean power",
    current_a=16,
    power_kw=3.68,
    phases=1,
    goal_kwh=21.5,
    energy_setting_kwh=20,
    delivered_kwh=4.25,
    shortfall_kwh=0,
    departure=START + timedelta(hours=5),
    usual_departure="mon-fri 07:00, sat 09:30",
    next_start=START,
    expected_finish=START + timedelta(hours=4),
    soc_percent=55,
    target_soc_percent=80,
    total_energy_kwh=1234.5,
    intensity_g_per_kwh=180,
    surplus_kw=0.4,
    solar_share_percent=12,
    co2_g=700,
    co2_saved_g=-30,
    price_per_kwh=-0.02,
    cost=1.25,
    cost_saved=0.5,
    bound=2.5,
    bound_note="",
    problems=(),
    dry_run=False,
    promise_g=2400,
    promise_note="While the grid keeps to its band",
    total_solar_kwh=300.5,
    total_co2_kg=150.25,
    total_co2_saved_kg=80.5,
    total_cost=210.75,
    total_cost_saved=-3.5,
)
SHOWN = {
    "select.ocs_charger_mode": "smart",
    "text.ocs_charger_departure": "07:00",
    "text.ocs_charger_usual_departure": "mon-fri 07:00, sat 09:30",
    "number.ocs_charger_energy_goal": "20",
    "number.ocs_charger_target_level": "80",
    "binary_sensor.ocs_charger_plug": "on",
    "binary_sensor.ocs_charger_problem": "off",
    "sensor.ocs_charger_status": "charging",
    "sensor.ocs_charger_reason": "Charging on clean power",
    "sensor.ocs_charger_current": "16",
    "sensor.ocs_charger_power": "3.68",
    "sensor.ocs_charger_energy": "1234.5",
    "sensor.ocs_charger_goal": "21.5",
    "sensor.ocs_charger_delivered": "4.25",
    "sensor.ocs_charger_shortfall": "0",
    "sensor.ocs_charger_next_departure": "2027-01-05T01:30:00+00:00",
    "sensor.ocs_charger_next_start": "2027-01-04T20:30:00+00:00",
    "sensor.ocs_charger_expected_finish": "2027-01-05T00:30:00+00:00",
    "sensor.ocs_charger_intensity": "180",
    "sensor.ocs_charger_solar_share": "12",
    "sensor.ocs_charger_co2_emitted": "700",
    "sensor.ocs_charger_co2_saved": "-30",
    "sensor.ocs_charger_level": "55",
    "sensor.ocs_charger_price": "-0.02",
    "sensor.ocs_charger_cost": "1.25",
    "sensor.ocs_charger_money_saved": "0.5",
    "switch.ocs_charger_boost": "off",
    "binary_sensor.ocs_charger_online": "on",
    "sensor.ocs_charger_spare_sun": "0.4",
    "sensor.ocs_charger_phases": "1",
    "sensor.ocs_charger_promise": "2400",
    "sensor.ocs_charger_refusal": "unknown",
    "sensor.ocs_charger_total_solar_energy": "300.5",
    "sensor.ocs_charger_total_co2_emitted": "150.25",
    "sensor.ocs_charger_total_co2_saved": "80.5",
    "sensor.ocs_charger_total_cost": "210.75",
    "sensor.ocs_charger_total_money_saved": "-3.5",
}


class PlayedAgent(Watcher):
    def announce(self, environment):
        for message in discovery_messages(load_settings(None, environment)):
            self.publish(message.topic, message.payload, message.retain)

    def show(self, **changes):
        self.publish("ocs/charger/state", to_json(replace(CHARGING, **changes), ZoneInfo(TIME_ZONE)), True)

    def plan(self, powers_kw, intensity=123.456):
        edges = [START + timedelta(minutes=30 * index) for index in range(len(powers_kw) + 1)]
        slots = [
            ShownSlot(edges[index], edges[index + 1], power_kw, intensity, 12.345, -0.1234)
            for index, power_kw in enumerate(powers_kw)
        ]
        self.publish("ocs/charger/plan", to_json({"slots": slots}, ZoneInfo(TIME_ZONE)), True)
