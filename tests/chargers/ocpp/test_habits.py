"""Ways in which OCPP chargers are reported to behave."""

import json
from datetime import timedelta

import pytest

from ocs_agent.chargers.ocpp.samples import ENERGY, POWER
from ocs_agent.series import MINUTE
from ocs_agent.simulation.chargers.ocpp.quirks import Quirks
from tests.support.home import Home
from tests.support.ocpp import OCPP, OcppBench


def home_with(quirks=None, **settings):
    home = Home(**OCPP, **settings)
    home.device.build(quirks or Quirks())
    return home


def arrive(home):
    return home.start().run(2 * MINUTE).plug()


def edit_calls(box, edit):
    """`edit(action, payload)` changes each call of the box in place, on its way out."""
    take_frames = box.take_frames

    def edited():
        frames = [json.loads(frame) for frame in take_frames()]
        for frame in frames:
            if frame[0] == 2:
                edit(*frame[2:])
        return [json.dumps(frame) for frame in frames]

    box.take_frames = edited


def override(outlet, name, change):
    """From now on this property of the outlet is `change(its usual value)`."""
    usual = getattr(type(outlet), name).fget
    outlet.__class__ = type("Changed", (type(outlet),), {name: property(lambda self: change(usual(self)))})


def values_in(payload):
    return [value for entry in payload.get("meterValue", []) for value in entry["sampledValue"]]


def report_finishing_first(box, closing_watts=None):
    report = box._report

    def reordered(number, action, transaction, reason):
        if action == "StopTransaction":
            box._tell_status(number)
            if closing_watts:
                value = {"value": str(closing_watts), "measurand": POWER, "context": "Transaction.End"}
                entry = {"timestamp": box._now.isoformat(), "sampledValue": [value]}
                box._queue.append(
                    ("MeterValues", {"connectorId": number, "meterValue": [entry]}, transaction)
                )
        report(number, action, transaction, reason)

    box._report = reordered


@pytest.mark.parametrize("without_car", ["Finishing", "Preparing"])
def test_a_car_is_charged_again_although_the_cable_stayed_in_the_charger(without_car):
    home = arrive(home_with(energy_kwh=5, min_kwh=5)).run("23:00")
    override(home.device, "status", lambda status: without_car if status == "Available" else status)
    home.unplug()
    home.run("02:00").plug().run("07:00")
    assert home.car.charged_kwh == pytest.approx(10, abs=0.3)


def test_a_stop_with_a_strange_id_does_not_block_the_next_start():
    bench = OcppBench(starts_itself=False, ocpp_remote_start=True)
    bench.run(0, 300)
    edit_calls(
        bench.device.box, lambda action, call: action == "StopTransaction" and call.update(transactionId=0)
    )
    override(bench.device, "status", lambda status: "Preparing" if status == "Finishing" else status)
    bench.device.stop("Other")
    bench.run(16, 900)
    assert bench.device.offer_a == 16


def test_a_charge_that_our_pause_ended_is_resumed_after_a_brief_loss_of_the_link():
    bench = OcppBench(starts_itself=False, zero_stops="Other")
    override(bench.device, "status", lambda status: "Preparing" if status == "Finishing" else status)
    bench.run(16, 60)
    bench.device.start("04A1B2C3")
    bench.run(16, 120)
    bench.run(0, 600)
    bench.device.reconnect()
    bench.run(0, 60)
    bench.run(16, 600)
    assert bench.device.offer_a == 16


def test_a_charger_that_takes_only_one_tag_can_be_started():
    tag = "the-makers-tag"
    bench = OcppBench(starts_itself=False, only_tag=tag, ocpp_remote_start=True, ocpp_start_tag=tag)
    bench.run(16, 900)
    assert bench.device.offer_a == 16


def test_a_counter_a_thousand_times_too_slow_gives_way_to_the_power():
    def shrink(_action, call):
        for value in values_in(call):
            if value["measurand"] == ENERGY:
                value["value"] = str(int(float(value["value"]) / 1000))

    home = home_with()
    edit_calls(home.device.box, shrink)
    assert arrive(home).run("07:00").car.charged_kwh < 22


