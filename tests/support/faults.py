"""The faults that the random mixes draw from. `night.py` runs a charge under them, and judges it."""

from contextlib import ExitStack
from dataclasses import replace
from datetime import timedelta
from functools import partial
from unittest.mock import patch

from ocs_agent.chargers.registers.sender import LONGEST_RESEND_S
from ocs_agent.control.plan import policy
from ocs_agent.series import HOUR, MINUTE, Period
from ocs_agent.service.process.watchdog import STALLED_CHECKS
from tests.support.home import SECOND, wake_on_a_renewed_offer
from tests.support.house_faults import HOUSE_FAULTS
from tests.support.makes import MAKES
from tests.support.night import ARRIVAL_PERCENT, Night
from tests.support.tariff_faults import TARIFF_FAULTS
from tests.support.trial import BOOT, needs

JUNK = [b"unavailable", b"nan", b"inf", b"", b"\xff\xfe", b"[" * 30_000, b"-1e30", b"{}"]


def slow_car(night):
    night.home.car.uptake = 0.9


@needs("true power")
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


@needs("dimmer")
def charger_reboots_to_32_a(night):
    night.home.device.ceiling_a = 32
    charger_reboots(night)


def charger_ignores_commands(night):
    device, start = night.home.device, night.sometime()
    end = start + HOUR * night.rng.random()
    night.at(start, lambda: (night.count_outage(1), setattr(device, "obeys", False)))
    night.at(end, lambda: setattr(device, "obeys", True))
    # Resends are paced, so control is back only with the next one.
    night.at(end + 2 * LONGEST_RESEND_S * SECOND, lambda: night.count_outage(-1))


def counter_glitches(night):
    home = night.home
    home.device.counter_kwh = 936.0

    def glitch(value):
        true_kwh, home.device.counter_kwh = home.device.counter_kwh, value
        home.settle()
        home.device.counter_kwh += true_kwh - value

    for _ in range(3):
        night.at(night.sometime(), partial(glitch, night.rng.choice([0, 0, 99999])))


def counter_resets(night):
    night.home.device.counter_kwh = 412.5
    # A register that starts anew with each transaction would run backwards.
    if not (night.home.makes[0].quirks and night.home.makes[0].quirks.register_restarts):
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
    topics = [*night.home.device.state(), "grid", "ocs/charger/set/departure"]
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
        replace(
            night.home.car,
            phases=night.rng.choice([1, night.home.car.phases]),
            uptake=night.rng.choice([0.9, 1]),
            asleep=False,
            room_kwh=99,
        ),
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


@needs("switch")
def phases_switch(night):
    night.home.device.switch_s = night.rng.uniform(10, 120)
    sky = [night.rng.choice([0.5, 2.5, 3.0, 7.0]) for _ in range(50)]
    night.home.sun_kw = lambda moment: sky[int(moment.timestamp()) // 2400 % 50]


@needs("switch")
def phase_switch_fails(night):
    phases_switch(night)
    night.at(
        night.rng.choice([night.start, night.sometime()]),
        lambda: setattr(night.home.device, "switch_fails", True),
    )


@needs("switch")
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
    charger_reboots_to_32_a,
    charger_ignores_commands,
    counter_glitches,
    counter_resets,
    brief_unplug,
    clock_is_wrong_at_boot,
    suspension,
    retained_leftovers,
    provider_fails,
    provider_sends_holes_and_zeros,
    junk_payloads,
    killing,
    broker_outage,
    disk_fails,
    planner_raises,
    loop_stalls,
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
    *HOUSE_FAULTS,
    *TARIFF_FAULTS,
]


def judge(seed, makes=MAKES, reports=True):
    """Without `reports`, the agent saves and publishes only where a fault needs that."""
    with ExitStack() as stack:
        night = Night(seed, FAULTS, stack, makes)
        night.home.reports = reports or "folder" in night.has
        night.run()
        return night.verdict(seed)
