"""The page in a real Chromium."""

import threading
from dataclasses import replace
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer

import pytest
import requests

from ocs_agent.chargers.charger import Card
from ocs_agent.service.report.snapshot import LivePower
from ocs_agent.service.story.entry import Entry
from ocs_agent.simulation.mosquitto import free_port
from tests.support.browser import chromium
from tests.support.process import AgentProcess
from tests.support.status_page import NOW, Site, charger_view, finished_charge, snapshot

CROWDED = snapshot(
    chargers=(
        charger_view(
            status="charging", power_kw=11.0, shortfall_kwh=3.0, problems=("It is deaf",), dry_run=True
        ),
        replace(
            charger_view(
                "a-charger-with-a-very-long-name-" * 2,
                hours=170,
                soc_percent=50.0,
                target_soc_percent=100.0,
                boost=True,
                charger_online=False,
                expected_cost=12.5,
                car="Zoe",
            ),
            cards=(Card("a", "9F2C", False, NOW, True), Card("b", "", True, None, True)),
            cars=("Zoe", "A car with a very long name " * 2),
        ),
    ),
    charges=tuple(
        finished_charge(days, shortfall_kwh=days % 2, car="Zoe", cause="The car slept. " * 5)
        for days in range(1, 400, 8)
    ),
    power=LivePower(-11.2, 24.4, 0.7, -2.5, 11.0),
    ignored_prices="Prices are ignored",
)

# WCAG's contrast ratio of each visible text against the nearest background behind it.
LOWEST_CONTRAST = """() => {
  const light = (colour) => colour.match(/[\\d.]+/g).slice(0, 3).map((c) => c / 255)
    .map((c) => (c <= 0.04045 ? c / 12.92 : ((c + 0.055) / 1.055) ** 2.4))
    .reduce((sum, c, i) => sum + c * [0.2126, 0.7152, 0.0722][i], 0.05);
  const behind = (element) => {
    const colour = getComputedStyle(element).backgroundColor;
    return colour === "rgba(0, 0, 0, 0)" ? behind(element.parentElement) : colour;
  };
  return Math.min(...[...document.body.querySelectorAll("*")]
    .filter((e) => [...e.childNodes].some((n) => n.nodeType === Node.TEXT_NODE && n.data.trim()))
    .map((e) => light(getComputedStyle(e)[e instanceof SVGElement ? "fill" : "color"]) / light(behind(e)))
    .map((ratio) => Math.max(ratio, 1 / ratio)));
}"""


@pytest.fixture(scope="module")
def browser():
    with chromium() as running:
        yield running


@pytest.fixture
def site():
    with Site() as running:
        yield running


@pytest.fixture
def page(browser):
    """Its own zone is not the home's."""
    with browser.new_context(timezone_id="Pacific/Auckland") as context:
        yield context.new_page()


def test_it_fills_in_after_starting_with_no_error_and_nothing_from_outside(site, page):
    requested, errors = [], []
    page.on("request", lambda request: requested.append(request.url))
    page.on("console", lambda message: errors.append(message.text))
    page.on("pageerror", errors.append)
    site.snapshot = None
    page.goto(site.url)
    assert page.get_by_role("heading", name="Starting").is_visible()
    site.snapshot = snapshot()
    page.get_by_role("img", name="Planned: 14.0 kWh").wait_for()
    assert page.get_by_text("Departure 07:00", exact=True).is_visible()
    assert page.title() == "Waiting · ocs-agent"
    assert errors == []
    assert all(url.startswith(f"{site.url}/") for url in requested)


def test_an_update_keeps_focus_scrolling_and_the_open_table_and_equals_a_reload(site, page):
    site.snapshot = snapshot(chargers=(charger_view(), charger_view("drive")))
    page.goto(site.url)
    page.get_by_text("Show the chart as a table").press("Enter")
    page.keyboard.press("Tab")
    table = page.evaluate_handle("() => document.activeElement")
    table.evaluate("table => table.scrollTop = 90")
    site.snapshot, site.healthy = CROWDED, False
    page.get_by_text("It is deaf").wait_for()
    assert table.evaluate("table => [table === document.activeElement, table.scrollTop > 0]") == [True, True]
    page.get_by_text("Show the chart as a table").first.click()
    updated = page.locator("#page").element_handle()
    assert updated.evaluate(
        "(shown, html) => shown.isEqualNode(Document.parseHTMLUnsafe(html).getElementById('page'))",
        site.get().text,
    )


