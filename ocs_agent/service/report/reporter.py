"""After each cycle: saves, logs and publishes what has changed, at a pace that spares disk and broker."""

import logging
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from datetime import datetime, timedelta

from ocs_agent.control.model.plan import Plan
from ocs_agent.control.model.site import Charger
from ocs_agent.control.model.timing import lasted
from ocs_agent.series import hour_number
from ocs_agent.service.agent import Agent
from ocs_agent.service.report.battery_hold import HoldPublisher
from ocs_agent.service.report.narration import NARRATE_EVERY, narrate
from ocs_agent.service.report.payloads import to_json
from ocs_agent.service.report.problems import (
    charger_problems,
    site_problems,
    with_charger_nearby,
    with_meters_nearby,
)
from ocs_agent.service.report.savings import Savings
from ocs_agent.service.report.snapshot import ChargerView, Snapshot
from ocs_agent.service.report.status import charger_view, live_power, site_snapshot
from ocs_agent.service.story.writer import printable
from ocs_agent.wire import Publish

log = logging.getLogger(__name__)

_REFRESH = timedelta(seconds=2)
_SAVE = timedelta(minutes=5)
_SITE_REFRESH = timedelta(minutes=5)
_SHOWN_CHARGES = 50


@dataclass
class _Shown:
    view: ChargerView
    essence: tuple[object, ...]
    plan: Plan | None
    at: datetime


class Reporter:
    def __init__(self, agent: Agent, nearby: Callable[[], Mapping[str, str]] = dict) -> None:
        """`nearby` gives what was seen on the broker near each silent device."""
        self._agent, self._nearby = agent, nearby
        self._hold = HoldPublisher()
        self._shown: dict[str, _Shown] = {}
        self._payloads: dict[str, str] = {}
        self._problems: set[str] = set()
        self._saved_at: datetime | None = None
        self._narrated_at: datetime | None = None
        self._read_charges()
        self._metered = {source.role for source in agent.settings.meter_sources}
        self._site: Snapshot | None = None
        self._site_key: object = None

    def _read_charges(self) -> None:
        agent = self._agent
        charges, self._recalls = agent.store.charges(), agent.recalls
        self._charges, self._savings = tuple(charges[:_SHOWN_CHARGES]), Savings(charges, agent.site.zone)

    def republish(self) -> None:
        """Send everything again with the next report: the broker may have lost it."""
        self._payloads.clear()
        self._hold.republish()
        for shown in self._shown.values():
            shown.essence = ()

    def report(self, now: datetime) -> list[Publish]:
        """Call once after each cycle. The state is saved before it is published."""
        agent, step = self._agent, self._agent.step
        if step is None:
            return []
        if agent.recalls != self._recalls:
            self._read_charges()
            self.republish()
        elif step.finished:
            self._charges = (*step.finished, *self._charges)[:_SHOWN_CHARGES]
            for finished in step.finished:
                self._savings.add(finished)
        nearby, publishes, changed = self._nearby(), self._hold.report(step.site), False
        common = with_meters_nearby(site_problems(agent, now), nearby)
        all_problems = set(common)
        for charger in step.site.chargers:
            served = agent.by_name[charger.name]
            own = with_charger_nearby(charger_problems(agent, charger, now), nearby.get(charger.name))
            all_problems.update(f"{charger.name}: {problem}" for problem in own)
            problems, shown = (*own, *common), self._shown.get(charger.name)
            essence = (
                *_essence(charger),
                served.goals.revision,
                served.goals.refusal(now),
                problems,
                step.site.outside_limit_kw,
            )
            essence += (served.remote.cards,)
            is_news = shown is None or essence != shown.essence or charger.plan is not shown.plan
            if is_news or (shown and lasted(shown.at, now, _REFRESH)):
                view = charger_view(
                    agent, step.site, charger, problems, self._savings.by_charger[charger.name]
                )
                self._log(view, charger, shown)
                self._shown[charger.name] = _Shown(view, essence, charger.plan, now)
                publishes += self._changed(f"ocs/{charger.name}/state", view.state)
                if is_news:
                    publishes += self._changed(f"ocs/{charger.name}/plan", {"slots": view.plan})
            changed |= is_news
        self._log_problems(all_problems)
        if changed or lasted(self._narrated_at, now, NARRATE_EVERY):
            narrate(agent)
            self._narrated_at = now
        if changed or lasted(self._saved_at, now, _SAVE):
            agent.save()
            self._saved_at = now
        return publishes

    def snapshot(self, now: datetime) -> Snapshot:
        key = hour_number(now), self._agent.history.revision, self._agent.recalls
        if self._site is None or key != self._site_key or lasted(self._site.now, now, _SITE_REFRESH):
            self._site, self._site_key = site_snapshot(self._agent, self._charges, now), key
        views = tuple(shown.view for shown in self._shown.values())
        return replace(
            self._site,
            now=now,
            chargers=views,
            charges=self._charges,
            months=self._savings.by_month,
            power=live_power(self._agent, self._metered),
        )

    def _changed(self, topic: str, value: object) -> list[Publish]:
        payload = to_json(value, self._agent.site.zone)
        if self._payloads.get(topic) == payload:
            return []
        self._payloads[topic] = payload
        return [Publish(topic, payload, retain=True)]

    def _log(self, view: ChargerView, charger: Charger, before: _Shown | None) -> None:
        state = view.state
        replanned = charger.plan is not None and (before is None or charger.plan is not before.plan)
        earlier = before and (before.view.state.current_a, before.view.state.status)
        if replanned or earlier != (state.current_a, state.status):
            log.info(
                "%s: %d A, %.2f of %.2f kWh by %s. %s",
                view.name,
                state.current_a,
                state.delivered_kwh,
                state.goal_kwh,
                f"{state.departure.astimezone(self._agent.site.zone):%a %H:%M}",
                state.reason,
            )

    def _log_problems(self, problems: set[str]) -> None:
        for problem in sorted(problems - self._problems):
            log.warning("%s", printable(problem))
        for problem in sorted(self._problems - problems):
            log.info("No longer so: %s", printable(problem))
        self._problems = problems


def _essence(charger: Charger) -> tuple[object, ...]:
    """What is saved and published as soon as it changes."""
    charge, output = charger.charge, charger.output
    progress = charge and (
        round(charge.ledger.delivered_kwh, 1),
        bool(charge.ledger.anchors),
        charge.departure,
        charge.unplugged_at,
        charge.level,
        charge.car,
        charger.socket.occupied,
        charger.doubted_percent,
    )
    return output.current_a, output.phases, output.cause, output.limited, charger.car.idle, progress
