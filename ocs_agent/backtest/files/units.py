"""The unit that a heading, a cell or an option states. Each reader gives None unless the text settles it."""

import re
from dataclasses import dataclass

from ocs_agent.backtest.files.words import words


@dataclass(frozen=True)
class Unit:
    name: str
    # To g/kWh, whole currency per kWh, kWh, kW, hours, m/s or °C.
    factor: float
    currency: str | None = None
    # Added after the factor.
    offset: float = 0.0


_KWH = {"Wh": 0.001, "kWh": 1, "MWh": 1000, "GWh": 1e6}
_GRAMS = {"g": 1, "kg": 1000, "t": 1e6, "lb": 453.59237}
_MASS = re.compile(
    r"(?<![a-z])(?:(?P<g>g|gr|gram(?:me)?s?)|(?P<kg>kg)|(?P<t>t|tonnes?)|(?P<lb>lbs?|pounds?))"
    r"(?=\b|co2|per|[km]wh)"
)
_CODES = (
    "aed ars aud bam bgn brl cad chf clp cny cop czk dkk eur gbp hkd huf idr ils inr isk jpy krw mdl mkd mxn "
    "myr nok nzd php pln ron rsd rub sek sgd thb try twd uah usd vnd zar"
)
_CURRENCY = re.compile(
    rf"\b({_CODES.replace(' ', '|')}|euros?|dollars?|kr|kroner|kronor|zł|kc|lei|f[rt](?= kwh))\b"
)
# Octopus calls its pence `value_inc_vat`. A lone letter may be a region, unless it is per kWh.
_HUNDREDTH = re.compile(
    r"\b(pence|gbx|(euro?)?(cts?|cents?)|centim[eo]s?|snt|sentt?i\w*|[oø]re|rp|rappen|grosz\w*|bani"
    r"|value (inc|exc) vat)\b|\b(p|c|gr)( eur)? (per |pro )?kwh|\bp$|^c$"
)
# What may stand before `/kWh` without being part of the unit.
_QUANTITY = re.compile(r".*(price|preis|pris|prijs|prix|cost|rate|tarif|vat|co2|intensit|emission).*|e|eq")
_HOURS = {
    "h": (r"h|hrs?|hours?|std|stunden?|t|tim(er|m[ae]r?)?|^time$|u|uur|heures?|horas?", 1.0),
    "min": (r"m|mn|mins?|minut[a-z]*", 1 / 60),
    "s": (r"s|secs?|sek|seconde?s?|sekund[a-z]*", 1 / 3600),
    "ms": (r"ms|milliseconds?", 1 / 3_600_000),
    "days": (r"d|days?|[dt]age?[nr]?|j|jours?", 24.0),
}
_SPEEDS = {
    "m/s": (r"\bm ?s( 1)?$", 1.0),
    "km/h": (r"\b(km ?h|kph)$", 1 / 3.6),
    "mph": (r"\bmp ?h$", 0.44704),
    "kn": (r"\b(kn|kts?|knots)$", 0.514444),
}
_TEMPERATURES = {
    "(deg ?)?c|celsius": Unit("°C", 1),
    "(deg ?)?f|fahrenheit": Unit("°F", 5 / 9, offset=-32 * 5 / 9),
    "k|kelvin": Unit("K", 1, offset=-273.15),
}


def energy_unit(text: str) -> Unit | None:
    spelled = re.sub(r"\bkilo ?watt ?hours?", "kwh", words(text))
    found = re.search(r"[kmg]wh|\bwh\b", spelled)
    return next((Unit(name, kwh) for name, kwh in _KWH.items() if found and name.lower() == found[0]), None)


def carbon_unit(text: str) -> Unit | None:
    spelled, per = words(text), energy_unit(text)
    # Of several, the one nearest to the energy: `t` may also stand for a time.
    mass = min(_MASS.finditer(spelled), key=lambda at: abs(at.start() - spelled.rfind("wh")), default=None)
    if not (mass and mass.lastgroup and per) or has_unknown_unit(text):
        return None
    return Unit(f"{mass.lastgroup}/{per.name}", _GRAMS[mass.lastgroup] / per.factor)


def price_unit(text: str) -> Unit | None:
    spelled, per = words(text.replace("GBp", "GBX")), energy_unit(text)
    money = found[0] if (found := _CURRENCY.search(spelled)) else None
    code = currency_code(spelled)
    if per and per.name == "MWh":
        return Unit(f"{code or money or 'money'}/MWh", 0.001, code)
    if has_unknown_unit(text):
        return None
    if hundredth := _HUNDREDTH.search(spelled):
        is_pence = re.match(r"p|gbx|value", hundredth[0])
        return Unit("p/kWh", 0.01, "GBP") if is_pence else Unit("cents/kWh", 0.01, code)
    return Unit(f"{code or money}/{per.name}", 1 / per.factor, code) if money and per else None


def currency_code(text: str) -> str | None:
    found = _CURRENCY.search(words(text))
    return found[0].upper() if found and found[0] in _CODES.split() else None


def solar_unit(text: str) -> Unit | None:
    """A power, or the energy of each row's period."""
    if power := re.search(r"\bk?w\b", words(text)):
        return Unit("kW", 1) if power[0] == "kw" else Unit("W", 0.001)
    return energy_unit(text)


def wind_unit(text: str) -> Unit | None:
    spelled = words(text)
    return next(
        (Unit(name, m_s) for name, (forms, m_s) in _SPEEDS.items() if re.search(forms, spelled)), None
    )


def temperature_unit(text: str) -> Unit | None:
    spelled = words(text)
    return next((unit for forms, unit in _TEMPERATURES.items() if re.search(rf"\b({forms})$", spelled)), None)


def duration_unit(text: str) -> Unit | None:
    spelled = words(text)
    found = [Unit(name, h) for name, (forms, h) in _HOURS.items() if re.search(rf"\b({forms})\b", spelled)]
    return found[0] if len(found) == 1 else None


def has_unknown_unit(text: str) -> bool:
    """Whether it is a unit of something else, or has a word before `/kWh` that could mean anything."""
    if re.search(r"[(\[](%|[kmg]j|ppm|ah|btu)[)\]]", text.lower()) or re.search(r"\b10+ ?kwh", words(text)):
        return True
    before = re.search(r"([^\s(\[,_]+)\s*/\s*k ?wh", text.replace("GBp", "GBX"), re.IGNORECASE)
    word = words(before[1]) if before else ""
    unit = re.sub(r"^(us|au?|ca?|nz) (?=dollar)", "", f"{word} kwh")
    known = _CURRENCY.match(unit) or _HUNDREDTH.search(unit) or _MASS.match(unit)
    return bool(word) and not (known or _QUANTITY.fullmatch(word))