def test_a_lifetime_counter_beside_that_of_the_charge_raises_no_alarm():
    home = arrive(home_with(Quirks(register_restarts=True), mode="now")).run(10 * MINUTE)
    problems = []
    home.watchers.append(lambda: problems.extend(home.state()["problems"]))
    value = {"value": "3000000", "measurand": ENERGY, "context": "Sample.Clock"}
    entry = {"timestamp": home.now.isoformat(), "sampledValue": [value]}
    home.device.box._queue.append(("MeterValues", {"connectorId": 1, "meterValue": [entry]}, None))
    home.settle()
    assert not problems


def test_the_owners_stop_stands_when_finishing_comes_first():
    bench = OcppBench(starts_itself=False, ocpp_remote_start=True)
    report_finishing_first(bench.device.box)
    bench.run(16, 300)
    bench.device.stop("Local")
    bench.run(16, 300)
    assert bench.device.offer_a == 0


def test_a_pause_that_ends_the_transaction_is_resumed_when_finishing_comes_first():
    bench = OcppBench(zero_stops="Other")
    report_finishing_first(bench.device.box)
    bench.run(16, 120)
    bench.run(0, 300)
    bench.run(16, 600)
    assert bench.device.offer_a == 16


@pytest.mark.parametrize(("refuses", "late_s"), [((), 240), (("Relative",), 180)])
def test_one_late_start_does_not_cost_the_safe_share(refuses, late_s):
    home = home_with(Quirks(refuses=refuses), circuit_limit=25, house_reserve=12)
    home.device.ceiling_a = 32
    arrive(home).run("02:55")
    ready_at = home.at("03:00") + timedelta(seconds=late_s)
    override(home.device, "offer_a", lambda offer_a: offer_a if home.now >= ready_at else 0)
    home.step = timedelta(seconds=10)
    home.run("03:20").step = MINUTE
    home.run("07:00").unplug()
    home.run(30 * MINUTE).stop()
    assert home.plug().run(5 * MINUTE).device.offer_a == 13


def test_three_phases_outweigh_a_total_that_repeats_one_of_them():
    def add_false_total(_action, call):
        for entry in call.get("meterValue", []):
            firsts = [each for each in entry["sampledValue"] if each.get("phase") == "L1-N"]
            entry["sampledValue"] += [{"measurand": POWER, "value": each["value"]} for each in firsts]

    bench = OcppBench(power_by_phase=True)
    edit_calls(bench.device.box, add_false_total)
    bench.run(10, 120)
    assert bench.reading.power_kw == pytest.approx(6.9)


def test_a_waiting_car_is_started_on_a_charger_that_cannot_be_asked_for_its_status():
    quirks = Quirks(starts_itself=False, reactions={"TriggerMessage": "NotImplemented"})
    home = arrive(home_with(quirks, ocpp_remote_start=True, mode="now"))
    home.kill()
    assert home.start().run(30 * MINUTE).device.offer_a == 16


def test_a_link_that_keeps_dropping_does_not_wear_the_flash():
    bench = OcppBench()
    for _ in range(40):
        bench.run(10, 180)
        bench.device.reconnect()
    assert bench.device.flash_writes <= 15


def test_watts_without_measured_currents_keep_to_the_maximum_or_say_so():
    watts_only = {"ChargingScheduleAllowedChargingRateUnit": "power"}
    bench = OcppBench(
        configuration=watts_only, spreads_watts_over_cars_phases=True, measures=(ENERGY, POWER), ceiling_a=32
    )
    bench.car.phases = 1
    bench.run(16, 900)
    assert bench.device.offer_a <= 16 or bench.problem


def test_a_garbled_vendor_name_does_not_end_control():
    home = Home(charger="ocpp", ocpp_id="garage", mode="now", ocpp_remote_start=True)
    home.device.build(Quirks(vendor="ACME\ud83d"))
    assert home.start().run(2 * MINUTE).plug().run(10 * MINUTE).car.charged_kwh > 0


