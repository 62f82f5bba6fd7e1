"""A home battery is asked to keep out of a car that charges from the grid."""

from itertools import pairwise

import pytest

from ocs_agent.series import HOUR, MINUTE
from ocs_agent.service.report.battery_hold import HoldPublisher, release_battery
from tests.support.home import EVENING, SECOND, Home


def battery_home(start=EVENING, battery_w=lambda _home: 0, **settings):
    home = Home(start, grid_topic="grid", battery_topic="battery", **settings)
    home.watchers.append(lambda: home.publish("battery", battery_w(home)))
    return home.start()


def held(home):
    return home.retained["ocs/battery_hold"] == "on"


def test_it_is_held_while_the_plan_buys_and_released_soon_after():
    home = battery_home(EVENING.replace(hour=2)).plug()
    assert not held(home.run("02:55"))
    assert held(home.run("04:00"))
    home.set("mode", "off")
    assert held(home.run(MINUTE))
    assert not held(home.run(2 * MINUTE))


@pytest.mark.parametrize(
    ("settings", "sun_kw", "expected"),
    [
        ({"mode": "now"}, 3, True),
        ({"departure": "23:00"}, 0, True),
        ({"mode": "now"}, 12, False),
        ({"mode": "now", "dry_run": True}, 0, False),
    ],
    ids=["command", "deadline", "sun covers the command", "dry run"],
)
def test_it_is_held_only_for_grid_energy_that_we_ask_for(settings, sun_kw, expected):
    home = battery_home(**settings)
    home.sun_kw = lambda _: sun_kw
    assert held(home.run(2 * MINUTE).plug().run(10 * MINUTE)) == expected
    assert home.device.power_w > 0


def test_a_run_on_the_sun_holds_it_only_through_a_cloud():
    home, holds = battery_home(mode="solar"), []
    home.sun_kw = lambda moment: 7.0 * (moment.minute < 4)
    home.watchers.append(lambda: holds.append(held(home)))
    assert home.plug().run(3 * MINUTE).device.offer_a
    assert not any(holds)
    assert held(home.run(3 * MINUTE))
    assert not held(home.run(14 * MINUTE))


def test_a_car_that_takes_nothing_does_not_hold_it():
    home = battery_home(mode="now")
    home.car.asleep = True
    assert not held(home.plug().run(4 * MINUTE))


@pytest.mark.parametrize(("obeys", "complaints"), [(True, 0), (False, 1)])
def test_a_battery_that_feeds_the_car_regardless_is_a_problem(obeys, complaints):
    def battery_w(home):
        return 0 if obeys and held(home) else -min(home.device.power_w, 3000)

    home = battery_home(battery_w=battery_w, mode="now").plug().run(10 * MINUTE)
    assert sum("battery is feeding the car" in problem for problem in home.state()["problems"]) == complaints
    home.set("mode", "off")
    assert home.state()["problems"] == []


def test_it_is_off_at_the_start_and_on_exit_and_is_repeated_but_never_retained():
    home, publisher, sent = battery_home(mode="now"), HoldPublisher(), []
    home.step = 10 * SECOND
    home.watchers.append(
        lambda: sent.extend((home.now, one) for one in publisher.report(home.agent.step.site))
    )
    home.run(10 * SECOND).plug().run(3 * MINUTE)
    assert [one.payload for _, one in sent] == ["off", "on", "on", "on", "on"]
    assert {later - earlier for (earlier, _), (later, _) in pairwise(sent[1:])} == {MINUTE}
    (parting,) = release_battery(home.agent.site)
    assert (parting.topic, parting.payload) == ("ocs/battery_hold", "off")
    assert not any(one.retain for _, one in [*sent, (None, parting)])


def test_a_home_without_a_battery_meter_publishes_nothing():
    home = Home(mode="now", grid_topic="grid").start().plug().run(HOUR)
    assert "ocs/battery_hold" not in home.retained
    assert release_battery(home.agent.site) == []
