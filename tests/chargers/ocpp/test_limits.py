"""Limits that end by themselves, few writes, what is learnt, phases and connectors."""

import json
import random
from datetime import timedelta

import pytest

from ocs_agent.chargers.remote import Remote
from ocs_agent.chargers.terms import Terms
from ocs_agent.settings.device import DeviceSettings
from ocs_agent.simulation.car import Car
from ocs_agent.simulation.chargers.ocpp.outlet import Outlet
from ocs_agent.simulation.chargers.ocpp.quirks import Quirks
from ocs_agent.wire import Message
from tests.support.ocpp import OCPP, OcppBench

MINUTE, HOUR = timedelta(minutes=1), timedelta(hours=1)
SWITCHES = {"configuration": {"ConnectorSwitch3to1PhaseSupported": "true"}}


def minutes_until_change(bench):
    """With the agent gone: how long the offer lasts, and what follows it."""
    offer_a = bench.device.offer_a
    for minutes in range(1, 300):
        bench.kill_agent(60)
        if bench.device.offer_a != offer_a:
            return minutes, bench.device.offer_a
    return None


@pytest.mark.parametrize("vendor", ["Example", "Wallbox"])
@pytest.mark.parametrize(
    ("current_a", "slack_min", "safe_a", "expected"),
    [
        pytest.param(0, 100, None, (100, 16), id="a pause ends when the deadline needs it"),
        pytest.param(0, 7, None, (7, 16), id="however soon"),
        pytest.param(0, 3000, None, (240, 16), id="and after four hours at most"),
        pytest.param(0, None, None, (240, 16), id="also without a deadline"),
        pytest.param(0, 0, 8, (30, 8), id="a pause past its deadline is a lease"),
        pytest.param(0, 100, 8, (100, 8), id="on a circuit it ends at the safe share"),
        pytest.param(0, 100, 0, None, id="and never without a share"),
        pytest.param(8, 50, None, (100, 16), id="half the current lasts twice the slack"),
        pytest.param(16, 50, None, None, id="the full current needs no end"),
        pytest.param(16, 50, 8, (30, 8), id="a high current falls back"),
        pytest.param(16, 50, 0, (30, 0), id="to nothing if need be"),
    ],
)
def test_a_limit_ends_by_itself(vendor, current_a, slack_min, safe_a, expected):
    bench = OcppBench(vendor=vendor)
    bench.run(10, 600)
    pause_until = None if slack_min is None else bench.now + slack_min * MINUTE
    bench.run(current_a, 5, pause_until=pause_until, safe_a=safe_a)
    assert bench.device.offer_a == current_a
    assert minutes_until_change(bench) == expected


@pytest.mark.parametrize(("current_a", "safe_a", "most_writes"), [(0, None, 4), (16, 8, 26), (16, None, 1)])
def test_a_limit_never_lapses_while_the_agent_runs(current_a, safe_a, most_writes):
    bench = OcppBench(step_s=60)
    bench.run(current_a, 12 * 3600, safe_a=safe_a)
    assert {reading.offered_a for reading in bench.readings[1:]} == {current_a}
    assert bench.car.charged_kwh == pytest.approx(current_a * 0.69 * 12)
    assert bench.device.flash_writes <= most_writes


def test_a_deadline_that_wobbles_costs_no_write_and_one_that_comes_closer_costs_one():
    bench, rng = OcppBench(), random.Random(1)
    deadline = bench.now + 3 * HOUR
    for _ in range(100):
        bench.run(0, 5, pause_until=deadline + rng.uniform(-1, 1) * MINUTE)
    assert bench.device.flash_writes == 1
    bench.run(0, 60, pause_until=bench.now + 21 * MINUTE)
    assert (bench.device.flash_writes, minutes_until_change(bench)) == (2, (20, 16))


def test_a_deadline_that_keeps_receding_costs_two_writes_an_hour():
    bench = OcppBench(step_s=30)
    for _ in range(240):
        bench.run(0, 30, pause_until=bench.now + 4 * MINUTE)
    assert (bench.car.charged_kwh, bench.device.flash_writes) == (0, 6)