@pytest.mark.parametrize("without_car", ["Finishing", "Preparing"])
def test_with_the_cable_left_in_a_charger_that_needs_a_start_is_not_pestered_and_charges_again(without_car):
    quirks = Quirks(starts_itself=False, status_without_car=without_car)
    home = arrive(home_with(quirks, ocpp_remote_start=True, energy_kwh=5, min_kwh=5)).run("23:00")
    home.unplug()
    home.commands.clear()
    state = home.run("02:00").state()
    assert (state["status"], state["problems"]) == ("unplugged", [])
    assert sum("RemoteStart" in topic for _, topic, _ in home.commands) <= 6 * (without_car == "Preparing")
    assert home.plug().run("07:00").car.charged_kwh == pytest.approx(10, abs=0.3)


def test_a_car_that_is_replugged_at_once_beside_its_cable_keeps_its_charge():
    quirks = Quirks(starts_itself=False, status_without_car="Finishing")
    home = arrive(home_with(quirks, ocpp_remote_start=True, mode="now")).run(20 * MINUTE)
    home.unplug()
    state = home.run(timedelta(seconds=2)).plug().run(2 * MINUTE).state()
    assert (home.device.offer_a, state["delivered_kwh"]) == (16, pytest.approx(home.car.charged_kwh, abs=0.1))


def test_the_transaction_after_a_reboot_in_a_long_pause_is_no_new_car():
    bench = OcppBench(step_s=60, zero_stops="Other")
    bench.run(0, 3 * 3600)
    bench.device.reboot()
    bench.run(0, 300)
    assert {reading.connected for reading in bench.readings[1:]} == {True}


def test_a_start_shows_the_car_where_a_stored_pause_ends_it_before_any_status():
    bench = OcppBench(step_s=1, zero_stops="Other", reports_finishing=False)
    bench.run(0, 60)
    for plugged in (False, True):
        bench.car.plugged = plugged
        bench.tick(1)
    assert bench.reading.connected


def test_a_car_that_was_stopped_by_card_before_it_left_its_cable_behind_is_charged_again():
    home = arrive(home_with(Quirks(status_without_car="Finishing"), energy_kwh=5, min_kwh=5)).run("23:00")
    home.device.stop("Local")
    home.run(MINUTE).unplug()
    assert home.run("02:00").plug().run("07:00").car.charged_kwh == pytest.approx(10, abs=0.6)


@pytest.mark.parametrize(("away_s", "offer_a"), [(45, 16), (600, 0)])
@pytest.mark.parametrize("restarts", [False, True])
def test_a_card_outlasts_only_a_gap_that_is_too_short_to_change_cars(away_s, offer_a, restarts):
    bench = OcppBench(starts_itself=False, zero_stops="Other", status_after_stop="Preparing")
    bench.run(16, 60)
    bench.device.start("04A1B2C3")
    bench.run(16, 120)
    bench.run(0, 600)
    bench.kill_agent(away_s)
    bench.restart_agent() if restarts else bench.device.serve(bench.remote)
    bench.run(16, 300)
    assert bench.device.offer_a == offer_a


def test_a_power_cut_that_swallows_the_stop_does_not_block_the_next_start():
    bench = OcppBench(starts_itself=False, ocpp_remote_start=True)
    bench.run(0, 300)
    bench.device.reboot()
    bench.device.events.clear()
    bench.device.operative = False
    bench.run(0, 70)
    bench.device.operative = True
    bench.run(16, 120)
    assert bench.device.offer_a == 16


def test_a_counter_in_kwh_that_is_labelled_wh_is_named():
    def shrink(_action, call):
        for value in values_in(call):
            if value["measurand"] == ENERGY:
                value["value"] = str(float(value["value"]) / 1000)

    home = home_with(Quirks(register_offset_wh=3e6), mode="now")
    edit_calls(home.device.box, shrink)
    state = arrive(home).run(60 * MINUTE).state()
    assert state["delivered_kwh"] == pytest.approx(home.car.charged_kwh, abs=0.2)
    assert ["thousand times too slowly" in problem for problem in state["problems"]] == [True]