def test_it_says_when_the_agent_is_gone_and_recovers(site, page):
    page.goto(site.url)
    warning = page.get_by_role("alert").filter(has_text="cannot be reached")
    assert not warning.is_visible()
    site.server.stop()
    warning.wait_for()
    assert page.get_by_text("6.0 of 20.0 kWh").is_visible()
    site.server.start()
    warning.wait_for(state="hidden")


def test_it_works_in_a_frame_under_an_ingress_prefix(site, page):
    prefix = f"{site.url}/api/hassio_ingress/token"

    def proxy(route):
        url = route.request.url
        if url == f"{site.url}/panel":
            route.fulfill(content_type="text/html", body=f'<iframe src="{prefix}/" width="900"></iframe>')
        elif url.startswith(f"{prefix}/"):
            answer = requests.request(
                route.request.method,
                site.url + url.removeprefix(prefix),
                headers=route.request.all_headers(),
                data=route.request.post_data,
                timeout=30,
            )
            route.fulfill(status=answer.status_code, headers=dict(answer.headers), body=answer.content)
        else:
            route.abort()

    page.route("**/*", proxy)
    page.goto(f"{site.url}/panel")
    frame = page.frame_locator("iframe")
    assert frame.locator("header").evaluate("header => getComputedStyle(header).display") == "flex"
    assert frame.locator("h1 img").evaluate("icon => icon.naturalWidth") > 0
    assert frame.get_by_role("link", name="CSV").evaluate("link => link.href") == f"{prefix}/charges.csv"
    frame.get_by_role("button", name="Off").click()
    site.snapshot = CROWDED
    frame.get_by_text("It is deaf").wait_for()
    assert site.commands == [("garage", "mode", b"off")]
    frame.get_by_role("link", name="Yesterday").click()
    assert (
        frame.get_by_role("link", name="diagnostics").evaluate("a => a.href") == f"{prefix}/diagnostics.zip"
    )
    frame.get_by_role("link", name="Back").click()
    frame.get_by_text("It is deaf").wait_for()


def test_a_refused_card_is_accepted_at_one_tap_and_removed_from_the_list(site, page):
    card = Card("a1", "9F2C", accepted=False, shown_at=NOW, changeable=True)
    site.snapshot = snapshot(chargers=(replace(charger_view(), cards=(card,)),))
    page.goto(site.url)
    with page.expect_response("**/accept_card"):
        page.get_by_role("button", name="Accept").click()
    site.snapshot = snapshot(chargers=(replace(charger_view(), cards=(replace(card, accepted=True),)),))
    page.get_by_text("1 accepted").click()
    with page.expect_response("**/remove_card"):
        page.get_by_role("button", name="Remove").click()
    assert site.commands == [("garage", "accept_card", b"a1"), ("garage", "remove_card", b"a1")]


def test_with_the_real_process_one_tap_corrects_the_car_and_another_hands_it_back(
    tmp_path, broker, watcher, page
):
    port = free_port()
    cars = {"car1_name": "Zoë", "car1_soc_topic": "zoe", "car2_name": "Model 3", "car2_soc_topic": "tesla"}
    cars |= {"car1_battery_kwh": 50, "car2_battery_kwh": 75}
    for topic, payload in {"wallbox/connected": "true", "wallbox/power": 0, "zoe": 20, "tesla": 60}.items():
        watcher.publish(topic, payload, retain=True)
    with AgentProcess(tmp_path, broker.port, http_port=port, **cars):
        watcher.wait_for_state(lambda state: state["connected"])
        page.goto(f"http://127.0.0.1:{port}")
        page.get_by_text("Not known yet").wait_for()
        page.get_by_role("button", name="Model 3").click()
        page.get_by_role("button", name="Model 3", pressed=True).wait_for()
        page.get_by_text("Car at 60%, goal 80%").wait_for()
        watcher.wait_for_state(lambda state: state["car"] == "Model 3")
        page.get_by_role("button", name="Guest").click()
        page.get_by_text("0.0 of 20.0 kWh").wait_for()
        page.get_by_role("button", name="Detect").click()
        page.get_by_text("Not known yet").wait_for()
        assert page.locator(".cars [aria-pressed=true]").count() == 0


