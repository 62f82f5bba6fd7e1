import pytest

from ocs_agent.errors import InputError
from ocs_agent.settings.load import load_settings

LEAST = {
    "OCS_CHARGER": "generic",
    "OCS_CHARGER_TOPIC": "box",
    "OCS_CARBON_PROVIDER": "neso",
    "OCS_TIMEZONE": "UTC",
}


@pytest.mark.parametrize(
    ("given", "calm", "swinging"),
    [
        ({}, 0.05, 1.2),
        ({"OCS_BETA": "Auto"}, 0.05, 1.2),
        ({"OCS_BETA": "20"}, 20, 20),
        ({"OCS_BETA": "0"}, 0, 0),
    ],
)
def test_beta_follows_the_grid_unless_it_is_a_number(given, calm, swinging):
    tuning = load_settings(None, LEAST | given).tuning
    assert (tuning.beta_for(0), tuning.beta_for(300)) == pytest.approx((calm, swinging))


@pytest.mark.parametrize("value", ["automatic", "-1", "nan"])
def test_any_other_beta_is_refused_with_the_choices(value):
    with pytest.raises(InputError, match="a number from 0 to 1000, or auto"):
        load_settings(None, LEAST | {"OCS_BETA": value})
