"""The terminal's last, optional questions. Piped answers that end before them mean no."""

from ocs_agent.errors import InputError
from ocs_agent.onboarding.interview.front_end import Answers
from ocs_agent.onboarding.interview.home import Home
from ocs_agent.onboarding.interview.questions import confirm, tell
from ocs_agent.onboarding.interview.terminal import AnswersEndedError
from ocs_agent.onboarding.interview.topics import Topic, car_topic, further_topics
from ocs_agent.onboarding.settings_file import variable_of
from ocs_agent.settings.catalog import CHARGER_FIELDS, is_secret
from ocs_agent.settings.envfile import format_value
from ocs_agent.settings.load import load_settings
from ocs_agent.settings.sources import HOUSE


def ask_further(home: Home) -> None:
    """Adds the answers to the home's settings."""
    try:
        if not confirm("Go on to several cars, limits on power and other rare settings?", default=False):
            return
        while confirm(
            f"Add {'another' if home.cars else 'a'} car by name, to tell cars apart?", default=False
        ):
            _add(home, car_topic(-len(home.cars) - 1, "Car"))
        for topic in further_topics(home):
            if confirm(f"{topic.title}. {topic.purpose} Change that?", default=False):
                _add(home, topic)
    except AnswersEndedError:
        tell("The answers have ended, so the rest is left out.")


def _add(home: Home, topic: Topic) -> None:
    """Unless it does not fit the rest: that must not cost the answers so far."""
    owners = {number: dict(own) for number, own in home.owners.items()}
    for name, text in home.with_connections(topic.ask(home, topic.number)).items():
        owners.setdefault(topic.number if name in CHARGER_FIELDS else HOUSE, {})[name] = text
    try:
        load_settings(None, _variables(owners))
    except InputError as error:
        tell(f"Left out, because of {' '.join(str(error).split())}", "  ")
    else:
        for number, own in owners.items():
            home.owners.setdefault(number, {}).update(own)


def _variables(owners: dict[int, Answers]) -> dict[str, str]:
    return {
        variable_of(name, number or 1): format_value(text, is_secret(name))
        for number, own in owners.items()
        for name, text in own.items()
    }
