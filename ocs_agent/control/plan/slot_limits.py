"""What is certain about a horizon: how much later slots can hold, and which of them must be cheaper."""

import numpy as np

from ocs_agent.algorithms.problem import Bounds
from ocs_agent.control.plan.horizon import Horizon
from ocs_agent.series import Array


class SlotLimits:
    """How much each slot may sensibly take. Known prices are not forecasts, so they leave little choice."""

    def __init__(self, horizon: Horizon, min_kw: float) -> None:
        self._horizon, self._beta = horizon, horizon.beta
        self.hours, self.min_kw = horizon.hours, min_kw
        self.cap_kw = np.where(horizon.max_kw >= min_kw - 1e-9, np.maximum(horizon.max_kw, min_kw), 0.0)
        room_kwh = self.cap_kw * horizon.hours
        # The sun of a blocked slot may not come, so the deadline cannot rest on it.
        self._firm_kwh = np.where(horizon.blocked, 0.0, room_kwh)
        self._sun_kwh = np.minimum(horizon.solar_kw * horizon.hours, room_kwh)
        self.later_kwh: Array = np.cumsum(self._firm_kwh[::-1])[::-1] - self._firm_kwh
        self._room_kwh: list[float] = room_kwh.tolist()
        if horizon.priced:
            self._grid_rivals = self._rivals(horizon.signal)
            self._sun_rivals = self._rivals(np.full(len(room_kwh), horizon.solar_signal))

    def bounds(self, remaining_kwh: float) -> Bounds:
        """L and U: the best that may come, and the worst that need be paid if the best slots are used."""
        high = self._horizon.signal_high
        order = np.argsort(high)
        needed = np.searchsorted(np.cumsum(self._firm_kwh[order]), remaining_kwh)
        upper = high[order[min(int(needed), len(order) - 1)]]
        return Bounds(float(self._horizon.signal_low.min()), float(upper), self._beta)

    def range_kwh(self, slot: int, remaining_kwh: float) -> tuple[float, float]:
        """The least and the most that a slot should take, if `remaining_kwh` is left when it begins."""
        room = min(self._room_kwh[slot], remaining_kwh)
        least, most = max(remaining_kwh - float(self.later_kwh[slot]), 0.0), room
        if self._horizon.priced:
            sun = float(self._sun_kwh[slot])
            maybe, surely = self._grid_rivals[slot]
            maybe_sun, surely_sun = self._sun_rivals[slot]
            least = max(least, remaining_kwh - maybe, min(sun, remaining_kwh - maybe_sun))
            most = max(least, remaining_kwh - surely, min(sun, remaining_kwh - surely_sun))
        return min(least, room), min(most, room)

    def _rivals(self, signal: Array) -> list[list[float]]:
        """For each slot, the kWh that later slots may offer for less than `signal`, and surely do."""
        horizon, sun = self._horizon, self._horizon.solar_signal
        later = np.triu(np.ones((len(signal), len(signal)), dtype=bool), 1)
        # A difference smaller than the cost of switching on and off decides nothing.
        above, below = signal[:, None] + 2 * self._beta, signal[:, None] - 2 * self._beta
        grid_kwh = np.maximum(self._firm_kwh - self._sun_kwh, 0.0)
        maybe = (later & (horizon.signal_low <= above)) @ grid_kwh + (later & (sun <= above)) @ self._sun_kwh
        worst = np.where(self._sun_kwh > 0, np.maximum(horizon.signal_high, sun), horizon.signal_high)
        surely = (later & (worst < below)) @ self._firm_kwh
        rivals: list[list[float]] = np.array((maybe, surely)).T.tolist()
        return rivals
