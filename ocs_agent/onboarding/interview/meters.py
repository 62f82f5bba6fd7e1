"""Which meter measures what."""

from functools import partial

from pydantic import ValidationError

from ocs_agent.onboarding.devices import Devices
from ocs_agent.onboarding.interview.connections import HomeAssistant
from ocs_agent.onboarding.interview.front_end import Answers
from ocs_agent.onboarding.interview.questions import (
    choose,
    confirm,
)
from ocs_agent.settings.meter_presets import PRESETS, ROLES, Role
from ocs_agent.settings.meters import MeterSettings

_MEASURES = {"grid": "the grid connection", "solar": "solar production", "battery": "a home battery"}
_POSITIVE = {"grid": "taking power from the grid", "battery": "charging the battery"}


def ask_meters(devices: Devices, home_assistant: HomeAssistant, in_force: Answers | None = None) -> Answers:
    """Only a page gives `in_force`. There, a meter may still turn up while the question is shown."""
    answers: Answers = {}

    def fitting(role: Role) -> list[tuple[str, Answers]]:
        found = devices.meters(role) + home_assistant.options(f"{role}_entity")
        kept = {name: text for name, text in (in_force or {}).items() if name.startswith(role)}
        if kept and not any(meter.items() <= kept.items() for _, meter in found):
            found.insert(0, (f"{kept.get(f'{role}_topic') or kept.get(f'{role}_entity')}, as it is", kept))
        return [each for each in found if _fit(answers | each[1])]

    for role in ROLES:
        on_broker, options = devices.meters(role), fitting(role)
        if not options and not (in_force is not None and role == "grid"):
            continue
        # Only the owner knows what a clamp is round, but a lone meter is nearly always the grid's.
        topics = {meter[f"{role}_topic"] for _, meter in on_broker}
        is_lone = len(topics) == 1 and bool(options) and options[0][1] == on_broker[0][1]
        usual = is_lone and (role == "grid" or list(PRESETS[options[0][1][f"{role}_meter"]]) == [role])
        question = f"Which meter measures {_MEASURES[role]}?"
        answers |= choose(question, partial(fitting, role), default=int(usual)) or {}
        entity = home_assistant.take(answers.get(f"{role}_entity", ""))
        # Integrations do not agree on the sign.
        if entity and role in _POSITIVE:
            question = f"It shows {entity.reading}. Does a positive number mean {_POSITIVE[role]}?"
            is_usual = confirm(question, default=f"{role}_invert" not in (in_force or {}))
            answers |= {} if is_usual else {f"{role}_invert": "true"}
        elif in_force and answers.get(f"{role}_topic", "") == in_force.get(f"{role}_topic"):
            answers |= {name: text for name, text in in_force.items() if name == f"{role}_invert"}
    return answers


def _fit(answers: Answers) -> bool:
    """No value may serve as two meters, and a battery's meter needs another beside it."""
    try:
        MeterSettings.model_validate(answers)
    except ValidationError:
        return False
    return True