def test_a_restless_wish_is_followed_down_at_once_and_up_ever_more_slowly():
    bench, rng, wish_a = OcppBench(step_s=30), random.Random(2), 10
    for _ in range(8 * 120):
        wish_a = min(max(wish_a + rng.choice([-1, 0, 1]), 6), 15)
        bench.run(wish_a, 30)
        assert 6 <= bench.device.offer_a <= wish_a
    assert 25 < bench.device.flash_writes < 80
    bench.run(16, 30)
    assert bench.device.offer_a == 16


def test_writes_are_counted_across_restarts_and_none_is_made_without_a_car(caplog):
    caplog.set_level("INFO")
    bench = OcppBench(plugged=False)
    for wish_a in (0, 16, 0):
        bench.run(wish_a, 600)
        bench.restart_agent()
    assert bench.device.flash_writes == 1
    bench.car.plugged = True
    bench.run(0)
    assert "0 A for 240 min; writes: 1 in a day, 2 in all" in caplog.text


def test_the_first_car_is_held_to_the_configured_current_even_with_the_agent_gone():
    bench = OcppBench(plugged=False, ceiling_a=32)
    bench.run(0)
    bench.car.plugged = True
    bench.kill_agent(60)
    assert bench.device.offer_a == 16


def test_a_high_current_is_not_left_for_the_next_car():
    bench = OcppBench()
    bench.run(16, safe_a=8)
    bench.car.plugged = False
    bench.run(16, 10, safe_a=8)
    bench.car.plugged = True
    bench.kill_agent(5)
    assert bench.device.offer_a == 8


@pytest.mark.parametrize(("current_a", "writes"), [(16, 1), (10, 2)])
def test_a_hand_back_costs_a_write_only_if_it_changes_the_limit(current_a, writes):
    bench = OcppBench()
    bench.run(current_a)
    bench.stop_agent()
    assert (bench.device.offer_a, bench.device.flash_writes) == (16, writes)


def leftover(limit_a):
    schedule = {"chargingRateUnit": "A", "chargingSchedulePeriod": [{"startPeriod": 0, "limit": limit_a}]}
    kind = {"chargingProfilePurpose": "TxDefaultProfile", "chargingProfileKind": "Relative"}
    return {"chargingProfileId": 77, "stackLevel": 8, "chargingSchedule": schedule, **kind}


@pytest.mark.parametrize("place", ["profiles", "shared_profiles"])
@pytest.mark.parametrize("limit_a", [0, 16])
def test_another_systems_profile_is_cleared_at_first_contact_and_when_it_shows(place, limit_a):
    bench = OcppBench()
    getattr(bench.device, place).append(leftover(limit_a))
    bench.run(10, 5)
    assert bench.device.offer_a == 10
    bench.run(8, 120)
    assert len(bench.calls("ClearChargingProfile")) == 2
    getattr(bench.device, place).append(leftover(limit_a))
    bench.run(8, 120)
    assert bench.device.offer_a == 8


@pytest.mark.parametrize(
    "quirks",
    [
        {"refuses": ("Absolute",)},
        {"ignores": ("Absolute",)},
        {"refuses": ("periods",)},
        {"refuses": ("TxDefaultProfile",)},
        {
            "garbles_configuration": True,
            "configuration": {"ChargingScheduleAllowedChargingRateUnit": "Power"},
        },
    ],
    ids=str,
)
def test_the_form_that_works_is_found_and_remembered(quirks):
    bench = OcppBench(**quirks)
    bench.run(8, 600)
    assert bench.device.offer_a == 8
    bench.restart_agent()
    written = len(bench.profiles)
    bench.run(0, 300)
    assert (bench.device.offer_a, len(bench.profiles)) == (0, written + 1)


