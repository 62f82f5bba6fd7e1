"""What the demo prints."""

from collections.abc import Iterator
from datetime import datetime

from ocs_agent.control.model.record import FinishedCharge
from ocs_agent.demo.home import ARRIVAL, DEPARTURE, GOAL_KWH
from ocs_agent.service.report.snapshot import ShownState

_BAR_WIDTH = 20


def opening(address: str, duration_s: float) -> str:
    return (
        "The real agent and a real MQTT broker, with a simulated charger, car, sun and grid.\n"
        "All data is synthetic.\n\n"
        f"The car comes home at {ARRIVAL:%H:%M} and needs {GOAL_KWH:g} kWh by {DEPARTURE:%H:%M}. "
        f"This takes about {duration_s:.0f} s.\n"
        f"Watch the plan at {address} (--keep-page gives you time to try its controls)\n\n"
        "time   grid g/kWh  spare sun kW  car kW  charged kWh"
    )


class Narrator:
    """A row of figures each hour, and the agent's reason whenever it starts or stops."""

    def __init__(self) -> None:
        self._hour: int | None = None
        self._status = "unplugged"

    def lines(self, state: ShownState, now: datetime) -> Iterator[str]:
        # Until the charger has answered a command, the figures would contradict the reason.
        if not state.connected or (state.current_a > 0) != (state.power_kw > 0):
            return
        if state.status != self._status:
            yield f"{now:%H:%M}  {state.reason}"
        if now.hour != self._hour and now.minute >= 30:
            self._hour = now.hour
            bar = "#" * round(_BAR_WIDTH * min(state.delivered_kwh / (state.goal_kwh or 1), 1))
            yield (
                f"{now:%H:%M}  {state.intensity_g_per_kwh or 0:10.0f}  {state.surplus_kw or 0:12.1f}  "
                f"{state.power_kw:6.1f}  {state.delivered_kwh:11.1f}  [{bar:.<{_BAR_WIDTH}}]"
            )
        self._status = state.status


def ending(charge: FinishedCharge) -> str:
    saved = 1 - charge.co2_g / charge.asap_co2_g if charge.asap_co2_g else 0.0
    return (
        f"\nThe car left with {charge.energy_kwh:.1f} of {charge.goal_kwh:g} kWh, "
        f"{charge.solar_kwh:.1f} of them from the sun.\n"
        f"  Charging at once  {charge.asap_co2_g / 1000:4.1f} kg CO2\n"
        f"  With ocs-agent    {charge.co2_g / 1000:4.1f} kg CO2, "
        f"{abs(saved):.0%} {'less' if saved >= 0 else 'more'} on this synthetic day"
    )


def invitation(address: str, speed: float) -> str:
    return (
        f"\nIt is the next afternoon, the car is back, and time runs {speed:g} times as fast as yours.\n"
        f"Try the controls at {address} until you press Ctrl-C."
    )