@pytest.mark.parametrize("late_s", [100, 600])
def test_a_charger_that_always_starts_late_keeps_its_form_and_is_not_accused(late_s):
    bench = OcppBench(starts_late_s=late_s)
    for _ in range(3):
        bench.run(0, 120)
        bench.run(10, late_s + 60)
        assert bench.device.offer_a == 10
    forms = {(each["chargingProfilePurpose"], each["chargingProfileKind"]) for each in bench.profiles}
    assert (forms, bench.problems) == ({("TxDefaultProfile", "Absolute")}, [])
    assert len(bench.calls("ClearChargingProfile")) == 2
    assert len(bench.profiles) == (7 if late_s == 600 else 9)


@pytest.mark.parametrize("quirks", [{"default_waits_for_next_charge": True}, {"starts_late_s": 800}], ids=str)
@pytest.mark.parametrize("ending", ["stop", "kill"])
def test_a_transaction_profile_leaves_the_safe_share_for_the_next_car(quirks, ending):
    bench = OcppBench(ceiling_a=32, **quirks)
    bench.run(0, 120, safe_a=13)
    bench.run(16, 900, safe_a=13)
    assert bench.device.offer_a == 16
    assert "TxProfile" in {each["chargingProfilePurpose"] for each in bench.profiles}
    if ending == "stop":
        bench.stop_agent(13)
        assert bench.device.offer_a == 13
    for plugged in (False, True):
        bench.car.plugged = plugged
        bench.kill_agent(60)
    bench.kill_agent(800)
    assert bench.device.offer_a == 13


def test_a_default_that_waits_for_the_next_charge_is_got_round_within_seconds_above_the_maximum():
    bench = OcppBench(step_s=1, default_waits_for_next_charge=True, ceiling_a=32)
    bench.run(16, 25)
    assert bench.device.offer_a == 16


@pytest.mark.parametrize("drops_every", [MINUTE, 3 * MINUTE])
@pytest.mark.parametrize("announces_boot", [False, True])
def test_a_night_on_a_link_that_keeps_dropping_takes_under_ten_writes(drops_every, announces_boot):
    home = arrive(home_with())
    home.step, departure = drops_every, home.at("07:00")
    while home.now < departure:
        home.device.reconnect()
        home.device.box._has_booted = not announces_boot
        home.run(drops_every)
    assert home.car.charged_kwh == pytest.approx(20, abs=0.3)
    assert home.device.flash_writes < 10


@pytest.mark.parametrize("current_a", [0, 8])
@pytest.mark.parametrize("measures", [Quirks().measures, ()], ids=["metered", "unmetered"])
def test_a_charger_that_loses_its_limit_with_every_drop_gets_it_back_and_the_wear_is_shown(
    current_a, measures
):
    bench = OcppBench(forgets_on=("disconnect",), measures=measures)
    for _ in range(12):
        bench.run(current_a, 120)
        bench.device.reconnect()
        bench.run(current_a, 15)
        assert bench.device.offer_a == current_a
    assert "improve its Wi-Fi" in bench.problem


def test_a_form_that_never_worked_is_not_taken_for_one_that_was_lost_with_the_link():
    bench = OcppBench(step_s=60, default_waits_for_next_charge=True)
    for _ in range(20):
        bench.run(0, 120)
        bench.device.reconnect()
    assert (bench.device.offer_a, bench.device.flash_writes) == (0, 3)


def test_a_charger_that_refuses_a_pause_gets_the_least_current_and_says_so():
    bench = OcppBench(refuses=("zero",))
    for _ in range(2):
        bench.run(16, 120)
        assert (bench.device.offer_a, bench.problem) == (16, None)
        bench.run(0, 900)
        assert bench.device.offer_a == 6
        assert "refuses the command to pause, so it stays at 6 A" in bench.problem


