"""The controls in a real Chromium at a phone's size, against the real process, broker and a simulated car."""

import re
import zipfile
from datetime import UTC, datetime, timedelta
from types import SimpleNamespace

import pytest
import requests
from playwright.sync_api import expect

from ocs_agent.backtest.synthetic import synthetic_grid
from ocs_agent.demo.grid_server import GridServer
from ocs_agent.demo.wallbox import Wallbox
from ocs_agent.service.process.clock import Clock
from ocs_agent.settings.device import DeviceSettings
from ocs_agent.simulation.car import Car
from ocs_agent.simulation.chargers import simulate_charger
from ocs_agent.simulation.mosquitto import Mosquitto, free_port
from tests.support.browser import chromium
from tests.support.mqtt import wait_until
from tests.support.process import AgentProcess

# A Wednesday.
EVENING = datetime(2026, 6, 10, 19, tzinfo=UTC)
PHONE = {"width": 390, "height": 664}
USUAL = {
    "mode": "smart",
    "boost": "off",
    "departure": "usual",
    "usual_departure": "07:00",
    "energy_kwh": "10",
}

expect.set_options(timeout=30_000)


class Api:
    def __init__(self, port):
        self.url, self.session = f"http://127.0.0.1:{port}", requests.Session()
        self.session.auth = ("me", "secret")

    def state(self):
        try:
            answer = self.session.get(f"{self.url}/api/state", timeout=30)
        except requests.ConnectionError:
            return {}
        return answer.json()["chargers"]["charger"]["state"] if answer.ok else {}

    def set(self, command, value):
        return self.session.post(
            f"{self.url}/api/chargers/charger/{command}", json={"value": value}, timeout=30
        )


@pytest.fixture(scope="module")
def home(tmp_path_factory, mosquitto_installed):
    clock, port = Clock.starting_at(EVENING, 1), free_port()
    charger = simulate_charger(DeviceSettings(charger="generic", charger_topic="wallbox"), Car(plugged=True))
    settings = {"http_port": port, "http_password": "secret", "timezone": "UTC", "carbon_topic": None}
    with (
        Mosquitto() as broker,
        GridServer(synthetic_grid(EVENING - timedelta(days=31), 34), clock) as grid,
        Wallbox(charger, broker.port, clock, interval_s=0.2),
        AgentProcess(
            tmp_path_factory.mktemp("home"), broker.port, "--clock", str(clock), **settings, **grid.settings
        ) as agent,
        chromium() as browser,
    ):
        api = Api(port)
        wait_until(lambda: api.state().get("next_start"), "the first plan")
        yield SimpleNamespace(api=api, agent=agent, charger=charger, browser=browser)


@pytest.fixture
def page(home):
    """Its timers stand still, so whatever it shows of a command is the command's own doing."""
    for command, value in USUAL.items():
        assert home.api.set(command, value).ok
    login = {"username": "me", "password": "secret"}
    with home.browser.new_context(viewport=PHONE, has_touch=True, http_credentials=login) as context:
        page = context.new_page()
        page.add_init_script("window.setTimeout = () => 0")
        page.goto(home.api.url)
        yield page


def row(page, label):
    return page.locator("summary", has=page.get_by_text(label, exact=True))


def button(page, name):
    return page.get_by_role("button", name=name, exact=True)


def plan(page):
    return page.locator(".chart")


def tab_to(page, target):
    for _ in range(40):
        page.keyboard.press("Tab")
        if target.evaluate("target => target === document.activeElement"):
            return
    raise AssertionError("Tab does not reach it")


# First, because the timeline takes only so many commands in one charge.
def test_the_timeline_tells_the_pages_commands_from_a_programs_and_the_diagnostics_download(home, page):
    home.api.set("energy_kwh_once", 17)
    button(page, "Always fast").tap()
    expect(button(page, "Always fast")).to_have_attribute("aria-pressed", "true")
    page.get_by_role("link", name="Timeline").tap()
    expect(page.locator(".entries")).to_contain_text(
        re.compile(r"17\S*, from the HTTP API.*now, from the page", re.S)
    )
    with page.expect_download() as download:
        page.get_by_role("link", name="Download diagnostics").tap()
    with zipfile.ZipFile(download.value.path()) as archive:
        assert archive.namelist()
        assert archive.testzip() is None


def test_every_control_is_on_the_first_screen_and_large_enough_for_a_finger(page):
    controls = page.locator(".controls :is(button, summary):visible").all()
    assert len(controls) == 7
    for box in (control.bounding_box() for control in controls):
        assert min(box["width"], box["height"]) >= 44
        assert box["y"] + box["height"] <= PHONE["height"]


def test_boost_overrules_off_at_one_tap(home, page):
    button(page, "Off").tap()
    expect(button(page, "Off")).to_have_attribute("aria-pressed", "true")
    wait_until(lambda: home.charger.offer_a == 0)
    page.get_by_role("switch", name="Boost").tap()
    expect(page.locator(".headline")).to_contain_text("Boost")
    wait_until(lambda: home.charger.offer_a == 16)
    page.get_by_role("switch", name="Boost").tap()
    wait_until(lambda: home.charger.offer_a == 0)


