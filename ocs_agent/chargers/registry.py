"""The known chargers: which driver serves each, and what `ocs-agent check` and `init` need to know.

    recognise(message)    a Sighting (OCS_CHARGER, OCS_CHARGER_TOPIC) if the message gives a charger away.
                          Feed it everything on a broker; one device is sighted many times over.
    proof_of_life(settings)   the topic or entity that shows the charger to be there, and how long to wait.
    MODELS[charger]       its `title`, and its `hint`: what to enable on the device, in one line.

For what the charger says, pass the same messages to a Remote and print its `reading`.
"""

import re
from dataclasses import dataclass

from ocs_agent.chargers.driver import Driver
from ocs_agent.chargers.evcc import Evcc
from ocs_agent.chargers.generic import Generic
from ocs_agent.chargers.goe import GoE
from ocs_agent.chargers.homeassistant import HomeAssistant
from ocs_agent.chargers.ocpp.driver import Ocpp
from ocs_agent.chargers.openevse import ANNOUNCE, OpenEvse
from ocs_agent.chargers.openwb import OpenWbPrimary, OpenWbSecondary
from ocs_agent.chargers.payloads import json_object
from ocs_agent.chargers.smartevse import SmartEvse
from ocs_agent.chargers.warp import Warp
from ocs_agent.errors import PayloadError
from ocs_agent.settings.device import DeviceSettings
from ocs_agent.wire import Message


@dataclass(frozen=True)
class Model:
    driver: type[Driver]
    title: str
    hint: str
    # Matches a topic that only this kind of charger has. Its group is the base topic.
    signature: str | None = None
    # Under the base topic, or beside it: a topic that the charger keeps filled.
    alive: str | None = None
    # The longest wait for that topic to be sent afresh. None if it is retained and sent only on change.
    every_s: float | None = None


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

MODELS = {
    "generic": Model(
        Generic,
        "Generic MQTT charger",
        "Have it publish connected (true or false, retained) and power (W), and obey set/current (A).",
    ),
    "openevse": Model(
        OpenEvse,
        "OpenEVSE",
        "Enable MQTT in its web page, with firmware 4.1.5 or later, and leave pause_uses_disabled off.",
        r"(.+)/(?:pilot|wattsec)",
        "{base}/state",
        35,
    ),
    "go-e": Model(
        GoE,
        "go-e Charger",
        "Enable MQTT (API v2) in its app and allow writes, which are off by default.",
        r"(.+)/(?:nrg|rbt|modelStatus)",
        "{base}/rbt",
        15,
    ),
    "warp": Model(
        Warp,
        "Tinkerforge WARP",
        "Enable MQTT, not read-only; on older firmware enable external control too.",
        r"(.+)/evse/(?:low_level_state|external_current)",
        "{base}/evse/low_level_state",
        15,
    ),
    "smartevse": Model(
        SmartEvse,
        "SmartEVSE v3",
        "Enter the broker in its web page and choose mode Normal or Smart; it needs firmware 3.8.0 or later.",
        r"(.+)/EVPlugState",
        "{base}/EVPlugState",
        25,
    ),
    "openwb": Model(
        OpenWbPrimary,
        "openWB 2",
        "Open its own broker and name it in OCS_CHARGER_MQTT_HOST; a primary needs version 2.1.9 or later.",
        r"((?!.*/(?:set|simpleAPI)/).+/(?:chargepoint/\d+|internal_chargepoint/[01]))/get/plug_state",
        "{base}/get/plug_state",
    ),
    "evcc": Model(
        Evcc,
        "evcc loadpoint",
        "Configure MQTT in evcc with a root topic, usually evcc.",
        r"(.+/loadpoints/[1-9]\d*)/(?:connected|chargePower)",
        "{root}/updated",
        35,
    ),
    "homeassistant": Model(
        HomeAssistant,
        "Charger in Home Assistant",
        "Enable the charger's current number or its switch in Home Assistant, and create an access token.",
    ),
    "switch": Model(
        Generic,
        "On/off plug or contactor",
        "Enable MQTT on it, and have it switch on after a power cut.",
    ),
    "ocpp": Model(
        Ocpp,
        "OCPP charger",
        "In its app or web page, choose OCPP 1.6J and enter the agent's address as the server.",
    ),
}


def driver_for(settings: DeviceSettings) -> type[Driver]:
    if settings.charger == "openwb" and "/internal_chargepoint/" in settings.base_topic:
        return OpenWbSecondary
    return MODELS[settings.charger].driver


def recognise(message: Message) -> Sighting | None:
    """The charger that sent this message. An openWB primary is also sighted as its own internal point."""
    if message.topic.startswith(ANNOUNCE):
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