@pytest.mark.parametrize("cause", ["new firmware", "a week"])
def test_a_form_without_an_end_is_not_kept_for_ever(cause):
    bench = OcppBench(refuses=("periods",))
    bench.run(0, 120)
    assert "cannot end a pause" in bench.problem
    bench.run(16, 60, safe_a=8)
    assert "above its safe share of 8 A" in bench.problem
    bench.device.build(Quirks(firmware="2.0" if cause == "new firmware" else "1.0"))
    bench.now += timedelta(days=7 if cause == "a week" else 0)
    bench.run(0, 120)
    assert bench.problem is None
    assert minutes_until_change(bench)


@pytest.mark.parametrize(
    ("reaction", "words"),
    [("Rejected", "refuses"), ("NotSupported", "refuses"), ("silence", "does not answer")],
)
def test_a_charger_that_takes_no_limit_is_shown_and_not_pestered(reaction, words):
    bench = OcppBench(step_s=20, reactions={"SetChargingProfile": reaction})
    bench.run(0, 4 * 3600)
    assert f"{words} the command to pause" in bench.problem
    assert len(bench.profiles) < 18


def test_a_charger_that_holds_the_car_back_for_reasons_of_its_own_keeps_its_ending_form():
    bench = OcppBench(ceiling_a=0)
    bench.run(10, 900)
    assert "holds the car back" in bench.problem
    assert bench.reading.offered_a == 0
    assert all(len(each["chargingSchedule"]["chargingSchedulePeriod"]) == 2 for each in bench.profiles)


@pytest.mark.parametrize("unit", ["Current", "Power"])
def test_phases_are_switched_where_the_charger_offers_it(unit):
    keys = SWITCHES["configuration"] | {"ChargingScheduleAllowedChargingRateUnit": unit}
    bench = OcppBench(phase_switching=True, configuration=keys)
    for current_a, phases in ((8, 3), (14, 1), (7, 3), (12, 1)):
        bench.run(current_a, 400, phases=phases)
        assert bench.device.currents_a == [current_a] * phases + [0] * (3 - phases)
        assert (bench.reading.switched_phases, bench.reading.switching) == (phases, False)
    assert max(currents_a[1] for currents_a in bench.currents_a) == 8
    assert (bench.device.switches, bench.problems) == (3, [])
    bench.stop_agent()
    bench.kill_agent(60)
    assert bench.device.currents_a == [16] * 3


def test_one_phase_goes_back_to_three_in_time_for_the_deadline():
    bench = OcppBench(phase_switching=True, **SWITCHES)
    bench.run(16, 300, phases=1, pause_until=bench.now + HOUR)
    bench.kill_agent(5400)
    assert bench.device.currents_a == [16] * 3


@pytest.mark.parametrize("options", [SWITCHES, {"phase_switching": True}], ids=["not allowed", "not offered"])
def test_phases_are_otherwise_never_named(options):
    bench = OcppBench(**options)
    bench.run(10, phases=1)
    bench.stop_agent()
    assert not bench.reading.can_switch_phases
    assert "numberPhases" not in json.dumps(bench.profiles)


def test_two_connectors_share_one_socket():
    bench = OcppBench()
    settings = DeviceSettings(**OCPP, ocpp_connector=2, phases=3)
    second, remote = Outlet(settings, Car(phases=3, plugged=True)), Remote(settings)
    bench.device.build(Quirks(), [second])
    deliver = bench.deliver

    def deliver_to_both(publish):
        deliver(publish)
        remote.receive(Message(publish.topic, publish.payload.encode()), bench.now)

    bench.deliver = deliver_to_both
    for first_a, second_a, plugged in ((16, 8, True), (0, 10, True), (6, 0, False)):
        second.car.plugged = plugged
        for _ in range(24):
            bench.send(remote.drive(second_a, bench.now, Terms()))
            bench.run(first_a, 5)
        readings = bench.reading, remote.reading(bench.now)
        assert [reading.power_kw for reading in readings] == pytest.approx([first_a * 0.69, second_a * 0.69])
        assert [reading.connected for reading in readings] == [True, plugged]
    assert readings[1].energy_kwh == pytest.approx(second.car.charged_kwh, abs=0.002)
