"""A few lives that `benchmarks/lives.py` runs by the hundred, and proof that each verdict can fail."""

from dataclasses import replace

import pytest

from ocs_agent.control.observe import recognition
from ocs_agent.control.plan import deadline
from tests.support import life
from tests.support.life import judge


@pytest.mark.parametrize("seed", [0, 1, 2, 3])
def test_no_departure_is_avoidably_short_unannounced_or_called_reached(seed):
    verdict = judge(seed)
    assert verdict.departures >= life.DAYS
    assert not verdict.failed, verdict


@pytest.fixture
def short_lives(monkeypatch):
    monkeypatch.setattr(life, "DAYS", 3)
    return map(judge, range(30))


def test_without_the_deadline_rule_a_departure_is_avoidably_short(short_lives, monkeypatch):
    monkeypatch.setattr(deadline, "is_urgent", lambda *_: False)
    assert any(verdict.avoidably_short for verdict in short_lives)


def test_without_a_shortfall_a_short_departure_is_unannounced(short_lives, monkeypatch):
    assess = deadline.assess
    monkeypatch.setattr(deadline, "assess", lambda *given: replace(assess(*given), shortfall_kwh=0.0))
    assert any(verdict.unannounced for verdict in short_lives)


def test_with_every_car_taken_for_the_first_a_goal_is_falsely_reached(short_lives, monkeypatch):
    monkeypatch.setattr(recognition, "_risen", lambda car, *_: 5.0 * (car.name == "red"))
    assert any(verdict.falsely_done for verdict in short_lives)
