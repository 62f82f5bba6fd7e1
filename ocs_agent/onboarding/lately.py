"""What the running agent has met lately. A test of this moment knows nothing of last night."""

from collections.abc import Iterator
from datetime import datetime, timedelta

from ocs_agent.control.model.need import LEAST_SHORTFALL_KWH
from ocs_agent.onboarding.findings import Finding
from ocs_agent.service.storage.archive import read_past
from ocs_agent.service.story.entry import OUTAGE, PROBLEM, Entry
from ocs_agent.service.story.writer import duration
from ocs_agent.settings.site import Settings

_LATELY = timedelta(hours=72)
_SHORTEST = timedelta(minutes=5)
_MOST_SHOWN = 5


def troubles_lately(settings: Settings, now: datetime) -> Iterator[Finding]:
    """Short charges, and the longest problems."""
    charges, timeline = read_past(settings.data_dir, now - _LATELY)

    def when(moment: datetime, charger: str | None) -> str:
        name = f"{charger}, " if charger and len(settings.chargers) > 1 else ""
        return f"{name}{moment.astimezone(settings.timezone):%a %H:%M}"

    def lasted(entry: Entry) -> timedelta:
        return (entry.until or now) - entry.time

    for charge in [each for each in charges if each.shortfall_kwh >= LEAST_SHORTFALL_KWH][-_MOST_SHOWN:]:
        text = f"the car left {charge.shortfall_kwh:.1f} kWh short. {charge.cause or ''}"
        yield Finding("note", "lately", f"{when(charge.unplugged, charge.charger)}: {text}")
    problems = [entry for entry in timeline if entry.kind in (PROBLEM, OUTAGE) and lasted(entry) >= _SHORTEST]
    longest = sorted(problems, key=lasted, reverse=True)[:_MOST_SHOWN]
    for entry in sorted(longest, key=lambda entry: entry.time):
        span = f"for {duration(lasted(entry))}" if entry.until else "and not seen to end"
        yield Finding("note", "lately", f"{when(entry.time, entry.charger)}, {span}: {entry.text}")
