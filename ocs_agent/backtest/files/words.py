"""Headings and units in one spelling, so that patterns need not know capitals, accents or punctuation."""

import re
import unicodedata
from collections.abc import Sequence

_SYMBOLS = str.maketrans({"¢": " ct ", "€": " eur ", "£": " gbp ", "$": " dollar "})


def words(heading: str) -> str:
    """`kWhDelivered`, `Énergie` and `CO₂ (g/kWh)` as `kwh delivered`, `energie` and `co2 g kwh`."""
    text = "".join(c for c in unicodedata.normalize("NFKD", heading) if not unicodedata.combining(c))
    text = re.sub(r"(?i)([km])[ _-]?w([hp])", lambda unit: f"{unit[1]}w{unit[2]}".lower(), text)
    text = text.replace("kW", "kw").translate(_SYMBOLS)
    text = re.sub(r"(?<=[a-z])(?=[A-Z][A-Za-z])|(?<=\d)(?=[A-Z][A-Za-z])", " ", text)
    return " ".join(re.findall(r"[^\W_]+", text.lower()))


def positions(spelled: Sequence[str], pattern: str) -> list[int]:
    return [at for at, heading in enumerate(spelled) if heading and re.fullmatch(pattern, heading)]


def same_words(one: str, other: str) -> bool:
    return words(one).replace(" ", "") == words(other).replace(" ", "")
