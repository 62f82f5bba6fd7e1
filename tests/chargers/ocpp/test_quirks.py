"""Each make's quirks with limits, starts and connections, on a simulated charger that has them."""

from datetime import timedelta

import pytest

from tests.support.ocpp import OcppBench, follows

WATTS = {"ChargingScheduleAllowedChargingRateUnit": "power"}


def pause_ends_by_itself(bench):
    bench.run(0, 120, pause_until=bench.now + timedelta(hours=1))
    bench.kill_agent(3300)
    paused = bench.device.offer_a == 0
    bench.kill_agent(200)
    return paused and bench.device.offer_a == 16


@pytest.mark.parametrize("advertised", ["1", "3", "16"], ids=["wallbox 5", "abb terra", "abb with a display"])
def test_an_advertised_stack_level_that_is_refused(advertised):
    bench = OcppBench(top_level=0, configuration={"ChargeProfileMaxStackLevel": advertised})
    assert follows(bench)
    assert len(bench.profiles) == bench.device.flash_writes


def test_wallbox_6_sends_no_boot_and_gets_relative_profiles_from_the_start():
    bench = OcppBench(vendor="Wall Box Chargers", sends_boot=False, ignores=("Absolute",))
    assert follows(bench)
    assert {profile["chargingProfileKind"] for profile in bench.profiles} == {"Relative"}
    assert pause_ends_by_itself(bench)


def test_a_relative_pause_is_not_left_behind_for_the_next_car():
    bench = OcppBench(vendor="Wallbox")
    bench.run(0)
    bench.car.plugged = False
    bench.run(0)
    bench.car.plugged = True
    bench.kill_agent(5)
    assert bench.device.offer_a == 16


def test_wallbox_6_held_down_by_its_app_is_named():
    bench = OcppBench(configuration={"chargingALimitConn1": "9"})
    bench.run(9)
    assert bench.problem is None
    bench.run(16)
    assert "keeps to 9 A" in bench.problem


def test_wallbox_pulsar_jumping_after_a_write_causes_no_further_write():
    bench = OcppBench(step_s=1, jumps_for_s=40)
    bench.run(10, 300)
    assert (bench.device.offer_a, len(bench.profiles), bench.problems) == (10, 1, [])


def test_easee_takes_no_relative_profile_and_samples_slowly():
    bench = OcppBench(refuses=("Relative", "TxProfile"), least_interval_s=30)
    assert follows(bench)
    assert bench.device.box.firmware.keys["MeterValueSampleInterval"] == "30"
    assert pause_ends_by_itself(bench)


@pytest.mark.parametrize(
    "quirks",
    [{"zero_stops": "Other", "reports_finishing": False}, {"zero_stops": "Local"}],
    ids=["huawei", "necharge"],
)
def test_a_pause_that_ends_the_transaction_is_resumed_and_owned_up_to(quirks):
    bench = OcppBench(**quirks)
    assert follows(bench)
    assert "cannot end a pause by itself" in bench.problem
    assert bench.reading.manual is None
    bench.restart_agent()
    bench.run(10)
    assert bench.device.offer_a == 10
    bench.run(0)
    bench.send(bench.remote.hand_back(None))
    assert bench.device.offer_a == 16


def test_huawei_is_not_left_with_a_zero_that_kills_the_next_start():
    bench = OcppBench(zero_stops="Other")
    bench.run(0)
    bench.car.plugged = False
    bench.run(0)
    bench.car.plugged = True
    bench.kill_agent(60)
    assert bench.device.offer_a == 16


def test_huawei_takes_only_watts_and_names_no_vendor():
    bench = OcppBench(vendor="", configuration=WATTS)
    assert follows(bench)
    assert {profile["chargingSchedule"]["chargingRateUnit"] for profile in bench.profiles} == {"W"}


@pytest.mark.parametrize("by_car", [True, False])
def test_watts_give_the_right_current_to_one_car_after_another(by_car):
    bench = OcppBench(configuration=WATTS, spreads_watts_over_cars_phases=by_car)
    for phases in (1, 3, 1):
        bench.car.plugged, bench.car.phases = True, phases
        bench.run(8, 180)
        assert bench.device.offer_a == 8
        bench.car.plugged = False
        bench.run(0)


@pytest.mark.parametrize(("max_a", "most_a"), [(20, 20), (18, 18), (16, 18)])
@pytest.mark.parametrize("names_its_unit", [True, False])
def test_a_car_on_one_phase_never_gets_the_watts_of_three(max_a, most_a, names_its_unit):
    bench = OcppBench(
        configuration=WATTS, spreads_watts_over_cars_phases=True, max_current=max_a, ceiling_a=32
    )
    firmware = bench.device.box.firmware
    told = [entry for entry in firmware.configuration() if names_its_unit or entry["key"] not in WATTS]
    firmware.configuration = lambda: told
    bench.restart_agent()
    bench.car.phases = 1
    bench.run(max_a, 300)
    drawn_a = [max(currents_a) for currents_a in bench.currents_a]
    schedules = [profile["chargingSchedule"] for profile in bench.profiles]
    watts = [
        each["chargingSchedulePeriod"][0]["limit"] for each in schedules if each["chargingRateUnit"] == "W"
    ]
    assert (max(watts), drawn_a[-1]) == (most_a * 230, max_a)
    assert not names_its_unit or sum(each_a > max_a for each_a in drawn_a) * bench.step_s <= 15


