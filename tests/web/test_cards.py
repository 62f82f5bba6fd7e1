"""Who sees a charger's cards, and which can be changed."""

import re
from dataclasses import replace

import pytest

from ocs_agent.chargers.charger import Card
from ocs_agent.series import HOUR
from tests.support.status_page import NOW, Site, charger_view, snapshot

CARDS = (
    Card("new", "<9F2C", accepted=False, shown_at=NOW - HOUR, changeable=True),
    Card("old", "77AB", accepted=False, shown_at=NOW - 30 * HOUR, changeable=True),
    Card("own", "", accepted=True, shown_at=None, changeable=True),
)


def with_cards(site, cards=CARDS):
    site.snapshot = snapshot(chargers=(replace(charger_view(), cards=cards),))
    return site


def buttons(page):
    return re.findall(r'name="(\w+)_card" value="(\w+)"', page)


def test_the_last_refused_card_is_offered_above_the_list_of_all():
    with Site() as site:
        page = with_cards(site).get().text
        listed = site.get("/api/chargers/garage/cards").json()
    assert buttons(page) == [("accept", "new"), ("accept", "new"), ("accept", "old"), ("remove", "own")]
    assert "Card ending in &lt;9F2C" in page
    assert [(card["id"], card["accepted"]) for card in listed] == [
        ("new", False),
        ("old", False),
        ("own", True),
    ]


def test_cards_that_the_settings_decide_have_no_buttons():
    with Site() as site:
        page = with_cards(site, tuple(replace(card, changeable=False) for card in CARDS)).get().text
    assert buttons(page) == []
    assert "OCS_OCPP_CARDS decides" in page


@pytest.mark.parametrize("path", ["/?view", "/api/state", "/metrics", "/api/events"])
def test_no_card_is_in_what_is_meant_for_looking(path):
    with Site() as site:
        answer = with_cards(site).get(path)
    assert answer.ok
    assert "9F2C" not in answer.text


def test_whoever_may_only_look_sees_and_changes_no_card():
    with Site(http_control="off") as site:
        assert "9F2C" not in with_cards(site).get().text
        assert site.get("/api/chargers/garage/cards").status_code == 403
        assert site.post("garage/accept_card", "new").status_code == 403
        assert site.commands == []
