"""What is wrong, in sentences for the driver."""

from datetime import datetime, timedelta

from ocs_agent.control.state import Cause, Point
from ocs_agent.control.timing import lasted
from ocs_agent.control.uptake import WAKE_TRIES
from ocs_agent.service.agent import Agent
from ocs_agent.service.station import Station

# Less than this is rounding.
SHORTFALL_KWH = 0.05

_AWAIT_CARBON = timedelta(minutes=5)


def site_problems(agent: Agent, now: datetime) -> list[str]:
    problems = [*agent.link_problems.values(), *agent.feed_problems.values(), *agent.meter_reading.problems]
    awaited = lasted(agent.state.started_at, now, _AWAIT_CARBON)
    if awaited and "carbon" not in agent.feed_problems and agent.history.intensity_now(now) is None:
        problems.append("There is no recent carbon intensity, so the plan rests on earlier days.")
    if agent.state.planner_failed_at:
        problems.append("Planning has failed, so the car charges just in time. The log has the cause.")
    return [*problems, *agent.store.problems]


def charger_problems(station: Station, point: Point, shortfall_kwh: float, now: datetime) -> list[str]:
    problems = [station.reading.fault, station.port.problem(now)]
    if shortfall_kwh >= SHORTFALL_KWH:
        problems.insert(0, "The car will not reach its goal by departure.")
    if not station.reading.online:
        problems.append("The charger is offline.")
    elif point.output.cause is Cause.UNHEARD:
        problems.append("Nothing has been heard from the charger: run `ocs-agent check`.")
    if point.charge and point.charge.remaining_kwh and (tries := point.charge.response.wake_tries):
        advice = "Trying to wake it." if tries < WAKE_TRIES else "Check the car and its own charging timer."
        problems.append(f"The car takes no power: it may be asleep or full. {advice}")
    return [problem for problem in problems if problem]
