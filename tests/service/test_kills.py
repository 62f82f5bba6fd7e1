import pytest

from tests.support.kills import kill_repeatedly


def test_kill_9_at_random_moments_loses_no_energy_no_charge_and_no_goal(tmp_path, broker, watcher):
    taken_kwh, recorded_kwh, goals_lost = kill_repeatedly(tmp_path, broker, watcher, kills=6)
    assert len(taken_kwh) == 2
    assert (recorded_kwh, goals_lost) == (pytest.approx(taken_kwh, abs=0.001), 0)
