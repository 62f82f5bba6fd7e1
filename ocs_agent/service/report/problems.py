"""What is wrong, in sentences for the driver."""

from datetime import datetime, timedelta

from ocs_agent.control.model.need import LEAST_SHORTFALL_KWH
from ocs_agent.control.model.output import Cause
from ocs_agent.control.model.site import Charger
from ocs_agent.control.model.timing import lasted
from ocs_agent.service.agent import Agent
from ocs_agent.service.charger import ServedCharger

_AWAIT_POWER = timedelta(minutes=2)
_AWAIT_CARBON = timedelta(minutes=5)


def site_problems(agent: Agent, now: datetime) -> list[str]:
    problems = [*agent.link_problems.values(), *agent.feed_problems.values(), *agent.meter_reading.problems]
    awaited = lasted(agent.state.started_at, now, _AWAIT_CARBON)
    if awaited and "carbon" not in agent.feed_problems and agent.history.intensity_now(now) is None:
        problems.append("There is no recent carbon intensity, so the plan rests on earlier days.")
    if agent.state.planner_failed_at:
        problems.append("Planning has failed, so the car charges just in time. The log has the cause.")
    return [*problems, *(agent.step.site.problems if agent.step else ()), *agent.store.problems]


def charger_problems(served: ServedCharger, charger: Charger, now: datetime) -> list[str]:
    problems = [served.reading.fault, served.remote.problem(now), *charger.problems]
    charge = charger.charge
    if charge and charger.need.shortfall_kwh >= LEAST_SHORTFALL_KWH:
        slowed = charge.level is None and charger.car.hoped_kw < charge.uptake.peak_kw / 2
        unless = ", unless it has slowed because it is nearly full" if slowed else ""
        problems.insert(0, f"The car will not reach its goal by departure{unless}.")
    if not served.reading.online:
        problems.append("The charger is offline.")
    elif charger.output.cause is Cause.UNHEARD:
        problems.append("Nothing has been heard from the charger: run `ocs-agent check`.")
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
