"""The known makes: which driver serves each, and how `init` and `check` find one on a broker."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from ocs_agent.chargers.charger import Charger
from ocs_agent.chargers.drivers import evcc, generic, goe, homeassistant, openevse, openwb, smartevse, warp
from ocs_agent.chargers.drivers.openwb_secondary import OpenWbSecondary
from ocs_agent.chargers.make import Make
from ocs_agent.chargers.ocpp import charger as ocpp
from ocs_agent.chargers.payloads import json_object
from ocs_agent.chargers.registers.charger import RegisterCharger
from ocs_agent.chargers.registers.driver import Driver
from ocs_agent.errors import PayloadError
from ocs_agent.settings.device import DeviceSettings
from ocs_agent.wire import Message

# By their value of OCS_CHARGER.
DRIVERS: dict[str, tuple[Make, type[Driver]]] = {
    "generic": (generic.MAKE, generic.Generic),
    "openevse": (openevse.MAKE, openevse.OpenEvse),
    "go-e": (goe.MAKE, goe.GoE),
    "warp": (warp.MAKE, warp.Warp),
    "smartevse": (smartevse.MAKE, smartevse.SmartEvse),
    "openwb": (openwb.MAKE, openwb.OpenWbPrimary),
    "evcc": (evcc.MAKE, evcc.Evcc),
    "homeassistant": (homeassistant.MAKE, homeassistant.HomeAssistant),
    "switch": (generic.SWITCH, generic.Generic),
}
MODELS = {name: make for name, (make, _) in DRIVERS.items()} | {"ocpp": ocpp.MAKE}


@dataclass(frozen=True)
class Sighting:
    charger: str
    topic: str


@dataclass(frozen=True)
class ProofOfLife:
    # An MQTT topic, or a Home Assistant entity.
    topic: str
    within_s: float
    # Whether the charger repeats it. If so, a retained copy proves nothing; if not, it is all there is.
    repeated: bool


_RETAINED_WITHIN_S = 10


def charger_for(settings: DeviceSettings, memory: Mapping[str, Any]) -> Charger:
    if settings.charger == "ocpp":
        return ocpp.OcppCharger(settings, memory)
    if settings.charger == "openwb" and "/internal_chargepoint/" in settings.base_topic:
        return RegisterCharger(OpenWbSecondary, settings, memory)
    return RegisterCharger(DRIVERS[settings.charger][1], settings, memory)


def recognise(message: Message) -> Sighting | None:
    """The charger that sent this message. An openWB primary is also sighted as its own internal point."""
    if message.topic.startswith(openevse.ANNOUNCE):
        try:
            base = json_object(message.payload).get("mqtt")
        except PayloadError:
            return None
        return Sighting("openevse", base) if base and isinstance(base, str) else None
    for charger, model in MODELS.items():
        if message.payload and model.signature and (match := re.fullmatch(model.signature, message.topic)):
            return Sighting(charger, match[1])
    return None


def proof_of_life(settings: DeviceSettings) -> ProofOfLife | None:
    """None for a switch that reports nothing at all, and for a charger that dials in by OCPP."""
    model, base = MODELS[settings.charger], settings.base_topic
    topic: str | None
    if settings.charger == "ocpp":
        return None
    if model.alive:
        topic = model.alive.format(base=base, root=base.rsplit("/", 2)[0])
    elif settings.charger == "homeassistant":
        topic = settings.charger_current_entity or settings.charger_switch_entity
    else:
        topic = settings.topic("connected") or settings.charger_online_topic
        topic = topic or settings.charger_readback_topic or settings.topic("power")
    if topic is None:
        return None
    return ProofOfLife(topic, model.every_s or _RETAINED_WITHIN_S, repeated=model.every_s is not None)
