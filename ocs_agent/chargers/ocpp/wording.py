"""What is wrong with an OCPP charger, in sentences for its owner."""

from collections.abc import Mapping

from ocs_agent.chargers.obedience import order_in_words
from ocs_agent.chargers.ocpp.configuration import APP_LIMIT, CONNECTORS, Configuration
from ocs_agent.chargers.ocpp.profiles import Setpoint
from ocs_agent.chargers.ocpp.trial import Failure
from ocs_agent.chargers.status import fault_sentence
from ocs_agent.wire import excerpt

CARD_NOT_KNOWN = (
    "The agent refused a card that it does not know: "
    "accept it on the status page, or list all your cards in OCS_OCPP_CARDS."
)
CARD_NOT_LISTED = "The agent refused a card that is not in OCS_OCPP_CARDS: add its number there."
WAITS_FOR_CARD = "The charger waits for a card or its app. To charge without, set OCS_OCPP_REMOTE_START=true."
DOES_NOT_START = (
    "The charger does not start the charge: unplug the car and plug it in again, "
    "or set OCS_OCPP_START_TAG to a tag that the charger accepts."
)
TELLS_NO_STATUS = "The charger has not said whether a car is plugged in: unplug the car and plug it in again."
KEEPS_LOSING_LIMITS = (
    "The charger keeps losing its connection, and each time needs its limit again, which wears its memory: "
    "improve its Wi-Fi, or give it a cable."
)


def misconfigured(configuration: Configuration, connector: int) -> str | None:
    connectors = configuration.number(CONNECTORS)
    if connectors and connector > connectors:
        return f"The charger has no socket {connector}: set OCS_OCPP_CONNECTOR to at most {connectors}."
    return None


def fault(errors: Mapping[int, object], status: str | None) -> str | None:
    if errors:
        return fault_sentence(excerpt(next(iter(errors.values()))))
    if status in ("Unavailable", "Reserved"):
        return f"The charger is {status.lower()}: unlock it in its app."
    return None


def failed(
    failure: Failure, current_a: int | None, configuration: Configuration, offer_a: float | None
) -> str:
    fact = f"The charger {failure.value} the command to {order_in_words(current_a)}"
    if configuration.lacks_smart_charging:
        return f"{fact}, and does not list SmartCharging: switch that on in its app, or update its firmware."
    if failure is Failure.REFUSED and not current_a and offer_a:
        fact += f", so it stays at {offer_a:g} A"
    return f"{fact}: allow smart charging in its app, or restart it."


def held_back(current_a: int | None) -> str:
    return (
        f"The charger holds the car back despite the command to {order_in_words(current_a)}: "
        "check its own timer and load balancing, and for a maximum profile left by Home Assistant."
    )


def may_exceed_on_one_phase(current_a: float) -> str:
    return (
        "The charger takes its limit in watts and measures no currents, so a car with one phase may be "
        f"drawing {current_a:.0f} A: for such a car set OCS_PHASES=1, and limit the charger itself."
    )


def outlives_agent(setpoint: Setpoint) -> str:
    cure = "Have the agent restart by itself, as the add-on and the service do."
    if setpoint.is_high:
        return (
            "This charger cannot fall back by itself: if the agent stops without warning, "
            f"it stays above its safe share of {setpoint.unwatched_a} A. {cure}"
        )
    what = "raise its current" if setpoint.current_a else "end a pause"
    risk = "if the agent stops without warning, the car may not be ready."
    return f"This charger cannot {what} by itself: {risk} {cure}"


def capped_in_app(configuration: Configuration, offered_a: float | None, drawn_a: float | None) -> str | None:
    cap_a = configuration.number(APP_LIMIT)
    if cap_a and offered_a and drawn_a and offered_a > cap_a + 1 and abs(drawn_a - cap_a) < 1:
        return f"The charger keeps to {cap_a} A, its own setting {APP_LIMIT}: raise the current in its app."
    return None
