"""One meter: what it has said, and whether that still counts."""

from collections.abc import Sequence
from datetime import datetime, timedelta

from ocs_agent.errors import PayloadError
from ocs_agent.meters.payloads import EntityState, number_paths, pick, to_time
from ocs_agent.meters.unread import Doubt, UnreadFields, name_doubt
from ocs_agent.meters.value import Value
from ocs_agent.meters.wiring import Wiring
from ocs_agent.settings.meters import EXPORT_SETTING, MeterSource
from ocs_agent.wire import Message, Publish, to_bool

REQUEST_EVERY = timedelta(seconds=30)
# An inverter that falls silent below this power has gone to sleep, for a night at most.
DUSK_KW = 0.2
LONGEST_NIGHT = timedelta(hours=24)
# An import may read this far below zero through noise.
_NOISE_KW = 0.05


class Meter:
    """`check` can tell a user about a meter from these:

    source.role, source.address      what it measures, and its topic or entity
    source.preset                    title, enable (what to switch on) and wait_s (how long to listen)
    subscriptions, entities          where it is expected
    power_kw(now), phases_a(now)     its fresh values, or None
    asleep(now)                      whether it is an inverter that may be silent because it is night
    why_no_reading(now)              what has been heard instead of a fresh value, with its cure
    doubt                            a sign that the value is not the whole power, or lacks its sign
    """

    def __init__(self, source: MeterSource, voltage: float) -> None:
        self.source = source
        self._wiring = wiring = Wiring(source)
        self._kw_per_amp = voltage / 1000
        self._sign = -1 if source.invert else 1
        self._stale = timedelta(seconds=source.stale_s)
        self._variants = wiring.variants()
        flags = (place[0] for place in (wiring.will, wiring.validity) if place)
        addresses = tuple(dict.fromkeys((*wiring.places, *(each.topic for each in self._variants), *flags)))
        self.subscriptions = () if source.is_entity else addresses
        self.entities = addresses if source.is_entity else ()
        self._listening_since: datetime | None = None
        self._requested_at: datetime | None = None
        self._heard: Message | None = None
        self._unread = UnreadFields(source)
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
            self._heard = message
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
        if wiring.export:
            total = self._net_kw(now)
        elif not self.source.preset.power:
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
        export_kw = sum(abs(value.last or 0) for value in self._wiring.export)
        return self._signed(sum(parts) - export_kw) if parts else None

    @property
    def doubt(self) -> Doubt | None:
        has_shown_its_sign = bool(self._wiring.export) or (self.last_kw or 0) * self._sign < 0
        return self._unread.doubt or (None if has_shown_its_sign else name_doubt(self.source))

    def doubt_problem(self) -> str | None:
        doubt = self._unread.lasting_doubt
        return f"{self._name} may be misread: {doubt.text}. {doubt.cure}" if doubt else None

    @property
    def measured_at(self) -> datetime | None:
        """When the newest live value was measured."""
        # A phase's entity is renewed by every poll, which says nothing of when it was measured.
        wiring = self._wiring
        values = wiring.power + wiring.export if self.source.is_entity else wiring.values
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
        is_broken = self._offline or self._invalid or self._has_sign_twice(now)
        return is_broken or self._silence(now) > self._stale

    def why_no_reading(self, now: datetime) -> str:
        return " ".join(self.trouble(now))

    def trouble(self, now: datetime) -> tuple[str, str]:
        """Why there is no fresh value, and the cure."""
        cause, cure = self._trouble(now)
        return f"{self._name} {cause}.", cure

    def phase_problem(self, now: datetime) -> str | None:
        """A sentence if a phase that the user has named stays silent."""
        for number, value in enumerate(self._wiring.own_phases, 1):
            if self._quiet_for(value, now) > self._stale:
                place = self.source.phases[number - 1]
                return f"The grid meter's L{number} ({place}) gives no reading. Check OCS_GRID_L{number}."
        return None

    @property
    def _name(self) -> str:
        return f"The {self.source.role} meter ({self.source.address})"

    def _trouble(self, now: datetime) -> tuple[str, str]:
        source, wiring = self.source, self._wiring
        spoken = [value for value in wiring.power + wiring.export if value.at is not None]
        export = source.setting(EXPORT_SETTING.get(source.role, ""))
        if self._offline:
            return "is offline", "Check its power and its network."
        if self._invalid:
            return "cannot reach its device", "Check the device's power and its radio link."
        if self._refusal:
            return f"is not understood: {self._refusal}", source.preset.enable
        if self._lag > self._stale:
            return f"sends readings over {source.stale_s:g} s old", "Check its clock and its queue."
        if spoken and all(value.number is None for value in spoken):
            return "says that it has no reading", "Check the device, and the integration that reads it."
        if self._has_sign_twice(now):
            return "gives a negative power, so that has its sign already", f"Remove {export}."
        if any(self._fresh(value, now) is not None for value in spoken):
            cure = f"Check {source.address_setting} and {export}." if source.export else source.preset.enable
            return "sends only some of its values", cure
        if spoken:
            cure = f"Check the meter, or raise {source.setting('stale_after')} if it sends only changes."
            return f"has sent nothing new for over {source.stale_s:g} s", cure
        if self.last_kw is not None:
            return "has sent only a stored value of unknown age", source.preset.enable
        if self._heard:
            wanted = next(iter(wiring.paths_of(wiring.power, self._heard.topic)), "")
            offered = number_paths(self._heard.payload) if source.preset.any_field else []
            cure = f"Set {source.setting('path')} to its power; it sends {', '.join(offered)}."
            return (
                f"sends messages without {wanted or 'its power'}",
                cure if offered else source.preset.enable,
            )
        return "has not been heard", f"Check {source.address_setting}, and run `ocs-agent check`."

    def _has_sign_twice(self, now: datetime) -> bool:
        import_kw = _sum([self._fresh(value, now) for value in self._wiring.power])
        return bool(self._wiring.export) and (import_kw or 0) < -_NOISE_KW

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
        self._choose_variant(message)
        wiring = self._wiring
        paths = wiring.places.get(message.topic, {})
        found = {value: raw for path, raw in pick(message.payload, paths).items() for value in paths[path]}
        measured = to_time(found.pop(wiring.timestamp, None)) if wiring.timestamp else None
        # Every field is checked before any is kept, so that half a message is never used.
        numbers = {value: self._number(value, raw) for value, raw in found.items()}
        self._unread.look(message.payload, wiring.paths_of(wiring.power, message.topic), paths)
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

    def _choose_variant(self, message: Message) -> None:
        """Only a more telling variant can follow, because a message may leave fields out."""
        heard = pick(message.payload, [each.path for each in self._variants if each.topic == message.topic])
        for index, variant in enumerate(self._variants):
            if variant.topic == message.topic and variant.path in heard:
                variant.wiring.take_over(self._wiring)
                self._wiring, self._variants = variant.wiring, self._variants[:index]
                return

    def _receive_entity(self, message: Message, now: datetime) -> None:
        (value,) = self._wiring.places[message.topic][""]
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

    def _net_kw(self, now: datetime) -> float | None:
        """Import less export. Many sources stop repeating the one that rests at 0, while the other flows."""
        sides = self._wiring.power, self._wiring.export
        import_kw, export_kw = (_sum([self._fresh(value, now) for value in side]) for side in sides)
        if import_kw is None and export_kw and _rests(sides[0]):
            import_kw = 0.0
        if export_kw is None and import_kw and _rests(sides[1]):
            export_kw = 0.0
        if import_kw is None or export_kw is None or import_kw < -_NOISE_KW:
            return None
        return import_kw - abs(export_kw)

    def _silence(self, now: datetime) -> timedelta:
        """For how long a part of the power has given no number; for solar, every part."""
        ages = [self._quiet_for(value, now) for value in self._wiring.power + self._wiring.export]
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


def _rests(values: Sequence[Value]) -> bool:
    """Whether the last word of each, of any age, was 0."""
    return all(value.last == 0 and (value.at is None or value.number == 0) for value in values)


def _sum(parts: Sequence[float | None]) -> float | None:
    """Nothing unless every part is known: one phase can export while the house imports."""
    total = 0.0
    for part in parts:
        if part is None:
            return None
        total += part
    return total
