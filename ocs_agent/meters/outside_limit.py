"""A limit on the chargers' power that a grid operator's relay or an energy manager sets."""

from dataclasses import dataclass
from datetime import datetime, timedelta

from ocs_agent.control.model.timing import lasted
from ocs_agent.errors import PayloadError
from ocs_agent.meters.payloads import EntityState
from ocs_agent.settings.house import HouseSettings
from ocs_agent.wire import Message, decode_text, excerpt, to_number

# What section 14a of Germany's EnWG leaves a wallbox.
DIMMED_KW = 4.2
_WORDS = {"on": DIMMED_KW, "true": DIMMED_KW, "off": None, "false": None}
_KW_PER_UNIT = {None: 1.0, "kW": 1.0, "W": 0.001}
_MOST_KW = 1000
_SILENT_AFTER = timedelta(minutes=15)


@dataclass(frozen=True, slots=True)
class LimitReading:
    """It is stored."""

    # None while there is no limit.
    limit_kw: float | None


class OutsideLimit:
    """The last limit stays until another comes, across a restart too."""

    def __init__(self, settings: HouseSettings, stored: LimitReading | None = None) -> None:
        self.subscriptions: tuple[str, ...] = (settings.limit_topic,) if settings.limit_topic else ()
        self.entities: tuple[str, ...] = (settings.limit_entity,) if settings.limit_entity else ()
        self._setting = "OCS_LIMIT_TOPIC" if settings.limit_topic else "OCS_LIMIT_ENTITY"
        self.configured = bool(self.subscriptions or self.entities)
        self.reading = stored if self.configured else None
        self._heard_at: datetime | None = None
        self._refusal: str | None = None
        # Whether it says the same again and again, so that silence means something even without a limit.
        self._repeats = False

    @property
    def limit_kw(self) -> float | None:
        return self.reading.limit_kw if self.reading else None

    def receive(self, message: Message, now: datetime) -> None:
        try:
            reading = LimitReading(self._read(message.payload))
        except PayloadError as error:
            self._refusal = str(error)
            raise
        self._repeats |= reading == self.reading and self._heard_at is not None and not message.retained
        self.reading, self._heard_at, self._refusal = reading, now, None

    def problem(self, started_at: datetime, now: datetime) -> str | None:
        if not self.configured:
            return None
        stays = (
            "no limit applies" if self.limit_kw is None else f"its last limit of {self.limit_kw:g} kW stays"
        )
        cure = f"{stays}: check {self._setting} and its sender"
        if self._refusal:
            return f"The limit from outside cannot be read ({self._refusal}), so {cure}."
        may_be_quiet = self._heard_at is not None and self.limit_kw is None and not self._repeats
        if may_be_quiet or not lasted(self._heard_at or started_at, now, _SILENT_AFTER):
            return None
        return f"The source of the limit from outside is silent, so {cure}."

    def _read(self, payload: bytes) -> float | None:
        entity = EntityState.decode(payload) if self.entities else None
        text, unit = (str(entity.state), entity.unit) if entity else (decode_text(payload), None)
        word = text.strip().strip('"').lower()
        if word in _WORDS:
            return _WORDS[word]
        if unit not in _KW_PER_UNIT:
            raise PayloadError(f"it is in {excerpt(str(unit))}, not in kW or W")
        number = to_number(word.removesuffix("kw"))
        if number is None or not 0 <= number * _KW_PER_UNIT[unit] <= _MOST_KW:
            raise PayloadError(f"{excerpt(text)} is not on, off, or a number of kW")
        return number * _KW_PER_UNIT[unit]
