"""The backstop's rules, one at a time. The limit is 25 A, and a cut should show after 8 s."""

import random
from dataclasses import replace
from datetime import timedelta

import pytest

from ocs_agent.control.backstop import dim, lower
from ocs_agent.control.model.backstop import Lags, Memory
from ocs_agent.control.model.config import Circuit
from ocs_agent.control.model.readings import MeterReading
from tests.support.fuse import at, charger, per_phase, total

NO_METER = MeterReading()


class Backstop:
    """Keeps the memory from one cycle to the next."""

    def __init__(self, limit_a=25, reserve_a=5, **lags):
        self.circuit, self.lags, self.memory = Circuit(limit_a, reserve_a), Lags(**lags), Memory()

    def __call__(self, seconds, meters, *requests, read_s="now"):
        meters = replace(meters, grid_at=at(seconds if read_s == "now" else read_s))
        currents, self.memory = lower(requests, meters, self.circuit, self.lags, self.memory, at(seconds))
        return currents


def once(meters, *requests, **settings):
    return Backstop(**settings)(0, meters, *requests)


def on_l1(amps):
    return per_phase(amps, 0, 0)


def one_phase(phase, *currents, **more):
    return charger(*currents, wired=1, first_phase=phase, **more)


# The maximum, the limit and the reserve


def test_no_charger_is_told_more_than_its_maximum_even_without_a_circuit():
    requests = [charger(0, 32, max_a=10), charger(0, 8, max_a=10)]
    assert lower(requests, NO_METER, None, Lags(), Memory(), at(0)) == ([10, 8], Memory())


def test_export_never_lets_the_chargers_together_pass_the_limit():
    assert once(per_phase(-20, -20, -20), charger(0, 16), charger(0, 16)) == [16, 9]


def test_without_a_meter_the_house_keeps_its_reserve_and_the_last_charger_gives_way():
    assert once(NO_METER, charger(12), charger(12)) == [12, 8]


def test_a_share_below_the_minimum_is_a_pause_and_goes_to_the_next_charger():
    assert once(NO_METER, charger(13), charger(16, min_a=8), charger(16)) == [13, 0, 7]


def test_chargers_on_different_phases_do_not_share_their_amps():
    assert once(NO_METER, *(one_phase(phase, 32) for phase in (0, 1, 2, 2))) == [20, 20, 20, 0]


# Cuts


@pytest.mark.parametrize(
    ("reading_a", "told_a"), [(25, 16), (25.04, 16), (25.06, 15), (26, 15), (29.04, 12), (29.5, 11), (35, 6)]
)
def test_a_reading_above_the_limit_cuts_by_the_excess_in_whole_amps(reading_a, told_a):
    assert once(on_l1(reading_a), charger(16)) == [told_a]


@pytest.mark.parametrize("amps", [(29, 20, 20), (20, 29, 20), (20, 27, 29)])
def test_the_fullest_phase_decides(amps):
    assert once(per_phase(*amps), charger(16)) == [12]


def test_a_cut_to_below_the_minimum_stops_the_car():
    assert once(on_l1(36), charger(16)) == [0]


def test_an_on_off_charger_is_switched_off_by_any_excess():
    assert once(on_l1(26), charger(16, min_a=16, max_a=16)) == [0]


def test_a_cut_counts_from_what_the_car_draws_and_not_from_its_offer():
    assert once(on_l1(27), charger(16, total_a=30)) == [8]


def test_an_offer_that_the_car_does_not_use_up_is_left_alone_at_the_limit():
    assert once(on_l1(25), charger(16, total_a=30)) == [16]


def test_an_overload_on_another_phase_does_not_cut_a_car():
    assert once(per_phase(25, 40, 0), one_phase(0, 16, total_a=10)) == [16]


def test_the_last_charger_is_cut_first_and_the_others_keep_their_offers():
    assert once(on_l1(28), charger(12, total_a=30), charger(12)) == [12, 9]


def test_what_the_last_charger_cannot_give_comes_from_the_one_before():
    # Of 11 A too many, the second gives all its 8.
    assert once(on_l1(36), charger(16), charger(8)) == [13, 0]


def test_a_charger_that_is_cut_a_little_leaves_nothing_for_the_others_to_give():
    assert once(on_l1(25.5), charger(12), charger(12)) == [12, 11]


def test_a_cut_that_the_controller_has_made_is_not_made_twice():
    assert once(on_l1(29), charger(12, 8), charger(12)) == [8, 12]


def test_a_cut_that_the_controller_has_made_too_small_is_made_up():
    assert once(on_l1(29), charger(16, 15)) == [12]


