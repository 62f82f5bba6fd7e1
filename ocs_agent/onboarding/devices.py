"""The devices that are found on the broker, and what each says while the questions are answered."""

import re
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from datetime import UTC, datetime

from paho.mqtt.client import topic_matches_sub
from pydantic import ValidationError

from ocs_agent.chargers.registry import MODELS, Sighting
from ocs_agent.chargers.remote import Remote
from ocs_agent.errors import PayloadError
from ocs_agent.meters.meter import Meter
from ocs_agent.meters.recognise import FoundMeter, recognise_meters
from ocs_agent.onboarding.interview.front_end import Answers
from ocs_agent.onboarding.interview.questions import (
    check_setting,
    tell,
    wait,
)
from ocs_agent.onboarding.sensor_watches import flow
from ocs_agent.onboarding.survey import Survey
from ocs_agent.service.links.mqtt import Broker
from ocs_agent.settings.catalog import FIELDS
from ocs_agent.settings.charger import ChargerSettings
from ocs_agent.settings.meter_presets import PRESETS, Role
from ocs_agent.settings.meters import MeterSettings
from ocs_agent.wire import Message, decode_number

# With a charger and a meter found, others that are quick to speak still get this long.
_AFTERGLOW_S = 2
_MAX_KEPT_BYTES = 20_000_000
_MAX_METERS = 100
_TESLAMATE_LEVEL = re.compile(r"teslamate/(.+/)?cars/\d+/battery_level")
_LIMIT_TOPIC = re.compile("limit|dimm|14a|ripple", re.IGNORECASE)
_LIMIT = re.compile(rb"on|off|[0-9.]{1,6}", re.IGNORECASE)


