"""The promise: how many grams a charge can emit above the least that hindsight allows."""

from ocs_agent.control.model.site import Charger


def published(charger: Charger) -> tuple[float | None, str]:
    """The grams, or None where nothing is promised, and a sentence for the owner."""
    return (charger.plan.promise_g, charger.plan.promise_note) if charger.plan else (None, "")
