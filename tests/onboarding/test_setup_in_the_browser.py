"""From no settings to a planned charge: Chromium, Mosquitto, Home Assistant, and the add-on's launcher."""

import json
import os
import re
import shutil
import stat
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

import pytest
import requests
from playwright.sync_api import expect

from ocs_agent.demo.wallbox import Wallbox
from ocs_agent.onboarding.blueprints import hand_back_findings
from ocs_agent.service.process.clock import Clock
from ocs_agent.settings.device import DeviceSettings
from ocs_agent.settings.load import load_settings
from ocs_agent.simulation.car import Car
from ocs_agent.simulation.chargers import simulate_charger
from ocs_agent.simulation.mosquitto import Mosquitto
from tests.support.addon import PREFIX, RunningAddOn
from tests.support.browser import chromium
from tests.support.homeassistant import DEPLOY, HomeAssistant, wallbox
from tests.support.mqtt import PATIENCE_S, wait_until
from tests.support.ocpp import DialledBox
from tests.support.onboarding import Home

PATIENCE_MS = 2 * PATIENCE_S * 1000
PLACE = {
    "time_zone": "Europe/London",
    "country": "GB",
    "currency": "GBP",
    "latitude": 51.4816,
    "longitude": -0.87,
}
ENTITIES = {"current_entity": "number.wallbox_current", "switch_entity": "switch.wallbox_switch"}
AWKWARD = """it's "$HOME" # x"""


@pytest.fixture(scope="module")
def browser():
    with chromium() as running:
        yield running


@pytest.fixture(scope="module")
def home_assistant(mosquitto_installed, tmp_path_factory):
    folder = tmp_path_factory.mktemp("home-assistant")
    hand_back = {"alias": "hand back", "use_blueprint": {"path": "ocs/hand_back.yaml", "input": ENTITIES}}
    with (
        Mosquitto() as its_broker,
        HomeAssistant(
            folder, its_broker.port, homeassistant=PLACE, mqtt=wallbox(), automation=[hand_back]
        ) as running,
    ):
        running.blueprints = folder / "blueprints/automation/ocs"
        running.api("states/sensor.p1_power", {"state": "1148", "attributes": {"unit_of_measurement": "W"}})
        yield running


@pytest.fixture
def owner(browser):
    with browser.new_context(viewport={"width": 390, "height": 844}) as context:
        context.set_default_timeout(PATIENCE_MS)
        owner = Owner(context.new_page())
        yield owner
        assert owner.errors == []


class Owner:
    def __init__(self, page):
        self.page, self.errors, self.answered = page, [], 0
        page.on("pageerror", lambda error: self.errors.append(str(error)))
        page.on("console", lambda line: "Content Security" in line.text and self.errors.append(line.text))
        page.on("dialog", lambda dialog: dialog.accept())

    def open(self, url):
        def answers():
            try:
                return requests.get(f"{url}healthz", timeout=PATIENCE_S).ok
            except requests.ConnectionError:
                return False

        wait_until(answers, "the page")
        self.page.goto(url)

    def sees(self, text, where="main"):
        expect(self.page.locator(where)).to_contain_text(text, timeout=PATIENCE_MS)

    def press(self, name):
        self.page.get_by_role("button", name=name, exact=True).click()

    def answer(self, *choices, **typed):
        """Chooses options and fills in fields, each by a part of its label, and goes on."""
        for label in choices:
            self.page.get_by_role("radio", name=label).check()
        for words, text in typed.items():
            self.page.get_by_label(words.replace("_", " ")).fill(text)
        step = self.page.locator("#step").get_attribute("data-step")
        self.press("Next")
        expect(self.page.locator("#step")).not_to_have_attribute("data-step", step, timeout=PATIENCE_MS)
        self.answered += 1

    def begin(self, topic):
        self.page.get_by_role("group", name=topic, exact=True).get_by_role("button").last.click()

    def looks(self, name):
        """Nothing may be wider than the phone. OCS_TEST_PICTURES names a folder for screenshots."""
        assert self.page.evaluate("document.documentElement.scrollWidth") <= 390
        for width in (1200, 390) if (folder := os.environ.get("OCS_TEST_PICTURES")) else ():
            self.page.set_viewport_size({"width": width, "height": 844})
            self.page.screenshot(path=Path(folder, f"{name}-{width}.png"), full_page=True)


