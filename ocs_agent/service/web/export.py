"""Finished charges as CSV."""

import csv
import io
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from datetime import datetime, tzinfo

from ocs_agent.control.model.record import FinishedCharge
from ocs_agent.service.report.savings import Totals, was_unplugged_early

_FORMULA_STARTS = ("=", "+", "-", "@")
# Spreadsheets count on these places, so new columns go at the end.
_COLUMNS = (
    *("charger", "plugged_in", "unplugged", "departure"),
    *("goal_kwh", "energy_kwh", "solar_kwh", "shortfall_kwh"),
    *("co2_g", "asap_co2_g", "cost", "asap_cost", "co2_saved_g", "cost_saved", "currency"),
    *("least_co2_g", "unplugged_early", "car", "cause"),
)


def charges_csv(
    charges: Sequence[FinishedCharge], zone: tzinfo, currency: str, max_kw: Mapping[str, float] | None = None
) -> str:
    """Oldest first, with times in the home's zone. `max_kw` is each charger's full power."""
    text = io.StringIO()
    # Quoting keeps a text in one cell where a spreadsheet splits at semicolons or tabs too.
    writer = csv.writer(text, quoting=csv.QUOTE_NONNUMERIC)
    writer.writerow(_COLUMNS)
    for charge in sorted(charges, key=lambda charge: charge.plugged_in.timestamp()):
        row = asdict(charge) | asdict(Totals.of(charge))
        row |= {"currency": currency, "unplugged_early": int(was_unplugged_early(charge, max_kw or {}))}
        writer.writerow(_cell(row[column], zone) for column in _COLUMNS)
    return text.getvalue()


def _cell(value: object, zone: tzinfo) -> object:
    if isinstance(value, datetime):
        return value.astimezone(zone).isoformat(timespec="seconds")
    if isinstance(value, float):
        return round(float(value), 3) + 0.0  # Adding zero turns -0.0 into 0.0.
    if isinstance(value, str) and value.lstrip().startswith(_FORMULA_STARTS):
        return f"'{value}"
    return value
