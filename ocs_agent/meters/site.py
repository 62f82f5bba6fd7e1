"""The house's meters together."""

from dataclasses import replace
from datetime import datetime, timedelta

from ocs_agent.control.model.readings import MeterReading
from ocs_agent.errors import PayloadError
from ocs_agent.meters.frozen import FreezeWatch
from ocs_agent.meters.meter import Meter
from ocs_agent.settings.meters import MeterSettings
from ocs_agent.wire import Message, Publish

# More export than meters' errors and a home battery's overshoot explain.
SUNLIT_EXPORT_KW = 1.0
# Longer than the slowest solar meter takes to catch up with a clearing sky.
MISMATCH_LASTS = timedelta(minutes=20)
_MISMATCH = (
    "The house exports more than the solar meter shows, which limits the surplus: "
    "check OCS_SOLAR_INVERT and OCS_SOLAR_UNIT, and that the meter covers all panels."
)
# More than an inverter uses at rest.
BACKWARDS_SOLAR_KW = -0.1
_JITTER_KW = 0.6
_FROZEN = (
    "The grid meter keeps sending the very same {}, so it counts as silent: "
    "restart it, and whatever passes its readings on."
)


class SiteMeters:
    def __init__(self, settings: MeterSettings, voltage: float) -> None:
        self.meters = tuple(Meter(source, voltage) for source in settings.meter_sources)
        self.subscriptions = tuple(dict.fromkeys(t for meter in self.meters for t in meter.subscriptions))
        self.entities = tuple(dict.fromkeys(e for meter in self.meters for e in meter.entities))
        self._listeners = {
            address: [meter for meter in self.meters if address in meter.subscriptions + meter.entities]
            for address in self.subscriptions + self.entities
        }
        by_role = {meter.source.role: meter for meter in self.meters}
        self._grid, self._solar, self._battery = (
            by_role.get("grid"),
            by_role.get("solar"),
            by_role.get("battery"),
        )
        self.has_grid = self._grid is not None
        self.has_solar = self._solar is not None
        self._mismatch_since: datetime | None = None
        self._backwards_since: datetime | None = None
        # Of the total and of the phases. They are stored, so that a restart does not revive a frozen meter.
        self.freeze_watches = (
            FreezeWatch(_JITTER_KW),
            FreezeWatch(_JITTER_KW * 1000 / voltage),
        )

    def receive(self, message: Message, now: datetime) -> None:
        """Take any message; one on a topic that is not ours is ignored."""
        refusal = None
        for meter in self._listeners.get(message.topic, ()):
            try:
                meter.receive(message, now)
            except PayloadError as error:
                refusal = error  # One device can be two meters, and the other's value may be good.
        if refusal:
            raise refusal

    def poll(self, now: datetime) -> list[Publish]:
        """The keepalives and requests for a report that are due. None of them commands anything."""
        return list(dict.fromkeys(publish for meter in self.meters for publish in meter.poll(now)))

    def reconnected(self) -> None:
        for meter in self.meters:
            meter.reconnected()

    def reading(self, now: datetime) -> MeterReading:
        reading = self._as_reported(now)
        total = None if reading.grid_kw is None else (reading.grid_kw,)
        # A home battery may hold the grid at exactly nothing.
        is_held = self._battery is not None and reading.grid_kw == 0
        phases_are_frozen = self.freeze_watches[1].is_frozen(reading.grid_a, reading.grid_at)
        if self.freeze_watches[0].is_frozen(total, reading.grid_at) and not is_held:
            problems = (*reading.problems, _FROZEN.format("power"))
            return replace(reading, grid_kw=None, grid_a=None, grid_at=None, problems=problems)
        if phases_are_frozen:
            return replace(reading, grid_a=None, problems=(*reading.problems, _FROZEN.format("currents")))
        return reading

    def _as_reported(self, now: datetime) -> MeterReading:
        grid, solar, battery = self._grid, self._solar, self._battery
        grid_kw = grid.power_kw(now) if grid else None
        solar_kw = solar.power_kw(now) if solar else None
        battery_kw = battery.power_kw(now) if battery else None
        unexplained = solar is not None and self._exports_unmetered_sun(grid_kw, solar_kw, battery_kw)
        if solar and solar_kw is None and unexplained:
            solar.should_be_awake()
        self._mismatch_since = (self._mismatch_since or now) if unexplained and solar_kw is not None else None

        problems = [
            meter.why_no_reading(now)
            for meter, kw in ((grid, grid_kw), (solar, solar_kw), (battery, battery_kw))
            if meter and kw is None and meter.overdue(now) and not meter.asleep(now)
        ]
        problems += filter(None, (meter.doubt_problem() for meter in self.meters))
        is_backwards = solar_kw is not None and solar_kw < BACKWARDS_SOLAR_KW
        self._backwards_since = (self._backwards_since or now) if is_backwards else None
        if solar and self._backwards_since and now - self._backwards_since > MISMATCH_LASTS:
            problems.append(
                "The solar meter shows that the panels use power, so no sun is counted. "
                f"If it is the wrong way round, set OCS_SOLAR_INVERT={str(not solar.source.invert).lower()}."
            )
        elif self._mismatch_since and now - self._mismatch_since > MISMATCH_LASTS:
            problems.append(_MISMATCH)
        live_grid = grid if grid_kw is not None else None
        if live_grid and (phase_problem := live_grid.phase_problem(now)):
            problems.append(phase_problem)

        if solar and solar_kw is None and solar.last_kw is not None and solar.asleep(now):
            solar_kw = 0.0
        return MeterReading(
            grid_kw=grid_kw,
            solar_kw=None if solar_kw is None else max(0.0, solar_kw),
            battery_kw=battery_kw,
            grid_a=live_grid.phases_a(now) if live_grid else None,
            grid_at=live_grid.measured_at if live_grid else None,
            problems=tuple(problems),
        )

    def _sees_the_balance(self, grid_kw: float | None, battery_kw: float | None) -> bool:
        """The grid meter is not enough beside a battery: one that feeds the car looks just like sun."""
        return grid_kw is not None and (self._battery is None or battery_kw is not None)

    def _exports_unmetered_sun(
        self, grid_kw: float | None, solar_kw: float | None, battery_kw: float | None
    ) -> bool:
        exported_sun_kw = min(battery_kw or 0, 0) - (grid_kw or 0)
        unexplained_kw = exported_sun_kw - max(solar_kw or 0, 0)
        return self._sees_the_balance(grid_kw, battery_kw) and unexplained_kw > SUNLIT_EXPORT_KW
