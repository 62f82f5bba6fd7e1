"""A few hundred of the seeded charges that `benchmarks/faults.py` runs by the thousand."""

from datetime import timedelta

import pytest

from ocs_agent.control.observe import level
from ocs_agent.control.plan import deadline
from ocs_agent.control.regulate import contactor, stage
from tests.support import faults
from tests.support.faults import judge


@pytest.mark.parametrize("first_seed", range(0, 300, 25))
def test_no_charge_is_avoidably_short_above_a_limit_restless_or_beyond_its_goal(first_seed):
    assert [verdict for verdict in map(judge, range(first_seed, first_seed + 25)) if verdict.failed] == []


@pytest.mark.parametrize(
    "seed",
    [
        pytest.param(1002257, id="a meter that is ten minutes late"),
        pytest.param(1003657, id="a reversed clamp that is first heard with the first change"),
        pytest.param(1007127, id="a slow car's offer is no cover for the house"),
        pytest.param(1007744, id="a reversed clamp and a car that has to be woken"),
    ],
)
def test_rare_mixes(seed):
    assert not judge(seed).failed


def under(fault, monkeypatch):
    monkeypatch.setattr(faults, "FAULTS", [fault, *[faults.disk_fails] * 3])
    return map(judge, range(100))


def test_without_the_deadline_rule_charges_are_left_short(monkeypatch):
    monkeypatch.setattr(deadline, "is_urgent", lambda *_: False)
    assert any(verdict.avoidable_kwh > 1 for verdict in under(faults.one_phase_car, monkeypatch))


def test_with_old_levels_believed_charges_are_left_short(monkeypatch):
    monkeypatch.setattr(level, "_FRESH", timedelta(days=1))
    assert any(verdict.avoidable_kwh > 1 for verdict in under(faults.level_is_hours_old, monkeypatch))


def test_with_late_levels_taken_for_prompt_charges_go_beyond_the_goal(monkeypatch):
    monkeypatch.setattr(level, "_age_s", lambda *_: 0.0)
    assert any(verdict.beyond_goal for verdict in under(faults.level_is_late, monkeypatch))


def test_without_pauses_a_cycling_load_restarts_the_car_too_often(monkeypatch):
    for module in (contactor, stage):
        monkeypatch.setattr(module, "may_start", lambda *_: True)
    assert any(verdict.restless for verdict in under(faults.house_load_cycles, monkeypatch))
