"""How chargers of 6 to 16 A share the room on one circuit."""

import pytest

from ocs_agent.control.model.config import ChargerConfig, Circuit
from ocs_agent.control.model.need import Need
from ocs_agent.control.model.output import Output
from ocs_agent.control.model.site import Charger, Socket
from ocs_agent.control.regulate.circuit import Claim, fallback_shares, share_out
from tests.support.fuse import VOLTAGE, at, kw

URGENT, PLANNED = 0, 2


def config(name, phase=None, min_a=6, max_a=16):
    """On three phases, or on that one alone."""
    return ChargerConfig(name, min_a, max_a, VOLTAGE, 3 if phase is None else 1, first_phase=phase)


def claim(
    name,
    present_a=0,
    wanted_a=16,
    *,
    rank=PLANNED,
    slack_h=5,
    yields_h=0,
    draws_a="its offer",
    offered_a=0,
    previous_a=0,
    changed_s=-3600,
    heard=True,
    **wiring,
):
    draws_a = present_a or 0 if draws_a == "its offer" else draws_a
    own = config(name, **wiring)
    socket = Socket(True, heard, kw(draws_a and draws_a * own.phases), draws_a or 0, own.phases, offered_a)
    output = Output(present_a, changed_at=at(changed_s), previous_a=previous_a)
    need = Need(open_h=slack_h, yields_h=yields_h)
    return Claim(Charger(own, None, socket, None, None, None, None, None, output, need), wanted_a, rank)


def share(spare_a, *claims):
    """The currents, in the order of the claims. Unwatched, the circuit has 24 A for the chargers."""
    spare_a = spare_a if isinstance(spare_a, tuple) else (spare_a,) * 3
    currents = share_out(claims, spare_a, Circuit(32, 8), at(0))
    return [currents[each.charger.name] for each in claims]


# With nobody watching


@pytest.mark.parametrize(
    ("limit_a", "shares_a"),
    [(100, [16, 16]), (32, [12, 12]), (33, [13, 12]), (20, [6, 6]), (19.9, [11, 0]), (13, [0, 0])],
)
def test_fallback_shares_divide_the_limit_less_the_reserve_and_earlier_chargers_go_first(limit_a, shares_a):
    shares = fallback_shares([config("a"), config("b")], Circuit(limit_a, 8))
    assert shares == dict(zip("ab", shares_a, strict=True))


def test_fallback_shares_are_divided_on_each_phase():
    chargers = [config("a", 0), config("b", 2), config("c", 2)]
    assert fallback_shares(chargers, Circuit(22, 8)) == {"a": 14, "b": 7, "c": 7}


def test_an_on_off_chargers_fallback_share_is_all_or_nothing():
    chargers = [config("a", min_a=10, max_a=10), config("b", min_a=16), config("c")]
    assert fallback_shares(chargers, Circuit(32, 8)) == {"a": 10, "b": 0, "c": 14}


# One charger


@pytest.mark.parametrize("present_a", [None, 0, 10, 16])
@pytest.mark.parametrize(
    ("spare_a", "told_a"), [(40, 16), (12.9, 12), (12 - 1e-9, 12), (6, 6), (5.9, 0), ((20, 20, 9), 9)]
)
def test_a_charger_gets_the_whole_amps_spare_on_its_fullest_phase_or_a_pause(present_a, spare_a, told_a):
    assert share(spare_a, claim("a", present_a)) == [told_a]


@pytest.mark.parametrize(("wanted_a", "told_a"), [(32, 16), (8, 8), (5, 0), (0, 0)])
def test_a_charger_gets_no_more_than_it_wants_or_its_maximum(wanted_a, told_a):
    assert share(40, claim("a", 10, wanted_a)) == [told_a]


def test_a_charger_that_wants_nothing_adds_no_room():
    assert share(15, claim("a", 16), claim("b", 0, 0, slack_h=9)) == [15, 0]


def test_load_on_other_phases_does_not_hold_a_one_phase_charger_back():
    assert share((0, 14, 0), claim("a", phase=1)) == [14]


# Who goes first


def test_the_lower_rank_goes_first_whatever_the_slack():
    assert share(24, claim("a", slack_h=1), claim("b", rank=1, slack_h=9)) == [8, 16]


def test_within_a_rank_the_least_slack_goes_first():
    assert share(24, claim("a", slack_h=3), claim("b", slack_h=2)) == [8, 16]


def test_a_car_that_can_use_other_room_yields():
    assert share(24, claim("a", slack_h=2, yields_h=2), claim("b", slack_h=3)) == [8, 16]


def test_the_result_lists_the_chargers_by_precedence_for_the_backstop_to_cut_from_the_end():
    claims = [claim("a", slack_h=3), claim("b", slack_h=2)]
    assert list(share_out(claims, (40, 40, 40), Circuit(40, 8), at(0))) == ["b", "a"]


@pytest.mark.parametrize(
    ("max_a", "less_h", "keeps_a"), [(16, 0.24, 16), (16, 0.26, 0), (64, 0.12, 16), (64, 0.13, 0)]
)
def test_a_turn_is_worth_a_quarter_hour_at_full_current_and_half_that_at_a_quarter(max_a, less_h, keeps_a):
    assert share(16, claim("a", 16, max_a=max_a), claim("b", slack_h=5 - less_h)) == [keeps_a, 0]


def test_room_too_small_for_one_charger_goes_to_the_next():
    assert share(10, claim("a", min_a=16), claim("b")) == [0, 10]


# Handing over


