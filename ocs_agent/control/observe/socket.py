"""What a charger's own reports say of its socket."""

from ocs_agent.control.model.car import Car
from ocs_agent.control.model.config import ChargerConfig
from ocs_agent.control.model.output import Output
from ocs_agent.control.model.readings import DRAWING_KW, ChargerReading
from ocs_agent.control.model.site import Socket

# Power over nominal voltage overstates the current where the voltage is high.
_TOLERANCE = 1.1


def is_present(reading: ChargerReading) -> bool | None:
    if not reading.online:
        return None
    if reading.connected is None and (reading.power_kw or 0.0) >= DRAWING_KW:
        return True
    return reading.connected


def read_socket(reading: ChargerReading, config: ChargerConfig, car: Car, output: Output) -> Socket:
    # Where a charger does not say which phases the car uses, its power has shown it.
    phases, offer_a = reading.phases or car.phases, output.current_a or 0
    current_a = (reading.power_kw or 0.0) * 1000 / (config.voltage * phases) if reading.online else 0.0
    return Socket(
        occupied=is_present(reading),
        heard=reading.online and reading.connected is not None,
        power_kw=reading.power_kw,
        current_a=offer_a if offer_a < current_a <= offer_a * _TOLERANCE + 0.5 else current_a,
        phases=phases,
        offered_a=(reading.offered_a or 0.0) if reading.connected else 0.0,
        manual=reading.manual,
        can_switch_phases=reading.can_switch_phases,
        switch_gap_s=reading.switch_gap_s,
        switched_phases=reading.switched_phases,
        switching=reading.switching,
    )