def test_what_was_made_up_on_one_charger_is_not_taken_from_the_next():
    assert once(on_l1(29), charger(12), charger(12, 11)) == [12, 8]


def test_a_raise_that_the_controller_asks_for_does_not_add_to_the_cut():
    assert once(on_l1(29), charger(16, 20)) == [12]


def test_cars_on_unknown_phases_each_shed_the_whole_excess():
    assert once(on_l1(29), charger(12, wired=1), charger(12, wired=1)) == [8, 8]


def test_the_controllers_cut_of_a_car_on_an_unknown_phase_does_not_spare_another():
    assert once(on_l1(29), charger(12, wired=1), charger(12, 8, wired=1)) == [8, 8]


@pytest.mark.parametrize(("asked_a", "told_a"), [(8, 8), (10, 10), (13, 10)])
@pytest.mark.parametrize("unsure", [{"wired": 1}, {"total_a": None}], ids=["unknown phase", "no power"])
def test_a_car_that_may_not_be_the_cause_still_sheds_the_excess_only_once(unsure, asked_a, told_a):
    assert once(on_l1(31), charger(16, asked_a, **unsure)) == [told_a]


def test_cutting_a_car_that_draws_nothing_does_not_spare_the_one_that_does():
    assert once(on_l1(29), charger(12), charger(12, total_a=0)) == [8, 8]


def test_on_a_total_one_cut_is_enough_whatever_the_cars_phase():
    assert once(total(29), charger(12, wired=1), charger(12, wired=1)) == [12, 8]


# Cuts that have yet to show


def after_a_cut_from_20_to_16(**lags):
    backstop = Backstop(**lags)
    assert backstop(0, on_l1(29), charger(20)) == [16]
    return backstop


def test_the_same_reading_does_not_cut_again_while_the_car_follows():
    assert after_a_cut_from_20_to_16()(7.9, on_l1(29), charger(16, total_a=60)) == [16]


def test_a_still_higher_reading_cuts_by_the_difference_at_once():
    assert after_a_cut_from_20_to_16()(1, on_l1(32), charger(16)) == [13]


def test_a_dip_between_two_readings_above_the_limit_makes_no_further_cut():
    backstop = after_a_cut_from_20_to_16()
    assert [backstop(1, on_l1(27), charger(16)), backstop(2, on_l1(29), charger(16))] == [[16], [16]]


def test_a_new_overload_on_another_phase_is_cut_in_full():
    backstop = Backstop()
    assert backstop(0, per_phase(29, 20, 0), one_phase(0, 16), one_phase(1, 16)) == [12, 16]
    assert backstop(1, per_phase(29, 28, 0), one_phase(0, 12), one_phase(1, 16)) == [12, 13]


def test_a_reading_still_above_when_the_cut_should_have_shown_cuts_by_twice_the_excess():
    assert after_a_cut_from_20_to_16()(8, on_l1(28), charger(16)) == [10]


def test_a_load_that_keeps_swelling_does_not_put_the_second_cut_off():
    backstop = after_a_cut_from_20_to_16()
    assert backstop(5, on_l1(30), charger(16)) == [15]
    assert backstop(8, on_l1(27), charger(15)) == [11]


def test_the_second_cut_gets_its_own_time_to_show():
    backstop = after_a_cut_from_20_to_16()
    assert backstop(8, on_l1(27), charger(16)) == [12]
    assert backstop(15, on_l1(27), charger(12)) == [12]
    assert backstop(16, on_l1(27), charger(12)) == [8]


@pytest.mark.parametrize(("reading_a", "told_a"), [(31, 6), (35, 6), (36, 0)])
def test_only_the_excess_itself_stops_a_car_and_never_its_double(reading_a, told_a):
    assert after_a_cut_from_20_to_16()(8, on_l1(reading_a), charger(16)) == [told_a]


def test_an_old_reading_never_cuts_a_second_time():
    assert after_a_cut_from_20_to_16()(60, on_l1(29), charger(16), read_s=7) == [16]


def test_a_reading_without_a_time_counts_as_new():
    assert after_a_cut_from_20_to_16()(8, on_l1(27), charger(16), read_s=None) == [12]


def test_a_second_cycle_at_the_same_moment_does_not_cut_again():
    assert after_a_cut_from_20_to_16()(0, on_l1(29), charger(16)) == [16]


def test_a_measured_lag_lengthens_the_wait():
    backstop = after_a_cut_from_20_to_16(meter=timedelta(seconds=30))
    assert [backstop(seconds, on_l1(27), charger(16)) for seconds in (34, 35)] == [[16], [12]]


