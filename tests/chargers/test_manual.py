"""A start or stop that someone makes at the charger, and all that only looks like one."""

import pytest

from ocs_agent.series import MINUTE
from ocs_agent.wire import Message
from tests.support.chargers import DEVICES, Bench, Wire
from tests.support.home import EVENING, SECOND, Home

_WITH_WILL = {"charger_online_topic": "box/lwt"}
# For each charger: its device, its settings, and the attributes that a start and a stop set.
PRESSES = {
    "go-e": ("go-e", {}, {"frc": 2}, {"frc": 1}),
    "go-e to neutral": ("go-e", {}, {"frc": 0}, {"frc": 1}),
    "openevse": ("openevse", {}, {"override": {"state": "active"}}, {"override": {"state": "disabled"}}),
    "warp": ("warp", {}, {"external_ma": 32000, "button_ma": 32000}, {"button_ma": 0}),
    "smartevse": ("smartevse", {}, {"stop": None}, {"stop": "Pause"}),
    "openwb": ("openwb primary", {}, {"mode": "instant_charging"}, {"mode": "stop"}),
    "evcc": ("evcc", {}, {"mode": "now"}, {"mode": "off"}),
    "homeassistant": ("homeassistant", {}, {"on": True}, {"on": False}),
    "homeassistant switch": ("homeassistant switch", {}, {"on": True}, {"on": False}),
    "homeassistant number": ("homeassistant number", {}, {"current_a": 10}, {"current_a": 0}),
    "switch": ("switch", _WITH_WILL, {"on": True}, {"on": False}),
    "generic": (
        "generic",
        _WITH_WILL | {"charger_readback_topic": "box/amps"},
        {"current_a": 10},
        {"current_a": 0},
    ),
}
every_charger = pytest.mark.parametrize("name", PRESSES)
either_way = pytest.mark.parametrize("wish", ["start", "stop"])


