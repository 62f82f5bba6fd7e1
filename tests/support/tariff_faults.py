"""A peak limit, a grid operator who dims the chargers and very cheap power, each with its verdict."""

import math

from ocs_agent.control.model.timing import recent
from ocs_agent.series import HOUR, MINUTE
from tests.support.home import SECOND
from tests.support.house_faults import MIN_PAUSE
from tests.support.limits import LONGEST
from tests.support.peaks import PeakMeter
from tests.support.timed_home import RAMP
from tests.support.trial import needs

_ROUNDING_KW = 0.1
_CHEAP_FROM, _CHEAP_UNTIL = 1, 2


def tariff_settings(has, rng):
    settings = {"limit_topic": "limit"} if "outside limit" in has else {}
    if "peak limit" in has:
        settings |= {"peak_limit_kw": rng.choice([4, 5, 8]), "peak_minutes": rng.choice([15, 15, 30, 60])}
    if "cheap price" in has:
        settings |= {"price_windows": f"0.3; 0{_CHEAP_FROM}:00-0{_CHEAP_UNTIL}:00 -0.01", "cheap_price": 0}
    return settings


def _meter_is_sound(night):
    home = night.home
    is_prompt = not (home.meter_lag or night.limits.extra_lag)
    return home.meters_on and home.meter is night.sound_meter and is_prompt


@needs("peak limit")
def kettles_under_a_peak_limit(night):
    """No window's mean may pass the limit, or the higher mean that was announced before the window ended."""
    home, meter, allowed_kw = night.home, PeakMeter(night.home), {}
    starts = [night.sometime() for _ in range(4)]
    night.loads.append(lambda moment: 9.0 * any(start <= moment < start + 3 * MINUTE for start in starts))
    home.look_at(*starts, *(start + 3 * MINUTE for start in starts))
    for start in starts if home.settings.circuit_limit else ():
        night.at(start + 3 * MINUTE + MIN_PAUSE, lambda: night.count_outage(0))

    def look():
        meter.read()
        window, step = meter.start_of(home.now), home.agent and home.agent.step
        in_control = step and not (night.out_of_control or night.overruled) and _meter_is_sound(night)
        is_judged = in_control and window >= max(night.since, night.start)
        most_kw = max(step.site.peak_target_kw, home.settings.peak_limit_kw) if is_judged else math.inf
        allowed_kw[window] = max(allowed_kw.get(window, 0.0), most_kw)
        for earlier in [start for start in allowed_kw if start < window]:
            mean_kw, promised_kw = meter.means_kw.get(earlier, 0.0), allowed_kw.pop(earlier)
            if mean_kw > promised_kw + _ROUNDING_KW and is_judged:
                night.broken.append(f"{mean_kw:.2f} kW for {promised_kw:.2f} at {earlier:%d %H:%M}")

    home.observers.append(look)


@needs("outside limit")
def operator_dims_the_chargers(night):
    home, start, limit_kw = night.home, night.sometime(), night.rng.choice([4.2, 4.2, 0, 3, 7])
    end, suns_kw = start + 2 * HOUR * night.rng.random(), ()

    def count(change):
        night.count_outage(change)
        night.house_jumps += change

    def look():
        nonlocal suns_kw
        suns_kw = recent(suns_kw, home.sun_kw(home.now), home.now, LONGEST + RAMP)
        is_due = start <= home.now < end and home.now >= max(start, night.since) + LONGEST + RAMP
        if not is_due or night.out_of_control > night.house_jumps or night.limits.is_rebooting:
            return
        # Only a sound meter shows the sun that may come on top.
        sun_kw = max(kw for _, kw in suns_kw) if _meter_is_sound(night) else math.inf
        if sum(device.power_w for device in home.devices) / 1000 > limit_kw + sun_kw + _ROUNDING_KW:
            night.broken.append(f"limit from outside at {home.now:%d %H:%M:%S}")

    night.at(start, lambda: (count(1), home.publish("limit", limit_kw, retain=True)))
    night.at(end, lambda: home.publish("limit", "off", retain=True))
    night.at(end + MIN_PAUSE, lambda: count(-1))
    home.sources.append(lambda _: _repeat(home, limit_kw if start < home.now < end else "off"))
    home.look_at(start + LONGEST + RAMP + SECOND)
    home.observers.append(look)


def _repeat(home, limit):
    """The relay says its state again to a broker that has lost it."""
    if home.broker_up and "limit" not in home.retained:
        home.publish("limit", limit, retain=True)


@needs("cheap price")
def power_is_very_cheap(night):
    home, middle = night.home, night.start.replace(hour=_CHEAP_FROM, minute=40, second=0) + 24 * HOUR
    middle -= 24 * HOUR * (middle - night.start >= 24 * HOUR)
    night.may_pass_the_goal = True

    def look():
        settled = home.agent and not night.out_of_control and home.now - night.since > 15 * MINUTE
        if settled and home.car.plugged and not night.overruled:
            output = home.agent.state.chargers["charger"].output
            if not (output.limited or output.current_a or output.cause == "waking"):
                night.broken.append("cheap price")

    night.at(middle, look)


TARIFF_FAULTS = [kettles_under_a_peak_limit, operator_dims_the_chargers, power_is_very_cheap]