class Devices:
    """All that it ever sends is the request for a report that a quiet meter needs."""

    def __init__(self, broker: Broker, report: Callable[[str | None], None]) -> None:
        self._lock = threading.Lock()
        self._latest: dict[str, Message] = {}
        self._heard_bytes = 0
        # Each device is read in every role and on every channel that it could have.
        self._meters: dict[FoundMeter, list[tuple[Answers, Meter]]] = {}
        self._survey = Survey(broker, report, self._note)
        self.link = self._survey.link

    def search(self, wait_s: float) -> None:
        shown: list[str] = []
        enough_s = float("inf")

        def has_enough() -> bool | None:
            nonlocal enough_s
            chargers = [f"{MODELS[found.charger].title} at {found.topic}" for found in self.chargers]
            meters = [f"{found.title} at {found.topic}" for found, _ in self._sorted_meters()]
            for device in chargers + meters:
                if device not in shown:
                    shown.append(device)
                    tell(f"found {device}", "  ")
            if chargers and meters:
                enough_s = min(enough_s, time.monotonic() + _AFTERGLOW_S)
            return time.monotonic() >= enough_s or None

        wait(f"Connected. Listening for devices for up to {wait_s:g} s", has_enough, wait_s)
        if not shown:
            tell("found no known device", "  ")

    @property
    def chargers(self) -> list[Sighting]:
        """In a fixed order, so that piped answers meet the same questions each time."""
        found = [sighting for sighting in self._survey.chargers if _is_topic(sighting.topic)]
        # An openWB primary also shows its own internal point, which only a secondary may be driven through.
        if any(sighting.charger == "openwb" and "/chargepoint/" in sighting.topic for sighting in found):
            found = [sighting for sighting in found if "/internal_chargepoint/" not in sighting.topic]
        return sorted(found, key=lambda sighting: (sighting.charger, sighting.topic))

    def meters(self, role: Role) -> list[tuple[str, Answers]]:
        """Each candidate for this role: its name and present reading, and its settings."""
        return [
            (f"{found.title} at {found.topic}{_channel(meter)}: {self._reading(meter)}", answers)
            for found, readers in self._sorted_meters()
            for answers, meter in readers
            if meter.source.role == role
        ]

    def levels(self) -> list[tuple[str, Answers]]:
        options = []
        for topic, message in sorted(self._latest.copy().items()):
            if _TESLAMATE_LEVEL.fullmatch(topic) and _is_topic(topic):
                with suppress(PayloadError):
                    percent = decode_number(message.payload)
                    reading = "no reading" if percent is None else f"{percent:g}%"
                    options.append((f"{topic}: {reading}", {"soc_topic": topic}))
        return options

    def charger_options(self) -> list[tuple[str, Answers]]:
        """Each charger with its present reading, and its settings."""
        options = []
        for found in self.chargers:
            answers, now = {"charger": found.charger, "charger_topic": found.topic}, datetime.now(UTC)
            with suppress(ValidationError):
                reading = self._remote(answers, now).reading(now)
                plug = {True: "car plugged in", False: "no car", None: "no reading yet"}[reading.connected]
                power = f", drawing {reading.power_kw:.1f} kW" if reading.power_kw else ""
                options.append((f"{MODELS[found.charger].title} at {found.topic}: {plug}{power}", answers))
        return options

    def limits(self) -> list[tuple[str, Answers]]:
        """Topics whose name and value could be those of a limit from outside."""
        return [
            (f"{topic}: {message.payload.decode()}", {"limit_topic": topic})
            for topic, message in sorted(self._latest.copy().items())
            if _LIMIT_TOPIC.search(topic) and _LIMIT.fullmatch(message.payload) and _is_topic(topic)
        ]

    def can_switch_phases(self, charger: Answers) -> bool | None:
        """What the charger has said of that. None if only its owner can tell."""
        return self._remote(charger, datetime.now(UTC)).switchable

    def _remote(self, charger: Answers, now: datetime) -> Remote:
        """The charger's driver, which has read all that the charger last said."""
        remote = Remote(ChargerSettings.model_validate(charger))
        for topic, message in self._latest.copy().items():
            if any(topic_matches_sub(pattern, topic) for pattern in remote.subscriptions):
                with suppress(PayloadError):
                    remote.receive(message, now)
        return remote

    def _sorted_meters(self) -> list[tuple[FoundMeter, list[tuple[Answers, Meter]]]]:
        return sorted(self._meters.copy().items(), key=lambda item: (item[0].topic, item[0].name))

    def _reading(self, meter: Meter) -> str:
        with self._lock:
            power_kw, last_kw = meter.power_kw(datetime.now(UTC)), meter.last_kw
        if power_kw is not None:
            return flow(meter.source.role, power_kw)
        return "no reading yet" if last_kw is None else f"{flow(meter.source.role, last_kw)} when last heard"

    def _note(self, message: Message) -> None:
        if message.topic not in self._latest:
            self._heard_bytes += len(message.topic) + len(message.payload)
        if message.topic in self._latest or self._heard_bytes < _MAX_KEPT_BYTES:
            self._latest[message.topic] = message
        now, requests = datetime.now(UTC), []
        with self._lock:
            for found in recognise_meters([message]):
                if found not in self._meters and len(self._meters) < _MAX_METERS and _is_topic(found.topic):
                    self._meters[found] = _readers(found)
            for meter in (meter for readers in self._meters.values() for _, meter in readers):
                if message.topic in meter.subscriptions:
                    with suppress(PayloadError):
                        meter.receive(message, now)
                requests += meter.poll(now)
        for request in dict.fromkeys(requests):
            self.link.send(request)


def _readers(found: FoundMeter) -> list[tuple[Answers, Meter]]:
    readers = []
    for role in found.roles:
        for channel in range(len(PRESETS[found.name][role].channels) or 1):
            answers = {f"{role}_meter": found.name, f"{role}_topic": found.topic}
            answers |= {f"{role}_channel": str(channel)} if channel else {}
            # A battery's meter is refused without another.
            other = {"grid_entity": "sensor.any"} if role == "battery" else {}
            with suppress(ValidationError):
                source = MeterSettings.model_validate(answers | other).meter_sources[-1]
                readers.append((answers, Meter(source, FIELDS["voltage"].default)))
    return readers


def _channel(meter: Meter) -> str:
    return f", channel {meter.source.channel}" if len(meter.source.preset.channels) > 1 else ""


def _is_topic(text: str) -> bool:
    """Anyone on the broker can announce a topic, and it is about to be written into a file."""
    try:
        check_setting("charger_topic", text)
    except ValueError:
        return False
    return True