class Owner(Bench):
    """A bench whose controller follows a start, as the agent does."""

    def __init__(self, name, wish):
        device, settings, start, stop = PRESSES[name]
        super().__init__(device, **settings)
        self.presses = {"start": start, "stop": stop}
        # The plan wants the opposite.
        self.planned_a = 0 if wish == "start" else 16
        self.follow_plan(60)

    def follow_plan(self, seconds):
        for _ in range(seconds // self.step_s):
            self.run(16 if self.reading.manual == "start" else self.planned_a, self.step_s)

    def press(self, wish):
        vars(self.device).update(self.presses[wish])
        self.tick(1)
        self.currents_a.clear()
        self.follow_plan(60)
        return self

    @property
    def outcome(self):
        return self.reading.manual, bool(self.device.offer_a)


@every_charger
@either_way
def test_it_holds_until_the_car_leaves(name, wish):
    bench = Owner(name, wish).press(wish)
    bench.follow_plan(600)
    assert {bool(currents_a[0]) for currents_a in bench.currents_a} == {wish == "start"}
    assert (bench.reading.manual, bench.reading.fault, bench.problems) == (wish, None, [])
    for plugged in (False, True):
        bench.car.plugged = plugged
        bench.follow_plan(60)
    assert bench.outcome == (None, wish == "stop")


@every_charger
@either_way
def test_a_command_to_us_ends_it(name, wish):
    bench = Owner(name, wish).press(wish)
    bench.remote.resume_control()
    bench.follow_plan(15)
    assert bench.outcome == (None, wish == "stop")
    bench.follow_plan(60)
    assert bench.outcome == (None, wish == "stop")


@every_charger
@either_way
@pytest.mark.parametrize("event", ["clean restart", "crash", "reboot of the charger"])
def test_it_outlasts_a(name, wish, event):
    bench = Owner(name, wish).press(wish)
    if event == "reboot of the charger":
        bench.device.reboot()
    else:
        bench.send(bench.remote.wills(None) if event == "crash" else bench.remote.hand_back(None))
        assert wish == "start" or not bench.device.offer_a
        bench.restart_agent()
    bench.follow_plan(120)
    assert bench.outcome == (wish, wish == "start")


@every_charger
def test_the_circuit_limit_still_wins_over_a_start(name):
    bench = Owner(name, "start").press("start")
    bench.run(0, 5, safe_a=0)
    assert bench.outcome == ("start", False)
    bench.run(0, 60, safe_a=0)
    bench.follow_plan(60)
    assert bench.outcome == ("start", True)


@every_charger
def test_a_start_replaces_a_stop(name):
    assert Owner(name, "stop").press("stop").press("start").outcome == ("start", True)


@every_charger
def test_a_stop_is_forgotten_if_the_charger_was_started_while_we_were_away(name):
    bench = Owner(name, "stop").press("stop")
    bench.send(bench.remote.wills(None))
    vars(bench.device).update(bench.presses["start"] | ({"override": {}} if name == "openevse" else {}))
    bench.restart_agent()
    bench.follow_plan(60)
    assert bench.outcome == (None, True)


@every_charger
@either_way
@pytest.mark.parametrize("event", ["reboot", "last will", "late commands", "lost command", "deaf charger"])
def test_no_wish_is_read_into_a(name, wish, event):
    bench = Owner(name, wish)
    other_a = 16 - bench.planned_a
    if event == "reboot":
        bench.device.reboot()
    elif event == "last will":
        # Only the will's own connection breaks, so the read-back is heard before we know why.
        bench.send(bench.remote.wills(None if wish == "start" else 0))
        bench.tick(1)
        bench.follow_plan(5)
        bench.remote.reconnected(bench.now)
    else:
        bench.device.obeys = False
        sent = bench.run(other_a, 600 if event == "deaf charger" else 40) + bench.run(bench.planned_a, 40)
        bench.device.obeys = True
        for command in sent if event == "late commands" else ():
            bench.device.receive(command, bench.now)
            bench.tick(1)
            bench.follow_plan(20)
    bench.follow_plan(330)
    assert {reading.manual for reading in bench.readings} == {None}
    assert bench.device.offer_a == bench.planned_a


@pytest.mark.parametrize("name", ["go-e", "warp", "smartevse", "openwb", "evcc"])
@either_way
def test_our_will_is_no_wish_where_the_charger_is_back_on_the_broker_after_us(name, wish):
    bench = Owner(name, wish)
    bench.send(bench.remote.wills(None if wish == "start" else 0))
    bench.remote.reconnected(bench.now)
    for _ in range(8):
        bench.remote.drive(bench.planned_a, bench.now)
        bench.tick(5, heard=False)
    bench.device.reconnect()
    bench.tick(1)
    bench.follow_plan(330)
    assert {reading.manual for reading in bench.readings} == {None}
    assert bench.device.offer_a == bench.planned_a


@pytest.mark.parametrize(("wish_a", "power_kw"), [(0, "11"), (16, "0")])
@pytest.mark.parametrize("falls_back_after_s", [30, 600])
def test_a_switch_that_only_seemed_to_follow_is_no_wish(wish_a, power_kw, falls_back_after_s):
    wire = Wire("homeassistant switch", phases=3)

    def poll(on, seconds):
        for _ in range(seconds // 10):
            wire.hear(
                {"switch.charging": {"state": "on" if on else "off"}, "binary_sensor.plug": {"state": "on"}}
            )
            wire.hear({"sensor.power": {"state": power_kw, "attributes": {"unit_of_measurement": "kW"}}})
            wire.drive(wish_a)
            assert wire.wait(10).manual is None

    poll(not wish_a, 60)
    poll(wish_a, falls_back_after_s)
    poll(not wish_a, 120)


def test_without_a_last_will_a_plug_that_boots_to_off_is_switched_on_again():
    bench = Bench("switch")
    bench.run(16)
    bench.device.on = False
    bench.run(16)
    assert (bench.reading.manual, bench.device.offer_a) == (None, 16)


def test_where_no_unplugging_can_be_seen_a_stop_ends_after_twelve_hours():
    bench = Bench("switch", step_s=600, charger_connected_topic=None, **_WITH_WILL)
    bench.run(16, 1200)
    bench.device.on = False
    bench.run(16, 11 * 3600)
    assert (bench.reading.manual, bench.device.offer_a) == ("stop", 0)
    bench.run(16, 2 * 3600)
    assert (bench.reading.manual, bench.device.offer_a) == (None, 16)


def test_it_is_not_overwritten_by_a_command_that_was_decided_before_it_was_seen():
    wire = Wire("go-e")
    wire.hear({"car": "4", "frc": "1"})
    wire.drive(0)
    wire.wait(30)
    wire.remote.reconnected(wire.now)
    wire.remote.receive(Message(f"{wire.settings.base_topic}/frc", b"2"), wire.now)
    assert (wire.drive(0), wire.reading.manual) == ([], "start")


def test_a_command_that_was_sent_twice_at_once_does_not_hide_a_later_stop():
    wire = Wire("go-e")
    wire.hear({"car": "2", "frc": "0"})
    assert wire.drive(0) == [("frc/set", "1")]
    wire.remote.reconnected(wire.now)
    assert wire.drive(0) == [("frc/set", "1")]
    wire.hear({"frc": "1"})
    wire.drive(16)
    wire.hear({"frc": "2"})
    assert wire.hear({"frc": "1"}).manual == "stop"


def test_openevse_override_is_left_alone_unless_a_limit_or_a_command_needs_it_gone():
    bench = Bench("openevse", ceiling_a=32, override={"state": "active"})
    assert {command.topic for command in bench.run(0, 600)} == {"openevse-1a2b/claim/set"}
    bench.device.override = {"state": "active", "charge_current": 32}
    bench.run(16, 10)
    assert (bench.reading.manual, bench.device.offer_a) == ("start", 16)


def test_warp_without_auto_start_follows_the_plan_once_it_is_started():
    bench = Bench("warp", auto_start=False, button_ma=0)
    bench.run(0)
    assert bench.reading.manual == "stop"
    bench.device.button_ma = 32000
    bench.run(0)
    assert (bench.reading.manual, bench.device.offer_a) == (None, 0)


@pytest.mark.parametrize("order", [list, reversed])
def test_a_stop_is_not_undone_while_a_restarted_agent_hears_the_charger_bit_by_bit(tmp_path, order):
    home = Home(EVENING, charger="go-e", mode="now", folder=tmp_path)
    home.start().plug().run(5 * MINUTE).device.frc = 1
    home.run(MINUTE).kill()
    home.store.close()
    home.commands.clear()
    home.start(lambda heard: list(order(heard))).run(5 * MINUTE)
    home.store.close()
    assert {payload for _, topic, payload in home.commands if "frc" in topic} <= {"1"}
    assert not home.device.offer_a


def test_smartevse_set_to_solar_is_not_started_on_the_grid():
    bench = Owner("smartevse", "start")
    bench.presses["start"] = {"stop": None, "mode": "Solar"}
    assert bench.press("start").outcome == (None, False)


@pytest.mark.parametrize("name", ["go-e", "openevse", "warp", "smartevse", "openwb", "evcc"])
def test_the_agent_does_not_undo_a_press(name):
    device, _, start, _ = PRESSES[name]
    home = Home(EVENING.replace(hour=18), **{"charger_topic": None} | DEVICES[device])
    home.step = 5 * SECOND
    vars(home.start().plug().run(5 * MINUTE).device).update(start)
    home.run(2 * MINUTE)
    assert home.device.offer_a == 16
    home.set("mode", "off")
    assert not home.run(MINUTE).device.offer_a
