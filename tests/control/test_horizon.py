from dataclasses import replace
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from ocs_agent.control.model.tuning import PRICE_ONLY, Tuning
from ocs_agent.control.plan.horizon import build_horizon
from ocs_agent.control.plan.outlook import build_outlook
from ocs_agent.series import Trace
from tests.support.planning import at, outlook, stepped, two_rate

# A unit of money is then 10 kg.
BLEND = Tuning(carbon_value=100, feed_in_price=0.05)


def test_the_first_and_last_slots_are_short_in_any_time_zone():
    start = at(0.75).astimezone(ZoneInfo("Asia/Kolkata"))
    horizon = build_horizon(outlook([100, 200, 300]), start, at(2.5), 7, Tuning())
    assert horizon.edges == (at(0.75), at(1), at(2), at(2.5))
    assert horizon.hours.tolist() == [0.25, 1, 0.5]
    assert horizon.signal.tolist() == [100, 200, 300]
    assert np.isnan(horizon.price).all()


def test_a_departure_that_has_passed_leaves_one_moment():
    assert build_horizon(outlook([100]), at(0.5), at(0.2), 7, Tuning()).hours.tolist() == [1 / 3600]


def test_a_blocked_span_is_cut_out_exactly_and_offers_only_the_sun():
    horizon = build_horizon(outlook([100] * 3, 2.0), at(0), at(3), 7, Tuning(), [(at(0.5), at(1.25))])
    assert horizon.hours.tolist() == [0.5, 0.5, 0.25, 0.75, 1]
    assert horizon.max_kw.tolist() == [7, 2, 2, 7, 7]
    assert horizon.blocked.tolist() == [False, True, True, False, False]


def test_slots_are_cut_where_the_price_changes_and_money_becomes_grams():
    prices = stepped([0.3, 0.3, -0.02, 0.1, 0.1, 0.1, 0.1, 0.1], step_h=0.25)
    horizon = build_horizon(outlook([100, 200], prices=prices), at(0), at(2), 7, BLEND)
    assert horizon.hours.tolist() == [0.5, 0.25, 0.25, 1]
    assert horizon.price.tolist() == [0.3, -0.02, 0.1, 0.1]
    assert horizon.signal == pytest.approx([3100, -100, 1100, 1200])
    assert horizon.signal_high - horizon.signal_low == pytest.approx([250] * 4)
    assert horizon.solar_signal == pytest.approx(500)


def test_with_carbon_only_prices_are_shown_but_change_nothing():
    tuning = Tuning(feed_in_price=0.05)
    horizon = build_horizon(outlook([100, 200], prices=two_rate(0, 1)), at(0), at(2), 7, tuning)
    assert horizon.price.tolist() == [0.19, 0.08]
    assert (horizon.signal.tolist(), horizon.solar_signal) == ([100, 200], 0)


def test_without_prices_price_only_falls_back_on_carbon():
    tuning = replace(BLEND, carbon_value=PRICE_ONLY)
    horizon = build_horizon(outlook([100, 200], prices=two_rate(-20, 2)), at(0), at(2), 7, tuning)
    assert (horizon.signal.tolist(), horizon.solar_signal) == ([100, 200], 0)


def test_prices_that_end_early_are_estimated_from_earlier_days_and_are_uncertain():
    horizon = build_horizon(outlook([100] * 60, prices=two_rate(-2, 3)), at(23), at(56), 7, BLEND)
    assert horizon.price[0] == 0.3
    assert np.isnan(horizon.price[1:]).all()
    for night in (horizon.signal[1:9], horizon.signal[25:33]):
        assert night == pytest.approx([2000, 900, 900, 900, 900, 2000, 3100, 3100])
    assert (horizon.signal_low[2], horizon.signal_high[2]) == pytest.approx((850, 3300))


def test_a_hole_in_the_only_days_prices_costs_their_mean():
    prices = stepped([0.1, np.nan, 0.3])
    assert build_horizon(outlook([0] * 3, prices=prices), at(0), at(3), 7, BLEND).signal[1] == pytest.approx(
        2000
    )


@pytest.mark.parametrize(
    ("tuning", "bounds"), [(Tuning(), (100, 147)), (Tuning(carbon_min=20, carbon_max=500), (20, 500))]
)
def test_bounds_are_learned_unless_fixed(tuning, bounds):
    result = build_outlook(0, 5, Trace(100.0 + np.arange(48)), None, tuning)
    assert (result.lower, result.upper, result.intensity_known) == (*bounds, True)


def test_an_outlook_is_finite_with_nothing_known():
    nothing = Trace(np.full(720, np.nan))
    result = build_outlook(0, 192, nothing, nothing, Tuning())
    assert not result.intensity_known
    assert set(result.intensity) == {300}
    assert set(result.surplus_kw) == {0}
