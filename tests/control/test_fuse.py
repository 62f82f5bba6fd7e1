"""What readings say of the current through the main fuse."""

from dataclasses import replace

import pytest

from ocs_agent.control.model import fuse
from ocs_agent.control.model.backstop import Lags
from ocs_agent.control.model.readings import MeterReading
from tests.support.fuse import VOLTAGE, at, charger, per_phase, total

PROMPT, LATE, NOW = Lags(), Lags(chargers_late=True), at(0)
ALL = (0, 1, 2)


def grid_a(meters, either_sign=False):
    return fuse.grid_a(meters, VOLTAGE, 25, either_sign)


# The grid meter


def test_without_a_reading_nothing_is_known():
    assert grid_a(MeterReading()) is None


@pytest.mark.parametrize("amps", [20, -20])
def test_all_of_a_total_may_be_on_any_phase(amps):
    assert grid_a(total(amps)) == (amps, amps, amps)


def test_of_different_voltages_the_lowest_counts():
    usual = charger()
    assert fuse.voltage_of([usual, replace(usual, config=replace(usual.config, voltage=120)), usual]) == 120


def test_a_small_total_stays_import():
    assert grid_a(total(0.25)) == (0.25, 0.25, 0.25)


def test_while_the_sign_is_in_doubt_export_counts_as_import():
    assert grid_a(per_phase(-9, 3, -1), either_sign=True) == (9, 3, 1)
    assert grid_a(total(-9), either_sign=True) == (9, 9, 9)


def test_amps_that_have_a_sign_are_taken_as_they_are_whatever_the_total():
    assert grid_a(per_phase(10, 10, -0.5, total_a=-20)) == (10, 10, -0.5)


@pytest.mark.parametrize(
    ("amps", "total_a", "signed"),
    [
        ((10, 10, 10), 30, (10, 10, 10)),
        ((10, 10, 10), -30, (-10, -10, -10)),
        ((20, 6, 6), -8, (-20, 6, 6)),
        ((10, 10, 0), -20, (-10, -10, 0)),
    ],
)
def test_amps_without_a_sign_are_export_where_only_that_adds_up_to_the_total(amps, total_a, signed):
    assert grid_a(per_phase(*amps, total_a=total_a)) == signed


def test_a_phase_counts_as_import_if_it_may_be_the_one_that_imports():
    assert grid_a(per_phase(10, 10, 10, total_a=-10)) == (10, 10, 10)


@pytest.mark.parametrize(("total_a", "sign"), [(-24, -1), (-23.9, 1), (-36, -1), (-36.1, 1)])
def test_the_total_may_be_off_by_15_percent_and_1_5_a_and_beyond_that_all_is_import(total_a, sign):
    assert grid_a(per_phase(10, 10, 10, total_a=total_a)) == (10 * sign,) * 3


@pytest.mark.parametrize(("amps", "first_a"), [(25, -25), (26, 26)])
def test_amps_above_the_limit_are_never_explained_away_as_export(amps, first_a):
    assert grid_a(per_phase(amps, 0, 0, total_a=-amps))[0] == first_a


# The sun and the battery


@pytest.mark.parametrize(
    ("sun_a", "battery_a", "fed_a"), [(None, None, 0), (8, None, 8), (None, -6, 6), (8, -6, 14), (8, 6, 8)]
)
def test_a_total_hides_the_sun_and_a_battery_that_discharges(sun_a, battery_a, fed_a):
    assert fuse.fed_a(total(5, sun_a=sun_a, battery_a=battery_a), VOLTAGE) == fed_a


def test_currents_per_phase_hide_nothing():
    meters = per_phase(5, 5, 5, solar_kw=2, battery_kw=-1)
    assert fuse.fed_a(meters, VOLTAGE) == 0
    assert fuse.offsets_a(meters, [charger(16)], PROMPT, NOW) == (0, 0)


def test_the_fullest_phase_is_the_total_with_the_feed_and_without_the_cars_other_phases():
    # One car has 20 A on its other phases. The other has just been offered 6 A, so it has 0 to 12.
    cars = [charger(10), charger(6, total_a=0, changed_s=-1)]
    assert fuse.offsets_a(total(50, sun_a=8), cars, PROMPT, NOW) == (8 - 20 - 12, 8 - 20)