def test_a_clock_set_back_does_not_put_the_second_cut_off():
    assert after_a_cut_from_20_to_16()(-3600, on_l1(27), charger(16, changed_s=-7200)) == [12]


def test_a_reading_at_the_limit_ends_the_overload_so_the_next_is_cut_once_and_in_full():
    backstop = after_a_cut_from_20_to_16()
    backstop(5, on_l1(25), charger(16))
    assert backstop(60, on_l1(28), charger(16)) == [13]


def test_the_others_give_way_for_a_charger_that_does_not_obey():
    backstop = Backstop()
    assert backstop(0, on_l1(28), charger(12), charger(12)) == [12, 9]
    assert backstop(8, on_l1(27), charger(12), charger(9, total_a=36)) == [8, 6]


def test_a_charger_has_time_to_obey_before_the_others_give_way():
    backstop = Backstop()
    assert backstop(0, on_l1(28), charger(12), charger(12)) == [12, 9]
    assert backstop(1, on_l1(30), charger(12), charger(9, total_a=36)) == [12, 7]


# Raises


@pytest.mark.parametrize(("amps", "told_a"), [((21, 10, 10), 14), ((10, 10, 21.5), 13), ((25, 10, 10), 10)])
def test_a_current_rises_only_by_the_room_on_its_fullest_phase(amps, told_a):
    assert once(per_phase(*amps), charger(10, 20)) == [told_a]


@pytest.mark.parametrize(("reading_a", "told_a"), [(19, 6), (20, 0)])
def test_a_car_starts_only_with_room_for_its_minimum(reading_a, told_a):
    assert once(on_l1(reading_a), charger(None, 16)) == [told_a]


def test_the_first_charger_gets_the_room_first_and_none_is_given_twice():
    assert once(on_l1(20), charger(8, 11), charger(8, 14)) == [11, 10]


def test_a_cut_makes_no_room_until_the_meter_shows_it():
    assert once(on_l1(25), charger(16, 0), charger(0, 16)) == [0, 0]


def after_a_raise_from_10_to_14(**lags):
    """The meter showed room for 10 A."""
    backstop = Backstop(**lags)
    assert backstop(0, on_l1(15), charger(10, 14)) == [14]
    return backstop


@pytest.mark.parametrize(("seconds", "told_a"), [(0, 20), (7.9, 20), (8, 24)])
def test_a_raise_is_taken_off_the_room_until_the_meter_should_show_it(seconds, told_a):
    assert after_a_raise_from_10_to_14()(seconds, on_l1(15), charger(14, 32)) == [told_a]


def test_raises_that_have_yet_to_show_add_up_and_count_from_the_last():
    backstop = after_a_raise_from_10_to_14()
    assert backstop(5, on_l1(15), charger(14, 17)) == [17]
    assert backstop(12, on_l1(15), charger(17, 32)) == [20]


def test_cycles_without_a_raise_do_not_lengthen_the_wait():
    backstop = after_a_raise_from_10_to_14()
    backstop(5, on_l1(19), charger(14))
    assert backstop(8, on_l1(19), charger(14, 32)) == [20]


@pytest.mark.parametrize(("read_s", "told_a"), [(9, 8), (10, 16), (None, 16)])
def test_nothing_rises_on_a_reading_from_before_the_last_change(read_s, told_a):
    backstop = Backstop()
    backstop(10, on_l1(12), charger(12, 8), read_s=9)
    backstop(10, on_l1(12), charger(8), read_s=9)
    assert backstop(11, on_l1(12), charger(8, 16), read_s=read_s) == [told_a]


def test_nor_in_a_second_cycle_at_the_moment_of_that_change():
    backstop = Backstop()
    backstop(10, on_l1(12), charger(12, 8), read_s=9)
    assert backstop(10, on_l1(12), charger(8, 16), read_s=9) == [8]


def test_a_cycle_that_changes_nothing_does_not_make_a_reading_old():
    backstop = Backstop()
    backstop(10, on_l1(12), charger(8), read_s=9)
    assert backstop(11, on_l1(12), charger(8, 16), read_s=9) == [16]


def test_a_clock_set_back_does_not_block_raises():
    assert after_a_raise_from_10_to_14()(-3600, on_l1(19), charger(14, 32)) == [20]


def test_a_car_that_goes_from_one_phase_to_three_needs_room_for_all_its_current():
    assert once(per_phase(16, 17, 0), charger(16, total_a=16, spreads=True)) == [8]


