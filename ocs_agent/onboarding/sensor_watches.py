"""Whether meters, charge levels, a limit from outside and a carbon topic are there and understood."""

from datetime import datetime
from typing import Literal

from ocs_agent.meters.level import LevelSource
from ocs_agent.meters.meter import Meter
from ocs_agent.meters.outside_limit import OutsideLimit
from ocs_agent.meters.site import BACKWARDS_SOLAR_KW
from ocs_agent.onboarding.contradictions import inverted
from ocs_agent.onboarding.findings import Finding
from ocs_agent.onboarding.survey import USUAL_WAIT_S, Survey
from ocs_agent.onboarding.watch import Watch
from ocs_agent.service.links.mqtt import Broker
from ocs_agent.settings.cars import CarSettings
from ocs_agent.settings.charger import ChargerSettings
from ocs_agent.settings.meter_presets import Role
from ocs_agent.settings.meters import MeterSource
from ocs_agent.settings.site import Settings
from ocs_agent.signals.mqtt import MqttCarbon
from ocs_agent.wire import Message, Publish

_FLOWS = {
    "grid": ("importing", "exporting"),
    "solar": ("producing", "using"),
    "battery": ("charging at", "discharging at"),
}


def flow(role: Role, power_kw: float) -> str:
    return f"{_FLOWS[role][power_kw < 0]} {abs(power_kw):.2f} kW"


class MeterWatch(Watch):
    def __init__(self, settings: Settings, source: MeterSource) -> None:
        self.role = source.role
        self._source, self._kind = source, getattr(settings, f"{source.role}_meter")
        self._configured = {(each.preset.title, each.address) for each in settings.meter_sources}
        self._meter = meter = Meter(source, settings.chargers[0].voltage)
        subject, wait_s = f"{source.role} meter", source.preset.wait_s
        super().__init__(subject, Broker.main(settings), meter.subscriptions, meter.entities, wait_s)

    def requests(self, now: datetime) -> list[Publish]:
        return self._meter.poll(now)

    def power_kw(self, now: datetime) -> float | None:
        """0 for an inverter that has gone to sleep."""
        power_kw = self._meter.power_kw(now)
        return 0.0 if power_kw is None and self.heard and self._meter.asleep(now) else power_kw

    def result(self, now: datetime) -> Finding | None:
        source, power_kw, phases_a = self._source, self._meter.power_kw(now), self._meter.phases_a(now)
        if power_kw is None or (source.phases and phases_a is None):
            return None
        text = f"{source.preset.title}: {flow(source.role, power_kw)}"
        if source.role == "solar" and power_kw < BACKWARDS_SOLAR_KW:
            return self._finding("FAIL", text, f"Panels do not use power: set {inverted(source)}")
        amps = f" ({', '.join(f'{current:.1f}' for current in phases_a)} A)" if phases_a else ""
        if doubt := self._meter.doubt:
            verdict: Literal["FAIL", "note"] = "FAIL" if doubt.matters else "note"
            return self._finding(verdict, f"{text}{amps}, but {doubt.text}", doubt.cure)
        if source.role == "solar" and power_kw < -BACKWARDS_SOLAR_KW:
            text += ", too little to show its sign: check again by day"
        return self._finding("ok", text + amps)

    def give_up(self, now: datetime, waited_s: float, survey: Survey | None) -> Finding:
        source, meter = self._source, self._meter
        if meter.power_kw(now) is not None:
            text = f"not all of {', '.join(source.phases)} gave a reading in {waited_s:g} s"
            return self._finding("FAIL", text, "Check OCS_GRID_L1, OCS_GRID_L2 and OCS_GRID_L3.")
        if self.heard and meter.asleep(now):
            return self._finding("note", f"{meter.trouble(now)[0]} That is usual at night; check by day.")
        if self.heard:
            return self._finding("FAIL", *meter.trouble(now))
        found = [other for other in (survey.meters if survey else ()) if source.role in other.roles]
        found = [other for other in found if (other.title, other.topic) not in self._configured]
        if not found:
            fix = f"Check {source.setting('topic')} and the meter. {source.preset.enable}"
            return self._finding("FAIL", self._lack(source.address, waited_s, survey), fix)
        found.sort(key=lambda other: (other.title != source.preset.title, other.topic))
        meant = {source.setting("meter"): found[0].name, source.setting("topic"): found[0].topic}
        given = self._kind, source.address
        return self._elsewhere(source.address, waited_s, [other.topic for other in found], meant, given)

    def _read(self, message: Message, now: datetime) -> None:
        self._meter.receive(message, now)


class LevelWatch(Watch):
    def __init__(self, settings: Settings, owner: ChargerSettings | CarSettings) -> None:
        self._owner = owner
        self._level = level = LevelSource(owner)
        subject = (
            "charge level" if len(settings.chargers) == 1 and not settings.cars else f"{owner.name} level"
        )
        super().__init__(subject, Broker.main(settings), level.subscriptions, level.entities, USUAL_WAIT_S)

    def result(self, now: datetime) -> Finding | None:
        reading = self._level.reading
        return self._finding("ok", f"{reading.percent:g}% from {self.addresses[0]}") if reading else None

    def give_up(self, now: datetime, waited_s: float, survey: Survey | None) -> Finding:
        text = self._lack(self.addresses[0], waited_s, survey)
        fix = "Check OCS_SOC_ENTITY, or wake the car."
        if self.broker:
            fix = (
                "Check OCS_SOC_TOPIC, and OCS_SOC_PATH for JSON. A parked car is silent, so retain its level."
            )
        return self._finding("FAIL", text, self._owner.renumber(fix))

    def _read(self, message: Message, now: datetime) -> None:
        self._level.receive(message, now)


class LimitWatch(Watch):
    def __init__(self, settings: Settings) -> None:
        self._limit = limit = OutsideLimit(settings)
        super().__init__(
            "outside limit", Broker.main(settings), limit.subscriptions, limit.entities, USUAL_WAIT_S
        )

    def result(self, now: datetime) -> Finding | None:
        if self._limit.reading is None or self.refusals:
            return None
        limit_kw = self._limit.limit_kw
        return self._finding(
            "ok", f"{'none now' if limit_kw is None else f'{limit_kw:g} kW'}, from {self.addresses[0]}"
        )

    def give_up(self, now: datetime, waited_s: float, survey: Survey | None) -> Finding:
        source = "OCS_LIMIT_TOPIC, and have its sender retain it" if self.broker else "OCS_LIMIT_ENTITY"
        fix = f"Check {source}. It must be on, off, or a number of kW."
        return self._finding("FAIL", self._lack(self.addresses[0], waited_s, survey), fix)

    def _read(self, message: Message, now: datetime) -> None:
        self._limit.receive(message, now)


class CarbonWatch(Watch):
    def __init__(self, settings: Settings, topic: str) -> None:
        self._carbon = MqttCarbon(topic)
        self._intensity: float | None = None
        super().__init__("carbon", Broker.main(settings), [topic], (), USUAL_WAIT_S)

    def result(self, now: datetime) -> Finding | None:
        if self._intensity is None:
            return None
        return self._finding("ok", f"{self._intensity:.0f} g/kWh from {self.addresses[0]}")

    def give_up(self, now: datetime, waited_s: float, survey: Survey | None) -> Finding:
        text = self._lack(self.addresses[0], waited_s, survey)
        fix = "Check OCS_CARBON_TOPIC, and publish the g/kWh there as a plain number, retained."
        return self._finding("FAIL", text, fix)

    def _read(self, message: Message, now: datetime) -> None:
        if update := self._carbon.receive(message, now):
            self._intensity = update.actual[-1].value
