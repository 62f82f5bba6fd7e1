"""What a charger's own reports say of its socket."""

from dataclasses import dataclass, replace

from ocs_agent.control.model.config import ChargerConfig
from ocs_agent.control.model.inputs import ChargerInputs
from ocs_agent.control.model.readings import DRAWING_KW, HIGH_VOLTAGE, ChargerReading
from ocs_agent.control.model.site import Socket
from ocs_agent.control.model.state import ChargerState

# A car that takes less than this share of an offer is not following it.
HELD_BACK_SHARE = 0.85


def _is_present(reading: ChargerReading) -> bool | None:
    if not reading.online:
        return None
    if reading.connected is None and (reading.power_kw or 0.0) >= DRAWING_KW:
        return True
    return reading.connected


@dataclass(frozen=True, slots=True)
class Seen:
    """One charger as a cycle finds it, before anything has been learned from it."""

    config: ChargerConfig
    inputs: ChargerInputs
    state: ChargerState
    socket: Socket


def see(inputs: ChargerInputs, state: ChargerState) -> Seen:
    config, limit_a = inputs.config, inputs.reading.limit_a
    if limit_a is not None and config.min_a <= limit_a < config.max_a:
        config = replace(config, max_a=int(limit_a))
    return Seen(config, inputs, state, _socket(inputs.reading, config, state))


def _socket(reading: ChargerReading, config: ChargerConfig, state: ChargerState) -> Socket:
    phases, offer_a = _phases(reading, config, state), state.output.current_a or 0
    current_a = (reading.power_kw or 0.0) * 1000 / (config.voltage * phases) if reading.online else 0.0
    return Socket(
        occupied=_is_present(reading),
        heard=reading.online and reading.connected is not None,
        power_kw=reading.power_kw,
        current_a=offer_a if offer_a < current_a <= offer_a * HIGH_VOLTAGE + 0.5 else current_a,
        phases=phases,
        offered_a=(reading.offered_a or 0.0) if reading.connected else 0.0,
        manual=reading.manual,
        can_switch_phases=reading.can_switch_phases,
        switch_gap_s=reading.switch_gap_s,
        switched_phases=reading.switched_phases,
        switching=reading.switching,
    )


def is_one_phase(power_kw: float, offer_a: int, config: ChargerConfig) -> bool:
    """Whether this is the power of just one phase."""
    return HELD_BACK_SHARE * offer_a <= power_kw * 1000 / config.voltage <= HIGH_VOLTAGE * offer_a


def _phases(reading: ChargerReading, config: ChargerConfig, state: ChargerState) -> int:
    """Earlier cars do not count here: too few phases would overstate the car's part of the house's load."""
    if reading.phases or reading.switched_phases == 1:
        return reading.phases or 1
    if state.charge and state.charge.uptake.phases:
        return state.charge.uptake.phases
    draws = reading.power_kw and is_one_phase(reading.power_kw, state.output.current_a or 0, config)
    return 1 if draws else config.phases
