"""Each make's quirks with its meter and its configuration, on a simulated charger that has them."""

import pytest

from tests.support.ocpp import OcppBench, follows

ENERGY, POWER, CURRENT = "Energy.Active.Import.Register", "Power.Active.Import", "Current.Import"


def changes(bench, key):
    return [call["value"] for call in bench.calls("ChangeConfiguration") if call["key"] == key]


@pytest.mark.parametrize("claimed_a", [11, 90], ids=["wallbox 5", "evbox elvi"])
def test_a_false_offer_is_not_believed(claimed_a):
    bench = OcppBench(claims_offer_a=claimed_a)
    assert follows(bench)
    assert bench.problems == []


def test_abb_terra_is_asked_for_no_measurand_that_makes_it_reboot():
    bench = OcppBench(reboots_on_rare_measurands=True)
    assert follows(bench)
    bench.device.reboot()
    assert follows(bench)


def test_zaptec_sends_each_value_in_an_entry_of_its_own():
    assert follows(OcppBench(entry_per_value=True))


def test_zaptec_with_a_wrapped_register_is_counted_by_its_power():
    bench = OcppBench(register_offset_wh=4_296_000_000)
    assert follows(bench)
    assert bench.reading.energy_kwh is None


def test_mennekes_spells_its_keys_in_lower_case_and_samples_once_a_minute():
    bench = OcppBench(lower_case_keys=True, least_interval_s=60)
    assert follows(bench, seconds=180)
    assert changes(bench, "metervaluessampleddata") == [f"{ENERGY},{POWER},{CURRENT}"]
    bench.restart_agent()
    asked = len(bench.calls("ChangeConfiguration"))
    bench.run(10)
    assert len(bench.calls("ChangeConfiguration")) == asked


def test_evbox_elvi_without_a_meter_is_estimated_and_its_zero_counter_is_not_used():
    bench = OcppBench(measures=())
    assert follows(bench)
    assert (bench.reading.energy_kwh, bench.problems) == (None, [])


def test_evbox_elvi_is_asked_only_for_the_measurands_that_it_lists():
    bench = OcppBench(configuration={"evb_SupportedMeasurands": f"{ENERGY},{CURRENT}"})
    assert follows(bench)
    assert changes(bench, "MeterValuesSampledData") == [f"{ENERGY},{CURRENT}"]


@pytest.mark.parametrize("most", [1, 2])
def test_schneider_refusing_a_list_of_measurands_gets_a_shorter_one(most):
    bench = OcppBench(most_measurands=most)
    assert follows(bench)
    assert bench.device.box.firmware.measurands == [ENERGY, POWER][:most]


def test_grizzl_e_garbles_its_configuration_and_restarts_its_register():
    bench = OcppBench(garbles_configuration=True, register_restarts=True)
    assert follows(bench, seconds=240)
    assert bench.calls("GetConfiguration") == [{}]


def test_a_charger_that_reboots_on_being_asked_for_its_configuration_is_asked_no_more():
    bench = OcppBench(reactions={"GetConfiguration": "hang up"})
    assert follows(bench, seconds=240)
    assert len(bench.calls("GetConfiguration")) == 2


def test_en_plus_replaying_samples_from_1970_does_not_reset_the_counter():
    bench = OcppBench(replays_1970=True)
    bench.run(16, 600)
    bench.device.reconnect()
    counts_kwh = []
    deliver = bench.deliver
    bench.deliver = lambda publish: (deliver(publish), counts_kwh.append(bench.reading.energy_kwh))
    bench.run(16, 20)
    assert min(counts_kwh) > 1.7


def test_ocular_garbles_the_tag_and_samples_after_the_stop():
    bench = OcppBench(garbles_tag=True, samples_after_stop=True)
    bench.run(16)
    bench.car.plugged = False
    bench.run(16, 10)
    assert (bench.reading.connected, bench.reading.power_kw) == (False, 0)


@pytest.mark.parametrize("ahead_h", [1, -5])
def test_growatt_repeats_the_start_value_gives_power_by_phase_and_keeps_local_time(ahead_h):
    assert follows(OcppBench(repeats_start_value=True, power_by_phase=True, local_time_h=ahead_h))


@pytest.mark.parametrize("phases", [1, 3])
def test_injet_gives_kilowatts_and_one_current_on_neutral(phases):
    bench = OcppBench(kilowatts_and_neutral=True, phases=phases)
    assert follows(bench)
    assert bench.reading.phases == phases
