"""The columns that a backtest can use, the names they go by and the units they come in."""

import re
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field


@dataclass(frozen=True)
class Role:
    name: str
    # Patterns for the words of a heading, the surest first.
    patterns: tuple[str, ...]
    # Patterns for a unit, each with the factor to our own. The first that matches counts.
    units: Mapping[str, float] = field(default_factory=dict)
    # What `--unit` suggests.
    unit_names: str = ""
    # A value outside this range is a placeholder or a mistake.
    possible: tuple[float, float] = (0, 0)
    # Without a stated unit, a column whose median lies outside this range is in some other unit.
    usual: tuple[float, float] = (0, float("inf"))


_WHEN = r"(date ?time|time ?stamp|time|date|zeit|zeitpunkt|datum|tid|at)"
_ZONE = r"( (utc|gmt|local|cet|cest|\d+))*"


def _moment(words: str) -> str:
    return rf"((session|charge|charging|interval|period|date|time|date ?time) )?({words})( ?{_WHEN})*{_ZONE}"


_CARBON = r"(?!.*\b(forecast|predicted|index|percentage|free)\b)"
_CARBON_UNITS = {
    r"lbs?\b.*mwh": 0.45359237,
    r"kg.*mwh": 1,
    r"kg.*kwh|\bt(onnes?)?\b.*mwh": 1000,
    r"g.*kwh": 1,
}
# Octopus calls its pence `value_inc_vat`. A lone letter may be a region, unless it is per kWh.
_MINOR_UNIT = r"\b(pence|(euro?)?(ct|cents?)|[oøö]re|rp|value inc vat)\b|\b[pc] (per )?kwh|\bp$|^c$"

TIME = Role(
    "time",
    (
        rf"((utc|gmt|local) )?({_WHEN}|uhrzeit|zeitstempel|point time|last changed|mtu){_ZONE}",
        _moment("start|starts|from|valid from|begin|delivery start|von"),
        _moment("end|ending"),
    ),
)
INTENSITY = Role(
    "carbon_intensity",
    (
        rf"{_CARBON}(?!.*\bdirect\b).*(carbon|co2|emissions?|actual) ?(intensit|factor).*",
        rf"{_CARBON}.*(intensit|\bmoer\b|co2.*[km]wh).*",
        r"actual|carbon|co2|ci",
    ),
    _CARBON_UNITS,
    "g/kWh, kg/kWh or lb/MWh",
    possible=(0, 5000),
    usual=(2, 5000),
)
FORECAST = Role(
    "forecast",
    (r"(?=.*\b(forecast|predicted)\b).*(intensit|carbon|co2).*|forecast( k?g.*wh)?",),
    INTENSITY.units,
    INTENSITY.unit_names,
    INTENSITY.possible,
    INTENSITY.usual,
)
SOLAR = Role(
    "solar_kw_per_kwp",
    (r"(solar|pv).* kwp",),
    {r"\bkw\b": 1, r"\bw\b": 0.001},
    "kW or W",
    possible=(-0.1, 1000),
    usual=(0, 100),
)
DNI = Role("dni", (r"(dni|direct normal (irradiance|radiation))( w m ?2)?",), possible=(0, 2000))
DHI = Role("dhi", (r"(dhi|diffuse( horizontal)? (irradiance|radiation))( w m ?2)?",), possible=(0, 2000))
ZENITH = Role("zenith", (r"(solar )?zenith( angle)?( deg| degrees?)?",), possible=(0, 180))
PRICE = Role(
    "price",
    (r"(?!.*\b(export|forecast|area|excl?)\b).*(price|preis|pris|prijs|prix|unit rate|value inc vat).*",),
    {r"mwh": 0.001, _MINOR_UNIT: 0.01, r"kwh": 1},
    "EUR/kWh, ct/kWh or EUR/MWh (any currency)",
    possible=(-1e4, 1e4),
    usual=(0, 5),
)

