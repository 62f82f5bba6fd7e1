"""A few hundred of the seeded charges that `benchmarks/faults.py` runs by the thousand."""

import pytest

from ocs_agent.control.plan import deadline
from tests.support.faults import judge
from tests.support.night import TOLERANCE_KWH


@pytest.mark.parametrize("first_seed", range(0, 300, 25))
def test_no_charge_is_avoidably_short_and_no_command_exceeds_a_limit(first_seed):
    verdicts = [judge(seed) for seed in range(first_seed, first_seed + 25)]
    assert [
        verdict for verdict in verdicts if verdict.avoidable_kwh > TOLERANCE_KWH or verdict.over_limit
    ] == []


@pytest.mark.parametrize("seed", [3666, 4639, 7269, 8768, 9253])
def test_mixes_in_which_a_charger_offers_more_than_it_was_told(seed):
    assert judge(seed).avoidable_kwh <= TOLERANCE_KWH


def test_without_the_deadline_rule_charges_are_left_short(monkeypatch):
    monkeypatch.setattr(deadline, "is_urgent", lambda *_: False)
    assert any(judge(seed).avoidable_kwh > 1 for seed in range(300))