def test_an_mqtt_charger_from_a_new_add_on_to_a_charge_that_outlasts_a_change(
    tmp_path, broker, watcher, home_assistant, owner
):
    car = Car(plugged=True)
    charger = simulate_charger(DeviceSettings(charger="warp", charger_topic="warp2/Xy1"), car)
    with RunningAddOn(tmp_path, broker, home_assistant, phases=1) as add_on:
        owner.open(add_on.ingress.url)
        owner.sees("Which is your charger?")
        add_on.enter_context(Wallbox(charger, broker.port, Clock(), interval_s=0.1))
        owner.sees("WARP at warp2/Xy1: car plugged in")
        owner.looks("charger")
        owner.answer()
        owner.page.get_by_label("most amps").fill("lots")
        owner.press("Next")
        owner.sees("Not accepted")
        expect(owner.page.get_by_label("Phases")).to_be_disabled()
        owner.looks("supply")
        owner.answer(most_amps="10")
        owner.sees("When must the car be ready?")
        owner.press("Back")
        owner.answer(most_amps="32")
        owner.answer(Usual_departure="6:30", kWh="300")
        owner.sees("NESO, for all of Britain")
        owner.looks("carbon")
        owner.answer()

        owner.sees("WARP: car plugged in", "#findings")
        owner.sees("187 g/kWh", "#findings")
        owner.looks("settings")
        settings = load_settings(add_on.env_file, {})
        assert (settings.chargers[0].max_current, settings.timezone.key) == (32, "Europe/London")
        assert "OCS_PHASES" not in settings.given
        before = watcher.wait_for_state(lambda state: state["delivered_kwh"] > 0.002)

        owner.begin("Carbon or money")
        owner.answer("Cheaper at fixed hours")
        expect(owner.page.get_by_label("Currency")).to_have_value("GBP", timeout=PATIENCE_MS)
        owner.answer()
        owner.answer(usual_price="0.28")
        owner.answer(cheap_hours="00:30-05:30")
        owner.answer(price_then="0.085")
        owner.answer("Money: the cheapest")
        owner.sees("carbon value price-only")
        after = watcher.wait_for_state(lambda state: state["price_per_kwh"] is not None)
        assert after["delivered_kwh"] >= before["delivered_kwh"]
        assert "price-only" not in (tmp_path / "ocs-agent.old1.env").read_text()

        shutil.rmtree(home_assistant.blueprints)
        owner.press("Install the blueprints")
        owner.sees("Installed 5 blueprints")
        assert {each.name for each in home_assistant.blueprints.iterdir()} == {
            each.name for each in (DEPLOY / "blueprints").iterdir()
        }
        owner.page.get_by_role("link", name="See the plan").click()
        owner.sees("Check the devices")
        owner.looks("plan")

        for method in ("GET", "POST"):
            claims = {"X-Forwarded-For": "127.0.0.2", "X-Ingress-Path": PREFIX, "X-Ocs-Setup": "1"}
            assert (
                requests.request(method, f"http://127.0.0.1:{add_on.port}/setup", headers=claims).status_code
                == 403
            )
        assert requests.post(f"{add_on.ingress.url}setup", json={"action": "leave"}).status_code == 403
        assert [path for path, status, _ in add_on.ingress.pages if status == 404] == []
        assert (
            home_assistant.token not in str(add_on.ingress.pages) + add_on.log + add_on.env_file.read_text()
        )
        add_on.process.terminate()
        assert add_on.process.wait(PATIENCE_S) == 0


def test_an_ocpp_wallbox_is_given_its_address_and_awaited(tmp_path, broker, watcher, home_assistant, owner):
    with RunningAddOn(tmp_path, broker, home_assistant) as add_on:
        owner.open(add_on.ingress.url)
        owner.answer("A wallbox with OCPP")
        owner.sees(f"ws://127.0.0.1:{add_on.ocpp_port}/wallbox")
        owner.looks("wallbox")
        with DialledBox(add_on.ocpp_port, "SN 42", starts_itself=False) as box:
            box.car.plugged = True
            owner.sees("Found a wallbox with the id SN 42")
            owner.answer("Yes")
            owner.answer(Phases="3")
            owner.answer(kWh="5")
            owner.answer()
            owner.sees("OCPP: car plugged in", "#findings")
            wait_until(lambda: json.loads(watcher.last("ocs/charger/plan") or "{}").get("slots"), "a plan")
        assert owner.answered == 5


