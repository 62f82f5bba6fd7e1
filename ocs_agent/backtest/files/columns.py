"""The columns that a backtest can use, and the names they go by."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace

from ocs_agent.backtest.files.units import (
    Unit,
    carbon_unit,
    duration_unit,
    energy_unit,
    price_unit,
    solar_unit,
    temperature_unit,
    wind_unit,
)
from ocs_agent.backtest.files.words import positions, same_words, words


@dataclass(frozen=True)
class Measure:
    """What a column of numbers may hold."""

    # A value outside this range is a placeholder or a mistake.
    possible: tuple[float, float]
    # Taken where none is stated and most values lie in the `usual` range, which no other unit reaches.
    default_unit: str
    usual: tuple[float, float] = (0, float("inf"))
    read_unit: Callable[[str], Unit | None] = lambda _text: None
    # What `--unit` suggests.
    unit_names: str = ""
    # Words of a heading that rule the default out, each with the unit to suggest.
    suspects: Mapping[str, str] = field(default_factory=dict)


@dataclass(frozen=True)
class Role:
    name: str
    # Patterns for the words of a heading, the surest first.
    patterns: tuple[str, ...]
    measure: Measure | None = None


_WHEN = r"(date ?time|time ?stamp|time|date|zeit|zeitpunkt|uhrzeit|datum|tid|tijd|at)"
_ZONE = (
    r"( ?(utc|gmt)| (local|dk|uk|bst|[cew]es?t|mes?z|a?[ecmp][sdp]?t|\d+|(eastern|central|pacific) time"
    r"|(europe|america|australia|asia|pacific) [a-z ]+))*"
)


def _moment(words: str) -> str:
    subject = "session|charge|charging|car|interval|period|delivery|date|datum|time|date ?time"
    return rf"(({subject}) )?({words})( ?{_WHEN})*{_ZONE}"


def _french_moment(words: str) -> str:
    """Such as `Date et heure de début de la session`."""
    when, subject = "date( et)? heure|date|heure|horodatage", "session|(re)?charge|transaction"
    return rf"(({when})( de| d)? )?({words})(( de)?( la)? ({subject}))?{_ZONE}"


# The words of a heading over amounts of money, even if it also names an energy: `Kosten (30 ct/kWh)`.
MONEY = (
    r"\b(price|costs?|fees?|prix|couts?|montant|prezzo|costo|precio|coste|cena|hinta|eur|gbp|chf|dollar)\b"
    r"|(kosten|kostnad|preis|pris|prijs|betrag|tariff?)\b"
)
_METER_READING = r"\b(meter|compteur|(end|start)?zahlerstand|meterstand)\b"
_CARBON = r"(?!.*\b(forecast|predicted|index|percentage|free|version)\b)"
_GRAMS = Measure(
    (0, 5000),
    "g/kWh",
    (3, 1200),
    carbon_unit,
    "g/kWh, kg/kWh, lb/kWh or lb/MWh",
    # WattTime's signals are in pounds, whose values look like those of a coal grid.
    {r"\b([am]oer|marginal|watt ?time|point time|lbs?|mwh)\b": "lb/MWh"},
)

TIME = Role(
    "time",
    (
        rf"((utc|gmt|local) )?({_WHEN}|zeitstempel|point time|last changed|mtu){_ZONE}",
        _moment("start|starts|from|valid from|begin|beginning|von"),
        _moment("end|ending"),
        r"(hour|minutes ?\d+) (utc|dk)|date (et )?heure|last updated|aika|hours|unix (time|seconds)",
        rf"(utc|local) time at end of hour|{_french_moment('debut')}",
    ),
)
UNTIL = Role("until", (_moment("end|ends|to|valid to|until|bis"), _french_moment("fin")))
INTENSITY = Role(
    "carbon_intensity",
    (
        rf"{_CARBON}(?!.*\bdirect\b).*(carbon|co2|emissions?|actual) ?(intensit|factor).*",
        rf"{_CARBON}.*(intensit|\bmoer\b|co2.*[km]wh).*",
        r"actual|carbon|co2|ci",
        r"co2 ?(eq|emission)|taux (de )?co2",
    ),
    _GRAMS,
)
FORECAST = Role(
    "forecast", (r"(?=.*\b(forecast|predicted)\b).*(intensit|carbon|co2).*|forecast( k?g.*wh)?",), _GRAMS
)
SOLAR = Role(
    "solar_kw_per_kwp",
    (r"(solar|pv).* kwp",),
    Measure((-0.1, 1000), "kW", (0, 50), solar_unit, "kW, W or kWh", {r"\bmw\b": "kW"}),
)
_IRRADIANCE = Measure((0, 2000), "W/m2")
DNI = Role("dni", (r"(dni|direct normal (irradiance|radiation))( w m ?2)?",), _IRRADIANCE)
DHI = Role("dhi", (r"(dhi|diffuse( horizontal)? (irradiance|radiation))( w m ?2)?",), _IRRADIANCE)
ZENITH = Role("zenith", (r"(solar )?zenith( angle)?( deg| degrees?)?",), Measure((0, 180), "degrees"))

# A bare `wind` is as likely the wind farms' output, so a heading counts only with its unit.
WEATHER = (
    Role(
        "wind_m_s",
        (r"wind (m ?s|km ?h|mp ?h|kn)",),
        Measure((0, 100), "m/s", (0, 15), wind_unit, "m/s, km/h, mph or kn"),
    ),
    Role("irradiance_w_m2", (r"irradiance w m ?2",), _IRRADIANCE),
    Role(
        "temperature_c",
        (r"temperature [cfk]",),
        Measure((-90, 60), "°C", (0, 45), temperature_unit, "C, F or K"),
    ),
)

_PAID = r"(?!.*\b(export|forecast|area|excl?|intraday)\b)"
PRICE = Role(
    "price",
    (rf"{_PAID}.*(price|preis|pris|prijs|prix|unit rate|value inc vat).*",),
    Measure(
        (-1e4, 1e4),
        "whole money per kWh",
        (0.001, 1),
        price_unit,
        "EUR/kWh, ct/kWh or EUR/MWh (any currency)",
        # Exchanges quote per MWh without saying so, and their prices can be near 0 for weeks.
        {r"\b((spot|day ahead) price (eur|dkk)|delivery start|mtu|hour utc)\b": "EUR/MWh"},
    ),
)
# In a --prices file, vaguer headings such as `value` also count as the price.
ONLY_PRICE = replace(
    PRICE,
    patterns=(
        *PRICE.patterns,
        rf"{_PAID}.*\b(hinta|precio|prezzo|preco|cena|day ahead|(eur|gbp|dollar|ct|p) [km]wh)\b.*",
        r"rate|tariff?|value|state",
    ),
)

ID = Role(
    "id", (r"((session|charge|transaction) ?)?id|session|id (de )?(session|transaction)", r"no|nr|number")
)
# The single foreign words are those of evcc's translations.
ARRIVAL = Role(
    "arrival",
    (
        _moment(r"arrival|arrived|(start )?plug(ged)? ?in|(plug )?connect(ed|ion)?|ankunft"),
        _moment("start|started|begin|beginn|from|created"),
        r"erstellt|cree|aangemaakt|opp?rettet|luotu|creato|hora de inicio|utworzenie|vytvoren[oe]"
        r"|creat|stvoreno|elinditva|erstallt|sukurta|izveidots|ustvarjeno|hora d inici|baslama zaman\w",
        _french_moment("arrivee|branchement|connexion"),
        _french_moment("debut|demarrage"),
        _WHEN + _ZONE,
    ),
)
DEPARTURE = Role(
    "departure",
    (
        _moment(
            r"departure|departed|(end )?plug(ged)? ?out|unplug(ged)?|(plug )?disconnect(ed|ion)?|abfahrt"
        ),
        _moment("end|ended|ende|stop|stopped|to|finish|finished"),
        r"beendet|termine|beeindigd|f[aæ]rdig|fullført|slutt?(tid)?|paattynyt|finito|terminado|hora final"
        r"|zakonczenie|ukonceno|terminat|zavrseno|befejezve|faerdeg|pabaigta|pabeigts|dokoncene|koncano"
        r"|hora de finalitzacio|bitis zaman\w",
        _french_moment("depart|debranchement|deconnexion"),
        _french_moment("fin|arret"),
    ),
)
_LENGTH = r"( (in )?(h|hh|hrs?|hours?|m|mm|mins?|minutes?|s|ss|secs?|seconds?|ms|d|dd|days))*"
DURATION = Role(
    "duration",
    (
        r"((total|session|connect(ed|ion)|plug(ged)? in) (duration|time|length)|dauer gesamt|gesamtzeit)"
        + _LENGTH,
        rf"duree (totale|(de )?(la )?(session|connexion))( en)?{_LENGTH}",
        rf"(duration|dauer|duree|duur|varighe[dt]|kesto|durata|duracion){_LENGTH}",
        rf"(charg(e|ing) (duration|time)|lade(dauer|zeit)|duree (de )?(la )?(re)?charge( en)?){_LENGTH}",
    ),
    Measure((0, 10_000), "h", (0, 0), duration_unit, "h, min or s"),
)
ENERGY = Role(
    "energy_kwh",
    (
        # What the charger gave counts, not what reached the battery.
        r"(charge )?energy used( [km]?wh)?",
        r"((total|charged|delivered|el|geladene) )?(energy|energij?[ae]?|enerji|[km]?wh|kilo watt hours)"
        r"( (delivered|charged|added|consumed))?( [km]?wh)?",
        rf"(?!.*({MONEY}|{_METER_READING}|\b(per|co2|solar|battery|requested)\b))"
        r".*\b(energy|energie|kwh)\b.*",
        r"(total )?(consumption|consommation|verbrauch)( totale)?( (in|en))?( [km]?wh)?",
    ),
    Measure((0, 1000), "kWh", (0.1, 200), energy_unit, "kWh or Wh"),
)
# The agent's own export has these beside the planned departure.
UNPLUGGED = Role("unplugged", ())
GOAL = Role("goal_kwh", (), ENERGY.measure)

ROLES = {
    role.name: role
    for role in (
        *(TIME, INTENSITY, FORECAST, SOLAR, DNI, DHI, ZENITH, PRICE, *WEATHER),
        *(ID, ARRIVAL, DEPARTURE, DURATION, ENERGY),
    )
}
_TIME_PARTS = ("year", "month", "day", "hour", "minute")


def candidates(
    role: Role, headings: Sequence[str], chosen: str | None = None, published: str = ""
) -> list[tuple[int, ...]]:
    """The columns that may hold a role. A time can be spread over several, such as a date and an hour.

    The heading that the user has `chosen` wins, and then the pattern of the file's publisher.
    """
    spelled = [words(heading) for heading in headings]
    if chosen and (found := _named(headings, chosen)):
        return found
    if role is TIME and set(_TIME_PARTS[:4]) <= set(spelled):
        return [tuple(spelled.index(part) for part in _TIME_PARTS if part in spelled)]
    # A heading that is the role's name wins, except `time`, which may need a column of dates beside it.
    if role is not TIME and (found := _named(headings, role.name)):
        return found
    patterns = (published, *role.patterns)
    matches = next(filter(None, (positions(spelled, pattern) for pattern in patterns)), [])
    matches = [at for at in matches if re.search(r"utc\b", spelled[at])] or matches
    days = [at for at in matches if re.search(r"dat(e|um)\b(?! time)", spelled[at])]
    if len(matches) == 2 and len(days) == 1:
        return [tuple(sorted(matches, key=lambda at: at not in days))]
    return [(at,) for at in matches]


def _named(headings: Sequence[str], name: str) -> list[tuple[int, ...]]:
    """The columns with this heading, or else those of `DATE+TIME` together."""

    def called(part: str) -> list[int]:
        return [at for at, heading in enumerate(headings) if heading and same_words(heading, part)]

    if whole := called(name):
        return [(at,) for at in whole]
    parts = [called(part) for part in name.split("+")]
    return [tuple(found[0] for found in parts)] if all(parts) else []
