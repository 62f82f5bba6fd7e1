"""Our blueprints in a real Home Assistant. The test plays the agent."""

from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

import pytest

from tests.support.homeassistant import TIME_ZONE
from tests.support.mqtt import wait_until

pytestmark = pytest.mark.xdist_group("the shared Home Assistant")

SET_DEPARTURE = "ocs/charger/set/departure"


def in_days(days, hour):
    return datetime.now(ZoneInfo(TIME_ZONE)).replace(
        hour=hour, minute=0, second=0, microsecond=0
    ) + timedelta(days)


def show(ha, agent, **changes):
    """Returns once Home Assistant has it."""
    agent.show(reason=(mark := str(changes)[:200]), **changes)
    ha.wait_for({"sensor.ocs_charger_reason": mark})


def test_the_driver_is_told_once_of_a_shortfall_and_then_of_an_offline_agent(ha, agent):
    ha.call("automation.turn_on", ["automation.phone", "automation.default"])
    for shortfall_kwh in (0.3, 3.21, 4.0):
        agent.show(shortfall_kwh=shortfall_kwh)
        ha.wait_for({"sensor.ocs_charger_shortfall": str(shortfall_kwh)})
    agent.publish("ocs/status", "offline", retain=True)
    wait_until(lambda: "offline" in (agent.last("phone") or ""))
    assert agent.payloads("phone") == [
        "OCS charger: the car will be 3.2 kWh short at departure.",
        "OCS charger: the agent is offline, so nothing is making sure that the car charges.",
    ]


def test_the_driver_is_told_of_an_offline_charger(ha, agent):
    ha.call("automation.turn_on", "automation.phone")
    agent.show(charger_online=False)
    agent.wait_for("phone", "OCS charger: the charger is offline, so the car may not charge.")


def test_a_restart_of_the_agent_is_no_reason_to_notify(ha, agent):
    ha.call("automation.turn_on", "automation.patient")
    agent.publish("ocs/status", "offline", retain=True)
    agent.publish("ocs/status", "online", retain=True)

    def finished():
        attributes = ha.attributes("automation.patient")
        return attributes["last_triggered"] and attributes["current"] == 0

    wait_until(finished)
    assert agent.payloads("phone") == []


@pytest.mark.parametrize(
    ("automation", "commands"),
    [
        ("both", [("wallbox/current", "10000"), ("wallbox/switch", "ON")]),
        ("switch_only", [("wallbox/switch", "ON")]),
    ],
)
def test_the_charger_is_handed_back_when_the_agent_goes_offline(ha, agent, automation, commands):
    ha.call("automation.turn_on", f"automation.{automation}")
    agent.messages.clear()
    agent.publish("ocs/status", "offline", retain=True)
    agent.wait_for("wallbox/switch", "ON")
    assert [message for message in agent.messages if message[0].startswith("wallbox/")] == commands


@pytest.mark.parametrize(
    ("automation", "changes", "hours", "is_told"),
    [
        ("reminder", {"connected": False}, 10, True),
        ("reminder", {"connected": True}, 10, False),
        ("reminder", {"connected": False}, 34, False),
        ("reminder_if_low", {"connected": False, "soc_percent": 49}, 10, True),
        ("reminder_if_low", {"connected": False, "soc_percent": 70}, 10, False),
    ],
)
def test_the_reminder_to_plug_in(ha, agent, automation, changes, hours, is_told):
    departure = datetime.now(ZoneInfo(TIME_ZONE)) + timedelta(hours=hours)
    show(ha, agent, departure=departure, **changes)
    ha.run(automation)
    ha.run("default_reminder")
    message = f"OCS charger: the car is not plugged in, and is due to leave at {departure:%H:%M}."
    assert ha.sent(agent, "phone") == [message] * is_told


class TestCalendar:
    @pytest.fixture
    def add(self, ha, agent):
        ha.api("services/test/clear_calendar", {})
        show(ha, agent, departure=in_days(2, 7))

        def add_event(start, summary="#car", **more):
            times = {
                "start_date_time": start.isoformat(),
                "end_date_time": (start + timedelta(hours=1)).isoformat(),
            }
            ha.call("calendar.create_event", "calendar.family", summary=summary, **times, **more)

        return add_event

    def test_a_new_event_sets_the_departure(self, ha, agent, add):
        ha.call("automation.turn_on", "automation.calendar")
        add(in_days(2, 6), "Airport", description="Take the #CAR")
        agent.wait_for(SET_DEPARTURE, in_days(2, 5).replace(minute=30).isoformat())

    def test_the_first_event_that_needs_the_car_and_can_still_be_left_for_counts(self, ha, agent, add):
        add(in_days(2, 6))
        add(in_days(2, 4))
        add(in_days(2, 3), "Bins")
        add(datetime.now(ZoneInfo(TIME_ZONE)) + timedelta(minutes=10))
        all_day = {"start_date": f"{in_days(2, 0):%F}", "end_date": f"{in_days(3, 0):%F}"}
        ha.call("calendar.create_event", "calendar.family", summary="#car", **all_day)
        ha.run("calendar")
        assert ha.sent(agent, SET_DEPARTURE) == [in_days(2, 3).replace(minute=30).isoformat()]

    @pytest.mark.parametrize(
        ("automation", "days", "is_set"),
        [("calendar", 2, False), ("postpone", 2, True), ("postpone", 3, False)],
    )
    def test_a_later_event_postpones_only_if_allowed_and_on_the_same_day(
        self, ha, agent, add, automation, days, is_set
    ):
        add(in_days(days, 15))
        ha.run(automation)
        assert ha.sent(agent, SET_DEPARTURE) == [in_days(days, 14).replace(minute=30).isoformat()] * is_set

    def test_nothing_is_sent_without_an_event_or_once_it_is_set(self, ha, agent, add):
        ha.run("postpone")
        add(in_days(2, 7).replace(minute=30))
        ha.run("postpone")
        assert ha.sent(agent, SET_DEPARTURE) == []
