"""A backtest's totals, as JSON and as words and a table."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from ocs_agent.backtest.hourly import goal_kwh
from ocs_agent.backtest.notes import Notes, plural
from ocs_agent.backtest.scoring import Score
from ocs_agent.backtest.study import Study
from ocs_agent.control.model.tuning import CARBON_ONLY, PRICE_ONLY
from ocs_agent.series import Array

# A cost below this, in grams, is a rounding error and no base for a ratio.
_LEAST_COST = 1e-6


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
    money: float | None
    money_saved: float | None
    starts_per_session: float
    short: int


@dataclass(frozen=True)
class Summary:
    study: Study
    totals: list[Totals]
    # Each charge's ratio by policy, without the charges that have none.
    ratios: Mapping[str, Array]
    notes: Notes

    def as_json(self) -> dict[str, Any]:
        study, setup = self.study, self.study.cases[0].setup
        tuning = {name: value for name, value in asdict(setup.tuning).items() if name != "policy"}
        if math.isinf(tuning["carbon_value"]):
            tuning["carbon_value"] = "carbon-only"
        return {
            "source": study.source,
            "sell": study.sells,
            "sessions": len(study.cases),
            "energy_kwh": round(self._energy_kwh(), 3),
            "settings": {"max_kw": max(case.setup.max_kw for case in study.cases), **tuning},
            "currency": study.currency,
            "policies": {totals.policy: _without(asdict(totals), "policy") for totals in self.totals},
            **self.notes.as_json(),
        }

    def heading(self) -> list[str]:
        study, tuning = self.study, self.study.cases[0].setup.tuning
        first = study.cases[0].session.arrival.astimezone(study.zone)
        last = max(case.session.departure for case in study.cases).astimezone(study.zone)
        powers = " or ".join(f"{kw:g}" for kw in sorted({case.setup.max_kw for case in study.cases}))
        settings = [
            f"{'Selling at up' if study.sells else 'Up'} to {powers} kW",
            "" if study.grid.solar_kw is None else f"sun up to {np.nanmax(study.grid.solar_kw):.1f} kW",
            "beta auto" if tuning.beta == "auto" else f"beta {tuning.beta:g}",
            f"trust {tuning.trust:g}" if tuning.epsilon is None else f"epsilon {tuning.epsilon:g}",
            "" if study.sells else f"guard {'off' if tuning.guard is None else format(tuning.guard, 'g')}",
            "" if tuning.carbon_min is None else f"L {tuning.carbon_min:g}",
            "" if tuning.carbon_max is None else f"U {tuning.carbon_max:g}",
            {CARBON_ONLY: "carbon only", PRICE_ONLY: "price only"}.get(
                tuning.carbon_value, f"a tonne of CO2 worth {tuning.carbon_value:g}"
            )
            * bool(study.grid.prices),
        ]
        return [
            f"{plural(len(study.cases), 'sale' if study.sells else 'charge')} from {study.origin}: "
            f"{self._energy_kwh():,.0f} kWh, {first:%Y-%m-%d} to {last:%Y-%m-%d}",
            ", ".join(filter(None, settings)),
        ]

    def table(self) -> list[list[str]]:
        """The headings, then a row for each policy."""
        sells, unit = self.study.sells, self.study.currency or "money"
        gain = "gained" if sells else "saved"
        rows = []
        for totals in self.totals:
            asap_kg = totals.kg_co2 + (-1 if sells else 1) * totals.kg_co2_saved
            row = {
                "policy": totals.policy + " (live)" * totals.closed_loop,
                "profit ratio" if sells else "cost ratio": _cell(totals.total_ratio, ".3f"),
                "95th pct": _cell(totals.p95_ratio, ".3f"),
                "kg CO2 avoided" if sells else "kg CO2": f"{totals.kg_co2:,.1f}",
                f"CO2 {gain}": _cell(totals.kg_co2_saved / asap_kg if asap_kg else None, "z.1%"),
            }
            if totals.money is not None:
                row[f"{unit} {'earned' if sells else 'spent'}"] = f"{totals.money:z,.2f}"
                row[f"{unit} {gain}"] = f"{totals.money_saved:z,.2f}"
            rows.append(row | {"starts": f"{totals.starts_per_session:.2f}", "short": str(totals.short)})
        return [list(rows[0]), *(list(row.values()) for row in rows)]

    def legend(self) -> list[str]:
        study = self.study
        signal = "CO2" if study.cases[0].setup.tuning.carbon_value == CARBON_ONLY else "CO2 and money"
        lines = [
            f"Profit ratio: hindsight's best profit over the policy's. Profit is {signal} less switching."
            if study.sells
            else f"Cost ratio: the policy's cost over hindsight's best. Cost is {signal} plus switching.",
            "95th pct: 95% of charges have a ratio under this. Savings and gains are against asap.",
            "Starts: for each charge. Short: charges left unfinished.",
        ]
        if study.closed_loop:
            lines.append(
                "Live: the agent's own controller and a simulated car, in whole amps from the minimum up."
            )
            if not all(totals.closed_loop for totals in self.totals):
                lines.append(
                    "The others have no controller: they decide hourly and get any power they ask for."
                )
        return lines

    def _energy_kwh(self) -> float:
        return sum(goal_kwh(case.session, case.setup) for case in self.study.cases)


def summarise(
    study: Study, policies: Sequence[str], scores: Sequence[Mapping[str, Score]], notes: Notes
) -> Summary:
    """`scores` has an entry for each of the study's cases."""
    priced = np.array([case.priced for case in study.cases])
    advantage = -1 if study.sells else 1

    def column(policy: str, name: str) -> Array:
        return np.array([getattr(charge[policy], name) for charge in scores], dtype=float)

    totals, ratios = [], {}
    for policy in policies:
        # The paper turns a seller's ratio over, so that 1 is the best here too.
        above, below = (column(policy, "cost"), column("optimum", "cost"))[::advantage]
        each = ratios[policy] = above[below > _LEAST_COST] / below[below > _LEAST_COST]
        if unrated := len(scores) - len(each):
            cause = f"on which {policy} made no profit" if study.sells else "whose best cost is not above 0"
            notes.remark(f"Ratios of single charges leave out {plural(unrated, 'charge')} {cause}.")
        co2_kg, asap_kg = (column(name, "co2_g").sum() / 1000 for name in (policy, "asap"))
        money, asap_money = (column(name, "money")[priced].sum() for name in (policy, "asap"))
        totals.append(
            Totals(
                policy,
                study.is_live(policy),
                _rounded(above.sum() / below.sum()) if below.sum() > _LEAST_COST else None,
                _rounded(each.mean()) if len(each) else None,
                _rounded(np.percentile(each, 95)) if len(each) else None,
                _rounded(co2_kg),
                _rounded(advantage * (asap_kg - co2_kg)),
                _rounded(money) if priced.any() else None,
                _rounded(advantage * (asap_money - money)) if priced.any() else None,
                _rounded(column(policy, "starts").mean()),
                int(column(policy, "short").sum()),
            )
        )
    return Summary(study, totals, ratios, notes)


def _rounded(value: float | np.floating[Any]) -> float:
    return round(float(value), 4) + 0.0


def _cell(value: float | None, form: str) -> str:
    return "-" if value is None else format(value, form)


def _without(record: Mapping[str, Any], key: str) -> dict[str, Any]:
    return {name: value for name, value in record.items() if name != key}
