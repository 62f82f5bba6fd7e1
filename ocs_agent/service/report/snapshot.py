"""What the agent shows of itself. The control thread builds these; MQTT and the status page only read."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import date, datetime
from zoneinfo import ZoneInfo

from ocs_agent.chargers.charger import Card
from ocs_agent.control.model.config import Goal
from ocs_agent.control.model.record import FinishedCharge
from ocs_agent.series import Period
from ocs_agent.service.report.savings import Totals

STATUSES = ("starting", "unplugged", "waiting", "charging", "done", "off")
# A grid meter's noise and lag can pass for this much sun.
_LEAST_SUN_KW = 0.2
_LEAST_SUN_SHARE = 0.02


@dataclass(frozen=True)
class ShownState:
    """The payload of `ocs/<name>/state`: every field is a key, and times are ISO text in the user's zone."""

    connected: bool
    mode: str
    status: str
    reason: str
    current_a: float
    power_kw: float
    phases: int
    # The goal of this charge, which follows from the charge level where there is one.
    goal_kwh: float
    # The value of `set/energy_kwh`.
    energy_setting_kwh: float
    delivered_kwh: float
    shortfall_kwh: float
    departure: datetime
    usual_departure: str
    next_start: datetime | None
    expected_finish: datetime | None
    soc_percent: float | None
    target_soc_percent: float | None
    # Never falls: all the energy that this charger has delivered under the agent.
    total_energy_kwh: float
    intensity_g_per_kwh: float | None
    surplus_kw: float | None
    solar_share_percent: float
    co2_g: float
    co2_saved_g: float
    price_per_kwh: float | None
    cost: float | None
    cost_saved: float | None
    # Always None, and a sentence that says why: programs may read these keys.
    bound: float | None
    bound_note: str
    problems: tuple[str, ...]
    dry_run: bool
    charger_online: bool = True
    boost: bool = False
    # A goal that holds for this charge alone, or for the next one while no car is plugged in.
    energy_once_kwh: float | None = None
    target_soc_once_percent: float | None = None
    # The most grams that this charge can emit above hindsight's least, and a sentence about it.
    promise_g: float | None = None
    promise_note: str = ""
    # Why a recent MQTT command was not carried out.
    refusal: str | None = None
    # All charges, the present one included. These can fall: a saving or a price may be negative.
    total_solar_kwh: float = 0.0
    total_co2_kg: float = 0.0
    total_co2_saved_kg: float = 0.0
    total_cost: float | None = None
    total_cost_saved: float | None = None
    # What this charge will have cost if the plan is kept.
    expected_cost: float | None = None
    # The name of the car that is plugged in, or "guest". None while that is not known.
    car: str | None = None
    # With a peak limit: that limit, this month's highest mean, and the mean to which it gives way.
    peak_limit_kw: float | None = None
    month_peak_kw: float | None = None
    raised_peak_kw: float | None = None
    # The limit from outside, while one is in force.
    outside_limit_kw: float | None = None
    # Whether the price is at or below OCS_CHEAP_PRICE; None without that setting.
    cheap: bool | None = None


@dataclass(frozen=True)
class ShownSlot:
    """One entry of `slots` in the payload of `ocs/<name>/plan`."""

    start: datetime
    end: datetime
    power_kw: float
    intensity_g_per_kwh: float | None
    surplus_kw: float
    price_per_kwh: float | None


@dataclass(frozen=True)
class ChargerView:
    name: str
    state: ShownState
    plan: tuple[ShownSlot, ...]
    max_kw: float
    # Measured kW over the last day.
    past_kw: tuple[Period, ...]
    # The goal without what holds for one charge alone.
    lasting: Goal
    # When the charge under way began.
    plugged_in: datetime | None = None
    # The names that `set/car` takes besides guest and auto, and whether `state.car` was set that way.
    cars: tuple[str, ...] = ()
    car_corrected: bool = False
    # Accepted and lately refused, newest first. Only for those who may send commands, so in no topic.
    cards: tuple[Card, ...] = ()


@dataclass(frozen=True)
class LivePower:
    """None where no meter tells. Import and charging the home battery are positive."""

    grid_kw: float | None = None
    solar_kw: float | None = None
    house_kw: float | None = None
    battery_kw: float | None = None
    car_kw: float | None = None


@dataclass(frozen=True)
class Snapshot:
    now: datetime
    zone: ZoneInfo
    currency: str
    chargers: tuple[ChargerView, ...]
    # Hourly, from a day ago to two days ahead: measured up to the present hour, expected after it.
    intensity: tuple[Period, ...]
    surplus_kw: tuple[Period, ...]
    # The known prices of the same days, at their own step.
    prices: tuple[Period, ...]
    # Mean absolute error in g/kWh of our forecasts six hours ahead, over the last week.
    forecast_error: float | None
    # Newest first, the last 50.
    charges: tuple[FinishedCharge, ...]
    # Each provider's credit line and web address.
    attributions: tuple[tuple[str, str], ...]
    # All finished charges, by the first day of their month.
    months: Mapping[date, Totals] = field(default_factory=dict)
    power: LivePower = field(default_factory=LivePower)
    # Says so where prices are known and the plan takes no account of them.
    ignored_prices: str | None = None
    # Whether a solar meter or a solar forecast is set up.
    has_panels: bool = False

    @property
    def has_sun(self) -> bool:
        """Whether the home has panels. With a grid meter alone, only export shows that."""
        if self.has_panels or self.power.solar_kw is not None:
            return True
        spare_kw = [period.value for period in self.surplus_kw]
        spare_kw += [charger.state.surplus_kw or 0.0 for charger in self.chargers]
        return max(spare_kw, default=0.0) >= _LEAST_SUN_KW or any(
            month.solar_kwh > max(1.0, _LEAST_SUN_SHARE * month.energy_kwh) for month in self.months.values()
        )

    @property
    def max_kw(self) -> dict[str, float]:
        return {charger.name: charger.max_kw for charger in self.chargers}