def test_what_is_being_typed_outlasts_an_update(site, page):
    page.goto(site.url)
    page.get_by_text("Departure", exact=True).click()
    page.get_by_role("combobox", name="Day").select_option("2026-06-14")
    page.get_by_label("Time", exact=True).fill("09:15")
    site.snapshot = snapshot(chargers=(charger_view(hours=40, problems=("It is deaf",)),))
    page.get_by_text("It is deaf").wait_for()
    with page.expect_response("**/departure"):
        page.keyboard.press("Enter")
    assert site.commands == [("garage", "departure", b"2026-06-14 09:15")]


def test_another_site_can_frame_only_the_view_and_can_send_nothing(site, page, tmp_path):
    frames = f'<iframe name="whole" src="{site.url}/"></iframe><iframe name="view" src="{site.url}/?view">'
    (tmp_path / "index.html").write_text(frames)
    send = """([url, options]) =>
        fetch(url, {method: "POST", body: '{"value": "on"}', ...options}).catch(String)"""
    url = f"{site.url}/api/chargers/garage/boost"
    with ThreadingHTTPServer(
        ("127.0.0.1", 0), partial(SimpleHTTPRequestHandler, directory=tmp_path)
    ) as other:
        threading.Thread(target=other.serve_forever, daemon=True).start()
        page.goto(f"http://127.0.0.1:{other.server_port}/")
        other.shutdown()
    for frame in map(page.frame, ("view", "whole")):
        assert frame.get_by_text("Waiting for cleaner power").is_visible()
        assert frame.get_by_role("button").count() == 0
    # This header keeps the controls out of a frame that the browser does not announce.
    assert "frame-ancestors 'self'" in requests.get(site.url, timeout=30).headers["Content-Security-Policy"]
    assert "Failed" in page.evaluate(send, [url, {"headers": {"Content-Type": "application/json"}}])
    page.evaluate(send, [url, {"mode": "no-cors"}])
    assert site.commands == []


def test_chromium_finds_it_fit_for_a_home_screen(site, page):
    page.goto(site.url)
    manifest = page.context.new_cdp_session(page).send("Page.getAppManifest")
    assert (manifest["errors"], manifest["manifest"]["startUrl"]) == ([], f"{site.url}/")
    assert manifest["manifest"]["display"] == "kStandalone"


def test_it_updates_and_downloads_behind_a_password(page):
    with Site(http_password="secret") as site:
        site.charges = [finished_charge()]
        page.goto(site.url.replace("//", "//me:secret@"))
        site.snapshot = CROWDED
        page.get_by_text("It is deaf").wait_for()
        with page.expect_download() as download:
            page.get_by_role("link", name="CSV").click()
        assert "2026-06-09T19:45:00+02:00" in download.value.path().read_text()


@pytest.mark.parametrize(("width", "scheme"), [(320, "light"), (390, "dark"), (1280, "dark")])
def test_a_crowded_page_fits_and_is_legible(site, page, width, scheme):
    site.snapshot, site.healthy = CROWDED, False
    site.store.put_entry(Entry(NOW, None, "outage", "a/very/long/topic/" * 9))
    page.set_viewport_size({"width": width, "height": 800})
    page.emulate_media(color_scheme=scheme)
    page.goto(site.url)
    for summary in page.locator("summary").all():
        summary.evaluate("summary => summary.click()")
        assert page.evaluate("() => document.documentElement.scrollWidth") <= width
    assert page.evaluate(LOWEST_CONTRAST) >= 4.5
    page.get_by_role("link", name="Timeline").first.click()
    page.get_by_text("not over yet").wait_for()
    assert page.evaluate("() => document.documentElement.scrollWidth") <= width
    assert page.evaluate(LOWEST_CONTRAST) >= 4.5
    red = page.evaluate("() => Number(getComputedStyle(document.body).backgroundColor.match(/\\d+/)[0])")
    assert (red < 128) == (scheme == "dark")
