"""What keeps the limit outside the backstop: the order of commands, and what the controller asks for."""

import pytest

from ocs_agent.control import backstop
from ocs_agent.series import MINUTE
from tests.support.home import SECOND, Home

PER_PHASE = {"grid_topic": "grid", "grid_l1": "grid/l1", "grid_l2": "grid/l2", "grid_l3": "grid/l3"}


@pytest.mark.parametrize("lowered", [0, 1])
def test_in_one_cycle_a_cut_is_sent_before_a_raise(lowered):
    phases = [{"phases": 1, "first_phase": number, "mode": "now"} for number in (1, 2)]
    home = Home(more=phases[1:], circuit_limit=25, **PER_PHASE, **phases[0])
    names = [charger.name for charger in home.settings.chargers]
    topics = [charger.charger_topic for charger in home.settings.chargers]
    home.start().plug().plug(1).set("mode", "off", names[1 - lowered])
    home.run(2 * MINUTE).commands.clear()
    home.house_a = lambda _: tuple(15.0 * (phase == lowered) for phase in range(3))
    home.set("mode", "now", names[1 - lowered])
    assert [device.offer_a for device in home.devices] == [[10, 16], [16, 10]][lowered]
    told = [topic.split("/")[0] for _, topic, _ in home.commands]
    assert told == sorted(told, key=lambda topic: topic != topics[lowered])


def test_a_car_on_an_unknown_phase_sheds_an_overload_once_and_charges_on():
    home = Home(mode="now", phases=1, circuit_limit=25, **PER_PHASE).start().plug().run(5 * MINUTE)
    home.house_a = lambda _: (15.0, 0.0, 0.0)
    assert home.run(SECOND).device.offer_a == 10


def test_on_a_total_the_controller_itself_does_not_let_the_sun_hide_the_house(monkeypatch):
    monkeypatch.setattr(backstop, "lower", lambda asked, *rest: ([each.asked_a for each in asked], rest[3]))
    home = Home(mode="now", circuit_limit=25, grid_topic="grid", solar_topic="sun")
    home.house_a, home.sun_kw = lambda _: (15.0, 0.0, 0.0), lambda _: 3.45
    assert home.start().run(MINUTE).plug().run(3 * MINUTE).device.offer_a == 10
