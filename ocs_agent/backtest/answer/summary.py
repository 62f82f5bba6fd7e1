"""A backtest's totals."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from ocs_agent.backtest.answer.study import Study
from ocs_agent.backtest.notes import Notes, plural
from ocs_agent.backtest.replay.hourly import goal_kwh
from ocs_agent.backtest.replay.scoring import Score
from ocs_agent.series import Array

# A cost below this, in grams, is a rounding error and no base for a ratio.
_LEAST_COST = 1e-6
_LEAST_KG = 1e-6


@dataclass(frozen=True)
class Totals:
    """One policy over all charges. What is `saved` is the advantage over `asap`, when selling too."""

    policy: str
    closed_loop: bool
    total_ratio: float | None
    mean_ratio: float | None
    p95_ratio: float | None
    kg_co2: float
    kg_co2_saved: float
    # Of the most that any schedule could have saved.
    share_of_saving: float | None
    money: float | None
    money_saved: float | None
    starts_per_session: float
    short: int


@dataclass(frozen=True)
class Year:
    """What the agent would save in a year of such charges."""

    charges: float
    kg_co2_saved: float
    money_saved: float | None
    # From part of a year, or from few charges.
    rough: bool


@dataclass(frozen=True)
class Summary:
    study: Study
    # By policy.
    totals: Mapping[str, Totals]
    # Each charge's ratio by policy, without the charges that have none.
    ratios: Mapping[str, Array]
    notes: Notes

    @property
    def agent(self) -> Totals | None:
        return self.totals.get(self.study.agent_policy or "")

    def per_year(self) -> Year | None:
        cases, agent, charges = self.study.cases, self.agent, self.study.frequency.charges_a_year
        if agent is None or charges is None:
            return None
        priced = sum(case.priced for case in cases)
        return Year(
            _rounded(charges),
            _rounded(agent.kg_co2_saved * charges / len(cases)),
            None if agent.money_saved is None else _rounded(agent.money_saved * charges / priced),
            self.study.frequency.is_rough(priced or len(cases)),
        )

    def as_json(self) -> dict[str, Any]:
        study, setup = self.study, self.study.cases[0].setup
        tuning = {name: value for name, value in asdict(setup.tuning).items() if name != "policy"}
        if math.isinf(tuning["carbon_value"]):
            tuning["carbon_value"] = "carbon-only"
        return {
            "source": study.source,
            "usual_goal": study.is_usual,
            "sell": study.sells,
            "days": round(study.frequency.days, 1),
            "per_year": asdict(year) if (year := self.per_year()) else None,
            "sessions": len(study.cases),
            "energy_kwh": round(self.energy_kwh(), 3),
            "settings": {
                "max_kw": max(case.setup.max_kw for case in study.cases),
                "delay_h": setup.delay_h,
                **tuning,
            },
            "currency": study.currency,
            "policies": {name: _without(asdict(totals), "policy") for name, totals in self.totals.items()},
            **self.notes.as_json(),
        }

    def energy_kwh(self) -> float:
        return sum(goal_kwh(case.session, case.setup) for case in self.study.cases)


def summarise(
    study: Study, policies: Sequence[str], scores: Sequence[Mapping[str, Score]], notes: Notes
) -> Summary:
    """`scores` has an entry for each of the study's cases."""
    priced = np.array([case.priced for case in study.cases])
    advantage = -1 if study.sells else 1

    def column(policy: str, name: str) -> Array:
        return np.array([getattr(charge[policy], name) for charge in scores], dtype=float)

    possible_kg = (column("asap", "co2_g") - column("asap", "least_co2_g")).sum() / 1000
    has_share = not study.sells and possible_kg > _LEAST_KG
    totals, ratios = {}, {}
    for policy in policies:
        # When selling, the ratio is the optimum's profit over the policy's, so 1 is still the best.
        above, below = (column(policy, "cost"), column("optimum", "cost"))[::advantage]
        each = ratios[policy] = above[below > _LEAST_COST] / below[below > _LEAST_COST]
        if unrated := len(scores) - len(each):
            cause = f"on which {policy} made no profit" if study.sells else "whose best cost is not above 0"
            notes.remark(f"Ratios of single charges leave out {plural(unrated, 'charge')} {cause}.")
        co2_kg, asap_kg = (column(name, "co2_g").sum() / 1000 for name in (policy, "asap"))
        money, asap_money = (column(name, "money")[priced].sum() for name in (policy, "asap"))
        totals[policy] = Totals(
            policy,
            study.is_live(policy),
            _rounded(above.sum() / below.sum()) if below.sum() > _LEAST_COST else None,
            _rounded(each.mean()) if len(each) else None,
            _rounded(np.percentile(each, 95)) if len(each) else None,
            _rounded(co2_kg),
            _rounded(advantage * (asap_kg - co2_kg)),
            _rounded((asap_kg - co2_kg) / possible_kg) if has_share else None,
            _rounded(money) if priced.any() else None,
            _rounded(advantage * (asap_money - money)) if priced.any() else None,
            _rounded(column(policy, "starts").mean()),
            int(column(policy, "short").sum()),
        )
    return Summary(study, totals, ratios, notes)


def _rounded(value: float | np.floating[Any]) -> float:
    return round(float(value), 4) + 0.0


def _without(record: Mapping[str, Any], key: str) -> dict[str, Any]:
    return {name: value for name, value in record.items() if name != key}
