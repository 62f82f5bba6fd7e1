"""Which settings there are, and what each allows, in words."""

from collections.abc import Iterator
from typing import Any, Literal, get_args, get_origin

from pydantic import SecretStr
from pydantic.fields import FieldInfo

from ocs_agent.settings.cars import CarSettings
from ocs_agent.settings.charger import ChargerSettings
from ocs_agent.settings.site import Settings
from ocs_agent.settings.values import OrAuto, OrOff

HOUSE_FIELDS = {
    name: field for name, field in Settings.model_fields.items() if name not in ("chargers", "cars")
}
CHARGER_FIELDS = {name: field for name, field in ChargerSettings.model_fields.items() if name != "number"}
FIELDS = HOUSE_FIELDS | CHARGER_FIELDS
# Each also is a setting of a charger, with the same values.
CAR_FIELDS = {name: field for name, field in CarSettings.model_fields.items() if name != "number"}


def variable(name: str, number: int = 1) -> str:
    """The environment variable of a field, for the charger with this number. Car 2 has the number -2."""
    if number < 0:
        return f"OCS_CAR{-number}_{name.upper()}"
    return f"OCS_{name.upper()}" if number == 1 else f"OCS_{number}_{name.upper()}"


def is_secret(name: str) -> bool:
    return SecretStr in _types(FIELDS[name].annotation)


def choices(name: str) -> tuple[str, ...]:
    literals = (kind for kind in _types(FIELDS[name].annotation) if get_origin(kind) is Literal)
    return tuple(str(choice) for literal in literals for choice in get_args(literal))


def allowed(name: str) -> str | None:
    """What a choice, switch or number may be. Other types explain themselves when they refuse a value."""
    if name == "carbon_value":
        return "carbon-only, price-only or an amount"
    field = FIELDS[name]
    types = list(_types(field.annotation))
    if words := choices(name):
        return f"{', '.join(words[:-1])} or {words[-1]}" if len(words) > 1 else words[0]
    if bool in types:
        return "true or false"
    if int in types or float in types:
        kind = "a number" if float in types else "a whole number"
        other = ", or off" if OrOff in field.metadata else ", or auto" if OrAuto in field.metadata else ""
        return kind + _range(field) + other
    return None


def _range(field: FieldInfo) -> str:
    # The limits of an optional type sit inside its annotation.
    inner = (part for part in _types(field.annotation) if isinstance(part, FieldInfo))
    limits = [limit for holder in (field, *inner) for limit in holder.metadata]
    low, above, high = (
        next((getattr(limit, bound) for limit in limits if hasattr(limit, bound)), None)
        for bound in ("ge", "gt", "le")
    )
    start = f" from {low}" if low is not None else f" above {above}" if above is not None else ""
    if high is None:
        return start + (" up" if low is not None else "")
    return start + (f" to {high}" if low is not None else f" up to {high}")


def _types(annotation: Any) -> Iterator[Any]:
    yield annotation
    if get_origin(annotation) not in (Literal, tuple):
        for argument in get_args(annotation):
            yield from _types(argument)
