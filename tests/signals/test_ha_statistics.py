"""Long-term statistics, from a real Home Assistant."""

import json
from datetime import UTC, datetime

import pytest
from websockets.sync.client import connect

from ocs_agent.series import HOUR
from ocs_agent.signals.feed import FeedError
from ocs_agent.signals.ha_statistics import hourly_statistics
from ocs_agent.simulation.mosquitto import Mosquitto
from tests.support.feeds import DAY, gaps, make_feed, value_at
from tests.support.homeassistant import HomeAssistant
from tests.support.mqtt import wait_until

NOW = datetime.now(UTC)
FIRST = NOW.replace(minute=0, second=0, microsecond=0) - 100 * DAY
FAILED = FIRST + 50 * DAY


def _row(start):
    mean = 0.2 + start.hour / 100
    return {"start": start.isoformat(), "mean": mean, "min": 0 if start == FAILED else mean, "max": mean}


@pytest.fixture(scope="module")
def ha(mosquitto_installed, tmp_path_factory):
    with Mosquitto() as broker, HomeAssistant(tmp_path_factory.mktemp("ha"), broker.port) as ha:
        unit = {"unit_of_measurement": "kg/kWh"}
        ha.api("states/sensor.co2", {"state": "0.111", "attributes": unit})
        metadata = {"statistic_id": "sensor.co2", "source": "recorder", "name": None, **unit}
        command = {"id": 1, "type": "recorder/import_statistics"}
        command["metadata"] = metadata | {"has_mean": True, "has_sum": False}
        command["stats"] = [_row(FIRST + hour * HOUR) for hour in range(99 * 24)]
        with connect(f"ws{ha.url[4:]}/api/websocket", proxy=None) as connection:
            connection.recv()
            for message in ({"type": "auth", "access_token": ha.token}, command):
                connection.send(json.dumps(message))
                answer = json.loads(connection.recv())
        assert answer["success"], answer
        wait_until(lambda: hourly_statistics(ha.url, ha.token, "sensor.co2", NOW - 2 * DAY, NOW))
        yield ha


def test_statistics_give_90_days_in_the_sensors_unit_without_an_hour_that_failed_to_zero(ha):
    update = make_feed(ha.url, "carbon-entity", ha_token=ha.token).poll(NOW)
    assert (update.problem, update.actual[-1].value) == (None, pytest.approx(111))
    assert NOW - 90 * DAY <= update.actual[0].start < NOW - 90 * DAY + HOUR
    for at in (NOW - 89 * DAY, NOW - 2 * DAY - 5 * HOUR):
        assert value_at(update.actual, at) == pytest.approx(200 + 10 * at.hour)
    assert gaps(update.actual)[0] == (FAILED, FAILED + HOUR)
    assert gaps(update.actual)[1][0] == FIRST + 99 * DAY


def test_an_entity_without_statistics_has_none_and_a_refusal_does_not_quote_the_token(ha):
    assert hourly_statistics(ha.url, ha.token, "sensor.other", FIRST, NOW) == []
    with pytest.raises(FeedError) as refusal:
        hourly_statistics(ha.url, "s3cret", "sensor.co2", FIRST, NOW)
    assert "s3cret" not in str(refusal.value)