def test_off_ends_a_boost_even_one_that_the_page_has_not_shown_yet(home, page):
    home.api.set("boost", "on")
    wait_until(lambda: home.charger.offer_a == 16)
    button(page, "Off").tap()
    wait_until(lambda: home.charger.offer_a == 0)
    assert (home.api.state()["mode"], home.api.state()["boost"]) == ("off", False)


def test_a_week_without_a_day_is_refused_in_plain_words(page):
    row(page, "Each week").tap()
    for day in page.get_by_role("checkbox").all():
        day.uncheck()
    button(page, "Save").tap()
    expect(page.locator("details[open]").get_by_role("alert")).to_contain_text("Tick at least one day.")


def test_a_departure_takes_two_taps_and_can_be_withdrawn(home, page):
    row(page, "Departure").tap()
    button(page, "09:00").tap()
    expect(plan(page)).to_contain_text("Departure 09:00")
    expect(row(page, "Departure")).to_contain_text("this once Tomorrow 09:00")
    expect(button(page, "Set")).to_be_hidden()
    row(page, "Departure").tap()
    button(page, "Back to the usual time").tap()
    expect(plan(page)).to_contain_text("Departure 07:00")


def test_a_refusal_shows_where_it_was_typed_until_it_is_put_right(home, page):
    row(page, "Departure").tap()
    page.get_by_role("combobox", name="Day").select_option(label="Today")
    button(page, "Set").tap()
    refusal = page.locator("details[open]").get_by_role("alert")
    expect(refusal).to_contain_text("that time has passed")
    expect(refusal).to_be_in_viewport()
    page.get_by_role("combobox", name="Day").select_option(label="Sat 13 Jun")
    button(page, "Set").tap()
    expect(row(page, "Departure")).to_contain_text("Sat 13 Jun 07:00")
    expect(page.get_by_text("that time has passed")).to_have_count(0)


def test_a_goal_for_this_charge_leaves_the_usual_one_and_a_goal_for_good_replaces_both(home, page):
    row(page, "Goal").tap()
    button(page, "30 kWh").tap()
    expect(page.get_by_text("of 30.0 kWh")).to_be_visible()
    assert home.api.state()["energy_setting_kwh"] == 10
    expect(button(page, "Always")).to_be_hidden()
    row(page, "Goal").tap()
    page.get_by_label("Energy to add").fill("12,5")
    button(page, "Always").tap()
    expect(page.get_by_text("of 12.5 kWh")).to_be_visible()
    assert (home.api.state()["energy_setting_kwh"], home.api.state()["energy_once_kwh"]) == (12.5, None)


def test_the_week(home, page):
    row(page, "Each week").tap()
    page.get_by_label("Time on Mon").fill("06:30")
    button(page, "Tue to Fri as Monday").tap()
    page.get_by_role("checkbox", name="Sun").uncheck()
    page.get_by_label("Time on Sat").fill("")
    button(page, "Save").tap()
    expect(page.locator("details[open]").get_by_role("alert")).to_have_text("Give Sat a time, or untick it.")
    page.get_by_label("Time on Sat").fill("10:00")
    button(page, "Save").tap()
    expect(plan(page)).to_contain_text("Departure 06:30")
    assert home.api.state()["usual_departure"] == "mon-fri 06:30, sat 10:00"


def test_every_control_works_by_keyboard_and_focus_is_never_lost(home, page):
    steps = [
        (button(page, "Always fast"), ["Enter"], {"mode": "now"}),
        (page.get_by_role("switch"), ["Space"], {"boost": True}),
        (
            row(page, "Departure"),
            ["Enter", "Tab", "ArrowDown", "Tab", "ArrowUp", "Enter"],
            {"departure": "2026-06-12T08:00:00+00:00"},
        ),
        (row(page, "Goal"), ["Enter", "Tab", "8", "Enter"], {"energy_once_kwh": 8}),
        (row(page, "Each week"), ["Enter", "Tab", "Space", "Enter"], {"usual_departure": "tue-sun 07:00"}),
    ]
    for control, keys, expected in steps:
        tab_to(page, control)
        with page.expect_response(f"{home.api.url}/"):
            for key in keys:
                page.keyboard.press(key)
        expect(control).to_be_focused()
        assert expected.items() <= home.api.state().items()


def test_the_answer_to_a_command_holds_the_new_plan_or_the_cause(home, page):
    answer = home.api.set("departure", "Thursday 5am").json()
    assert answer["state"]["departure"] == "2026-06-11T05:00:00+00:00"
    assert "2026-06-10T19" < answer["plan"]["slots"][-1]["end"] <= answer["state"]["departure"]
    refused = home.api.set("energy_kwh", 900)
    assert refused.status_code == 400
    assert "give a number from 0 to 300 kWh" in refused.json()["error"]


def test_an_answered_command_and_the_login_survive_a_kill(home, page):
    (cookie,) = page.context.cookies()
    assert home.api.set("boost", True).ok
    home.agent.kill()
    home.agent.start()
    assert wait_until(home.api.state, "the restart")["boost"] is True
    assert requests.get(home.api.url, cookies={cookie["name"]: cookie["value"]}, timeout=30).ok