def test_a_single_chargers_other_phases_are_taken_off_too():
    assert fuse.offsets_a(total(50), [charger(10)], PROMPT, NOW) == (-20, -20)


# A charger's reports


def test_a_charger_that_was_never_told_anything_has_no_offer():
    assert charger(None).sent_a == 0


@pytest.mark.parametrize(("power_kw", "total_a"), [(None, 0), (0.29, 0), (0.3, 1.2), (12, 48)])
def test_standby_power_is_no_current(power_kw, total_a):
    assert charger(power_kw=power_kw).total_a == total_a


@pytest.mark.parametrize(("seconds", "is_starting"), [(0, True), (9.9, True), (10, False)])
def test_a_prompt_charger_has_10_s_to_report_a_raise(seconds, is_starting):
    assert charger(changed_s=-seconds).is_starting(PROMPT, NOW) is is_starting


@pytest.mark.parametrize("before", [{"previous_a": 16}, {"previous_a": 20}, {"changed_s": None}])
@pytest.mark.parametrize("lags", [PROMPT, LATE])
def test_only_a_raise_is_a_start(before, lags):
    assert not charger(16, **{"changed_s": 0, "power_at": NOW} | before).is_starting(lags, NOW)


@pytest.mark.parametrize(("seconds", "is_starting"), [(59, True), (60, False)])
@pytest.mark.parametrize(("lags", "reports_late"), [(LATE, False), (PROMPT, True)])
def test_a_late_charger_has_a_minute(lags, reports_late, seconds, is_starting):
    assert charger(changed_s=-seconds, reports_late=reports_late).is_starting(lags, NOW) is is_starting


@pytest.mark.parametrize(
    ("total_a", "after_s", "is_starting"), [(30, 15, False), (30, 14.9, True), (0, 15, True)]
)
def test_a_late_chargers_start_ends_when_it_reports_power_from_15_s_after_it(total_a, after_s, is_starting):
    late = charger(total_a=total_a, changed_s=-20, power_at=at(after_s - 20))
    assert late.is_starting(LATE, NOW) is is_starting


@pytest.mark.parametrize(
    ("reports", "drawn_a"),
    [
        pytest.param({"total_a": 30}, 10, id="less than the offer"),
        pytest.param({"total_a": 60}, 16, id="more than the offer"),
        pytest.param({"total_a": 0}, 16, id="nothing, but it may start"),
        pytest.param({"total_a": None}, 16, id="no report"),
        pytest.param({"total_a": 30, "changed_s": -1}, 16, id="still ramping up"),
        pytest.param({"total_a": 12}, 12, id="what one phase can carry"),
        pytest.param({"total_a": 17.6}, 16, id="one phase at a high voltage"),
        pytest.param({"total_a": 18}, 6, id="too much for one phase"),
        pytest.param({"total_a": 12, "phases": 3}, 4, id="measured on three"),
        pytest.param({"total_a": 24, "phases": 2}, 12, id="measured on two"),
    ],
)
def test_a_cut_of_a_16_a_offer_counts_from_what_the_car_is_seen_to_take(reports, drawn_a):
    assert charger(16, **reports).drawn_a(PROMPT, NOW) == drawn_a


@pytest.mark.parametrize(
    ("reports", "least_a", "most_a"),
    [
        pytest.param({"total_a": 48}, 32, 32, id="the offer on three phases"),
        pytest.param({"wired": 1}, 0, 0, id="a one-phase charger"),
        pytest.param({"total_a": 12}, 0, 0, id="may all be on one phase"),
        pytest.param({"total_a": 30}, 14, 14, id="may have the whole offer on one phase"),
        pytest.param({"total_a": 30, "phases": 3}, 20, 20, id="measured on three"),
        pytest.param({"total_a": 1.5, "phases": 3}, 1, 1, id="a trickle on three"),
        pytest.param({"total_a": 24, "phases": 2}, 12, 12, id="measured on two"),
        pytest.param({"total_a": 60}, 32, 40, id="the report may be from before a cut"),
        pytest.param({"total_a": 0}, 0, 0, id="asleep"),
        pytest.param({"total_a": 0, "changed_s": -1}, 0, 32, id="starting"),
        pytest.param({"total_a": 0, "changed_s": -1, "phases": 1}, 0, 32, id="phases of an earlier run"),
        pytest.param({"total_a": 10, "changed_s": -1, "phases": 1}, 0, 0, id="starting on one phase"),
        pytest.param({"total_a": None}, 0, 32, id="no report"),
        pytest.param({"total_a": None, "connected": False}, 0, 0, id="no car"),
        pytest.param({"total_a": None, "online": False}, 0, 0, id="offline"),
    ],
)
def test_what_a_car_on_a_16_a_offer_draws_beside_its_fullest_phase(reports, least_a, most_a):
    assert charger(16, **reports).other_phases_a(PROMPT, NOW) == (least_a, most_a)


