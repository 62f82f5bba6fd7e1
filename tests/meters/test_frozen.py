"""A meter that used to jitter, and now repeats itself exactly, has stopped measuring."""

import pytest

from ocs_agent.meters.frozen import FreezeWatch
from tests.support.fuse import at

# Each change goes back on the one before, and the largest is 5.
JITTER = [100, 102, 99, 103, 98]


class Meter:
    """Changes of up to 5 count as jitter."""

    def __init__(self, values=(), gap_s=1):
        self.watch, self.seconds = FreezeWatch(5), 0
        self.sends(values, gap_s)

    def sends(self, values, gap_s=1):
        for value in values:
            assert self.is_frozen(value, gap_s) is False
        return self

    def is_frozen(self, value, after_s):
        self.seconds += after_s
        return self.watch.is_frozen(value if isinstance(value, tuple) else (value,), at(self.seconds))

    def freezes(self, value=500, after_s=3600, gap_s=1):
        """Whether it counts as frozen, once it has stood on a new value for so long."""
        return self.sends([value], gap_s).is_frozen(value, after_s)


@pytest.mark.parametrize(("seconds", "is_frozen"), [(59, False), (60, True)])
def test_a_lively_meter_is_frozen_after_a_minute_on_one_value(seconds, is_frozen):
    assert Meter(JITTER).freezes(after_s=seconds) is is_frozen


@pytest.mark.parametrize(("seconds", "is_frozen"), [(119, False), (120, True)])
def test_a_slow_meter_has_four_times_its_longest_gap(seconds, is_frozen):
    assert Meter(JITTER).freezes(after_s=seconds, gap_s=30) is is_frozen


def test_repeats_do_not_restart_the_minute():
    meter = Meter([*JITTER, 500])
    assert [meter.is_frozen(500, 20) for _ in range(4)] == [False, False, True, True]


@pytest.mark.parametrize(
    "values",
    [
        pytest.param([], id="has never moved"),
        pytest.param([100, 100.5, 101, 101.5, 102, 102.5], id="climbs steadily"),
        pytest.param([100, 200, 90, 210, 80, 220], id="shows only loads being switched"),
        pytest.param([100, 102, 96, 98, 92, 94, 88, 90], id="only falls by much"),
        pytest.param([100, 98, 104, 102, 108, 106, 112, 110], id="only rises by much"),
        pytest.param([100, 101, 100, 102, 100, 101], id="flips between three values"),
        pytest.param(JITTER[:-1], id="has gone back only twice"),
    ],
)
def test_a_meter_that_is_not_lively_may_rest_for_hours(values):
    assert not Meter(values).freezes()


def test_four_different_values_make_a_meter_lively():
    assert Meter([100, 102, 99, 103, 100]).freezes()


def test_changes_that_arrive_together_each_count():
    assert Meter(JITTER, gap_s=0).freezes()


def test_the_smallest_jitter_counts():
    assert Meter(value / 1000 for value in JITTER).freezes()


@pytest.mark.parametrize(("switched", "is_frozen"), [(6, True), (7, False)])
def test_only_the_last_ten_changes_count(switched, is_frozen):
    assert Meter(JITTER).sends(range(1000, 1000 + 100 * switched, 100)).freezes() is is_frozen


def test_jitter_on_one_phase_makes_all_three_lively():
    assert Meter((7, value, 7) for value in JITTER).freezes((7, 500, 7))


def test_a_change_on_any_phase_is_a_sign_of_life():
    meter = Meter((7, value, 7) for value in JITTER)
    assert not meter.is_frozen((7, JITTER[-1], 8), 3600)


def test_a_meter_that_thaws_counts_at_once_and_its_next_freeze_is_noticed_as_soon():
    meter = Meter(JITTER)
    assert meter.freezes()
    assert meter.freezes(501, after_s=60)


def test_after_one_odd_reading_it_is_frozen_again_at_once_but_not_after_two():
    meter = Meter(JITTER)
    assert meter.freezes()
    assert [meter.is_frozen(value, 1) for value in (900, 500, 901, 902, 500)] == [
        False,
        True,
        False,
        False,
        False,
    ]


@pytest.mark.parametrize(("gap_s", "is_frozen"), [(119, True), (120, False)])
def test_steps_that_each_stand_for_minutes_are_no_jitter(gap_s, is_frozen):
    assert Meter(JITTER, gap_s).freezes() is is_frozen


def test_it_is_the_turning_reading_that_must_be_brief():
    meter = Meter(JITTER[:1]).sends(JITTER[1:2], gap_s=3600).sends(JITTER[2:])
    assert meter.freezes(gap_s=3600)


@pytest.mark.parametrize(("seconds", "is_frozen"), [(479, False), (480, True)])
def test_an_outage_counts_as_a_gap_of_two_minutes(seconds, is_frozen):
    assert Meter(JITTER).freezes(after_s=seconds, gap_s=3600) is is_frozen


def test_a_missing_reading_is_not_a_frozen_one_and_changes_nothing():
    meter = Meter([*JITTER, 500])
    assert meter.watch.is_frozen(None, at(1000)) is False
    assert meter.watch.is_frozen((500,), None) is False
    assert meter.is_frozen(500, 60)


def test_after_the_clock_is_set_back_the_minute_begins_anew():
    meter = Meter([*JITTER, 500])
    assert [meter.is_frozen(500, seconds) for seconds in (-3600, 59, 1)] == [False, False, True]


def test_a_value_that_is_noted_twice_as_the_clock_is_set_back_is_no_jitter():
    assert not Meter(JITTER).sends([JITTER[-2]], gap_s=-3600).freezes()
