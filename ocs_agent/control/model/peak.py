"""The house's import over the windows of the clock by which a peak tariff is billed."""

from dataclasses import dataclass
from datetime import datetime, timedelta, tzinfo

from ocs_agent.control.model.config import PeakLimit
from ocs_agent.series import HOUR

# The agent aims this far below the limit. That leaves a little for a load in a window's last minutes.
_AIM_SHARE = 0.96
# What is left of a window's energy is spread over at least the first, so that it ends in no burst. What is
# overdrawn is made up for within the window, or the second.
_SPREAD, _MADE_UP = timedelta(minutes=3), timedelta(seconds=10)


@dataclass(frozen=True, slots=True)
class Peak:
    """It is stored, so new fields need defaults."""

    # The present window, and its import until `at`: as metered, and as assumed for any time that was not.
    start: datetime | None = None
    at: datetime | None = None
    metered_kwh: float = 0.0
    assumed_kwh: float = 0.0
    # The highest mean to which the limit has given way in this window. It does not fall within one.
    raised_kw: float = 0.0
    # The import since `at`; None without a reading.
    import_kw: float | None = None
    # The house's load less the sun: now, over the last half hour and over the last day. The averages count
    # no export.
    house_kw: float = 0.0
    lately_kw: float = 0.0
    daily_kw: float = 0.0
    watched: timedelta = timedelta()
    # The highest mean of a finished window in its month, and when that window began.
    highest_kw: float = 0.0
    highest_at: datetime | None = None


def aim_kw(limit: PeakLimit) -> float:
    return _AIM_SHARE * limit.limit_kw


def room_now_kw(peak: Peak, limit: PeakLimit, target_kw: float, now: datetime) -> float:
    """What the cars may draw for the rest of the window, if the house goes on as it does."""
    elapsed = now - (peak.start or now)
    in_hand_kwh = target_kw * (elapsed / HOUR) - peak.metered_kwh - peak.assumed_kwh
    left = max(limit.window - elapsed, _SPREAD if in_hand_kwh > 0 else _MADE_UP)
    # Export earns nothing back: a window that is overdrawn leaves the cars the spare sun, and no more.
    return max(target_kw + in_hand_kwh / (left / HOUR), 0.0) - peak.house_kw


def highest_kw(peak: Peak, zone: tzinfo, moment: datetime) -> float:
    """The highest mean so far in the month of that moment."""
    if peak.highest_at is None:
        return 0.0
    then, local = peak.highest_at.astimezone(zone), moment.astimezone(zone)
    return peak.highest_kw if (then.year, then.month) == (local.year, local.month) else 0.0
