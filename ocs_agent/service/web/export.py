"""Finished charges as CSV."""

import csv
import io
from collections.abc import Sequence
from dataclasses import astuple, fields
from datetime import datetime, tzinfo

from ocs_agent.control.model.record import FinishedCharge

_FORMULA_STARTS = ("=", "+", "-", "@")


def charges_csv(charges: Sequence[FinishedCharge], zone: tzinfo, currency: str) -> str:
    """Oldest first, with times in the home's zone."""
    text = io.StringIO()
    # Quoting keeps a text in one cell where a spreadsheet splits at semicolons or tabs too.
    writer = csv.writer(text, quoting=csv.QUOTE_NONNUMERIC)
    writer.writerow(
        [*(field.name for field in fields(FinishedCharge)), "co2_saved_g", "cost_saved", "currency"]
    )
    for charge in sorted(charges, key=lambda charge: charge.plugged_in.timestamp()):
        row = (*astuple(charge), co2_saved_g(charge), cost_saved(charge), currency)
        writer.writerow(_cell(value, zone) for value in row)
    return text.getvalue()


def co2_saved_g(charge: FinishedCharge) -> float:
    return charge.asap_co2_g - charge.co2_g


def cost_saved(charge: FinishedCharge) -> float | None:
    return None if charge.cost is None or charge.asap_cost is None else charge.asap_cost - charge.cost


def _cell(value: object, zone: tzinfo) -> object:
    if isinstance(value, datetime):
        return value.astimezone(zone).isoformat(timespec="seconds")
    if isinstance(value, float):
        return round(float(value), 3) + 0.0  # Adding zero turns -0.0 into 0.0.
    if isinstance(value, str) and value.lstrip().startswith(_FORMULA_STARTS):
        return f"'{value}"
    return value
