"""One meter: what it has said, and whether that still counts."""

from collections.abc import Sequence
from datetime import datetime, timedelta

from ocs_agent.errors import PayloadError
from ocs_agent.meters.payloads import EntityState, pick, to_time
from ocs_agent.meters.value import Value
from ocs_agent.meters.wiring import Wiring
from ocs_agent.settings.meters import MeterSource
from ocs_agent.wire import Message, Publish, to_bool

REQUEST_EVERY = timedelta(seconds=30)
# An inverter that falls silent below this power has gone to sleep, for a night at most.
DUSK_KW = 0.2
LONGEST_NIGHT = timedelta(hours=24)


class Meter:
    """`check` can tell a user about a meter from these:

    source.role, source.address      what it measures, and its topic or entity
    source.preset                    title, enable (what to switch on) and wait_s (how long to listen)
    subscriptions, entities          where it is expected
    power_kw(now), phases_a(now)     its fresh values, or None
    asleep(now)                      whether it is an inverter that may be silent because it is night
    why_no_reading(now)              what has been heard instead of a fresh value, as a sentence
    """

    def __init__(self, source: MeterSource, voltage: float) -> None:
        self.source = source
        self._wiring = wiring = Wiring(source)
        self._kw_per_amp = voltage / 1000
        self._sign = -1 if source.invert else 1
        self._stale = timedelta(seconds=source.stale_s)
        addresses = (*wiring.places, *(place[0] for place in (wiring.will, wiring.validity) if place))
        self.subscriptions = () if source.is_entity else addresses
        self.entities = addresses if source.is_entity else ()
        self._listening_since: datetime | None = None
        self._requested_at: datetime | None = None
        self._heard_on: str | None = None
        self._refusal: str | None = None
        self._offline = False
        self._invalid = False
        self._replay_due = False
        self._known_awake = False
        self._lag = timedelta(0)

    def receive(self, message: Message, now: datetime) -> None:
        wiring = self._wiring
        if wiring.will and message.topic == wiring.will[0]:
            self._receive_will(_flag(message, wiring.will[1]), message.retained)
        elif wiring.validity and message.topic == wiring.validity[0]:
            self._invalid = _flag(message, wiring.validity[1]) is False
            if self._invalid:
                self._forget()
        else:
            self._heard_on = message.topic
            try:
                (self._receive_entity if self.source.is_entity else self._receive_values)(message, now)
            except PayloadError as error:
                self._refusal = str(error)
                raise

    def poll(self, now: datetime) -> list[Publish]:
        first = self._requested_at is None
        if self._requested_at is not None and timedelta(0) <= now - self._requested_at < REQUEST_EVERY:
            return []
        self._requested_at = now
        return self._wiring.requests(first)

    def reconnected(self) -> None:
        self._requested_at = None

    def power_kw(self, now: datetime) -> float | None:
        wiring = self._wiring
        if not self.source.preset.power:
            total = _sum([self._phase_kw(index, now) for index in range(3)])
        elif self.source.role == "solar":
            # Inverters sleep one by one, and too little sun is the safe error.
            parts = [kw for value in wiring.power if (kw := self._fresh(value, now)) is not None]
            total = sum(parts) if parts else None
        else:
            total = _sum([self._fresh(value, now) for value in wiring.power])
        if total is None or (wiring.direction and self._fresh(wiring.direction, now) is None):
            return None
        return self._signed(total)

    def phases_a(self, now: datetime) -> tuple[float, ...] | None:
        wiring = self._wiring
        if wiring.own_phases:
            amps = [self._own_phase_a(value, now) for value in wiring.own_phases]
        else:
            amps = [self._phase_a(index, now) for index in range(len(wiring.phase_power))]
        known = tuple(current for current in amps if current is not None)
        return known if len(known) == 3 else None

    @property
    def last_kw(self) -> float | None:
        """The last power heard, however old."""
        parts = [value.last for value in self._wiring.power if value.last is not None]
        return self._signed(sum(parts)) if parts else None

    @property
    def measured_at(self) -> datetime | None:
        """When the newest live value was measured."""
        # A phase's entity is renewed by every poll, which says nothing of when it was measured.
        values = self._wiring.power if self.source.is_entity else self._wiring.values
        return max((value.measured_at for value in values if value.measured_at), default=None)

    def asleep(self, now: datetime) -> bool:
        """Whether night explains why there is no fresh value."""
        if self.source.role != "solar" or self._known_awake or self._silence(now) > LONGEST_NIGHT:
            return False
        last_kw = self.last_kw
        return self._refusal is None if last_kw is None else last_kw <= DUSK_KW

    def should_be_awake(self) -> None:
        """Something else shows that the sun is up. This holds until the meter reports again."""
        self._known_awake = True

    def overdue(self, now: datetime) -> bool:
        """Whether the lack of a fresh value has become a fault. One odd message or a slow start is not."""
        return self._offline or self._invalid or self._silence(now) > self._stale

    def why_no_reading(self, now: datetime) -> str:
        return f"The {self.source.role} meter ({self.source.address}) {self._trouble(now)}."

    def phase_problem(self, now: datetime) -> str | None:
        """A sentence if a phase that the user has named stays silent."""
        for number, value in enumerate(self._wiring.own_phases, 1):
            if self._quiet_for(value, now) > self._stale:
                return f"The grid meter's L{number} ({self.source.phases[number - 1]}) gives no reading."
        return None

    def _trouble(self, now: datetime) -> str:
        spoken = [value for value in self._wiring.power if value.at is not None]
        if self._offline:
            return "is offline"
        if self._invalid:
            return "cannot reach its device"
        if self._refusal:
            return f"is not understood: {self._refusal}"
        if self._lag > self._stale:
            return f"sends readings over {self.source.stale_s:g} s old: check its clock and its queue"
        if spoken and all(value.number is None for value in spoken):
            return "says that it has no reading"
        if any(self._fresh(value, now) is not None for value in spoken):
            return "sends only some of its values"
        if spoken:
            setting = self.source.setting("stale_after")
            return f"has sent nothing new for over {self.source.stale_s:g} s ({setting})"
        if self.last_kw is not None:
            return "has sent only a stored value of unknown age"
        if self._heard_on:
            paths = self._wiring.places[self._heard_on]
            wanted = next((path for path, value in paths.items() if value in self._wiring.power), "")
            return f"sends messages without {wanted or 'its power'}"
        return "has not been heard"

    def _receive_will(self, online: bool | None, retained: bool) -> None:
        if online is None:
            return
        self._offline = not online
        if not online:
            self._forget()
        elif not retained:
            self._replay_due = self.source.preset.replays_at_start
            self._requested_at = None

    def _receive_values(self, message: Message, now: datetime) -> None:
        wiring = self._wiring
        paths = wiring.places[message.topic]
        found = {paths[path]: raw for path, raw in pick(message.payload, paths).items()}
        measured = to_time(found.pop(wiring.timestamp, None)) if wiring.timestamp else None
        # Every field is checked before any is kept, so that half a message is never used.
        numbers = {value: self._number(value, raw) for value, raw in found.items()}
        if message.retained or self._invalid or self._replay_due:
            self._replay_due = self._replay_due and message.retained
            for value, number in numbers.items():
                if number is not None and value.at is None:
                    value.last = number
            return
        if measured:
            # Bounded, because a meter whose clock is not set can claim any year.
            self._lag = min(max(now - measured, timedelta(0)), 2 * self._stale)
        if numbers and self.source.preset.changes_only:
            unchanged = {value: self._fresh(value, now) for value in wiring.values}
            numbers = {value: kept for value, kept in unchanged.items() if kept is not None} | numbers
        for value, number in numbers.items():
            self._keep(value, number, now - self._lag)

    def _receive_entity(self, message: Message, now: datetime) -> None:
        value = self._wiring.places[message.topic][""]
        entity = EntityState.decode(message.payload)
        number = value.amount(entity.state, self.source, entity.unit)
        # Polling repeats a frozen entity for ever, so its own time of report decides. That time stands still
        # for a steady value, which is normal for one phase, or for a battery or inverter at rest.
        if entity.reported is None or value.is_own_phase or (number == 0 and self.source.role != "grid"):
            at = now
        elif value.at is None:
            at = min(entity.reported, now)
        else:
            at = value.at if entity == value.entity else now
        value.entity = entity
        self._keep(value, number, at)

    def _number(self, value: Value, raw: object) -> float | None:
        if value is not self._wiring.direction:
            return value.amount(raw, self.source)
        return None if raw is None else -1 if raw == self.source.preset.reversed_when else 1

    def _keep(self, value: Value, number: float | None, at: datetime) -> None:
        value.number, value.at = number, at
        self._offline = False
        self._refusal = None
        if number is not None:
            # A frozen entity is polled again and again with the same time.
            self._known_awake = self._known_awake and at == value.measured_at
            value.last, value.measured_at = number, at

    def _forget(self) -> None:
        for value in self._wiring.values:
            value.number = value.at = None

    def _fresh(self, value: Value, now: datetime) -> float | None:
        # The distance counts both ways, because the clock can be set back.
        return value.number if value.at is not None and abs(now - value.at) <= self._stale else None

    def _silence(self, now: datetime) -> timedelta:
        """For how long a part of the power has given no number; for solar, every part."""
        ages = [self._quiet_for(value, now) for value in self._wiring.power]
        return min(ages) if self.source.role == "solar" else max(ages)

    def _quiet_for(self, value: Value, now: datetime) -> timedelta:
        self._listening_since = self._listening_since or now
        return abs(now - (value.measured_at or self._listening_since))

    def _signed(self, kw: float) -> float:
        direction = self._wiring.direction
        return self._sign * (-abs(kw) if direction and direction.last == -1 else kw)

    def _phase_kw(self, index: int, now: datetime) -> float | None:
        values = self._wiring.phase_power[index]
        if index and self.source.preset.null_phases_absent and all(v.at and v.number is None for v in values):
            return 0.0
        return _sum([self._fresh(value, now) for value in values])

    def _phase_a(self, index: int, now: datetime) -> float | None:
        kw = self._phase_kw(index, now)
        if kw is None:
            return None
        amps = self._sign * kw / self._kw_per_amp
        currents = self._wiring.phase_current
        measured_a = self._fresh(currents[index], now) if currents else None
        if measured_a is None:
            return amps
        # The two can arrive apart, and reactive current is no export: take the one that leaves less room.
        return max(amps, abs(measured_a) if amps >= 0 else -abs(measured_a))

    def _own_phase_a(self, value: Value, now: datetime) -> float | None:
        number = self._fresh(value, now)
        if number is None:
            return None
        if not value.in_amps:
            return self._sign * number / self._kw_per_amp
        # Amps are often unsigned, and inverting those would turn a heavy load into room to spare.
        return abs(number) if self.source.invert else number


def _flag(message: Message, path: str) -> bool | None:
    """A word such as `online`, which older Zigbee2MQTT sends bare and newer sends in JSON."""
    path = path if message.payload.startswith(b"{") else ""
    return to_bool(pick(message.payload, [path]).get(path))


def _sum(parts: Sequence[float | None]) -> float | None:
    """Nothing unless every part is known: one phase can export while the house imports."""
    total = 0.0
    for part in parts:
        if part is None:
            return None
        total += part
    return total
