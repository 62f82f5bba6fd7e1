"""Tells the narrator what the last cycle has found."""

import logging
from datetime import datetime, timedelta

from ocs_agent.service.agent import Agent
from ocs_agent.service.charger import ServedCharger
from ocs_agent.service.report.problems import charger_problems, driver_problem, site_problems
from ocs_agent.service.story import shortfall

log = logging.getLogger(__name__)

NARRATE_EVERY = timedelta(seconds=10)


def narrate(agent: Agent) -> None:
    if agent.step is None:
        return
    site, now = agent.step.site, agent.step.site.now
    try:
        problems: list[tuple[str | None, str]] = [(None, problem) for problem in site_problems(agent, now)]
        for charger in site.chargers:
            problems += [(charger.name, problem) for problem in charger_problems(agent, charger, now)]
        obstacles = {served.name: _obstacle(agent, served, now) for served in agent.chargers}
        agent.narrator.observe(site, problems, obstacles)
    except Exception:  # The timeline must never stop a charge.
        log.exception("The timeline could not be written")


def _obstacle(agent: Agent, served: ServedCharger, now: datetime) -> str | None:
    if not agent.reaches(served):
        return shortfall.NO_CONNECTION
    if not served.reading.online:
        return shortfall.OFFLINE
    if served.reading.fault:
        return shortfall.AWAITS_CARD if served.remote.waiting else shortfall.FAULT
    is_offered = agent.state.chargers[served.name].output.current_a
    return shortfall.DISOBEYS if is_offered and driver_problem(agent, served, now) else None
