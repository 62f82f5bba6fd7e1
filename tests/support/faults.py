"""The faults that the random mixes draw from. `night.py` runs a charge under them, and judges it."""

from contextlib import ExitStack
from dataclasses import replace
from datetime import timedelta
from unittest.mock import patch

from ocs_agent.chargers.sender import LONGEST_RESEND_S
from ocs_agent.control.plan import policy
from ocs_agent.series import HOUR, MINUTE, Period
from ocs_agent.service.process.watchdog import STALLED_CHECKS
from ocs_agent.simulation.car import Car
from tests.support.home import SECOND, repeating, wake_on_a_renewed_offer
from tests.support.night import ARRIVAL_PERCENT, BOOT, Night, needs

MIN_PAUSE = 5 * MINUTE
JUNK = [b"unavailable", b"nan", b"inf", b"", b"\xff\xfe", b"[" * 30_000, b"-1e30", b"{}"]


def slow_car(night):
    night.home.car.uptake = 0.9


def one_phase_car(night):
    night.home.car.phases = 1


def car_limited_to_16_a(night):
    night.home.car.max_current_a = 16


def power_halves(night):
    def halve():
        night.home.car.uptake /= 2
        night.power_is_hidden = True

    night.at(night.sometime(), halve)


def full_early(night):
    night.home.car.room_kwh = night.goal_kwh * night.rng.uniform(0.3, 0.99)


def car_sleeps_until_woken(night):
    night.home.car.asleep = night.power_is_hidden = True
    wake_on_a_renewed_offer(night.home)


def charger_reboots(night):
    night.at(night.sometime(), night.home.device.reboot)


def charger_ignores_commands(night):
    device, start = night.home.device, night.sometime()
    end = start + HOUR * night.rng.random()
    night.at(start, lambda: (night.count_outage(1), setattr(device, "obeys", False)))
    night.at(end, lambda: setattr(device, "obeys", True))
    # Resends are paced, so control is back only with the next one.
    night.at(end + 2 * LONGEST_RESEND_S * SECOND, lambda: night.count_outage(-1))


def counter_glitches(night):
    night.home.device.counter_kwh = 936.0
    for _ in range(3):
        value = night.rng.choice([0, 0, 99999])
        night.at(night.sometime(), lambda value=value: night.home.publish("wallbox/energy", value))


def counter_resets(night):
    night.home.device.counter_kwh = 412.5
    night.at(night.sometime(), lambda: setattr(night.home.device, "counter_kwh", 0.0))


def brief_unplug(night):
    night.for_a_while(night.home.unplug, night.home.plug, most=2 * SECOND)


def clock_is_wrong_at_boot(night):
    home = night.home
    home.clock_error = error = night.rng.choice([-1, 1]) * night.rng.uniform(1, 40) * HOUR
    night.out_of_control += 1

    def correct():
        home.clock_error = timedelta()
        home.agent.clock_stepped(-error)
        night.count_outage(-1)

    night.at(night.start + BOOT * night.rng.random(), correct)


def suspension(night):
    home = night.home
    night.for_a_while(lambda: setattr(home, "suspended", True), home.resume, most=2 * HOUR, in_control=False)


def retained_leftovers(night):
    night.home.publish("grid", -5000, retain=True)
    night.home.publish("ocs/charger/set/mode", "off", retain=True)


def meter_falls_silent(night):
    night.at(night.sometime(), lambda: setattr(night.home, "meters_on", False))


