"""Which meter measures what."""

from pydantic import ValidationError

from ocs_agent.onboarding.devices import Devices
from ocs_agent.onboarding.interview.connections import HomeAssistant
from ocs_agent.onboarding.interview.questions import Answers, choose, confirm
from ocs_agent.settings.meter_presets import PRESETS, ROLES
from ocs_agent.settings.meters import MeterSettings

_MEASURES = {"grid": "the grid connection", "solar": "solar production", "battery": "a home battery"}
_POSITIVE = {"grid": "taking power from the grid", "battery": "charging the battery"}


def ask_meters(devices: Devices, home_assistant: HomeAssistant) -> Answers:
    answers: Answers = {}
    for role in ROLES:
        on_broker = devices.meters(role)
        options = [
            each for each in on_broker + home_assistant.options(f"{role}_entity") if _fit(answers | each[1])
        ]
        if not options:
            continue
        # Only the owner knows what a clamp is round, but a lone meter is nearly always the grid's.
        is_lone = len({meter[f"{role}_topic"] for _, meter in on_broker}) == 1 and options[0] == on_broker[0]
        usual = is_lone and (role == "grid" or list(PRESETS[options[0][1][f"{role}_meter"]]) == [role])
        answers |= choose(f"Which meter measures {_MEASURES[role]}?", options, default=int(usual)) or {}
        entity = home_assistant.take(answers.get(f"{role}_entity", ""))
        # Integrations do not agree on the sign.
        if entity and role in _POSITIVE:
            question = f"It shows {entity.reading}. Does a positive number mean {_POSITIVE[role]}?"
            answers |= {} if confirm(question, default=True) else {f"{role}_invert": "true"}
    return answers


def _fit(answers: Answers) -> bool:
    """No value may serve as two meters, and a battery's meter needs another beside it."""
    try:
        MeterSettings.model_validate(answers)
    except ValidationError:
        return False
    return True