def test_on_a_total_such_a_car_keeps_its_current_as_the_house_may_be_on_its_phase_already():
    assert once(total(25), charger(16, total_a=16, spreads=True)) == [16]


# A total alone, and a sign in doubt


@pytest.mark.parametrize(("house_a", "told_a"), [(5, 20), (9, 16), (13, 12)])
def test_on_a_total_the_whole_house_counts_on_one_phase_beside_a_third_of_the_car(house_a, told_a):
    assert once(total(48 + house_a), charger(16, 32)) == [told_a]


@pytest.mark.parametrize("feed", [{"sun_a": 20}, {"battery_a": -20}])
def test_on_a_total_the_sun_and_the_battery_do_not_hide_the_house(feed):
    assert once(total(48 + 13 - 20, **feed), charger(16)) == [12]


def test_a_charger_that_reports_a_stop_before_the_meter_does_cuts_no_other_for_the_meters_lag():
    backstop, meters = Backstop(), total(30 + 30 + 5)
    assert backstop(0, meters, charger(10), charger(10)) == [10, 10]
    # Without the second car's other two phases, the total reads as 45 A on one phase.
    stopped = charger(10), charger(0)
    assert [backstop(seconds, meters, *stopped) for seconds in (1, 3.9, 4)] == [[10, 0], [10, 0], [0, 0]]


def test_sun_that_the_solar_meter_has_lost_first_makes_no_room_for_the_grid_meters_lag():
    backstop, car = Backstop(), charger(10, 20, wired=1)
    assert backstop(0, total(15, sun_a=10), car) == [10]
    assert [backstop(seconds, total(15, sun_a=0), car) for seconds in (1, 3.9, 4)] == [[10], [10], [20]]


def test_a_charger_that_may_be_starting_makes_no_room_and_is_not_cut_for_its_own_start():
    starting = charger(10, 20, total_a=0, changed_s=-1)
    # The meter may show the house alone, or the car's 30 A as well.
    assert [once(total(amps), starting) for amps in (23, 35)] == [[12], [10]]


def test_a_charger_is_taken_to_report_in_time_unless_it_was_measured_to_be_late():
    starting = charger(10, total_a=0, changed_s=-30)
    assert [once(total(35), starting), once(total(35), starting, chargers_late=True)] == [[0], [10]]


def test_currents_per_phase_count_in_full_as_soon_as_they_are_back():
    backstop = Backstop()
    assert backstop(0, total(48), charger(16)) == [16]
    assert backstop(1, per_phase(29, 16, 16), charger(16)) == [12]


def test_a_cut_for_one_phase_does_not_count_for_the_others_once_only_the_total_is_left():
    backstop = Backstop()
    assert backstop(0, per_phase(29, 16, 0), one_phase(1, 16), one_phase(0, 16)) == [16, 12]
    # Of the 6 A too many, 4 are answered on L1. The 2 A more that its car gives count for L2 as well.
    assert backstop(1, total(31), one_phase(1, 16), one_phase(0, 12)) == [12, 10]


def test_a_total_is_turned_into_amps_at_the_lowest_voltage_whichever_charger_goes_first():
    usual, low = charger(10, wired=1), charger(0, wired=1)
    low = replace(low, config=replace(low.config, voltage=125))
    # 3.5 kW are 28 A at 125 V.
    assert [once(total(14), usual, low), once(total(14), low, usual)] == [[7, 0], [0, 7]]


def test_export_counts_as_import_only_while_the_meters_sign_is_in_doubt():
    meters = per_phase(-29, -16, -16)
    assert [once(meters, charger(16)), once(meters, charger(16), either_sign=True)] == [[16], [12]]


# Any input


def random_request(rng, sent_a, seconds):
    wired, max_a = rng.choice([1, 3]), rng.choice([10, 16, 32])
    return charger(
        sent_a,
        rng.choice([0, sent_a, rng.randint(6, 40)]),
        wired=wired,
        max_a=max_a,
        first_phase=rng.choice([None, 0, 1, 2]),
        total_a=rng.choice([None, 0, sent_a, sent_a * wired, rng.uniform(0, 96)]),
        phases=rng.choice([None, 1, wired]),
        changed_s=seconds - rng.choice([1, 30, 300]),
        spreads=rng.random() < 0.1,
    )


