"""What is wrong, in sentences for the driver. Each names its cure."""

from collections.abc import Mapping
from datetime import datetime, timedelta

from ocs_agent.control.model.need import LEAST_SHORTFALL_KWH
from ocs_agent.control.model.output import Cause
from ocs_agent.control.model.site import Charger
from ocs_agent.control.model.timing import lasted
from ocs_agent.service.agent import Agent
from ocs_agent.service.charger import ServedCharger
from ocs_agent.service.story.troubles import Outage

_AWAIT_POWER = timedelta(minutes=2)
_AWAIT_CARBON = timedelta(minutes=5)

_REPORT_IT = "Please report this, with the diagnostics file."
_NO_CARBON = Outage(
    "There is no recent carbon intensity, so the plan rests on earlier days. "
    "Run `ocs-agent check` to test its source."
)
_PLANNER_FAILED = f"Planning has failed, so the car charges just in time. The log has the cause. {_REPORT_IT}"
_DRIVER_FAILED = f"The agent has met an error with this charger. Restart the agent. {_REPORT_IT}"
_OFFLINE = Outage("The charger is offline. Check its power and its network, and restart it if both are fine.")
_UNREACHED = Outage("The charger is offline. Restore the connection to its broker.")
_UNHEARD = Outage("Nothing has been heard from the charger: run `ocs-agent check`.")


def site_problems(agent: Agent, now: datetime) -> list[str]:
    problems: list[str] = [
        *map(Outage, (*agent.link_problems.values(), *agent.feed_problems.values())),
        *map(Outage, agent.meter_reading.problems),
    ]
    awaited = lasted(agent.state.started_at, now, _AWAIT_CARBON)
    if awaited and "carbon" not in agent.feed_problems and agent.history.intensity_now(now) is None:
        problems.append(_NO_CARBON)
    if limit_problem := agent.outside_limit.problem(agent.state.started_at, now):
        problems.append(limit_problem)
    if agent.state.planner_failed_at:
        problems.append(_PLANNER_FAILED)
    return [*problems, *(agent.step.site.problems if agent.step else ()), *agent.store.problems]


def charger_problems(agent: Agent, charger: Charger, now: datetime) -> list[str]:
    served, charge = agent.by_name[charger.name], charger.charge
    problems = [served.reading.fault, driver_problem(agent, served, now), *charger.problems]
    if charge and charger.need.shortfall_kwh >= LEAST_SHORTFALL_KWH:
        slowed = charge.level is None and charger.car.hoped_kw < charge.uptake.peak_kw / 2
        unless = ", unless it has slowed because it is nearly full" if slowed else ""
        why = "".join(f" {obstacle}." for obstacle in agent.narrator.obstacles(charger)[:1])
        cure = "Mend any other problem shown, then leave later or lower the goal."
        problems.insert(0, f"The car will not reach its goal by departure{unless}.{why} {cure}")
    if agent.failures.of(served.name, now):
        problems.append(_DRIVER_FAILED)
    elif not served.reading.online:
        problems.append(_OFFLINE if agent.reaches(served) else _UNREACHED)
    elif charger.output.cause is Cause.UNHEARD:
        problems.append(_UNHEARD)
    if charge and charge.ledger.leapt and charge.ledger.power_kw:
        problems.append("The charger's energy counter has leapt, and is not believed: check its unit.")
    unmetered = (
        served.reading.online and served.reading.power_kw is None and served.reading.energy_kwh is None
    )
    if (
        charge
        and unmetered
        and charger.output.current_a
        and lasted(charger.output.changed_at, now, _AWAIT_POWER)
    ):
        problems.append("The charger reports no power, so nothing is counted: run `ocs-agent check`.")
    return [problem for problem in problems if problem]


def with_charger_nearby(problems: list[str], nearby: str | None) -> list[str]:
    """A topic that is probably misspelt says more than that the charger is silent."""
    others = [problem for problem in problems if problem not in (_OFFLINE, _UNHEARD)]
    state = "is offline" if _OFFLINE in problems else "cannot be read"
    return [*others, f"The charger {state}. {nearby}"] if nearby else problems


def with_meters_nearby(problems: list[str], nearby: Mapping[str, str]) -> list[str]:
    def sentences(problem: str) -> list[str]:
        return [text for subject, text in nearby.items() if problem.startswith(f"The {subject} ")]

    return [" ".join([problem, *sentences(problem)]) for problem in problems]


def driver_problem(agent: Agent, served: ServedCharger, now: datetime) -> str | None:
    try:
        return served.remote.problem(now)
    except Exception:  # Not through `agent.failures`: showing a problem must not change what is decided.
        return _DRIVER_FAILED