@pytest.mark.parametrize("starts_itself", [True, False])
def test_a_charger_that_takes_a_profile_only_in_a_transaction_is_no_problem(starts_itself):
    bench = OcppBench(plugged=False, refuses=("idle",), starts_itself=starts_itself, ocpp_remote_start=True)
    bench.run(0, 600)
    bench.car.plugged = True
    bench.run(0, 120)
    assert (bench.device.offer_a, bench.problems) == (0, [])
    assert len(bench.device.profiles[-1]["chargingSchedule"]["chargingSchedulePeriod"]) == 2


def test_a_charger_that_is_out_of_service_at_first_contact_is_put_in_service_at_once():
    home = home_with()
    home.device.operative = False
    home.step = timedelta(seconds=5)
    assert (home.start().run(timedelta(seconds=20)).device.operative, home.state()["problems"]) == (True, [])


def test_a_charger_without_smart_charging_is_named():
    keys, reactions = {"SupportedFeatureProfiles": "Core"}, {"SetChargingProfile": "NotSupported"}
    bench = OcppBench(configuration=keys, reactions=reactions)
    bench.run(0, 120)
    assert "does not list SmartCharging" in bench.problem


@pytest.mark.parametrize("later_s", [1, 21, 80])
def test_a_pause_does_not_run_into_its_own_end_when_the_deadline_moves_a_little(later_s):
    bench = OcppBench(step_s=20)
    deadline = bench.now + 10 * MINUTE
    bench.run(0, 60, pause_until=deadline)
    deadline += timedelta(seconds=later_s)
    while bench.now + timedelta(seconds=20) <= deadline:
        bench.run(0, 20, pause_until=deadline)
    assert bench.car.charged_kwh == 0
    assert bench.device.flash_writes == 2


def test_a_charger_that_drops_the_end_of_a_pause_is_found_out_while_the_agent_runs():
    bench = OcppBench(keeps_first_period_only=True)
    bench.run(0, 60)
    assert "cannot end a pause by itself" in bench.problem


def test_without_a_status_a_restart_finds_the_car_that_came_meanwhile():
    quirks = Quirks(starts_itself=False, reactions={"TriggerMessage": "NotImplemented"})
    home = home_with(quirks, ocpp_remote_start=True, mode="now").start().run(5 * MINUTE)
    home.kill()
    assert home.start().run(5 * MINUTE).state()["problems"] == []
    home.kill()
    home.plug().device.box._told[1] = "Preparing"
    assert home.start().run(5 * MINUTE).device.offer_a == 16


def test_a_car_on_one_phase_is_measured_below_a_high_minimum_where_the_limit_is_in_watts():
    watts_only = {"ChargingScheduleAllowedChargingRateUnit": "power"}
    bench = OcppBench(
        configuration=watts_only, spreads_watts_over_cars_phases=True, min_current=10, ceiling_a=32
    )
    bench.car.phases = 1
    bench.run(16, 120)
    assert (max(max(currents_a) for currents_a in bench.currents_a), bench.device.offer_a) == (18, 16)


def test_a_limit_that_never_reached_the_session_is_sent_again():
    bench = OcppBench()
    bench.run(16)
    bench.remote.drive(0, bench.now)
    bench.run(0, 180)
    assert bench.device.offer_a == 0


def test_the_state_of_an_earlier_release_is_taken_up_in_mid_pause():
    bench = OcppBench(starts_itself=False, zero_stops="Other")
    bench.device.start("04A1B2C3")
    bench.run(0, 120)
    stored = '{"vendor":"Example","firmware":"1.0","pause_stops":true,"writes":3,"ended_by_pause":true}'
    bench.restart_agent({"device": "ocpp garage 1", "own": {"ocpp": stored}, "written": {}, "parting": {}})
    bench.run(16, 60)
    assert bench.device.offer_a == 16
