"""Turns what the agent decides into the timeline. Nothing that is decided depends on it."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from datetime import datetime, timedelta, tzinfo

from ocs_agent import __version__
from ocs_agent.control.model.config import Goal
from ocs_agent.control.model.output import Cause
from ocs_agent.control.model.record import FinishedCharge
from ocs_agent.control.model.site import Charger, Site
from ocs_agent.control.regulate.reasons import coming_runs, explain
from ocs_agent.service.storage.saved_values import read_note, write_note
from ocs_agent.service.storage.store import Store
from ocs_agent.service.story.entry import OUTAGE, PROBLEM, Entry
from ocs_agent.service.story.shortfall import NOT_RUNNING, Delays
from ocs_agent.service.story.troubles import Trouble, Troubles
from ocs_agent.service.story.writer import Allowance, Writer, duration

STORY_NOTE = "story"
_KEEP = timedelta(days=400)
# The agent saves every five minutes, so a longer gap after the last save is an outage.
_ABSENT = timedelta(minutes=6)
# The same between two cycles, as when the machine has slept.
_STALLED = timedelta(minutes=20)
# A plan is told again when its next start or its end moves by this much.
_PLAN_MOVED = timedelta(minutes=45)
_SHOWN_RUNS = 3
_NOUNS = {"energy_kwh": "the energy goal (kWh)", "target_soc": "the target level (%)", "boost": "boost"}


@dataclass
class _Told:
    """What the timeline last said of a charger."""

    plugged: bool = False
    charging: bool = False
    cause: str = ""
    reason: str = ""
    plan_start: datetime | None = None
    plan_end: datetime | None = None
    delays: Delays = field(default_factory=Delays)


@dataclass
class _Memory:
    """Stored, so that a restart neither repeats nor forgets anything."""

    alive_at: datetime | None = None
    stopped: bool = False
    chargers: dict[str, _Told] = field(default_factory=dict)
    problems: list[Trouble] = field(default_factory=list)
    allowances: dict[str, Allowance] = field(default_factory=dict)


class Narrator:
    def __init__(self, store: Store, zone: tzinfo, now: datetime) -> None:
        self._store, self._zone, self._started_at = store, zone, now
        self._memory = memory = read_note(store, STORY_NOTE, _Memory, now) or _Memory()
        self._writer = Writer(store, memory.allowances)
        self._troubles = Troubles(self._writer, memory.problems, now)
        self._end_unfollowed(memory.alive_at or now, now)
        self._last_commands: dict[tuple[str, str], str] = {}
        self._down_since = memory.alive_at
        self._absence: Entry | None = None
        if self._down_since and now - self._down_since >= _ABSENT:
            self._absence = self._absent(self._down_since, now)
        crashed = " again, without having been stopped" if memory.alive_at and not memory.stopped else ""
        self.note(f"The agent started{crashed} (version {__version__}).", now)
        memory.alive_at, memory.stopped = now, False

    def note(self, text: str, now: datetime) -> None:
        self._writer.add(now, None, "agent", text)

    def observe(
        self,
        site: Site,
        problems: Iterable[tuple[str | None, str]],
        obstacles: Mapping[str, str | None],
    ) -> None:
        """Call after each cycle that has changed something, and now and then."""
        memory, now = self._memory, site.now
        if memory.alive_at and now - memory.alive_at >= _STALLED:
            self._absent(memory.alive_at, now)
        memory.alive_at = now
        for charger in site.chargers:
            told = self._told(charger.name)
            told.delays.observe(charger, obstacles.get(charger.name), now)
            if charger.charge and charger.output.cause not in (Cause.STARTING, Cause.UNPLUGGED):
                self._tell_charge(told, charger, site)
        self._troubles.observe(problems, now)

    def obstacles(self, charger: Charger) -> list[str]:
        """Why it is expected to be short."""
        return self._told(charger.name).delays.notable(charger.need.shortfall_kwh)

    def finish(self, charge: FinishedCharge) -> FinishedCharge:
        """Ends a charge's timeline, and gives it its cause."""
        cause = self._told(charge.charger).delays.cause(charge)
        short = f", {charge.shortfall_kwh:.1f} kWh short. {cause}" if cause else "."
        text = f"Unplugged after {charge.energy_kwh:.1f} kWh{short}"
        self._writer.add(charge.unplugged, charge.charger, "unplugged", text)
        del self._memory.chargers[charge.charger]
        return replace(charge, cause=cause)

    def commanded(
        self, charger: str, command: str, value: str, source: str, has_effect: bool, now: datetime
    ) -> None:
        """An automation that repeats itself to no effect is listed once."""
        text = f"Set {_noun(command)} to {value}, from {source}."
        if has_effect or self._last_commands.get((charger, command)) != text:
            self._writer.add(now, charger, "command", text)
        self._last_commands[charger, command] = text

    def limited(self, limit_kw: float | None, now: datetime) -> None:
        news = "has ended" if limit_kw is None else f"is {limit_kw:g} kW"
        self._writer.add(now, None, "command", f"The limit from outside {news}.")

    def judged_card(self, charger: str, verdict: str, source: str, now: datetime) -> None:
        """Without any part of its number: the timeline is open to those who only look."""
        self._writer.add(now, charger, "command", f"{verdict} a card, from {source}.")

    def refused(self, charger: str, command: str, source: str, now: datetime) -> None:
        """Without the value, which may be anything."""
        self._writer.add(now, charger, "command", f"Refused to set {_noun(command)}, from {source}.")

    def clock_stepped(self, step: timedelta, now: datetime) -> None:
        """`now` is on the new clock."""
        memory = self._memory
        if moved := self._writer.redate(step, self._started_at):
            self._troubles.redated(moved, step)
            self._started_at += step
            if self._absence:
                self._writer.remove(self._absence)
            if self._down_since and self._started_at - self._down_since >= _ABSENT:
                self._absence = self._absent(self._down_since, self._started_at)
        memory.alive_at = now
        for told in memory.chargers.values():
            told.delays.at = now
        direction = "forward" if step > timedelta() else "back"
        self.note(f"The system clock was set {direction} by {duration(abs(step))}.", now)

    def recall(self, now: datetime) -> None:
        """Stored data has turned up late."""
        stored = read_note(self._store, STORY_NOTE, _Memory, now) or _Memory()
        self._end_unfollowed(stored.alive_at or now, now)
        self.note("The data folder has turned up, and what it holds is now in use.", now)

    def stopping(self, now: datetime) -> None:
        self._memory.alive_at, self._memory.stopped = now, True
        self.note("The agent was stopped.", now)

    def forget_old(self, now: datetime) -> None:
        self._store.prune_timeline(now - _KEEP)

    def remember(self) -> None:
        write_note(self._store, STORY_NOTE, self._memory)

    def _end_unfollowed(self, until: datetime, now: datetime) -> None:
        """Ends the stored problems that this run knows nothing of, which would else last for ever."""
        followed = [trouble.entry for trouble in self._memory.problems]
        for entry in self._store.timeline(since=now):
            if entry.kind in (PROBLEM, OUTAGE) and entry.until is None and entry not in followed:
                self._store.put_entry(replace(entry, until=max(until, entry.time)))

    def _told(self, name: str) -> _Told:
        if name not in self._memory.chargers:
            self._memory.chargers[name] = _Told()
        return self._memory.chargers[name]

    def _absent(self, since: datetime, until: datetime) -> Entry | None:
        for told in self._memory.chargers.values():
            told.delays.at, told.delays.obstacle = since, NOT_RUNNING
            told.delays.advance(until)
        entry = self._writer.add(since, None, OUTAGE, f"{NOT_RUNNING} for {duration(until - since)}.")
        return entry and self._writer.put(replace(entry, until=until))

    def _tell_charge(self, told: _Told, charger: Charger, site: Site) -> None:
        name, output, charge = charger.name, charger.output, charger.charge
        if charge and not told.plugged:
            told.plugged = True
            text = f"Plugged in. {self._goal(charger.goal, charge.goal_kwh, charge.departure)}"
            if self._writer.add(charge.plugged_in, name, "plugged", text):
                self._writer.begin_charge(name)
        is_heard, charging = charger.socket.heard, bool(output.current_a)
        if is_heard:
            self._tell_plan(told, charger, site.now)
        if charging != told.charging:
            told.reason = explain(charger, site)
            self._writer.add(site.now, name, "start" if charging else "stop", _switched(charger, told.reason))
        elif output.cause.value != told.cause and is_heard and (why := explain(charger, site)) != told.reason:
            told.reason = why
            self._writer.add(site.now, name, "reason", f"{why}.")
        told.charging, told.cause = charging, output.cause.value

    def _goal(self, goal: Goal, goal_kwh: float, departure: datetime) -> str:
        due = f" by {departure.astimezone(self._zone):%a %H:%M}" if goal.has_deadline else ""
        return f"The goal is {goal_kwh:.1f} kWh{due}, in mode {goal.mode}."

    def _tell_plan(self, told: _Told, charger: Charger, now: datetime) -> None:
        spans: list[tuple[datetime, datetime]] = []
        for run in coming_runs(charger):
            if spans and run.start <= spans[-1][1]:
                spans[-1] = spans[-1][0], run.end
            elif run.end > now:
                spans.append((run.start, run.end))
        if not spans:
            return
        start, end = max(spans[0][0], now), spans[-1][1]
        was_start = max(told.plan_start or now, now)
        if told.plan_end and max(abs(start - was_start), abs(end - told.plan_end)) < _PLAN_MOVED:
            return
        shown = ", ".join(
            f"{begin.astimezone(self._zone):%H:%M} to {finish.astimezone(self._zone):%H:%M}"
            for begin, finish in spans[:_SHOWN_RUNS]
        )
        more = f", and more until {end.astimezone(self._zone):%H:%M}" if len(spans) > _SHOWN_RUNS else ""
        news = "New plan" if told.plan_end else "Plan"
        self._writer.add(now, charger.name, "plan", f"{news}: charge {shown}{more}.")
        told.plan_start, told.plan_end = start, end


def _noun(command: str) -> str:
    lasting = command.removesuffix("_once")
    noun = _NOUNS.get(lasting, f"the {lasting.replace('_', ' ')}")
    return noun if lasting == command else f"{noun} for one charge"


def _switched(charger: Charger, reason: str) -> str:
    current_a = charger.output.current_a
    if not charger.socket.heard:
        return f"Asked for {f'{current_a} A' if current_a else 'a stop'}, but the charger is not heard."
    dry_run = "" if charger.config.commanded else " (dry run)"
    return f"{f'Started at {current_a} A' if current_a else 'Stopped'}{dry_run}. {reason}."