@pytest.mark.parametrize(
    ("reports", "phases"),
    [
        pytest.param({"total_a": 30}, ALL, id="fills three phases"),
        pytest.param({"total_a": 22.1}, ALL, id="more than two phases carry"),
        pytest.param({"total_a": 22}, (), id="may be two phases at a high voltage"),
        pytest.param({"total_a": 30, "previous_a": 15}, (), id="may be two phases before a cut"),
        pytest.param({"total_a": 12, "phases": 3}, ALL, id="measured on three"),
        pytest.param({"total_a": 30, "phases": 2}, (), id="measured on two"),
        pytest.param({"total_a": 10, "first_phase": 2}, (2,), id="every car uses the charger's L1"),
        pytest.param({"total_a": 30, "wired": 1, "first_phase": 0}, (0,), id="a one-phase charger"),
        pytest.param({"total_a": 10, "wired": 1}, (), id="an unknown phase"),
        pytest.param({"total_a": 0, "phases": 3}, (), id="draws nothing"),
    ],
)
def test_the_phases_that_a_cut_of_a_10_a_offer_is_sure_to_relieve(reports, phases):
    assert charger(10, **reports).relieves(per_phase=True, should_have_followed=False) == phases


def test_any_car_that_draws_relieves_a_total():
    assert charger(10, wired=1).relieves(per_phase=False, should_have_followed=False) == ALL


@pytest.mark.parametrize(
    ("reports", "phases"), [({"total_a": 33}, ALL), ({"total_a": 34}, ()), ({"total_a": 12, "phases": 1}, ())]
)
def test_a_charger_that_stays_over_a_tenth_above_its_offer_relieves_nothing(reports, phases):
    assert charger(10, **reports).relieves(per_phase=False, should_have_followed=True) == phases


@pytest.mark.parametrize(
    ("meters", "either_sign", "sun_kw"),
    [
        pytest.param(MeterReading(), False, 0, id="no meter"),
        pytest.param(MeterReading(grid_kw=1.5), False, 2.5, id="the grid gives a part"),
        pytest.param(MeterReading(grid_kw=6), False, 0, id="the house takes more"),
        pytest.param(MeterReading(grid_kw=-1), False, 5, id="export"),
        pytest.param(MeterReading(grid_kw=-1), True, 3, id="export that may be import"),
        pytest.param(MeterReading(grid_kw=1.5), True, 2.5, id="import whose sign is in doubt"),
        pytest.param(MeterReading(grid_kw=1.5, battery_kw=-2), False, 0.5, id="a battery gives a part"),
        pytest.param(MeterReading(grid_kw=1.5, battery_kw=2), False, 2.5, id="a battery charges"),
        pytest.param(MeterReading(grid_kw=1.5, solar_kw=2), False, 2, id="the roof gives less"),
        pytest.param(MeterReading(grid_kw=1.5, solar_kw=7), False, 2.5, id="the roof gives more"),
        pytest.param(MeterReading(solar_kw=7), False, 7, id="a solar meter alone"),
    ],
)
def test_the_spare_sun_for_chargers_that_draw_4_kw(meters, either_sign, sun_kw):
    assert fuse.spare_sun_kw(meters, 4, either_sign) == sun_kw


@pytest.mark.parametrize(
    ("wired", "phase_count", "kw_per_a"), [(3, None, 0.75), (3, 2, 0.5), (1, None, 0.25)]
)
def test_an_amp_counts_on_every_phase_that_the_car_may_use(wired, phase_count, kw_per_a):
    assert replace(charger(wired=wired), phase_count=phase_count).kw_per_a == kw_per_a
