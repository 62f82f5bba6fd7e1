"""evcc as a bridge to any charger that it supports. Its mode, maximum current and phases are borrowed."""

from functools import partial

from ocs_agent.chargers.make import Make
from ocs_agent.chargers.payloads import amps, one_of
from ocs_agent.chargers.registers.driver import Driver, Traits
from ocs_agent.chargers.selector import Controls, PhaseSelector, Value
from ocs_agent.control.model.config import Manual
from ocs_agent.wire import Publish, decode_bool, decode_number, decode_text

# From 0.316, smart stands for both pv and minpv.
_MODES = ("off", "now", "smart", "pv", "minpv")
_MEANINGS: dict[Value, Manual] = {"off": "stop", "now": "start"}

MAKE = Make(
    title="evcc loadpoint",
    hint="Configure MQTT in evcc with a root topic, usually evcc.",
    signature=r"(.+/loadpoints/[1-9]\d*)/(?:connected|chargePower)",
    alive="{root}/updated",
    every_s=35,
)


class Evcc(Driver):
    traits = Traits(
        settle_s=30,
        stored=("maxCurrent", "mode"),
        borrowed=("maxCurrent", "mode", "phasesConfigured"),
        pauses=("off",),
    )
    gate = "mode"

    _enabled: bool | None = None
    _offer_a: float | None = None
    _vehicle = ""

    def listen(self) -> None:
        self.status.selector = PhaseSelector(
            "phasesConfigured", {1: 1, 3: 3}, gap_s=60, needs="a charger that evcc can switch", automatic=(0,)
        )
        self._minimums_a: dict[str, float] = {}
        self.on(f"{self.base.rsplit('/', 2)[0]}/status", self.status.read_online)
        self.on_control("maxCurrent", "maxCurrent", lambda payload: amps(decode_number(payload)))
        self.on_control("mode", "mode", lambda payload: one_of(decode_text(payload), _MODES))
        self.on_control("phasesConfigured", "phasesConfigured", decode_number)
        self.under_base(
            {
                "connected": self.status.read_plug,
                "chargePower": self.meter.read_watts,
                # The documentation says Wh, but the code sends kWh.
                "chargeTotalImport": self.meter.read_kwh,
                "enabled": self._read_enabled,
                "offeredCurrent": self._read_offer,
                "minCurrent": partial(self._read_minimum, "loadpoint"),
                "effectiveMinCurrent": partial(self._read_minimum, "vehicle and charger"),
                "chargerPhases1p3p": self._read_switchable,
                "vehicleName": self._read_vehicle,
            }
        )
        for phase in range(3):
            self.on(f"{self.base}/chargeCurrents/l{phase + 1}", partial(self.meter.read_current, phase))

    def wanted(self, current_a: int) -> Controls:
        if current_a:
            return {"maxCurrent": current_a, "mode": "now"}
        maximum_a, floor_a = self.reported_a("maxCurrent"), self.status.floor_a or 0
        if maximum_a is None or maximum_a >= floor_a:
            return {"mode": "off"}
        # With its maximum below the vehicle's minimum, evcc changes nothing, and does not even stop.
        # A new mode acts at once, so it comes last, unless the minimum must never flow.
        lift: Controls = {"maxCurrent": floor_a}
        return lift | {"mode": "off"} if floor_a <= self.status.highest_a else {"mode": "off", **lift}

    def released(self, limit_a: int | None) -> Controls:
        if limit_a == 0:
            return self.wanted(0)
        floor_a = min(self.status.floor_a or 0, self.status.highest_a)
        current_a = max(self.own_current_a("maxCurrent", limit_a), floor_a)
        # evcc switches at once but lowers the current later, which is too much for a shared circuit.
        phases = self.own_phases() if limit_a is None else {}
        return {"maxCurrent": current_a, "mode": self.own.get("mode", "now")} | phases

    def command(self, control: str, value: Value) -> Publish:
        return Publish(f"{self.base}/{control}/set", value if isinstance(value, str) else f"{value:g}")

    def means(self, value: Value) -> Manual | None:
        return _MEANINGS.get(value)

    def summarise(self) -> None:
        self.status.offered_a = 0.0 if self._enabled is False else self._offer_a

    def _read_enabled(self, payload: bytes) -> None:
        self._enabled = decode_bool(payload)

    def _read_offer(self, payload: bytes) -> None:
        self._offer_a = amps(decode_number(payload))

    def _read_minimum(self, whose: str, payload: bytes) -> None:
        if minimum_a := amps(decode_number(payload)):
            self._minimums_a[whose] = minimum_a
            self.status.floor_a = max(self._minimums_a.values())

    def _read_switchable(self, payload: bytes) -> None:
        # Any other charger accepts a phase count too, but takes it for a statement about its wiring.
        if (switchable := decode_bool(payload)) is not None:
            self.selector.fitted = switchable

    def _read_vehicle(self, payload: bytes) -> None:
        # evcc applies a vehicle's own mode when it recognises it.
        before, self._vehicle = self._vehicle, decode_text(payload)
        self.status.resets += self._vehicle != before
