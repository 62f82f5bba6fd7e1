"""Accepting and removing cards."""

import hashlib

import pytest

from ocs_agent.errors import PayloadError
from tests.support.ocpp import OcppBench

FIRST, SECOND = "04A1B2C3", "04D5E6F7"


def is_let_in(bench, tag, action="Authorize"):
    box, verdicts = bench.device.box, []
    take_answer = box._take_answer
    box._take_answer = lambda answer, _: verdicts.append(answer.get("idTagInfo", {}).get("status"))
    box._queue.append((action, {"idTag": tag, "connectorId": 2}, None))
    bench.tick(0)
    box._take_answer = take_answer
    return verdicts == ["Accepted"]


def a_day_after_the_first_card(**options):
    bench = OcppBench(starts_itself=False, **options)
    bench.run(16)
    is_let_in(bench, FIRST)
    bench.kill_agent(86400)
    bench.restart_agent()
    bench.run(16)
    return bench


def shown(bench):
    return [(card.card_ending, card.accepted) for card in bench.remote.cards]


def test_a_refused_card_is_shown_and_can_be_accepted_without_locking_out_the_first():
    bench = a_day_after_the_first_card()
    assert not is_let_in(bench, SECOND)
    assert shown(bench) == [("E6F7", False), ("B2C3", True)]
    assert "accept it on the status page" in bench.reading.fault
    bench.send(bench.remote.accept_card(bench.remote.cards[0].id))
    bench.run(16, 5)
    assert "refused" not in bench.reading.fault
    bench.restart_agent()
    assert shown(bench) == [("E6F7", True), ("B2C3", True)]
    assert [is_let_in(bench, tag) for tag in (FIRST, SECOND, "DEADBEEF")] == [True, True, False]


@pytest.mark.parametrize("action", ["Authorize", "StartTransaction"])
def test_a_removed_card_is_refused_even_from_the_chargers_cache(action):
    bench = a_day_after_the_first_card()
    bench.send(bench.remote.remove_card(bench.remote.cards[0].id))
    bench.run(16, 5)
    assert len(bench.calls("ClearCache")) == 1
    bench.restart_agent()
    assert (is_let_in(bench, FIRST, action), is_let_in(bench, "DEADBEEF")) == (False, False)
    assert ("B2C3", False) in shown(bench)


def test_a_list_of_cards_keeps_its_meaning():
    bench = a_day_after_the_first_card()
    bench.device.cards = frozenset({SECOND.lower()})
    bench.restart_agent()
    bench.run(16)
    assert (is_let_in(bench, SECOND), is_let_in(bench, FIRST)) == (True, False)
    assert "not in OCS_OCPP_CARDS" in bench.reading.fault
    assert [(card.accepted, card.changeable) for card in bench.remote.cards] == [(False, False)]
    with pytest.raises(PayloadError, match="OCS_OCPP_CARDS decides"):
        bench.remote.accept_card(bench.remote.cards[0].id)


def test_strangers_cards_do_not_crowd_out_the_owners_and_no_number_reaches_the_remote():
    bench = a_day_after_the_first_card()
    for number in range(30):
        is_let_in(bench, f"BAD{number:05}")
    assert [accepted for _, accepted in shown(bench)] == [False] * 5 + [True]
    known = str([bench.remote.cards, bench.remote.memory])
    assert FIRST not in known.upper()
    assert hashlib.sha256(FIRST.lower().encode()).hexdigest()[:8] not in known
    with pytest.raises(PayloadError, match="not known"):
        bench.remote.accept_card("0" * 24)


def test_a_card_that_an_earlier_release_learned_still_charges_and_can_be_removed():
    bench = OcppBench(starts_itself=False)
    bench.device.enrolled = {"since_s": 1e9, "digests": [hashlib.sha256(FIRST.lower().encode()).hexdigest()]}
    bench.restart_agent()
    assert shown(bench) == [("", True)]
    assert (is_let_in(bench, FIRST), shown(bench)) == (True, [("B2C3", True)])
    bench.send(bench.remote.remove_card(bench.remote.cards[0].id))
    assert not is_let_in(bench, FIRST)


def test_the_start_tag_passes_beside_a_list_of_cards():
    tag = "uc_default_auth"
    bench = OcppBench(starts_itself=False, only_tag=tag, ocpp_remote_start=True, ocpp_start_tag=tag)
    bench.device.cards = frozenset({FIRST.lower()})
    bench.restart_agent()
    bench.run(16)
    assert (bench.device.offer_a, bench.remote.cards) == (16, ())