def passing_clouds(night):
    sky = [night.rng.choice([0.5, 8.0]) for _ in range(200)]
    night.home.sun_kw = lambda moment: sky[int(moment.timestamp()) // 240 % 200]


@needs("circuit")
def house_load_jumps(night):
    load_a, start = night.rng.uniform(10, 26), night.sometime()
    _take_the_circuit(night, [(start, start + HOUR * night.rng.random())], load_a)


@needs("circuit")
def house_load_cycles(night):
    start, period = night.sometime(), night.rng.uniform(60, 300) * SECOND
    length = period * night.rng.uniform(0.15, 0.6)
    spans = [(start + n * period, start + n * period + length) for n in range(15)]
    _take_the_circuit(night, spans, night.rng.uniform(10, 26))


def _take_the_circuit(night, spans, load_a):
    home = night.home

    def count(change):
        night.count_outage(change)
        night.house_jumps += change

    def add(change_a):
        total_a = home.house_a(home.now)[0] + change_a
        home.house_a = lambda _: (total_a, 0.0, 0.0)

    night.at(spans[0][0], lambda: count(1))
    for start, end in spans:
        night.at(start, lambda: add(load_a))
        night.at(end, lambda: add(-load_a))
    # A car that has been cut off keeps its minimum pause.
    night.at(spans[-1][1] + MIN_PAUSE, lambda: count(-1))


def provider_fails(night):
    home = night.home
    night.at(
        night.rng.choice([night.start, night.sometime()]),
        lambda: setattr(home, "api", lambda: ((), (), "Down.")),
    )


def provider_sends_holes_and_zeros(night):
    home, rng = night.home, night.rng

    def spoil(periods):
        return tuple(
            Period(p.start, p.end, p.value * (rng.random() > 0.1)) for p in periods if rng.random() > 0.3
        )

    home.api = lambda: (*map(spoil, home.working_api()[:2]), None)


def junk_payloads(night):
    topics = ["wallbox/connected", "wallbox/power", "wallbox/energy", "grid", "ocs/charger/set/departure"]
    for _ in range(8):
        topic, payload = night.rng.choice(topics), night.rng.choice(JUNK)
        night.at(night.sometime(), lambda topic=topic, payload=payload: night.home.publish(topic, payload))


@needs("folder")
def killing(night):
    home, rng = night.home, night.rng
    night.for_a_while(
        home.kill, lambda: home.start(lambda heard: rng.sample(heard, len(heard))), in_control=False
    )


def broker_outage(night):
    night.for_a_while(night.home.lose_broker, night.home.regain_broker, most=30 * MINUTE, in_control=False)


def disk_fails(night):
    night.at(night.sometime(), lambda: night.home.store._database.execute("PRAGMA query_only = ON"))


def planner_raises(night):
    night.at(
        night.sometime(),
        lambda: night.stack.enter_context(patch.object(policy, "decide", side_effect=ValueError)),
    )


@needs("folder")
def loop_stalls(night):
    home, start = night.home, night.sometime()

    def restart():
        home.suspended = False
        if home.agent:
            home.kill()
            home.start()
        night.count_outage(-1)

    night.at(start, lambda: (night.count_outage(1), setattr(home, "suspended", True)))
    night.at(start + STALLED_CHECKS * SECOND, restart)


def _distort_meter(night, distortion):
    before = night.home.meter
    night.home.meter = lambda topic, value: distortion(topic, before(topic, value))


def _hide_loads(night, delay):
    if night.meter_hides is not None:
        # A late reading waits for the bench's next step, and so does the one that replaces it.
        night.meter_hides += delay + 2 * night.home.step


def clamp_is_reversed(night):
    _distort_meter(night, lambda _topic, watts: -watts)
    _hide_loads(night, 0 * MINUTE)


def meter_is_a_fridges(night):
    _distort_meter(night, lambda _topic, _watts: 90 * (night.home.now.minute < 20))
    night.meter_hides = None


def meter_is_late(night):
    night.home.delays["grid"] = delay = night.rng.uniform(10, 120) * SECOND
    _hide_loads(night, delay)


def meter_repeats_itself(night):
    period = night.rng.uniform(30, 120) * SECOND
    _distort_meter(night, repeating(night.home, period))
    _hide_loads(night, period)


@needs("level")
def level_is_hours_old(night):
    percent = night.rng.randrange(ARRIVAL_PERCENT + 10, 100)
    night.preludes.append(lambda: night.home.publish("car/soc", percent, retain=True))
    night.level_at_plug_in, night.level_reports = None, night.rng.random() < 0.5


@needs("level")
def level_is_late(night):
    home, delay = night.home, night.rng.uniform(5, 30) * MINUTE
    if night.level_at_plug_in:
        # The last level to arrive before the plug-in is from the drive home.
        night.level_at_plug_in += night.rng.randrange(15)
        night.at(night.start + delay + 2 * home.step + MINUTE, lambda: night.count_outage(0))
    night.level_delay = delay


@needs("level")
def level_is_briefly_zero(night):
    home = night.home
    night.for_a_while(
        lambda: home.publish("car/soc", 0),
        lambda: home.publish("car/soc", home.retained.get("car/soc", b"")),
        most=5 * MINUTE,
    )


@needs("level")
def car_has_its_own_limit(night):
    full_early(night)


def another_car_was_here(night):
    home, earlier = (
        night.home,
        Car(phases=night.rng.choice([1, night.home.car.phases]), uptake=night.rng.choice([0.9, 1])),
    )

    def visit():
        own = replace(home.car)
        vars(home.car).update(vars(earlier))
        home.set("boost", "on")
        home.plug().run(3 * MINUTE).unplug()
        vars(home.car).update(vars(own))
        home.run(MINUTE)

    night.preludes.insert(0, visit)


def replug_after_the_goal(night):
    home = night.home

    def move():
        if home.agent and not night.out_of_control and home.car.charged_kwh >= night.goal_kwh - 0.01:
            night.goals = 2
            home.unplug()

    moment = night.sometime()
    night.at(moment, move)
    night.at(moment + night.rng.uniform(15, 300) * SECOND, lambda: night.goals == 2 and home.plug())


@needs("go-e")
def someone_uses_the_wallbox_app(night):
    def press():
        night.home.device.frc, night.overruled = night.rng.choice([1, 2]), True

    night.at(night.sometime(), press)


@needs("go-e", "switch")
def phases_switch(night):
    night.home.device.switch_s = night.rng.uniform(10, 120)
    sky = [night.rng.choice([0.5, 2.5, 3.0, 7.0]) for _ in range(50)]
    night.home.sun_kw = lambda moment: sky[int(moment.timestamp()) // 2400 % 50]


@needs("go-e", "switch")
def phase_switch_fails(night):
    phases_switch(night)
    night.at(
        night.rng.choice([night.start, night.sometime()]),
        lambda: setattr(night.home.device, "switch_fails", True),
    )


@needs("go-e", "switch")
def car_sleeps_after_a_phase_switch(night):
    home = night.home
    phases_switch(night)
    home.device.car_resumes = False
    wake_on_a_renewed_offer(home)
    home.watchers.append(lambda: setattr(night, "power_is_hidden", night.power_is_hidden or home.car.asleep))


FAULTS = [
    slow_car,
    one_phase_car,
    car_limited_to_16_a,
    power_halves,
    full_early,
    car_sleeps_until_woken,
    charger_reboots,
    charger_ignores_commands,
    counter_glitches,
    counter_resets,
    brief_unplug,
    clock_is_wrong_at_boot,
    suspension,
    retained_leftovers,
    meter_falls_silent,
    passing_clouds,
    house_load_jumps,
    provider_fails,
    provider_sends_holes_and_zeros,
    junk_payloads,
    killing,
    broker_outage,
    disk_fails,
    planner_raises,
    house_load_cycles,
    loop_stalls,
    clamp_is_reversed,
    meter_is_a_fridges,
    meter_is_late,
    meter_repeats_itself,
    level_is_hours_old,
    level_is_late,
    level_is_briefly_zero,
    car_has_its_own_limit,
    another_car_was_here,
    replug_after_the_goal,
    someone_uses_the_wallbox_app,
    phases_switch,
    phase_switch_fails,
    car_sleeps_after_a_phase_switch,
]


def judge(seed):
    with ExitStack() as stack:
        night = Night(seed, FAULTS, stack)
        night.run()
        return night.verdict(seed)
