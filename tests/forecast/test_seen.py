import numpy as np
import pytest

from ocs_agent.forecast.seen import brightest, daily_swing, furthest_moves

# Its last hour is the present one.
DAY = np.array([200.0, 150, 300, *[250] * 21])


def test_the_swing_is_the_mean_range_of_the_days_that_were_seen():
    history = np.concatenate((DAY, 2 * DAY, [np.nan] * 20, DAY[:4]))
    assert daily_swing(history) == pytest.approx(225)


def test_a_false_zero_is_no_swing():
    assert daily_swing(np.concatenate((DAY, DAY[:-1], [0]))) == 150


@pytest.mark.parametrize(("history", "swing"), [([50], 20), ([], 120)])
def test_on_the_first_day_the_swing_is_guessed(history, swing):
    assert daily_swing(np.array(history, dtype=float)) == pytest.approx(swing)


def test_the_furthest_moves_are_those_that_began_at_this_time_of_day():
    history = np.tile(DAY, 10)
    history[24 * 3 + 1] = 90
    falls, rises = furthest_moves(history, 4)
    assert (falls.tolist(), rises.tolist()) == ([0, -50, -160, 0], [0, 0, 0, 50])
    assert furthest_moves(np.tile(DAY, 5), 4) is None


def test_the_brightest_sun_is_a_tenth_above_each_hours_best():
    sun = np.array([1.0, 3, *[np.nan] * 21, 2])
    assert brightest(np.concatenate((2 * sun, sun)), 26)[[0, 1, 2, 3, 25]] == pytest.approx(
        [4.4, 2.2, 6.6, 0, 2.2]
    )
