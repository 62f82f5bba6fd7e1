"""The faults of the house and its meters that the random mixes draw from."""

import math
import random

from ocs_agent.series import HOUR, MINUTE
from tests.support.home import SECOND, repeating
from tests.support.timed_home import METER_PERIOD
from tests.support.trial import needs

MIN_PAUSE = 5 * MINUTE
# A meter counts as silent after this long without a reading, and as frozen after this long on one.
STALE_AFTER, FROZEN_AFTER = 2 * MINUTE, MINUTE


def passing_clouds(night):
    sky = [night.rng.choice([0.5, 8.0]) for _ in range(200)]
    night.home.sun_kw = lambda moment: sky[int(moment.timestamp()) // 240 % 200]


@needs("circuit")
def house_load_jumps(night):
    start = night.sometime()
    _take_the_circuit(night, [(start, start + HOUR * night.rng.random())])


@needs("circuit")
def house_load_swells(night):
    """As a heat pump's does."""
    start, swell = night.sometime(), night.rng.uniform(20, 45) * SECOND
    _take_the_circuit(night, [(start, start + swell + HOUR * night.rng.random())], swell)


@needs("circuit")
def house_load_cycles(night):
    start, period = night.sometime(), night.rng.uniform(60, 300) * SECOND
    length = period * night.rng.uniform(0.15, 0.6)
    _take_the_circuit(night, [(start + n * period, start + n * period + length) for n in range(15)])


def _take_the_circuit(night, spans, swell=None):
    load_a = night.rng.uniform(10, 26)

    def count(change):
        night.count_outage(change)
        night.house_jumps += change

    def load(moment):
        start = next((start for start, end in spans if start <= moment < end), None)
        return 0.0 if start is None else load_a * (min((moment - start) / swell, 1) if swell else 1)

    night.loads.append(load)
    night.home.look_at(*(moment for span in spans for moment in span))
    if swell:
        night.home.look_closely(spans[0][0], swell)
    night.at(spans[0][0], lambda: count(1))
    # A car that has been cut off keeps its minimum pause, from when the meter showed the load.
    end = spans[-1][1] + MIN_PAUSE
    night.preparations.append(lambda: night.at(end + night.limits.lag, lambda: count(-1)))


@needs("circuit")
def house_load_jitters(night):
    if _jitter not in night.loads:
        night.loads.append(_jitter)


def _jitter(moment):
    return 1.5 + random.Random(moment.timestamp()).uniform(-0.4, 0.4)


@needs("circuit", "battery")
def home_battery_discharges(night):
    night.home.battery_kw = night.rng.uniform(3, 9)
    house_load_jumps(night)


def _lose_the_meter(night, moment, noticed_after):
    """Until the agent can tell, it knows nothing of the house. From then on it knows the reserve."""
    limits, home = night.limits, night.home

    def hold_on():
        if max(home.house_a(moment - night.limits.lag)) + max(home.house_a(moment)) > _reserve_a(home):
            night.count_outage(0)

    night.at(moment - SECOND, lambda: setattr(limits, "known_load_a", 0.0))
    night.at(moment + noticed_after + 5 * SECOND, lambda: setattr(limits, "known_load_a", _reserve_a(home)))
    # A high load that the meter showed last counts for half an hour.
    night.at(moment + noticed_after + 31 * MINUTE, hold_on)
    night.at(moment + noticed_after + 5 * SECOND, night.leave_the_reserve)


def _reserve_a(home):
    return home.settings.house_reserve_a if home.settings.circuit_limit else 0.0


def meter_falls_silent(night):
    moment = night.sometime()
    night.at(moment, lambda: setattr(night.home, "meters_on", False))
    _lose_the_meter(night, moment, STALE_AFTER)


@needs("circuit", "large reserve")
def meter_freezes(night):
    """The house then uses the whole of its reserve."""
    home, last = night.home, {}
    moment = night.sometime()

    def frozen(topic, value):
        if home.now < moment:
            last[topic] = value
        return last[topic]

    def prepare():
        # It must have been seen to jitter, and a slow meter takes longer to show that it has stopped.
        nonlocal moment
        if night.limits.known_load_a < math.inf:
            # This meter tells nothing of the house anyway.
            return
        period = night.limits.extra_lag + METER_PERIOD
        watched = 14 * period + home.meter_lag
        moment, noticed_after = max(moment, night.start + watched), max(FROZEN_AFTER, 10 * period)
        home.look_closely(moment - watched, 14 * period, period)
        home.look_closely(moment - 14 * period, 14 * period, period)
        oven_at = moment + noticed_after + 5 * MINUTE
        night.loads.append(lambda at: (_reserve_a(home) - 2) * (at >= oven_at))
        home.look_at(oven_at, *(moment + count * noticed_after for count in (1, 2, 3)))
        _lose_the_meter(night, moment, noticed_after)
        home.observers.append(look_after_an_outage)

    def look_after_an_outage():
        """A meter that freezes while the agent is away has yet to be seen to repeat itself."""
        if night.out_of_control > night.house_jumps and home.now > moment - MINUTE:
            night.limits.blind_until = home.now + 9 * MINUTE

    house_load_jitters(night)
    _distort_meter(night, frozen)
    night.preparations.append(prepare)


def one_false_reading(night):
    moment = night.sometime()
    _distort_meter(
        night, lambda topic, value: 60_000 if (topic, night.home.now) == ("grid", moment) else value
    )
    night.home.look_closely(moment, SECOND)
    # It looks like a sign of life in a meter that is about to be found frozen.
    night.at(
        moment,
        lambda: (
            setattr(night.limits, "blind_until", moment + 9 * MINUTE)
            if night.limits.known_load_a < math.inf
            else None
        ),
    )
    # It stops the car as a true one would.
    night.at(moment + MIN_PAUSE, lambda: "circuit" in night.has and night.count_outage(0))


def _distort_meter(night, distortion):
    before = night.home.meter
    night.home.meter = lambda topic, value: distortion(topic, before(topic, value))


@needs("per phase")
def meter_drops_the_sign_of_its_amps(night):
    _distort_meter(night, lambda topic, value: value if topic == "grid" else abs(value))


def clamp_is_reversed(night):
    home = night.home
    _distort_meter(night, lambda _topic, value: -value)

    def excuse_export():
        """While the sign is in doubt, export counts as load. The owner is told to turn the clamp round."""
        is_limited = home.agent and home.agent.state.chargers["charger"].output.limited
        if is_limited and home.sun_kw(home.now):
            night.count_outage(0)

    home.observers.append(excuse_export)


def meter_is_a_fridges(night):
    def fridge(topic, _value):
        return (90 if topic == "grid" else 0.13) * (night.home.now.minute < 20)

    _distort_meter(night, fridge)
    night.limits.known_load_a = _reserve_a(night.home)
    night.preparations.append(night.leave_the_reserve)


def meter_is_late(night):
    night.home.meter_lag = night.rng.uniform(10, 120) * SECOND


def meter_repeats_itself(night):
    home, period = night.home, night.rng.uniform(30, 120) * SECOND
    _distort_meter(night, repeating(home, period))
    night.limits.extra_lag += period
    last_a = [0.0]

    def look_again():
        if abs((total_a := sum(home.grid_a())) - last_a[0]) > 1:
            last_a[0] = total_a
            home.look_at(home.now + home.meter_lag + period)

    home.observers.append(look_again)


HOUSE_FAULTS = [
    passing_clouds,
    house_load_jumps,
    house_load_swells,
    house_load_cycles,
    house_load_jitters,
    home_battery_discharges,
    meter_falls_silent,
    meter_freezes,
    one_false_reading,
    meter_drops_the_sign_of_its_amps,
    clamp_is_reversed,
    meter_is_a_fridges,
    meter_is_late,
    meter_repeats_itself,
]
