from datetime import UTC, datetime

import pytest

from ocs_agent.control.model.record import FinishedCharge
from ocs_agent.service.report.track_record import track_record

AT = datetime(2025, 3, 10, tzinfo=UTC)


def charge(co2_g, least_co2_g, asap_co2_g, kwh=10):
    return FinishedCharge("car", AT, AT, AT, kwh, kwh, 0, 0, co2_g, asap_co2_g, None, None, least_co2_g)


def test_the_record_sums_the_last_ten_charges_whose_best_is_known():
    unrated = [charge(9000, None, 9000), charge(90, 10, 90, kwh=0.2)]
    rated = [charge(1200, 1000, 2000)] * 5 + [charge(3000, 3000, 4000)] * 5
    record = track_record([*unrated, *rated, charge(9000, 1000, 9000)])
    assert (record.charges, record.excess_g, record.share_of_saving) == (10, 100, pytest.approx(0.9))
    assert track_record(unrated) is None


@pytest.mark.parametrize(
    ("grams", "share"),
    [((2500, 1000, 2000), -0.5), ((1000, 1000, 2000), 1), ((1002, 1000, 1005), None), ((0, 0, 0), None)],
)
def test_the_share_owns_up_to_a_loss_and_needs_something_to_save(grams, share):
    assert track_record([charge(*grams)]).share_of_saving == share
