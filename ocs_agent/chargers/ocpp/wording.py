"""What is wrong with an OCPP charger, in sentences for its owner."""

from collections.abc import Mapping

from ocs_agent.chargers.ocpp.configuration import APP_LIMIT, CONNECTORS, Configuration
from ocs_agent.chargers.ocpp.profiles import Wish
from ocs_agent.chargers.ocpp.trial import Failure
from ocs_agent.wire import excerpt


def misconfigured(configuration: Configuration, connector: int) -> str | None:
    connectors = configuration.number(CONNECTORS)
    if connectors and connector > connectors:
        return f"The charger has no socket {connector}: set OCS_OCPP_CONNECTOR to at most {connectors}."
    return None


def fault(errors: Mapping[int, object], status: str | None) -> str | None:
    if errors:
        return f"The charger reports a fault: {excerpt(next(iter(errors.values())))}."
    if status in ("Unavailable", "Reserved"):
        return f"The charger is {status.lower()}: unlock it in its app."
    return None


def failed(failure: Failure, current_a: int) -> str:
    order = f"charge at {current_a} A" if current_a else "pause"
    advice = "allow smart charging in its app, or restart it"
    if failure is Failure.HELD_BACK:
        advice = "check its own timer and load balancing, and for a maximum profile left by Home Assistant"
    return f"The charger {failure.value} the command to {order}: {advice}."


def outlives_agent(wish: Wish) -> str:
    if wish.is_high:
        return (
            "This charger cannot fall back by itself: if the agent stops without warning, "
            f"it stays above its safe share of {wish.unwatched_a} A."
        )
    what = "raise its current" if wish.current_a else "end a pause"
    return (
        f"This charger cannot {what} by itself: if the agent stops without warning, the car may not be ready."
    )


def capped_in_app(configuration: Configuration, offered_a: float | None, drawn_a: float | None) -> str | None:
    cap_a = configuration.number(APP_LIMIT)
    if cap_a and offered_a and drawn_a and offered_a > cap_a + 1 and abs(drawn_a - cap_a) < 1:
        return f"The charger keeps to {cap_a} A, its own setting {APP_LIMIT}: raise the current in its app."
    return None
