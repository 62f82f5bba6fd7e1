"""A charger's energy counter, checked against its power."""

# Enough for a counter of whole watt-hours to show its pace.
_COMPARED_KWH = 0.05
# Shares of the metered energy. A counter of whole kWh may be most of the way to its first step.
_HEALTHY_SHARE = 0.1
_SUSPECT_SHARES, _THOUSANDTH = (1 / 3000, 1 / 100), (1 / 1500, 1 / 700)
# A power says nothing about a longer gap between two readings.
_LONGEST_GAP_S = 330

TOO_SLOW = (
    "The charger's energy counter moves a thousand times too slowly, so its Wh are read as kWh: "
    "correct its unit, or update the charger's firmware."
)


class Counter:
    """One that counts kWh under the name of Wh would never reach a goal, so it is scaled up.

    That credits energy, so it takes two steps in a row, of which the second is close to a thousandth.
    """

    def __init__(self) -> None:
        self.energy_kwh: float | None = None
        self.is_too_slow = False
        self._count: float | None = None
        self._at_s = self._power_kw = 0.0
        # What the power and the counter have each added since they were last compared.
        self._metered_kwh = self._counted_kwh = 0.0
        # Where the scaled counter and the charger's own meet.
        self._origin = 0.0
        self._is_suspect = False

    def advance(self, count: float | None, power_kw: float | None, time_s: float) -> None:
        gap_s = time_s - self._at_s
        self._metered_kwh += self._power_kw * gap_s / 3600
        before, self._count, self._at_s, self._power_kw = self._count, count, time_s, power_kw or 0.0
        if count is None or before is None or count < before or power_kw is None or gap_s > _LONGEST_GAP_S:
            self._is_suspect = False
            self._metered_kwh = self._counted_kwh = 0.0
        elif count > before:
            self._counted_kwh += count - before
            self._compare(count)
        if count is not None and self.is_too_slow:
            self._origin = min(self._origin, count)
            count = self._origin + 1000 * (count - self._origin)
        self.energy_kwh = count

    def _compare(self, count: float) -> None:
        if self._metered_kwh < _COMPARED_KWH:
            return
        share = self._counted_kwh / self._metered_kwh
        if share > _HEALTHY_SHARE:
            self.is_too_slow = self._is_suspect = False
        elif self._is_suspect and _THOUSANDTH[0] < share < _THOUSANDTH[1]:
            self.is_too_slow = True
        elif not self.is_too_slow:
            self._is_suspect = _SUSPECT_SHARES[0] < share < _SUSPECT_SHARES[1]
            self._origin = count - self._counted_kwh
        self._metered_kwh = self._counted_kwh = 0.0
