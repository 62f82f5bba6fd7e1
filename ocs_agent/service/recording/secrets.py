"""Keeps passwords, tokens, card numbers and the home's position out of a recording.

Each secret is swapped for a stand-in, the same one wherever it occurs, so that a replay still finds equal
what was equal. Stand-ins are keyed with a random salt that is never stored, so none can be traced back.
"""

import base64
import hashlib
import json
import os
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from functools import lru_cache, partial
from typing import Any
from urllib.parse import quote, urlsplit

from pydantic import BaseModel, SecretStr

from ocs_agent.service.recording.values import TEXTLESS
from ocs_agent.settings.catalog import FIELDS, choices
from ocs_agent.settings.site import Settings

REMOVED = "removed"

# A JSON value or a topic's payload is a secret, or a position, if its name has one of these words.
_SECRET_WORDS = frozenset(
    [
        "address",
        "apikey",
        "authorization",
        "card",
        "cards",
        "cookie",
        "credential",
        "credentials",
        "email",
        "idtag",
        "nfc",
        "pass",
        "passphrase",
        "passwd",
        "password",
        "picture",
        "pin",
        "psk",
        "pwd",
        "rfid",
        "secret",
        "ssid",
        "street",
        "tag",
        "tags",
        "token",
        "uid",
        "vin",
    ]
)
_POSITION_WORDS = frozenset(
    [
        "coordinates",
        "coords",
        "geo",
        "gps",
        "lat",
        "latitude",
        "lng",
        "location",
        "lon",
        "longitude",
        "position",
    ]
)
_WORD = re.compile(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+")
_JSON_KEY = re.compile(r'"([^"\\]{1,100})"\s*:\s*')
_JSON_SCALAR = re.compile(r'"(?:[^"\\]|\\.)*"?(\s*:)?|[^\s,:{}\[\]"]+')
# Flags, small numbers and times say nothing of a secret, and a driver may read them.
_HARMLESS = re.compile(r"|null|none|true|false|on|off|-?\d{1,2}|\d{4}-\d\d-\d\dT[\d:.+Z-]+", re.IGNORECASE)
# A driver subscribes to a topic such as `RFID` for the state of the card reader, which is in plain words.
_STATUS_OR_JSON = re.compile(r"\s*[{\[]|[A-Z][a-z]+(?: [A-Za-z]+)*$")
_SHORT_NUMBER = re.compile(r"-?\d{1,5}(?:\.\d{1,3})?")
_DECIMAL = re.compile(r"-?\d{1,3}\.\d+")
_PAIR = re.compile(r"(-?\d{1,3}\.\d\d+)([ ,;/]{1,3})(-?\d{1,3}\.\d\d+)")
# What looks like a secret, whatever its name: a long hexadecimal id, a web token, a login in an address.
_LONG_HEX = re.compile(r"[0-9a-fA-F]{24,}")
_TOKEN = re.compile(r"eyJ[\w-]{8,}[\w.-]*|(?<=Bearer )[\w.~+/=-]{8,}|(?<=://)[^/\s\"@]+(?=@)")
_PARAMETER = re.compile(r"(\w{1,40})=([^&\s\"\\;]+)")

# Shorter secrets cannot be told from ordinary words and readings, so they are found by their name alone.
_SHORTEST, _SHORTEST_NUMBER = 4, 6
# From this length, a secret is no ordinary word, and its beginning is swapped too: a quotation may cut it.
_UNMISTAKABLE, _LONGEST_QUOTED = 12, 48
_PAYLOAD_WORDS = (
    "true",
    "false",
    "null",
    "none",
    "online",
    "offline",
    "connected",
    "charging",
    "unavailable",
)
_MOST_REMEMBERED = 200
_NEAR_DEGREES = 0.05


class Scrubber:
    def __init__(self, settings: Settings, feed_keys: Iterable[str] = ()) -> None:
        self._settings, self._salt = settings, os.urandom(16)
        self._secrets = set(_secret_values(settings))
        self._position = settings.latitude, settings.longitude
        # A key that a setting leads through is read by the agent, whatever its name.
        paths = " ".join(text for name, text in settings.given.items() if name.endswith("_PATH"))
        self._read_keys = set(re.findall(r"[^.\[\] ]+", paths))
        self._innocent_keys: set[str] = set()
        # Values that were found by their name, in case a driver has kept one.
        self._remembered: dict[str, None] = {}
        self._swaps = self._known_swaps(feed_keys)
        self._beginnings = {text[:_UNMISTAKABLE] for text in self._swaps}
        longest_first = sorted(self._swaps, key=len, reverse=True)
        self._known = re.compile("|".join(map(_standing_alone, longest_first)), re.IGNORECASE)

    def settings(self) -> dict[str, str]:
        """They load on any machine, and configure the same agent."""
        settings, shown = self._settings, {}
        for name, text in sorted(settings.given.items()):
            is_postcode = name == "OCS_CARBON_ZONE" and re.match(r"[A-Za-z]{1,2}\d", text)
            if name.endswith(("_FILE", "_DIR")) or (is_postcode and settings.carbon_provider == "neso"):
                continue
            if name.endswith("_USERNAME") or _is_secret_setting(name):
                shown[name] = "any" if text.lower() == "any" else REMOVED
            elif name.endswith("_URL"):
                # A relay's path may hold its key.
                shown[name] = self.text(urlsplit(text)._replace(path="").geturl())
            else:
                shown[name] = self.text(text)
        for name, degrees in zip(("OCS_LATITUDE", "OCS_LONGITUDE"), self._position, strict=True):
            if degrees is not None:
                shown[name] = str(round(degrees))
        return shown | {"OCS_TIMEZONE": settings.timezone.key}

    def payload(self, text: str, topic: str = "") -> str:
        """Of a message from outside, in which any secret may be."""
        sort = _sort_of(topic.rpartition("/")[2]) if "/" in topic else None
        if sort and not _STATUS_OR_JSON.match(text):
            text = self._hide(text, sort)
        elif _SHORT_NUMBER.fullmatch(text):
            return text
        elif not self._innocent_keys.issuperset(_JSON_KEY.findall(text)):
            text = self._hide_members(text)
        return self.text(text)

    def text(self, text: str) -> str:
        """Swaps the secrets that the settings hold, and what looks like one."""
        if text in self._remembered:
            return self._stand_in(text)
        lower = text.lower()
        if any(beginning in lower for beginning in self._beginnings):
            text = self._known.sub(lambda found: self._swaps.get(found[0].lower(), REMOVED), text)
        if "eyj" in lower or "bearer " in lower or "://" in lower:
            text = _TOKEN.sub(lambda found: self._stand_in(found[0]), text)
        if "=" in text:
            text = _PARAMETER.sub(self._hide_parameter, text)
        if (latitude := self._position[0]) is not None and f"{int(abs(latitude))}." in text:
            text = _PAIR.sub(self._blur_pair, text)
        return _LONG_HEX.sub(self._hide_hex, text) if len(text) >= 24 else text

    def tree(self, encoded: Any) -> Any:
        """Of what an `Encoder` has written. It is changed in place."""
        if isinstance(encoded, str):
            return self.text(encoded)
        if isinstance(encoded, list):
            for place, item in enumerate(encoded):
                if not isinstance(item, int | float):
                    encoded[place] = self.tree(item)
        elif isinstance(encoded, dict):
            is_textless = next(iter(encoded), None) in TEXTLESS and len(encoded) <= 2
            for name, item in encoded.items():
                if name == "bytes" and isinstance(item, str):
                    encoded[name] = self.payload(item)
                elif name == "card_ending" and isinstance(item, str):
                    encoded[name] = item and self._stand_in(item)
                elif not (is_textless and name in TEXTLESS):
                    encoded[name] = self.tree(item)
        return encoded

    def _known_swaps(self, feed_keys: Iterable[str]) -> dict[str, str]:
        """By each form, in lower case, that a secret may take."""
        others = (text for name, text in self._settings.given.items() if not _is_secret_setting(name))
        our_words = {*_PAYLOAD_WORDS, *FIELDS, *(word for name in FIELDS for word in choices(name))}
        ordinary = " ".join([*our_words, *others]).lower()
        swaps = {}
        for secret in self._secrets:
            too_short = len(secret) < (_SHORTEST_NUMBER if secret.isdecimal() else _SHORTEST)
            # Swapping an ordinary word would give it away, and spoil the replay.
            is_ordinary = secret.lower() in (ordinary if len(secret) < _UNMISTAKABLE else our_words)
            if too_short or is_ordinary:
                continue
            cut = (secret[:length] for length in range(_UNMISTAKABLE, _LONGEST_QUOTED))
            for form in (*cut, *_forms(secret)):
                swaps[form.lower()] = self._stand_in(secret)
        for name, text in self._settings.given.items():
            if name.endswith("_USERNAME") and "@" in text:
                swaps |= {form.lower(): REMOVED for form in _forms(text)}
            if password := name.endswith("_USERNAME") and self._password_of(name):
                swaps[base64.b64encode(f"{text}:{password}".encode()).decode().lower()] = REMOVED
        for degrees in self._position:
            if degrees is not None and round(degrees, 3) != degrees:
                forms = (str(abs(degrees)), *(f"{abs(degrees):.{places}f}" for places in (4, 5, 6)))
                swaps |= dict.fromkeys(forms, f"{abs(degrees):.0f}.000000")
        for key in feed_keys:
            kind, provider, *zone = key.split(":", 2)
            if zone and (self._position[0] is not None or "postcode" in key):
                swaps[key.lower()] = f"{kind}:{provider}:{self._stand_in(key)}"
        return swaps

    def _password_of(self, username_setting: str) -> str | None:
        given, stem = self._settings.given, username_setting.removesuffix("USERNAME")
        return given.get(f"{stem}PASSWORD") or given.get(f"{stem}TOKEN")

    def _hide_members(self, text: str) -> str:
        """Works on the text, so that JSON which is broken stays broken, and is scrubbed all the same."""
        parts, done = [], 0
        for key in _JSON_KEY.finditer(text):
            sort = None if key[1] in self._read_keys else _sort_of(key[1])
            if sort is None and len(self._innocent_keys) < 2000:
                self._innocent_keys.add(key[1])
            if sort and key.start() >= done:
                end = _end_of_value(text, key.end())
                value = _JSON_SCALAR.sub(partial(self._hide_scalar, sort), text[key.end() : end])
                parts += [text[done : key.end()], value]
                done = end
        return "".join(parts) + text[done:]

    def _hide_scalar(self, sort: str, found: re.Match[str]) -> str:
        is_key, is_string = found[1], found[0].startswith('"')
        if is_key:
            return found[0]
        if not is_string:
            return self._hide(found[0], sort)
        return '"' + self._hide(found[0][1:].removesuffix('"'), sort) + '"'

    def _hide(self, value: str, sort: str) -> str:
        if sort == "position":
            return _DECIMAL.sub(lambda found: f"{float(found[0]):.0f}", value)
        if _HARMLESS.fullmatch(value.strip()) or _is_long_hex(value):
            return value
        if len(value) >= _SHORTEST_NUMBER and not value.isalpha():
            self._remembered[value] = None
            if len(self._remembered) > _MOST_REMEMBERED:
                del self._remembered[next(iter(self._remembered))]
        return self._stand_in(value)

    def _hide_parameter(self, found: re.Match[str]) -> str:
        sort = "secret" if found[1].lower() == "key" else _sort_of(found[1])
        return f"{found[1]}={self._hide(found[2], sort)}" if sort else found[0]

    def _hide_hex(self, found: re.Match[str]) -> str:
        return self._digest(found[0])[: len(found[0])] if _is_long_hex(found[0]) else found[0]

    def _blur_pair(self, found: re.Match[str]) -> str:
        pair, home = (float(found[1]), float(found[3])), [degrees or 0.0 for degrees in self._position]
        for first, second in (home, home[::-1]):
            if max(abs(pair[0] - first), abs(pair[1] - second)) < _NEAR_DEGREES:
                return f"{pair[0]:.0f}{found[2]}{pair[1]:.0f}"
        return found[0]

    def _stand_in(self, secret: str) -> str:
        """A number's is a number, so that JSON stays JSON."""
        digest = self._digest(secret)
        is_number = secret.lstrip("-").replace(".", "", 1).isdecimal()
        return f"9{int(digest[:8], 16) % 10**8:08}" if is_number else f"hidden_{digest[:8]}"

    def _digest(self, secret: str) -> str:
        return hashlib.blake2b(secret.lower().encode(errors="replace"), key=self._salt).hexdigest()


@lru_cache(maxsize=512)
def _sort_of(name: str) -> str | None:
    words = [word.lower() for word in _WORD.findall(name)]
    # Alone, "key" is OCPP's word for the name of a setting.
    if not _SECRET_WORDS.isdisjoint(words) or words[1:][-1:] == ["key"]:
        return "secret"
    return None if _POSITION_WORDS.isdisjoint(words) else "position"


def _is_long_hex(text: str) -> bool:
    return bool(_LONG_HEX.fullmatch(text)) and not text.isdecimal()


def _end_of_value(text: str, start: int) -> int:
    with suppress(ValueError, RecursionError):
        return int(json.JSONDecoder().raw_decode(text, start)[1])
    return len(text)


def _is_secret_setting(name: str) -> bool:
    return bool(re.search(r"_(?:PASSWORD|TOKEN|CARDS|TAG|SECRET|KEY)$", name))


def _secret_values(value: object) -> Iterator[str]:
    if isinstance(value, SecretStr):
        yield value.get_secret_value().strip()
    elif isinstance(value, BaseModel | tuple):
        for part in value:
            yield from _secret_values(part)
    if isinstance(value, Settings):
        yield from value.cards


def _forms(secret: str) -> Iterator[str]:
    """As it is, and as JSON, an address, Python and base 64 write it."""
    escaped = json.dumps(secret)[1:-1]
    yield from (secret, escaped, escaped.replace("/", "\\/"), json.dumps(secret, ensure_ascii=False)[1:-1])
    yield from (quote(secret, safe=""), quote(secret), repr(secret)[1:-1])
    yield base64.b64encode(secret.encode()).decode().rstrip("=")


def _standing_alone(secret: str) -> str:
    """A pattern. A short secret is not looked for inside a longer word or number."""
    if len(secret) >= _UNMISTAKABLE or not (secret.isalpha() or secret.isdecimal()):
        return re.escape(secret)
    beside = r"[\d.]" if secret.isdecimal() else "[a-z]"
    return f"(?<!{beside}){re.escape(secret)}(?!{beside})"
