"""One control cycle for the whole site: (state, inputs, now) to a state whose outputs are the commands."""

from dataclasses import dataclass, replace
from datetime import datetime, timedelta

from ocs_agent.control import backstop
from ocs_agent.control.model.config import SiteConfig
from ocs_agent.control.model.fuse import Request
from ocs_agent.control.model.inputs import Inputs
from ocs_agent.control.model.output import Limit
from ocs_agent.control.model.record import FinishedCharge
from ocs_agent.control.model.site import Site
from ocs_agent.control.model.state import SiteState
from ocs_agent.control.observe import stage as observing
from ocs_agent.control.plan import stage as planning
from ocs_agent.control.regulate import stage as regulating
from ocs_agent.control.regulate.want import Proposal

_SOONEST = timedelta(seconds=1)


@dataclass(frozen=True, slots=True)
class Step:
    # What was believed and decided, and the part of it that the next cycle needs.
    site: Site
    state: SiteState
    finished: tuple[FinishedCharge, ...]
    # The next moment at which time alone changes a decision.
    wake_at: datetime | None
    planner_error: Exception | None


def step(site: SiteConfig, state: SiteState, inputs: Inputs, now: datetime) -> Step:
    observed, finished = observing.observe(site, state, inputs, now)
    planned, planner_error = planning.plan(observed, inputs.outlook, inputs.replan)
    regulated = _through_backstop(planned, regulating.propose(planned, inputs.sun_ahead), inputs)
    return Step(regulated, regulated.state, finished, _wake_at(regulated), planner_error)


def _through_backstop(site: Site, proposals: list[Proposal], inputs: Inputs) -> Site:
    meters, lags = inputs.meters, site.meter.trust.lags
    if site.outside_limit_kw is not None:
        currents = backstop.dim(_requests(proposals, inputs), meters, site.outside_limit_kw, lags, site.now)
        proposals = _lowered(proposals, currents, "outside")
    currents, memory = backstop.lower(
        _requests(proposals, inputs), meters, site.config.circuit, lags, site.backstop, site.now
    )
    return regulating.command(replace(site, backstop=memory), _lowered(proposals, currents, "circuit"))


def _requests(proposals: list[Proposal], inputs: Inputs) -> list[Request]:
    given = {charger.config.name: charger for charger in inputs.chargers}
    return [
        Request(
            given[proposal.charger.name].config,
            given[proposal.charger.name].reading,
            proposal.charger.output,
            proposal.current_a or 0,
            proposal.charger.house_phases,
            proposal.spreads,
            proposal.phase_count,
        )
        for proposal in proposals
    ]


def _lowered(proposals: list[Proposal], currents: list[int], limit: Limit) -> list[Proposal]:
    return [
        replace(proposal, current_a=current_a, limit=limit)
        if current_a < (proposal.current_a or 0)
        else proposal
        for proposal, current_a in zip(proposals, currents, strict=True)
    ]


def _wake_at(site: Site) -> datetime | None:
    moments = [*observing.moments(site), *planning.moments(site), *regulating.moments(site)]
    if site.backstop.raised_at and any(charger.output.limited for charger in site.chargers):
        moments.append(site.backstop.raised_at + site.meter.trust.lags.until_shown)
    soonest = min((moment for moment in moments if moment > site.now), default=None)
    return soonest and max(soonest, site.now + _SOONEST)
