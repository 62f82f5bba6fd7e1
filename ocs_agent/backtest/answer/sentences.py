"""The sentences with which a backtest opens: what the agent would save."""

from ocs_agent.backtest.answer.summary import Summary, Totals
from ocs_agent.backtest.notes import plural


def answer(summary: Summary) -> list[str]:
    """Nothing unless the agent's policy was among those replayed."""
    study, agent, year = summary.study, summary.agent, summary.per_year()
    if agent is None:
        return []
    count, days = len(study.cases), plural(round(study.frequency.days), "day")
    opening = "On made-up data, " * (study.source == "synthetic")
    if year:
        saving = _saving(year.kg_co2_saved, year.money_saved, study.currency, "about ", " a year")
        basis = f"{plural(count, 'charge')} in {days}, scaled to {year.charges:,.0f} a year"
        caution = (
            f"A rough guess from {basis}: other days and seasons will differ."
            if year.rough
            else f"From {basis}."
        )
    else:
        saving = _saving(
            agent.kg_co2_saved, agent.money_saved, study.currency, "", f" on {plural(count, 'charge')}"
        )
        caution = f"{plural(count, 'charge')} in {days} is too little to tell what a year would bring."
        caution += " --usual replays your usual goal instead." * (
            study.source == "database" and not study.is_usual
        )
    return [f"{opening}ocs-agent would {saving}, against charging at once.", *_share(agent), caution]


def _saving(kg: float, money: float | None, currency: str | None, about: str, when: str) -> str:
    co2 = f"save {about}{_amount(kg)} kg of CO2" if kg >= 0 else f"emit {about}{_amount(kg)} kg more CO2"
    if money is None:
        return co2 + when
    amount = f"{abs(money):,.{0 if abs(money) >= 10 else 2}f} {currency or 'in your currency'}"
    if money <= -0.005:
        return f"{co2}{when} {'but' if kg >= 0 else 'and'} cost {amount} more"
    return f"{co2} and {amount}{when}" if kg >= 0 else f"{co2}{when} but save {amount}"


def _amount(kg: float) -> str:
    return f"{abs(kg):,.{0 if abs(kg) >= 10 else 1}f}"


def _share(agent: Totals) -> list[str]:
    if agent.share_of_saving is None:
        return ["No schedule could have saved any CO2 here."]
    if agent.share_of_saving < 0:
        return []
    return [f"That is {agent.share_of_saving:.0%} of the most CO2 that any schedule could have saved."]