def test_wrong_settings_get_a_page_and_a_misspelt_topic_is_named(
    tmp_path, broker, watcher, home_assistant, owner
):
    lines = "# mine", "OCS_CHARGER=openevse", "OCS_CHARGER_TOPIC=openevse-1a2b", "OCS_MQTT_PASWORD=hunter2"
    (tmp_path / "ocs-agent.env").write_text("\n".join(lines))
    with RunningAddOn(tmp_path, broker, home_assistant, carbon_provider="neso") as add_on:
        add_on.enter_context(Home(tmp_path, broker)).add_charger("openevse", "openevse-1a2c")
        owner.open(add_on.ingress.url)
        owner.sees("did you mean OCS_MQTT_PASSWORD?")
        expect(owner.page.get_by_role("group", name="Carbon source")).to_contain_text("Locked")
        owner.looks("wrong")
        owner.press("Remove this line")
        owner.sees("set OCS_CHARGER_TOPIC=openevse-1a2c", "#findings")
        watcher.wait_for_state(lambda state: "seen nearby: openevse-1a2c" in str(state["problems"]))
        owner.page.goto(f"{add_on.ingress.url}check")
        owner.sees("seen nearby: openevse-1a2c")
        owner.looks("check")
        assert add_on.env_file.read_text().startswith("# mine\n")
        assert "hunter2" not in str(add_on.ingress.pages) + add_on.log


@contextmanager
def setup_command(home):
    words = [sys.executable, "-m", "ocs_agent", "setup", "--port", "0"]
    environment = home.environment(weather_url=home.web.url)
    with subprocess.Popen(
        words, env=environment, cwd=home.folder, stdout=subprocess.PIPE, text=True
    ) as process:
        try:
            yield process, next(filter(None, (re.search(r"http://\S+", line) for line in process.stdout)))[0]
        finally:
            process.kill()


def test_the_command_with_its_code_and_a_charger_in_home_assistant(home, home_assistant, owner):
    path = home.folder / "ocs-agent.env"
    home_assistant.call("automation.turn_off", "automation.hand_back")
    with setup_command(home) as (process, url):
        assert requests.get(url[:-1], timeout=PATIENCE_S).status_code == 403
        owner.page.goto(url)
        assert [requests.get(each).status_code for each in (url, owner.page.url)] == [403, 403]
        owner.answer(MQTT_broker=home.address)
        owner.answer(User_name="me", Password=AWKWARD)
        owner.answer(address=home_assistant.url, access_token=home_assistant.token)
        owner.answer("A charger that Home Assistant controls")
        owner.sees("number.wallbox_current")
        owner.looks("entities")
        owner.answer(*ENTITIES.values())
        owner.answer(most_amps="16")
        owner.answer(kWh="20")
        owner.answer("NESO, for all")
        assert owner.answered <= 10
        owner.sees("no automation from the hand-back blueprint is on", "#findings")

        owner.begin("Meters")
        owner.answer("sensor.p1_power: 1148 W")
        owner.answer("Yes")
        owner.begin("Weather")
        expect(owner.page.get_by_label("Latitude")).to_have_value("51.48", timeout=PATIENCE_MS)
        owner.answer()
        owner.begin("Several cars")
        owner.answer(**{"The car's name": AWKWARD})
        owner.sees(f"name {AWKWARD}")

        owner.page.get_by_text("All settings").click()
        owner.page.get_by_label("OCS_HA_URL").fill(home.web.url)
        owner.press("Save")
        owner.sees("type OCS_HA_TOKEN again")
        owner.looks("all")
        assert home_assistant.token not in owner.page.content() + str(
            [each.headers for each in home.web.requests]
        )
        owner.press("Finish")
        assert process.wait(PATIENCE_S) == 0
        assert "run --env-file ocs-agent.env" in process.stdout.read()

    settings = load_settings(path, {})
    assert (settings.mqtt_password.get_secret_value(), settings.cars[0].name) == (AWKWARD, AWKWARD)
    assert (settings.ha_url, settings.grid_entity, settings.weather) == (
        home_assistant.url,
        "sensor.p1_power",
        "open-meteo",
    )
    assert {stat.S_IMODE(each.stat().st_mode) for each in home.folder.glob("*.env")} == {0o600}
    home_assistant.call("automation.turn_on", "automation.hand_back")
    assert [finding.verdict for finding in hand_back_findings(settings)] == ["ok"]
