"""Cards, remote starts and the owner's own stop."""

import pytest

from tests.support.ocpp import OcppBench


def test_a_card_lock_holds_until_a_card_is_shown():
    bench = OcppBench(starts_itself=False)
    bench.run(16, 600)
    bench.send(bench.remote.hand_back(None))
    assert (bench.car.charged_kwh, bench.calls("RemoteStartTransaction")) == (0, [])
    assert "OCS_OCPP_REMOTE_START=true" in bench.reading.fault
    assert bench.remote.waiting
    bench.device.start("04A1B2C3")
    bench.run(16, 10)
    assert (bench.device.offer_a, bench.reading.fault) == (16, None)


@pytest.mark.parametrize("agent_sees_it", [True, False])
def test_one_cars_card_does_not_start_the_next_car(agent_sees_it):
    bench = OcppBench(starts_itself=False, zero_stops="Other")
    bench.device.start("04A1B2C3")
    bench.run(0)
    for plugged in (False, True):
        bench.car.plugged = plugged
        bench.run(0, 10) if agent_sees_it else bench.kill_agent(10)
    bench.restart_agent()
    bench.run(16, 300)
    assert bench.calls("RemoteStartTransaction") == []


@pytest.mark.parametrize(("tag", "offer_a"), [("04A1B2C3", 16), ("DEADBEEF", 0)])
def test_with_a_list_of_cards_no_other_card_starts_a_charge(tag, offer_a):
    bench = OcppBench(starts_itself=False, cards=frozenset({"04a1b2c3"}))
    bench.run(0)
    bench.device.start(tag)
    bench.run(0)
    bench.run(16)
    assert bench.device.offer_a == offer_a


def test_a_charger_that_needs_a_start_gets_it_at_once_the_next_time_and_after_its_limit():
    bench = OcppBench(starts_itself=False, ocpp_remote_start=True, ceiling_a=32)
    bench.run(10, 15)
    assert bench.device.offer_a == 0
    bench.run(10)
    bench.car.plugged = False
    bench.run(0)
    bench.restart_agent()
    bench.car.plugged = True
    bench.run(8, 15)
    assert bench.device.offer_a == 8
    assert max(max(currents_a) for currents_a in bench.currents_a) == 10


def test_no_start_is_sent_between_a_stop_and_the_news_that_the_car_has_left():
    bench = OcppBench(starts_itself=False, ocpp_remote_start=True)
    bench.run(16, 300)
    deliver = bench.deliver
    bench.deliver = lambda publish: (deliver(publish), bench.send(bench.remote.drive(16, bench.now)))
    bench.car.plugged = False
    bench.run(16)
    assert len(bench.calls("RemoteStartTransaction")) == 1


def test_a_refused_start_is_retried_and_then_shown():
    bench = OcppBench(starts_itself=False, ocpp_remote_start=True, only_tag="other")
    bench.run(16, 1800)
    assert "does not start" in bench.reading.fault
    assert 3 <= len(bench.calls("RemoteStartTransaction")) <= 8


def test_a_stop_at_the_charger_stands_until_a_command_to_the_agent():
    bench = OcppBench(starts_itself=False, ocpp_remote_start=True)
    bench.run(16, 300)
    bench.device.stop("Local")
    bench.run(16, 600)
    assert (bench.device.offer_a, bench.reading.manual) == (0, "stop")
    bench.remote.resume_control()
    bench.run(16)
    assert (bench.device.offer_a, bench.reading.manual) == (16, None)


def test_a_charger_left_out_of_service_is_put_back_once_and_the_owners_lock_is_not():
    bench = OcppBench(operative=False)
    bench.run(16)
    assert bench.device.offer_a == 16
    bench.device.operative = False
    bench.restart_agent()
    bench.run(16)
    assert not bench.device.operative