@pytest.mark.parametrize("seed", range(3))
def test_whatever_it_is_told_it_only_lowers_and_keeps_every_limit(seed):
    rng = random.Random(seed)
    limit_a, sent_a, seconds = rng.choice([20, 25, 35]), [0, 0, 0], 0
    backstop = Backstop(limit_a)
    for _ in range(400):
        seconds += rng.choice([0, 1, 5, 30, -100])
        amps = [rng.uniform(-20, limit_a + 8) for _ in range(3)]
        meters = rng.choice([NO_METER, total(sum(amps), sun_a=rng.uniform(0, 20)), *[per_phase(*amps)] * 3])
        requests = [random_request(rng, each_a, seconds) for each_a in sent_a]
        sent_a = backstop(seconds, meters, *requests, read_s=seconds - rng.choice([0, 0, 2]))
        pairs = list(zip(requests, sent_a, strict=True))
        for request, told_a in pairs:
            assert told_a == 0 or 6 <= told_a <= min(request.asked_a, request.config.max_a)
        for phase in range(3):
            on_it = [(request.sent_a, told_a) for request, told_a in pairs if phase in request.phases]
            assert sum(told_a for _, told_a in on_it) <= limit_a - 5 * (meters is NO_METER)
            if meters.grid_a:
                raised_a = sum(max(told_a - before_a, 0) for before_a, told_a in on_it)
                assert raised_a <= max(limit_a - amps[phase] + 0.05, 0)


# A limit from outside. Each amp is 0.75 kW on three phases.


def dimmed(limit_kw, meters, *requests, **lags):
    return dim(requests, meters, limit_kw, Lags(**lags), at(0))


@pytest.mark.parametrize(("limit_kw", "told_a"), [(4.5, 6), (4.4, 0), (7.4, 9), (7.5, 10), (30, 16), (0, 0)])
def test_a_limit_from_outside_leaves_the_whole_amps_that_fit(limit_kw, told_a):
    assert dimmed(limit_kw, NO_METER, charger(16)) == [told_a]


def test_the_chargers_share_it_and_the_last_gives_way():
    requests = charger(8), charger(8, wired=1), charger(16, wired=1), charger(16)
    assert dimmed(10, NO_METER, *requests) == [8, 8, 8, 0]


def test_a_car_that_is_measured_on_one_phase_gets_three_times_the_current():
    assert dimmed(4.5, NO_METER, replace(charger(32), phase_count=1)) == [18]


@pytest.mark.parametrize(
    ("meters", "told_a"),
    [
        pytest.param(total(48), 6, id="all from the grid"),
        pytest.param(total(60), 6, id="the house takes more"),
        pytest.param(total(36), 10, id="3 kW of sun"),
        pytest.param(total(36, sun_a=6), 8, id="of which the solar meter shows half"),
        pytest.param(total(36, battery_a=-12), 6, id="from the home battery"),
        pytest.param(total(36, battery_a=12), 10, id="beside a battery that charges"),
        pytest.param(MeterReading(solar_kw=3), 10, id="a solar meter alone"),
    ],
)
def test_the_sun_that_every_meter_shows_comes_on_top(meters, told_a):
    assert dimmed(4.5, meters, charger(16)) == [told_a]


def test_a_meter_whose_sign_is_in_doubt_shows_no_sun():
    assert dimmed(4.5, total(-48), charger(16), either_sign=True) == [6]


def test_a_report_from_before_a_cut_makes_no_sun():
    assert dimmed(4.5, total(18), charger(6, 16, total_a=48, previous_a=16, changed_s=-8)) == [6]


@pytest.mark.parametrize(
    ("changed_s", "total_a", "told_a"), [(-5, 0, 10), (-5, None, 10), (-5, 6, 10), (-60, 0, 6)]
)
def test_a_raise_that_is_yet_to_be_reported_is_kept_but_not_added_to(changed_s, total_a, told_a):
    assert dimmed(4.5, total(12), charger(10, 16, total_a=total_a, changed_s=changed_s)) == [told_a]


@pytest.mark.parametrize(("total_a", "told_a"), [(0, 8), (None, 8), (12, 8)])
def test_such_a_raise_is_cut_by_what_the_meter_shows_of_the_grid(total_a, told_a):
    assert dimmed(4.5, total(24), charger(10, total_a=total_a, changed_s=-5)) == [told_a]


@pytest.mark.parametrize("total_a", [0, None])
def test_a_raise_takes_the_limit_and_the_export(total_a):
    assert dimmed(4.5, total(-12), charger(0, 16, total_a=total_a)) == [10]
    assert dimmed(4.5, total(-12), charger(6, 16, total_a=total_a)) == [10]


def test_each_charger_uses_up_its_own_share():
    assert dimmed(7.5, NO_METER, charger(6, wired=1), charger(16, wired=1), charger(16, wired=1)) == [
        6,
        16,
        8,
    ]
