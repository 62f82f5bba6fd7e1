"""A backtest's totals as words and a table."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ocs_agent.backtest.answer.summary import Summary, Totals
from ocs_agent.backtest.notes import plural
from ocs_agent.control.model.tuning import CARBON_ONLY, PRICE_ONLY

_MEANINGS = {"asap": "at once", "cheapest-slots": "model of evcc", "optimum": "perfect foresight"}


def owners_policies(agent: str) -> tuple[str, ...]:
    return ("asap", agent, "cheapest-slots", "optimum")


@dataclass(frozen=True)
class View:
    summary: Summary
    policies: Sequence[str]
    # Whether to show the paper's ratios and the tuning.
    detailed: bool

    def heading(self) -> list[str]:
        study, setup = self.summary.study, self.summary.study.cases[0].setup
        first = study.cases[0].session.arrival.astimezone(study.zone)
        last = max(case.session.departure for case in study.cases).astimezone(study.zone)
        powers = " or ".join(f"{kw:g}" for kw in sorted({case.setup.max_kw for case in study.cases}))
        aims = {CARBON_ONLY: "carbon only", PRICE_ONLY: "price only"}
        aim = aims.get(setup.tuning.carbon_value, f"a tonne of CO2 worth {setup.tuning.carbon_value:g}")
        settings = [
            f"{'Selling at up' if study.sells else 'Up'} to {powers} kW",
            "" if study.grid.solar_kw is None else f"sun up to {np.nanmax(study.grid.solar_kw):.1f} kW",
            *(self._tuning() if self.detailed else ()),
            f"readings {plural(setup.delay_h, 'hour')} late" if setup.delay_h else "",
            aim if study.grid.prices else "",
        ]
        origin = f"of the usual goal, on {study.origin}" if study.is_usual else f"from {study.origin}"
        return [
            f"{plural(len(study.cases), 'sale' if study.sells else 'charge')} {origin}: "
            f"{self.summary.energy_kwh():,.0f} kWh, {first:%Y-%m-%d} to {last:%Y-%m-%d}",
            ", ".join(filter(None, settings)),
        ]

    def table(self) -> list[list[str]]:
        """The headings, then a row for each policy."""
        rows = [self._row(self.summary.totals[policy]) for policy in self.policies]
        return [list(rows[0]), *(list(row.values()) for row in rows)]

    def label(self, policy: str) -> str:
        study = self.summary.study
        meaning = "ocs-agent" if policy == study.agent_policy else _MEANINGS.get(policy)
        return (f"{meaning}: {policy}" if meaning else policy) + " (live)" * study.is_live(policy)

    @property
    def ratio_name(self) -> str:
        return "profit ratio" if self.summary.study.sells else "cost ratio"

    def legend(self) -> list[str]:
        study = self.summary.study
        signal = "CO2" if study.cases[0].setup.tuning.carbon_value == CARBON_ONLY else "CO2 and money"
        if study.sells:
            lines = [
                f"Profit ratio: hindsight's best profit over the policy's. Profit is {signal} less switching."
            ]
        else:
            lines = ["Of possible: the CO2 saved, as a share of the most that any schedule could have saved."]
            lines += [
                f"Cost ratio: {signal} plus a penalty for changes of power, over the optimum's."
            ] * self.detailed
        lines += ["95th pct: 95% of charges have a ratio under this."] * self.detailed
        lines.append("Starts: for each charge. Short: charges left unfinished.")
        if study.closed_loop:
            lines.append(
                "Live: the agent's own controller and a simulated car, in whole amps from the minimum up."
            )
            if not all(map(study.is_live, self.policies)):
                lines.append(
                    "The others have no controller: they decide hourly and get any power they ask for."
                )
        if not (self.detailed or study.grid.prices):
            lines.append("To see money too, give --tariff or --prices.")
        return lines

    def _tuning(self) -> list[str]:
        study, tuning = self.summary.study, self.summary.study.cases[0].setup.tuning
        return [
            f"beta {tuning.beta if tuning.beta == 'auto' else format(tuning.beta, 'g')}",
            f"trust {tuning.trust:g}" if tuning.epsilon is None else f"epsilon {tuning.epsilon:g}",
            "" if study.sells else f"guard {'off' if tuning.guard is None else format(tuning.guard, 'g')}",
            "" if tuning.carbon_min is None else f"L {tuning.carbon_min:g}",
            "" if tuning.carbon_max is None else f"U {tuning.carbon_max:g}",
        ]

    def _row(self, totals: Totals) -> dict[str, str]:
        sells, unit = self.summary.study.sells, self.summary.study.currency or "money"
        gain = "gained" if sells else "saved"
        row = {
            "policy": self.label(totals.policy),
            "kg CO2 avoided" if sells else "kg CO2": f"{totals.kg_co2:,.1f}",
            f"kg {gain}": f"{totals.kg_co2_saved:z,.1f}",
        }
        if not sells:
            row["of possible"] = cell(totals.share_of_saving, "z.0%")
        if totals.money is not None:
            row[f"{unit} {'earned' if sells else 'spent'}"] = f"{totals.money:z,.2f}"
            row[f"{unit} {gain}"] = f"{totals.money_saved:z,.2f}"
        if self.detailed:
            row |= {
                self.ratio_name: cell(totals.total_ratio, ".3f"),
                "95th pct": cell(totals.p95_ratio, ".3f"),
            }
        return row | {"starts": f"{totals.starts_per_session:.2f}", "short": str(totals.short)}


def cell(value: float | None, form: str) -> str:
    return "-" if value is None else format(value, form)