ID = Role("id", (r"((session|charge|transaction) ?)?id|session", r"no|nr|number"))
ARRIVAL = Role(
    "arrival",
    (
        _moment(r"arrival|arrived|(start )?plug(ged)? ?in|connect(ed|ion)?|ankunft"),
        _moment("start|started|begin|beginn|from|created"),
    ),
)
DEPARTURE = Role(
    "departure",
    (
        _moment(r"departure|departed|(end )?plug(ged)? ?out|unplug(ged)?|disconnect(ed|ion)?|abfahrt"),
        _moment("end|ended|ende|stop|stopped|to|finish|finished"),
    ),
)
ENERGY = Role(
    "energy_kwh",
    (
        r"((total|charged|delivered|el) )?(energy|energie|energi|[km]?wh)"
        r"( (delivered|charged|added|consumed))?( [km]?wh)?",
        r"(?!.*\b(meter|price|cost|per|co2|solar|battery|requested)\b).*\b(energy|energie|kwh)\b.*",
    ),
    {r"\bkwh": 1, r"\bmwh": 1000, r"\bwh": 0.001},
    "kWh or Wh",
    possible=(0, 1000),
    usual=(0, 300),
)

ROLES = {
    role.name: role
    for role in (TIME, INTENSITY, FORECAST, SOLAR, DNI, DHI, ZENITH, PRICE, ID, ARRIVAL, DEPARTURE, ENERGY)
}
_TIME_PARTS = ("year", "month", "day", "hour", "minute")


def words(heading: str) -> str:
    """`kWhDelivered` and `CO₂ (g/kWh)` as `kwh delivered` and `co2 g kwh`."""
    text = unicodedata.normalize("NFKC", heading)
    text = re.sub(r"(?i)([km])[ _-]?w([hp])", lambda unit: f"{unit[1]}w{unit[2]}".lower(), text)
    text = text.replace("kW", "kw")
    text = re.sub(r"(?<=[a-z])(?=[A-Z][a-z]|ID\b|UTC\b)", " ", text.replace("¢", " ct "))
    return " ".join(re.findall(r"[^\W_]+", text.lower()))


def unit_factor(role: Role, text: str) -> float | None:
    spelled = words(text)
    return next((factor for pattern, factor in role.units.items() if re.search(pattern, spelled)), None)


def candidates(role: Role, headings: Sequence[str], chosen: str | None) -> list[tuple[int, ...]]:
    """The columns that may hold a role. A time can be spread over several, such as a date and an hour."""
    spelled = [words(heading) for heading in headings]
    if chosen and (found := _named(spelled, chosen)):
        return found
    if role is TIME and set(_TIME_PARTS[:4]) <= set(spelled):
        return [tuple(spelled.index(part) for part in _TIME_PARTS if part in spelled)]
    # A column called `time` may be only half of it.
    if role is not TIME and (found := _named(spelled, role.name)):
        return found
    matches = next(filter(None, (_positions(spelled, pattern) for pattern in role.patterns)), [])
    matches = [at for at in matches if "utc" in spelled[at].split()] or matches
    days = [at for at in matches if re.search(r"\bdat(e|um)\b(?! time)", spelled[at])]
    if len(matches) == 2 and len(days) == 1:
        return [tuple(sorted(matches, key=lambda at: at not in days))]
    return [(at,) for at in matches]


def _named(spelled: Sequence[str], name: str) -> list[tuple[int, ...]]:
    """The columns with this heading, or else those of `DATE+TIME` together."""
    if whole := _positions(spelled, re.escape(words(name))):
        return [(at,) for at in whole]
    parts = [words(part) for part in name.split("+")]
    return [tuple(map(spelled.index, parts))] if set(parts) <= set(spelled) else []


def _positions(spelled: Sequence[str], pattern: str) -> list[int]:
    return [at for at, heading in enumerate(spelled) if heading and re.fullmatch(pattern, heading)]
