"""The timeline as JSON and as a page, and who may download the diagnostics."""

import html
import re
from dataclasses import replace

import pytest

from ocs_agent.series import HOUR
from ocs_agent.service.story.entry import Entry
from tests.support.status_page import NOW, Site, charger_view, finished_charge, snapshot

LAST_NIGHT = finished_charge(shortfall_kwh=6.0, cause="The charger was <b>dead</b>.")
ENTRIES = [
    Entry(LAST_NIGHT.plugged_in - HOUR, None, "outage", "No carbon source.", LAST_NIGHT.plugged_in + HOUR),
    Entry(LAST_NIGHT.plugged_in, "garage", "plugged", "Plugged in last night."),
    Entry(LAST_NIGHT.plugged_in + 2 * HOUR, "drive", "plugged", "Another charger."),
    Entry(LAST_NIGHT.unplugged, "garage", "unplugged", "Unplugged <i>this</i> morning."),
    Entry(NOW - HOUR, "garage", "plugged", "Plugged in tonight."),
    Entry(NOW - HOUR / 2, "garage", "outage", "Offline."),
]


@pytest.fixture
def site():
    with Site() as running:
        for entry in ENTRIES:
            running.store.put_entry(entry)
        charger = replace(charger_view(), plugged_in=NOW - HOUR)
        running.snapshot = snapshot(chargers=(charger,), charges=(LAST_NIGHT,))
        yield running


def links(site, path="/"):
    return [f"/{html.unescape(link)}" for link in re.findall(r'href="(timeline[^"]*)"', site.get(path).text)]


def told(page):
    return [index for index, entry in enumerate(ENTRIES) if html.escape(entry.text) in page]


def test_the_events_are_a_list_in_the_homes_zone(site):
    events = site.get("/api/events").json()
    assert [event["text"] for event in events] == [entry.text for entry in ENTRIES]
    assert events[0] == {
        "time": "2026-06-09T18:45:00+02:00",
        "charger": None,
        "kind": "outage",
        "text": "No carbon source.",
        "until": "2026-06-09T20:45:00+02:00",
    }


@pytest.mark.parametrize(
    ("query", "indices"),
    [
        ("since=2026-06-10", [3, 4, 5]),
        ("since=2026-06-10T20:30", [5]),
        ("since=2026-06-10T20:30+02:00", [5]),
        ("since=2026-06-09 20:00&until=2026-06-10T00:00Z", [0, 2]),
        ("charger=drive", [0, 2]),
        ("limit=2", [4, 5]),
    ],
)
def test_the_events_can_be_narrowed(site, query, indices):
    events = site.get(f"/api/events?{query}").json()
    assert [event["text"] for event in events] == [ENTRIES[index].text for index in indices]


@pytest.mark.parametrize(
    ("query", "cause"),
    [
        ("since=yesterday", "since must be a date"),
        ("until=0001-01-01", "until must be a date"),
        ("since=2026-06-10&until=2026-06-09", "until lies before since"),
        ("limit=0", "from 1 to 10000"),
        ("limit=%C2%B2", "from 1 to 10000"),
        ("form=2026-06-10", "'form' is no parameter"),
    ],
)
def test_a_bad_query_names_its_cause(site, query, cause):
    answer = site.get(f"/api/events?{query}")
    assert answer.status_code == 400
    assert cause in answer.json()["error"]


def test_the_page_links_to_the_charge_under_way_and_to_each_past_one(site):
    present, past = (site.get(link).text for link in links(site))
    assert (told(present), told(past)) == ([4, 5], [0, 1, 3])
    assert "not over yet" in present
    assert "until 20:45" in past
    assert f"kWh short.</strong> {html.escape(LAST_NIGHT.cause)}" in past


def test_a_link_outlives_the_end_of_its_charge_and_the_list_of_the_last_fifty(site):
    present, _ = links(site)
    site.snapshot, site.charges = (
        snapshot(charges=()),
        [finished_charge(plugged_in=NOW - HOUR, unplugged=NOW)],
    )
    assert told(site.get(present).text) == [4, 5]


def test_without_a_car_the_link_shows_the_last_day(site):
    site.snapshot = snapshot(chargers=(charger_view(connected=False),), charges=())
    assert told(site.get(*links(site)).text) == [3, 4, 5]


@pytest.mark.parametrize("query", ["", "charger=shed", "charger=garage&plugged_in=1", "charger=%ff"])
def test_a_charge_that_does_not_exist_is_not_found(site, query):
    assert site.get(f"/timeline?{query}").status_code == 404


def test_the_chart_lists_its_outages(site):
    assert "Since today 20:50: Offline." in site.get().text


def test_the_view_for_frames_stays_a_view(site):
    pages = [site.get(path).text for path in ("/?view", *links(site, "/?view"))]
    assert not any("diagnostics.zip" in page for page in pages)
    assert 'href="./?view"' in pages[1]


@pytest.mark.parametrize(
    "headers", [{}, {"Sec-Fetch-Site": "same-origin"}, {"Sec-Fetch-Site": "none"}], ids=str
)
def test_whoever_may_control_gets_the_diagnostics_and_a_warning(site, headers):
    answer = site.get("/diagnostics.zip", headers=headers)
    assert (answer.headers["Content-Type"], answer.content) == ("application/zip", b"PKrest")
    assert "shows when you were home" in site.get(headers=headers).text


@pytest.mark.parametrize(
    ("settings", "headers"), [({}, {"X-Forwarded-For": "192.0.2.1"}), ({"http_control": "off"}, {})], ids=str
)
def test_whoever_may_only_look_gets_no_diagnostics(settings, headers):
    with Site(**settings) as site:
        assert site.get("/diagnostics.zip", headers=headers).status_code == 403
        for path in ("/", "/timeline?charger=garage"):
            page = site.get(path, headers=headers)
            assert page.ok
            assert "diagnostics.zip" not in page.text


def test_another_site_cannot_start_the_download(site):
    assert site.get("/diagnostics.zip", headers={"Sec-Fetch-Site": "cross-site"}).status_code == 403
