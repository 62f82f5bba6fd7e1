"""Some of the seeded charges that `benchmarks/faults.py` runs by the thousand."""

from datetime import timedelta

import pytest

from ocs_agent.chargers.registers import sender
from ocs_agent.control import backstop
from ocs_agent.control.model import fuse
from ocs_agent.control.model.tuning import Tuning
from ocs_agent.control.observe import house, level, recognition
from ocs_agent.control.plan import deadline
from ocs_agent.control.regulate import contactor, power_limits, stage
from ocs_agent.meters.frozen import FreezeWatch
from tests.support import faults, house_faults, tariff_faults
from tests.support.faults import judge
from tests.support.households import judge_household
from tests.support.makes import MAKES


@pytest.mark.parametrize("first_seed", range(0, 100, 25))
def test_no_charge_is_avoidably_short_above_a_limit_restless_or_beyond_its_goal(first_seed):
    assert [verdict for verdict in map(judge, range(first_seed, first_seed + 25)) if verdict.failed] == []


@pytest.mark.parametrize("seed", [0, 1, 2, 7, 8])
def test_households_with_chargers_of_any_make_keep_the_limit_and_meet_their_goals(seed):
    over_limit, missing_kwh = judge_household(seed)
    assert not over_limit
    assert max(missing_kwh) < 0.05


def under(fault, monkeypatch, count=100, makes=MAKES):
    """The verdicts on charges that have this fault alone."""
    monkeypatch.setattr(faults, "FAULTS", [fault])
    return (judge(seed, makes) for seed in range(count))


def believe_in_an_empty_house(monkeypatch):
    monkeypatch.setattr(house, "observe", lambda *_: house.House(metered=True))


@pytest.mark.parametrize(
    "fault",
    [house_faults.house_load_jumps, house_faults.house_load_swells, house_faults.home_battery_discharges],
)
def test_the_backstop_keeps_the_limit_by_itself(fault, monkeypatch):
    believe_in_an_empty_house(monkeypatch)
    assert [verdict for verdict in under(fault, monkeypatch, 15) if verdict.over_limit] == []


def test_without_the_backstop_a_wrong_belief_passes_the_limit(monkeypatch):
    believe_in_an_empty_house(monkeypatch)
    monkeypatch.setattr(backstop, "lower", lambda asked, *rest: ([each.asked_a for each in asked], rest[3]))
    assert any(verdict.over_limit for verdict in under(house_faults.house_load_swells, monkeypatch))


def test_with_the_battery_not_added_back_the_limit_is_passed(monkeypatch):
    monkeypatch.setattr(fuse, "fed_a", lambda *_: 0.0)
    assert any(verdict.over_limit for verdict in under(house_faults.home_battery_discharges, monkeypatch))


def test_with_a_frozen_meter_believed_the_limit_is_passed(monkeypatch):
    monkeypatch.setattr(FreezeWatch, "is_frozen", lambda *_: False)
    assert any(verdict.over_limit for verdict in under(house_faults.meter_freezes, monkeypatch))


def test_a_charger_that_is_not_told_again_after_a_reboot_passes_the_maximum(monkeypatch):
    monkeypatch.setattr(sender.Sender, "_repeat_is_due", lambda _: False)
    verdicts = under(faults.charger_reboots_to_32_a, monkeypatch, makes={"generic": MAKES["generic"]})
    assert any(verdict.over_limit for verdict in verdicts)


def test_without_the_deadline_rule_charges_are_left_short(monkeypatch):
    monkeypatch.setattr(deadline, "is_urgent", lambda *_: False)
    assert any(verdict.avoidable_kwh > 1 for verdict in under(faults.one_phase_car, monkeypatch))


def test_with_old_levels_believed_charges_are_left_short(monkeypatch):
    monkeypatch.setattr(recognition, "TRIP", timedelta(days=1))
    assert any(verdict.avoidable_kwh > 1 for verdict in under(faults.level_is_hours_old, monkeypatch))


def test_with_late_levels_taken_for_prompt_charges_go_beyond_the_goal(monkeypatch):
    monkeypatch.setattr(level._Energy, "age_s", lambda *_: 0.0)
    assert any(verdict.beyond_goal for verdict in under(faults.level_is_late, monkeypatch))


def test_without_pauses_a_cycling_load_restarts_the_car_too_often(monkeypatch):
    for module in (contactor, stage):
        monkeypatch.setattr(module, "may_start", lambda *_: True)
    assert any(verdict.restless for verdict in under(house_faults.house_load_cycles, monkeypatch))


def test_with_the_peak_limit_ignored_a_window_passes_it(monkeypatch):
    monkeypatch.setattr(power_limits, "room_now_kw", lambda *_: 99.0)
    assert any(verdict.broken for verdict in under(tariff_faults.kettles_under_a_peak_limit, monkeypatch))


@pytest.mark.parametrize("has_backstop", [True, False])
def test_the_backstop_alone_keeps_a_limit_from_outside(has_backstop, monkeypatch):
    monkeypatch.setattr(power_limits, "share_out", lambda proposals, _: proposals)
    if not has_backstop:
        monkeypatch.setattr(backstop, "dim", lambda asked, *_: [each.asked_a for each in asked])
    verdicts = under(tariff_faults.operator_dims_the_chargers, monkeypatch, 12)
    assert any(verdict.broken for verdict in verdicts) != has_backstop


def test_with_the_cheap_price_ignored_that_shows(monkeypatch):
    monkeypatch.setattr(Tuning, "is_cheap", lambda *_: False)
    assert any(verdict.broken for verdict in under(tariff_faults.power_is_very_cheap, monkeypatch))
