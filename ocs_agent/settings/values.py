"""Field types that accept values as people type them.

A validator's message follows `OCS_NAME=value: ` in the error, so it need not repeat the value.
"""

import difflib
import os
import re
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import Annotated, Self
from urllib.parse import urlsplit
from zoneinfo import ZoneInfo, available_timezones

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    PlainValidator,
    ValidatorFunctionWrapHandler,
    WrapValidator,
    model_validator,
)

from ocs_agent.control.model.tuning import CARBON_ONLY, PRICE_ONLY
from ocs_agent.daytime import Departures, Window, parse_windows
from ocs_agent.errors import PayloadError
from ocs_agent.wire import to_number

_MAX_TOPIC_LENGTH = 500
_CURRENCY_SIGNS = {"€": "EUR", "£": "GBP", "$": "USD"}


class Group(BaseModel):
    """A group of related settings. Each field's description is shown to users."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, hide_input_in_errors=True)

    @model_validator(mode="after")
    def _report_every_broken_rule(self) -> Self:
        # Pydantic would stop at the first. This runs ahead of the rules, because it is the base class's.
        broken = []
        for name, rule in self.__pydantic_decorators__.model_validators.items():
            if rule.info.mode == "after" and name not in vars(Group):
                try:
                    rule.func(self)
                except ValueError as error:
                    broken.append(str(error))
        if broken:
            raise ValueError("\n".join(broken))
        return self


def closest(word: str, choices: Iterable[str], likeness: float = 0.6) -> str | None:
    """The lower-case choice that a word probably means."""
    return next(iter(difflib.get_close_matches(word.lower(), list(choices), n=1, cutoff=likeness)), None)


def with_unit(*units: str) -> BeforeValidator:
    """Accept a decimal comma and one of these units after the number."""
    return BeforeValidator(lambda value: _read_number(value, units))


def parse_carbon_value(text: str) -> float:
    """Money per tonne of CO2, from `carbon-only`, `price-only` or an amount."""
    word = re.sub(r"[\s_]+", "-", text.strip().lower())
    if word in ("carbon-only", "price-only"):
        return CARBON_ONLY if word == "carbon-only" else PRICE_ONLY
    amount = _read_number(text.strip().strip("".join(_CURRENCY_SIGNS)))
    if not isinstance(amount, float) or amount < 0:
        raise ValueError(
            "must be carbon-only, price-only, or an amount of money for a tonne of CO2, such as 200"
        )
    return amount


def parse_zone(text: str) -> ZoneInfo:
    """A time zone from its name in any letter case."""
    name = text.strip().replace(" ", "_").replace("\\", "/")
    # Listing every zone takes a second on a Raspberry Pi, so the name is tried as it is first.
    with suppress(LookupError, OSError, ValueError):
        return ZoneInfo(name)
    zones = {zone.lower(): zone for zone in sorted(available_timezones())}
    if name.lower() in zones:
        return ZoneInfo(zones[name.lower()])
    cities = {zone.rpartition("/")[2]: zones[zone] for zone in zones if "/" in zone}
    city = closest(name.rpartition("/")[2], cities, likeness=0.8)
    advice = f"; did you mean {cities[city]}?" if city else " such as Europe/London"
    raise ValueError(f"must be a time zone{advice}")


def _read_number(value: object, units: Iterable[str] = ()) -> object:
    """Text that is no number is passed on, for pydantic to refuse."""
    if not isinstance(value, str):
        return value
    text = value.strip().lower().replace("\N{MINUS SIGN}", "-")
    try:
        number = to_number(next((text.removesuffix(unit) for unit in units if text.endswith(unit)), text))
    except PayloadError as error:
        if "ambiguous" in str(error):
            raise
        return value
    return value if number is None else number


def _read_share(value: object) -> object:
    number = _read_number(value, ["%"])
    return (
        round(number * 100, 6)
        if isinstance(number, float) and number < 1 and "%" not in str(value)
        else number
    )


def _check_topic(text: str) -> str:
    # A leading slash is part of the topic: older go-e chargers have one.
    topic = text.strip().rstrip("/")
    if "#" in topic or "+" in topic:
        raise ValueError("must be one MQTT topic, without the wildcards # and +")
    if not topic.isprintable():
        raise ValueError("must be an MQTT topic without control or invisible characters")
    if not 0 < len(topic) <= _MAX_TOPIC_LENGTH:
        raise ValueError(f"must be an MQTT topic of 1 to {_MAX_TOPIC_LENGTH} characters")
    return topic


def _check_entity(text: str) -> str:
    entity = text.strip().lower()
    if not re.fullmatch(r"[a-z0-9_]+\.[a-z0-9_]+", entity):
        raise ValueError("must be a Home Assistant entity id such as sensor.grid_power")
    return entity


def _check_url(text: str) -> str:
    url = text.strip().rstrip("/")
    if "@" in url:
        raise ValueError("must not hold a user name or password; secrets have settings of their own")
    if "?" in url or "#" in url:
        raise ValueError("must be a base address, without ? or #")
    try:
        parts = urlsplit(url)
        valid = parts.scheme in ("http", "https") and parts.hostname and parts.port != 0
    except ValueError:
        valid = False
    if not valid or not re.fullmatch(r"[!-~]+", url):
        raise ValueError("must be an address that starts with http:// or https://, such as http://host:8123")
    return parts.geturl()


def _check_name(text: str) -> str:
    if not re.fullmatch(r"[A-Za-z0-9][A-Za-z0-9_-]{0,39}", text):
        raise ValueError("must be up to 40 letters A to Z, digits, - and _, such as garage or left-bay")
    return text


def _check_currency(text: str) -> str:
    code = _CURRENCY_SIGNS.get(text, text.upper())
    if not re.fullmatch(r"[A-Z]{3}", code):
        raise ValueError("must be a currency's three-letter code, such as EUR or GBP")
    return code


AnyCase = BeforeValidator(lambda value: value.strip().lower() if isinstance(value, str) else value)
OrOff = BeforeValidator(lambda value: None if str(value).strip().lower() == "off" else value)


def _or_auto(value: object, check: ValidatorFunctionWrapHandler) -> object:
    return "auto" if str(value).strip().lower() == "auto" else check(value)


OrAuto = WrapValidator(_or_auto)

Number = Annotated[float, with_unit()]
Amps = Annotated[float, with_unit("amperes", "ampere", "amps", "amp", "a")]
Volts = Annotated[float, with_unit("volts", "v")]
Watts = Annotated[float, with_unit("w")]
Kwh = Annotated[float, with_unit("kwh")]
Percent = Annotated[float, with_unit("%")]
# A percentage that people also write as a fraction: 90, 90% or 0.9.
Share = Annotated[float, BeforeValidator(_read_share)]
Seconds = Annotated[float, with_unit("seconds", "sec", "s")]
Intensity = Annotated[float, with_unit("g/kwh", "g")]
Topic = Annotated[str, AfterValidator(_check_topic)]
Entity = Annotated[str, AfterValidator(_check_entity)]
Url = Annotated[str, AfterValidator(_check_url)]
# Safe as a level of a topic and inside a Home Assistant id.
Name = Annotated[str, AfterValidator(_check_name)]
Currency = Annotated[str, AfterValidator(_check_currency)]
CarbonValue = Annotated[
    float, BeforeValidator(lambda value: parse_carbon_value(value) if isinstance(value, str) else value)
]
Zone = Annotated[ZoneInfo, PlainValidator(lambda value: parse_zone(str(value)))]
Weekly = Annotated[Departures, PlainValidator(lambda value: Departures.parse(str(value)))]
Windows = Annotated[
    tuple[Window, ...],
    PlainValidator(lambda value: parse_windows(value) if isinstance(value, str) else value),
]
HomePath = Annotated[Path, AfterValidator(lambda path: Path(os.path.expanduser(path)))]  # noqa: PTH111
