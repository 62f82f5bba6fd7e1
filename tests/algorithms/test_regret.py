import math
from dataclasses import replace
from random import Random

import numpy as np
import pytest
from scipy.optimize import linprog

from ocs_agent.algorithms import Bounds, Position, RegretGuard, Slot, total_cost

BAND = Bounds(100, 400)


def hindsight(slots):
    prices = [price for slot in slots for price in (0, slot.price)]
    rooms = [(0, room) for slot in slots for room in (slot.solar, slot.limit - slot.solar)]
    return linprog(prices, A_eq=[np.ones(len(prices))], b_eq=[1], bounds=rooms).fun


def hard_case(random):
    """Rate limits, part slots and sun; prices that fall and then jump, or the reverse; bad proposals."""
    lower = random.choice((0, random.uniform(5, 300)))
    bounds, count = Bounds(lower, lower + random.uniform(10, 500)), random.randint(2, 16)
    full = random.choice((1, random.uniform(1.05, 4) / count, random.uniform(0.1, 1)))
    hours = [random.random(), *[1] * count, random.random()]
    full = max(full, 1.001 / sum(hours))
    falling = np.linspace(
        bounds.upper, random.choice((lower, random.uniform(lower, bounds.upper))), len(hours)
    )
    turn = random.randrange(len(hours))
    prices = random.choice(
        (
            [random.uniform(lower, bounds.upper) for _ in hours],
            [*falling[-turn - 1 :], *[bounds.upper] * len(hours)],
            [*[random.choice((bounds.upper, falling[turn]))] * turn, *[lower] * len(hours)],
            falling,
        )
    )
    sunrise = random.choice((math.inf, turn, random.randrange(len(hours))))
    sun = random.choice((1, random.random()))
    slots = [
        Slot(price, full * length, length, sun * full * length * (sunrise <= index < sunrise + 4))
        for index, (price, length) in enumerate(zip(prices, hours, strict=False))
    ]
    proposal = random.choice(([1] * len(slots), [0] * len(slots), [random.random() / 4 for _ in slots]))
    start = Position(later=sum(slot.limit for slot in slots), later_sun=sum(slot.solar for slot in slots))
    return bounds, slots, proposal, start


@pytest.mark.parametrize("looseness", [0, 0.5])
def test_the_promise_is_kept_and_is_nearly_used_up(looseness):
    random, used, unguarded = Random(looseness), [], []
    for _ in range(200):
        bounds, slots, proposal, start = hard_case(random)
        guard, least = RegretGuard.at(bounds, looseness, start), hindsight(slots)
        shares = guard.run(slots, proposal, start.later_sun)
        assert sum(shares) == pytest.approx(1)
        assert all(0 <= share <= slot.limit + 1e-12 for share, slot in zip(shares, slots, strict=True))
        used.append((total_cost(slots, shares, 0) - least) / guard.regret)
        as_proposed = replace(guard, regret=math.inf).run(slots, proposal)
        unguarded.append((total_cost(slots, as_proposed, 0) - least) / guard.regret)
    assert max(used) <= 1 + 1e-4
    assert sum(share > 0.98 for share in used) >= 10
    assert sum(share > 1.1 for share in unguarded) >= 20


def test_the_loosest_guard_changes_nothing_and_its_promise_holds_all_the_same():
    random, used = Random(3), []
    for _ in range(150):
        bounds, slots, proposal, start = hard_case(random)
        guard = RegretGuard.at(bounds, 1, start)
        shares = guard.run(slots, proposal, start.later_sun)
        assert shares == pytest.approx(replace(guard, regret=math.inf).run(slots, proposal))
        used.append((total_cost(slots, shares, 0) - hindsight(slots)) / guard.regret)
    assert 0.98 < max(used) <= 1 + 1e-6


@pytest.mark.parametrize(
    ("looseness", "position", "regret"),
    [
        (0, Position(), 300 / math.e),
        (1, Position(), 300),
        (0, Position(later_sun=0.4), 300 * math.exp(0.4 * 100 / 400 - 1)),
        (1, Position(later_sun=0.4), 340),
        (1, Position(later=1.1), 30),
        (0, Position(later=1), 0),
    ],
)
def test_the_promise_by_hand(looseness, position, regret):
    assert RegretGuard.at(BAND, looseness, position).regret == pytest.approx(regret)


@pytest.mark.parametrize(
    ("price", "wanted", "played"),
    [
        pytest.param(100, 0, 1 / 3, id="it buys what waiting would put at risk"),
        pytest.param(100, 0.5, 0.5, id="a safe step is played"),
        pytest.param(300, 1, 1, id="even the lowest price to come leaves it within the promise"),
        pytest.param(400, 0, 0, id="nothing is bought at the worst price"),
    ],
)
def test_a_step_by_hand(price, wanted, played):
    assert RegretGuard(100, 400, 200).step(wanted, Slot(price), Position()) == pytest.approx(played, abs=1e-6)


def test_at_a_bad_price_it_keeps_a_reserve_for_a_fall():
    bought = RegretGuard(100, 400, 200).step(1, Slot(400), Position())
    assert 1 - bought == pytest.approx(math.log(300 / 200))


@pytest.mark.parametrize(
    "call",
    [
        lambda: RegretGuard(-1, 5),
        lambda: RegretGuard(5, 1),
        lambda: RegretGuard.at(BAND, 1.5),
        lambda: RegretGuard.at(BAND, 0).run([200, 300], [1]),
        lambda: RegretGuard.at(BAND, 0).run([lambda share: 200 * share], [1]),
        lambda: RegretGuard.at(BAND, 0).run([Slot(200, solar=0.1, solar_price=5)], [1]),
    ],
)
def test_bad_arguments_are_refused(call):
    with pytest.raises(ValueError, match=r"guard|advice"):
        call()
