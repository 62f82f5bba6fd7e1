"""Who sees a charger's cards, and which can be changed."""

import re
from dataclasses import replace

import pytest
import requests

from ocs_agent.chargers.charger import Card
from ocs_agent.series import HOUR
from ocs_agent.service.process.clock import Clock
from ocs_agent.simulation.mosquitto import free_port
from tests.service.test_ocpp_process import CARD, PASSWORD, running
from tests.support.browser import chromium
from tests.support.home import EVENING
from tests.support.mqtt import wait_until
from tests.support.ocpp import DialledBox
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


def test_with_the_real_process_a_removed_card_is_refused_until_it_is_accepted(tmp_path, broker, watcher):
    clock, port = Clock.starting_at(EVENING, 10), free_port()
    url = f"http://127.0.0.1:{port}"
    with (
        running(tmp_path, broker, clock, mode="now", http_port=port) as agent,
        DialledBox(agent.port, "garage", PASSWORD, clock, starts_itself=False) as box,
        chromium() as browser,
    ):

        def come_home():
            box.car.plugged = False
            wait_until(lambda: box.outlet.status == "Available", "the unplugging")
            box.car.plugged = True
            wait_until(lambda: box.outlet.status == "Preparing", "the plug")
            with box.lock:
                box.outlet.start(CARD)

        watcher.wait_for_state(lambda state: state["status"] == "unplugged")
        come_home()
        page = browser.new_page(viewport={"width": 390, "height": 800})
        page.goto(url)
        page.get_by_text("1 accepted").click()
        page.get_by_role("button", name="Remove").click()
        page.get_by_text("0 accepted").wait_for()
        come_home()
        page.get_by_text("accept it on the status page").wait_for()
        assert box.outlet.status != "Charging"
        page.get_by_role("button", name="Accept").first.click()
        page.get_by_text("1 accepted").wait_for()
        come_home()
        wait_until(lambda: box.outlet.status == "Charging", "the charge")
        assert CARD[-4:] in page.content()
        assert CARD not in page.content()
        for path in ("/?view", "/api/state", "/api/events"):
            assert CARD[-4:] not in requests.get(url + path, timeout=30).text