@pytest.mark.parametrize(
    ("lowered", "raised_to_a"),
    [
        pytest.param({"changed_s": -5.9}, 8, id="may still ramp up to the old offer"),
        pytest.param({"changed_s": -6}, 16, id="is seen to have dropped"),
        pytest.param({"changed_s": -30, "draws_a": 12}, 12, id="still draws some"),
        pytest.param({"changed_s": -30, "offered_a": 16}, 8, id="still shows the old offer"),
        pytest.param({"changed_s": -59, "draws_a": None}, 8, id="has no meter"),
        pytest.param({"changed_s": -60, "draws_a": None}, 16, id="has no meter, but has had a minute"),
    ],
)
def test_a_charger_is_raised_only_into_room_that_another_is_seen_to_have_left(lowered, raised_to_a):
    assert share(24, claim("a", 8, previous_a=16, **lowered), claim("b", 8, rank=URGENT)) == [8, raised_to_a]


def test_a_cut_and_the_raise_that_it_makes_room_for_are_never_in_one_cycle():
    assert share(16, claim("a", 16), claim("b", rank=URGENT)) == [0, 0]


def test_an_offer_that_a_car_does_not_take_is_still_its_own():
    assert share(16, claim("a", 16, draws_a=0), claim("b", rank=URGENT)) == [0, 0]


@pytest.mark.parametrize(("spare_a", "told_a"), [(21, 0), (22, 6)])
def test_a_start_waits_until_the_minimum_is_free(spare_a, told_a):
    assert share(spare_a, claim("a", 16, 0), claim("b")) == [0, told_a]


def test_a_charger_that_waits_for_its_raise_keeps_what_it_has():
    assert share(20, claim("a", 16), claim("b", 8, rank=URGENT)) == [0, 8]


def test_room_that_is_free_now_is_not_given_twice():
    assert share(36, claim("a", 16, 0), claim("b", 6, 12), claim("c")) == [0, 12, 8]


def test_a_charger_that_is_raised_to_less_than_it_draws_frees_nothing():
    still_high = claim("a", 6, 8, rank=URGENT, draws_a=16, changed_s=-10)
    assert share(24, still_high, claim("b")) == [8, 8]


# Chargers that are offline, or do not obey


def test_an_offline_charger_keeps_its_fallback_share_even_from_an_urgent_car():
    assert share(20, claim("a", 0, 0, heard=False), claim("b", 16, rank=URGENT)) == [0, 8]


def test_an_offline_charger_keeps_its_last_offer_if_that_is_more():
    assert share(24, claim("a", 16, heard=False), claim("b", 16, rank=URGENT)) == [16, 8]


def test_an_offline_charger_that_is_told_less_than_its_share_still_keeps_all_of_it():
    assert share(20, claim("a", 6, 6, rank=URGENT, heard=False), claim("b", 16)) == [6, 8]


def test_an_offline_chargers_share_is_counted_once():
    assert share(24, claim("a", 0, 12, rank=URGENT, heard=False), claim("b")) == [12, 12]


@pytest.mark.parametrize(("seconds", "other_a"), [(59, 16), (60, 8)])
def test_after_a_minute_the_others_make_room_for_a_charger_that_does_not_obey(seconds, other_a):
    assert share(24, claim("a", 0, 0, draws_a=16, changed_s=-seconds), claim("b", 16)) == [0, other_a]


# Amps too few for a start


def urgent(name, present_a=0, wanted_a=16, slack_h=0, **more):
    return claim(name, present_a, wanted_a, rank=URGENT, slack_h=slack_h, **more)


@pytest.mark.parametrize(
    ("spare_a", "currents"), [(16, [16, 0]), (17, [11, 6]), (21, [15, 6]), (22, [16, 6]), (23, [16, 7])]
)
def test_an_urgent_car_gives_another_what_it_lacks_for_a_start_so_that_no_amp_is_wasted(spare_a, currents):
    assert share(spare_a, urgent("a"), urgent("b")) == currents


def test_a_car_that_is_not_urgent_is_given_nothing():
    assert share(20, urgent("a"), claim("b", rank=1, slack_h=0)) == [16, 0]


@pytest.mark.parametrize(("wanted_a", "currents"), [(0, [16, 0]), (6, [14, 6])])
def test_only_a_car_that_wants_to_start_is_given_amps(wanted_a, currents):
    assert share(20, urgent("a"), urgent("b", 0, wanted_a)) == currents


@pytest.mark.parametrize(
    ("donor_h", "other_h", "currents"),
    [(-0.49, 0, [14, 6]), (-0.5, 0, [16, 0]), (0.26, 5, [14, 6]), (0.25, 5, [16, 0])],
)
def test_a_donor_has_a_quarter_hour_to_spare_or_is_under_half_an_hour_worse_off(donor_h, other_h, currents):
    assert share(20, urgent("a", slack_h=donor_h), urgent("b", slack_h=other_h)) == currents


@pytest.mark.parametrize(("spare_a", "currents"), [(12, [6, 6]), (11, [8, 0])])
def test_a_donor_keeps_its_own_minimum(spare_a, currents):
    assert share(spare_a, urgent("a", 0, 8), urgent("b")) == currents


def test_a_donor_that_cannot_be_lowered_gives_nothing():
    assert share(20, urgent("a", 16, heard=False), urgent("b", 6, slack_h=0.3)) == [16, 0]


def test_a_donor_must_free_every_phase_that_the_other_needs():
    assert share(20, urgent("a", phase=0), urgent("b")) == [16, 0]
    assert share(20, urgent("a"), urgent("b", phase=0)) == [14, 6]


def test_the_donor_is_the_last_car_before_it_that_can_give():
    assert share(36, urgent("a"), urgent("b"), urgent("c")) == [16, 14, 6]


def test_amps_that_a_donor_frees_on_its_other_phases_go_to_the_next_car():
    cars = urgent("a"), urgent("b", phase=0), claim("c", phase=1)
    assert share((20, 24, 24), *cars) == [14, 6, 10]
