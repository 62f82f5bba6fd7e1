"""Whether a charger is there and understood."""

from datetime import datetime
from typing import Literal

from ocs_agent.chargers.registry import MODELS, Sighting, proof_of_life
from ocs_agent.chargers.remote import Remote
from ocs_agent.control.model.readings import DRAWING_KW
from ocs_agent.onboarding.findings import Finding
from ocs_agent.onboarding.survey import USUAL_WAIT_S, Survey
from ocs_agent.onboarding.watch import Watch
from ocs_agent.service.links.mqtt import Broker
from ocs_agent.settings.catalog import variable
from ocs_agent.settings.charger import ChargerSettings
from ocs_agent.settings.site import Settings
from ocs_agent.wire import Message

# What a charger that nobody steers may offer, if it does not say.
_USUAL_CEILING_A = 32
_POWER_TOLERANCE = 1.3


class ChargerWatch(Watch):
    def __init__(self, settings: Settings, charger: ChargerSettings) -> None:
        self._charger, self._model = charger, MODELS[charger.charger]
        self._is_mapped = charger.charger in ("generic", "switch", "homeassistant")
        self._remote = remote = Remote(charger)
        self._proof = proof = proof_of_life(charger)
        self._proven = self._said_offline = False
        self._configured = {Sighting(each.charger, each.base_topic) for each in settings.chargers}
        wait_s = proof.within_s if proof and proof.repeated else USUAL_WAIT_S
        broker = Broker.of_charger(settings, charger)
        topics = [*remote.subscriptions, proof.topic] if proof else []
        super().__init__(charger.name, broker, topics, remote.entities, wait_s)

    def is_its_own(self, topic: str) -> bool:
        """Chargers of one make may announce themselves on a topic that they share."""
        return self._is_mapped or topic.startswith(self._charger.base_topic.rsplit("/", 2)[0])

    def power_kw(self, now: datetime) -> float | None:
        """Only what was measured."""
        reading = self._remote.reading(now)
        return None if reading.power_estimated else reading.power_kw

    def result(self, now: datetime) -> Finding | None:
        reading = self._remote.reading(now)
        if self._proof is None:
            return self._finding("note", f"{self._model.title}: it reports nothing, so it cannot be checked")
        complete = self._proven and reading.connected is not None and not self._silent_setting(now)
        if not complete or not reading.online or self.refusals:
            return None
        if reading.fault and not self._remote.waiting:
            return self._finding("FAIL", reading.fault, "Clear that on the charger, then check again.")
        if contradiction := self._contradiction(now):
            return self._finding("FAIL", *contradiction)
        if reading.fault:
            return self._finding("note", reading.fault)
        plug = "car plugged in" if reading.connected else "no car"
        numbers = (
            (self.power_kw(now), "drawing {:.1f} kW"),
            (reading.offered_a, "offering {:g} A"),
            (reading.limit_a, "own limit {:g} A"),
            (reading.energy_kwh, "counter {:.1f} kWh"),
        )
        facts = [plug if self._remote.senses_plug else "cannot sense the plug"]
        facts += [form.format(number) for number, form in numbers if number is not None]
        return self._finding("ok", f"{self._model.title}: {', '.join(facts)}")

    def give_up(self, now: datetime, waited_s: float, survey: Survey | None) -> Finding:
        assert self._proof is not None
        hint, topic = self._model.hint, self._proof.topic
        device = f"{self._model.title} at {self._charger.base_topic or topic}"
        if self.refusals:
            text = self._lack(next(iter(self.refusals)), waited_s)
            return self._finding(
                "FAIL", text, f"Check that OCS_CHARGER and its mapping fit the device. {hint}"
            )
        is_offline = self._said_offline or (self._proven and not self._remote.reading(now).online)
        if is_offline or (topic in self.heard and not self._proven):
            sign = "is offline" if is_offline else f"left stored values, but sent nothing in {waited_s:g} s"
            return self._finding(
                "FAIL", f"{device} {sign}", "Check its power, its network and its own login."
            )
        if not self._proven:
            return self._not_found(topic, waited_s, survey)
        if silent := self._silent_setting(now):
            setting, address = silent
            otherwise = "set it to none" if self.broker else "remove it"
            fix = f"Check {setting}, or {otherwise} if the charger has no such value. {hint}"
            return self._finding("FAIL", self._lack(address, waited_s, survey), fix)
        text = f"{device} has not said whether a car is plugged in"
        return self._finding("FAIL", text, f"Check OCS_CHARGER_TOPIC. {hint}")

    def _contradiction(self, now: datetime) -> tuple[str, str | None] | None:
        """What the charger says that cannot be true with these settings, and the fix."""
        charger, reading, power_kw = self._charger, self._remote.reading(now), self.power_kw(now) or 0
        if sentences := self._remote.misconfigured:
            return sentences, None
        if reading.phases and reading.phases > charger.phases:
            text = f"the car draws on {reading.phases} phases, but OCS_PHASES is {charger.phases}"
            return text, f"Set OCS_PHASES={reading.phases}."
        if power_kw > DRAWING_KW and not reading.connected and (plug := self._mapping("connected")):
            text = f"it draws {power_kw:.1f} kW, but {plug[1]} says that no car is plugged in"
            return text, f"Check {plug[0]} and OCS_CHARGER_UNPLUGGED."
        most_a = reading.offered_a or max(reading.limit_a or _USUAL_CEILING_A, charger.max_current)
        if power_kw > _POWER_TOLERANCE * most_a * charger.voltage * charger.phases / 1000:
            text = (
                f"it draws {power_kw:.1f} kW, more than {most_a:g} A gives with OCS_PHASES={charger.phases}"
            )
            return text, "Check OCS_PHASES, OCS_VOLTAGE and the power's unit."
        return None

    def _not_found(self, topic: str, waited_s: float, survey: Survey | None) -> Finding:
        found = [other for other in (survey.chargers if survey else ()) if other not in self._configured]
        if not found:
            fix = f"Check OCS_CHARGER_TOPIC and the charger. {self._model.hint}"
            return self._finding("FAIL", self._lack(topic, waited_s, survey), fix)
        found.sort(key=lambda other: (other.charger != self._charger.charger, other.topic))
        meant = {"OCS_CHARGER": found[0].charger, "OCS_CHARGER_TOPIC": found[0].topic}
        given = self._charger.charger, self._charger.base_topic
        return self._elsewhere(topic, waited_s, [other.topic for other in found], meant, given)

    def _read(self, message: Message, now: datetime) -> None:
        if self._proof and message.topic == self._proof.topic:
            self._proven = self._proven or not (self._proof.repeated and message.retained)
        self._remote.receive(message, now)
        self._said_offline = not self._remote.reading(now).online

    def _silent_setting(self, now: datetime) -> tuple[str, str] | None:
        """A setting, and its topic or entity, that should have given the plug state or the power."""
        reading = self._remote.reading(now)
        if reading.connected is None:
            return self._mapping("connected")
        return self._mapping("power") if reading.power_kw is None else None

    def _mapping(self, role: Literal["connected", "power"]) -> tuple[str, str] | None:
        """The setting by which the user says where a value is, and that place."""
        if entity := getattr(self._charger, f"charger_{role}_entity"):
            return variable(f"charger_{role}_entity"), entity
        topic = self._charger.topic(role) if self._is_mapped and self.broker else None
        return (variable(f"charger_{role}_topic"), topic) if topic else None

    def _finding(self, verdict: Literal["ok", "note", "FAIL"], text: str, fix: str | None = None) -> Finding:
        return super()._finding(verdict, self._charger.renumber(text), fix and self._charger.renumber(fix))