def test_a_charger_that_takes_watts_and_has_no_meter_gets_the_full_current():
    bench = OcppBench(configuration=WATTS, measures=())
    bench.run(16, 180)
    assert bench.device.offer_a == 16


def test_autel_ocular_and_beny_never_lose_the_transaction_that_they_cannot_start_again():
    bench = OcppBench(starts_itself=False, starts_after_stop=False, ocpp_remote_start=True)
    assert follows(bench)
    assert len(bench.calls("RemoteStartTransaction")) == 1


def test_evbox_autel_and_timxon_need_no_maximum_profile_and_no_transaction_profile():
    bench = OcppBench(refuses=("ChargePointMaxProfile", "TxProfile"))
    assert follows(bench)
    assert len(bench.profiles) == bench.device.flash_writes


@pytest.mark.parametrize("reaction", ["silence", "Rejected", "hang up"], ids=["evbox", "sungrow", "en+"])
def test_a_charger_that_dislikes_change_availability_is_asked_once_at_most(reaction):
    bench = OcppBench(reactions={"ChangeAvailability": reaction}, operative=False)
    bench.run(10, 600)
    assert "unavailable" in bench.reading.fault
    bench.device.operative = True
    assert follows(bench)
    assert len(bench.calls("ChangeAvailability")) == 1


def test_alfen_is_started_with_its_own_tag():
    alfen = {"only_tag": "EXAMPLETAG", "configuration": {"PlugAndChargeIdentifier": "EXAMPLETAG"}}
    assert follows(OcppBench(starts_itself=False, ocpp_remote_start=True, **alfen))


def test_grizzl_e_mini_ignoring_six_amps_is_paused_instead():
    bench = OcppBench(ignores_below_a=7)
    bench.run(16)
    bench.run(6, 180)
    assert bench.device.offer_a == 0
    assert "no less than 7 A" in bench.problem
    bench.restart_agent()
    assert follows(bench, 7, 16, 0)


def test_grizzl_e_gets_its_limit_again_after_a_reboot():
    bench = OcppBench(forgets_on=("reboot",))
    bench.run(8)
    bench.device.reboot()
    bench.run(8, 10)
    assert bench.device.offer_a == 8


def test_en_plus_is_started_in_a_pause_before_preparing_times_out():
    bench = OcppBench(starts_itself=False, preparing_times_out_s=60, ocpp_remote_start=True)
    bench.run(0, 3600)
    assert follows(bench)


def test_go_e_dropping_its_profile_with_the_link_gets_it_again_without_a_boot():
    bench = OcppBench(forgets_on=("disconnect",))
    bench.run(8)
    bench.device.reconnect()
    assert bench.device.offer_a == 16
    bench.run(8, 10)
    assert bench.device.offer_a == 8


def test_go_e_ignoring_a_schedule_of_several_periods_gets_one_period_and_that_is_said():
    bench = OcppBench(ignores=("periods",))
    bench.run(0, 600)
    assert bench.device.offer_a == 0
    assert "cannot end a pause by itself" in bench.problem
    bench.restart_agent()
    assert follows(bench, seconds=20)


def test_necharge_rounding_down_is_not_disobedience():
    bench = OcppBench(steps_a=(6, 8, 10, 13, 16))
    bench.run(15, 900)
    assert (bench.device.offer_a, len(bench.profiles), bench.problems) == (13, 1, [])


def test_legrand_reports_an_error_code_of_its_own():
    bench = OcppBench()
    bench.run(10)
    bench.device.error = "Error"
    bench.run(10, 10)
    assert bench.reading.fault.startswith("The charger reports a fault: 'Error'. Replug")
    assert bench.reading.connected
    bench.device.error = None
    assert follows(bench)


def test_foxess_redialling_late_is_offline_meanwhile_and_keeps_its_limit():
    bench = OcppBench(redials_after_s=1140)
    bench.run(8)
    bench.device.reconnect()
    bench.run(8, 1100)
    assert (bench.reading.online, bench.reading.power_kw, bench.device.offer_a) == (False, None, 8)
    assert follows(bench)


def test_zappi_refusing_frequent_writes_is_asked_again_later_in_the_same_form():
    bench = OcppBench(least_write_gap_s=300)
    bench.run(10, 60)
    bench.run(0, 600)
    assert bench.device.offer_a == 0
    assert {(each["chargingProfilePurpose"], each["chargingProfileKind"]) for each in bench.profiles} == {
        ("TxDefaultProfile", "Absolute")
    }
    assert len(bench.profiles) <= 8


def test_a_default_that_waits_for_the_next_charge_is_replaced_by_a_transaction_profile():
    bench = OcppBench(default_waits_for_next_charge=True)
    bench.run(0, 400)
    assert follows(bench)
    assert bench.profiles[-1]["chargingProfilePurpose"] == "TxProfile"
    assert pause_ends_by_itself(bench)


def test_a_charger_that_triggers_only_for_the_whole_box_still_tells_its_status():
    bench = OcppBench(triggers_by_connector=False)
    bench.run(0)
    bench.restart_agent()
    bench.run(0, 15)
    assert bench.reading.connected is True
