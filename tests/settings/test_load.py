"""What each setting accepts and refuses, alone and together."""

import math
from zoneinfo import ZoneInfo

import pytest
import trustme

from ocs_agent.daytime import Departures
from ocs_agent.errors import InputError
from ocs_agent.settings.catalog import CHARGER_FIELDS, FIELDS, is_secret
from ocs_agent.settings.load import host_zone, load_settings
from ocs_agent.settings.values import parse_carbon_value

LEAST = {"OCS_CHARGER": "generic", "OCS_CHARGER_TOPIC": "wallbox", "OCS_CARBON_PROVIDER": "neso"}
SECOND = "2_CHARGER=generic; 2_CHARGER_TOPIC=other"


def load(text=""):
    """Load the least settings, and these: `MAX_CURRENT=32; PHASES=3`."""
    return load_settings(None, LEAST | dict(f"OCS_{pair}".split("=", 1) for pair in text.split("; ") if pair))


def problems(text):
    with pytest.raises(InputError) as refusal:
        load(text)
    return [line.strip() for line in str(refusal.value).splitlines()[1:]]


@pytest.mark.parametrize(
    ("name", "text", "value"),
    [
        ("charger", "OpenEVSE", "openevse"),
        ("max_current", "16A", 16),
        ("max_current", "32 amps", 32),
        ("voltage", "240 V", 240),
        ("energy_kwh", "20,5", 20.5),
        ("energy_kwh", "20.5 kWh", 20.5),
        ("departure", "7:00", Departures.parse("07:00")),
        ("departure", "7PM", Departures.parse("19:00")),
        ("efficiency", "92", 92),
        ("efficiency", "92 %", 92),
        ("efficiency", "0.92", 92),
        ("min_soc", "0.2", 20),
        ("min_soc", "0.5%", 0.5),
        ("guard", "OFF", None),
        ("guard", "0", 0),
        ("carbon_max", "400 g/kWh", 400),
        ("timezone", "europe/LONDON", ZoneInfo("Europe/London")),
        ("timezone", "America/new york", ZoneInfo("America/New_York")),
        ("timezone", "utc", ZoneInfo("UTC")),
        ("charger_topic", "/go-eCharger/012345/", "/go-eCharger/012345"),
        ("name", "Left-bay_2", "Left-bay_2"),
        ("ha_url", "HTTP://ha.local:8123/", "http://ha.local:8123"),
        ("ha_discovery", "Off", False),
        ("currency", "gbp", "GBP"),
        ("currency", "£", "GBP"),
    ],
)
def test_a_value_is_read_as_it_was_meant(name, text, value):
    settings = load(f"{name.upper()}={text}")
    assert getattr(settings.chargers[0] if name in CHARGER_FIELDS else settings, name) == value


@pytest.mark.parametrize(
    ("setting", "cause"),
    [
        ("CHARGER=opnevse", "did you mean openevse?"),
        ("MAX_CURRENT=160", "must be a number from 6 to 80"),
        ("MAX_CURRENT=11kW", "must be a number from 6 to 80"),
        ("MAX_CURRENT=nan", "must be a number from 6 to 80"),
        ("GRID_STALE_AFTER=1", "must be a number from 5 to 86400"),
        ("BETA=inf", "must be a number from 0 to 1000"),
        ("BETA=1,000", "ambiguous"),
        ("PHASES=1.5", "must be a whole number from 1 to 3"),
        ("GUARD=no", "must be a number from 0 to 1, or off"),
        ("MQTT_TLS=maybe", "must be true or false"),
        ("DEPARTURE=25:00", "is not a time of day"),
        ("BLOCKED_HOURS=16:00", "is not a window"),
        ("TIMEZONE=Europe/Londn", "did you mean Europe/London?"),
        ("TIMEZONE=sydney", "did you mean Australia/Sydney?"),
        ("TIMEZONE=../../etc/passwd", "must be a time zone such as"),
        ("NAME=my car", "must be up to 40 letters"),
        ("NAME=a/b", "must be up to 40 letters"),
        ("CHARGER_TOPIC=wallbox/#", "without the wildcards"),
        ("SOLAR_TOPIC=solar/+/power", "without the wildcards"),
        ("SOLAR_TOPIC=/", "must be an MQTT topic of 1 to"),
        ("SOC_ENTITY=battery level", "must be a Home Assistant entity id"),
        ("HA_URL=ha.local:8123", "starts with http:// or https://"),
        ("HA_URL=http://ha.local:port", "starts with http:// or https://"),
        ("MQTT_HOST=ws://broker", "the scheme must be mqtt:// or mqtts://"),
        ("MQTT_HOST=broker:70000", "must be a host such as"),
        ("MQTT_HOST=a..b", "must be a host such as"),
        ("MQTT_CA_FILE=absent.pem", "cannot be read: No such file"),
        ("CARBON_VALUE=cheap", "must be carbon-only, price-only, or an amount"),
        ("CARBON_VALUE=-5", "must be carbon-only, price-only, or an amount"),
        ("HTTP_HOST=0.0.0.0:8099", "must be an IP address without a port"),
        ("HTTP_ALLOW_FROM=my laptop", "must be an IP address or a network"),
        ("CURRENCY=pounds", "three-letter code"),
    ],
)
def test_a_wrong_value_is_refused_with_its_name_its_value_and_what_is_allowed(setting, cause):
    [problem] = problems(setting)
    assert problem.startswith(f"OCS_{setting}: ")
    assert cause in problem


@pytest.mark.parametrize("name", FIELDS)
def test_no_value_crashes_the_loader_or_shows_a_secret(name):
    for text in ("-1", "1e999", "hunter2", "[", "~nobody-here/x", "\u0663", "\udcff", "x" * 50_000):
        try:
            shown = repr(load(f"{name.upper()}={text}"))
        except InputError as error:
            shown = str(error)
            assert "OCS_" in shown
            assert len(shown) < 600
        assert not (is_secret(name) and "hunter2" in shown)


@pytest.mark.parametrize(
    "setting",
    [
        "HA_URL=http://me:hunter2@ha.local",
        "HA_URL=me:hunter2@ha.local",
        "HA_URL=http://me:hunter2?@x@ha.local",
        "CARBON_URL=https://api.example/v3?token=hunter2",
        "MQTT_HOST=mqtt://me:hunter2@broker",
        "MQTT_PASWORD=hunter2",
        "MQTT_PASSWORD=hunter2",
    ],
)
def test_a_refusal_never_shows_a_secret(setting):
    assert "hunter2" not in " ".join(problems(setting))


@pytest.mark.parametrize(
    ("text", "address"),
    [
        ("MQTT_HOST=Broker.local", ("broker.local", None, False)),
        ("MQTT_HOST=192.168.1.5:1884", ("192.168.1.5", 1884, False)),
        ("MQTT_HOST=mqtt://core_mosquitto/", ("core_mosquitto", None, False)),
        ("MQTT_HOST=mqtts://broker:8884", ("broker", 8884, True)),
        ("MQTT_HOST=broker:1884; MQTT_PORT=1884; MQTT_TLS=yes", ("broker", 1884, True)),
        ("MQTT_HOST=::1", ("::1", None, False)),
        ("MQTT_HOST=tcp://[fe80::1]:1884", ("fe80::1", 1884, False)),
    ],
)
def test_a_broker_may_be_typed_with_a_scheme_and_port(text, address):
    house, charger = load(text), load(text.replace("MQTT_", "CHARGER_MQTT_")).chargers[0]
    assert (house.mqtt_host, house.mqtt_port, house.mqtt_tls) == address
    assert (charger.charger_mqtt_host, charger.charger_mqtt_port, charger.charger_mqtt_tls) == address


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("MIN_CURRENT=20", "OCS_MIN_CURRENT=20 is above OCS_MAX_CURRENT=16"),
        ("MIN_CURRENT=6.2; MAX_CURRENT=6.8", "needs an OCS_MAX_CURRENT of at least 7"),
        ("CARBON_MIN=300; CARBON_MAX=300", "OCS_CARBON_MIN=300 must be below OCS_CARBON_MAX=300"),
        ("TRUST=0.95; EPSILON=0.1", "OCS_TRUST and OCS_EPSILON"),
        ("SOC_TOPIC=car/level", "OCS_SOC_TOPIC needs OCS_BATTERY_KWH"),
        ("MIN_SOC=90", "OCS_MIN_SOC=90 must not be above OCS_TARGET_SOC=80"),
        ("SOC_ENTITY=sensor.car; BATTERY_KWH=60", "OCS_SOC_ENTITY needs OCS_HA_URL and OCS_HA_TOKEN"),
        ("CARBON_VALUE=price-only", "OCS_CARBON_VALUE needs"),
        ("CIRCUIT_LIMIT=7; MIN_CURRENT=8; GRID_TOPIC=a", "LIMIT=7 leaves no room for OCS_MIN_CURRENT=8"),
        ("CIRCUIT_LIMIT=7", "less the house's 1.75 A without a grid meter"),
        (f"CIRCUIT_LIMIT=20; HOUSE_RESERVE=13; {SECOND}; 2_MIN_CURRENT=8", "no room for OCS_2_MIN_CURRENT=8"),
        ("CHARGER_MQTT_PORT=1884", "OCS_CHARGER_MQTT_PORT needs OCS_CHARGER_MQTT_HOST"),
        ("CHARGER_MQTT_HOST=own; CHARGER_MQTT_PASSWORD=x", "needs OCS_CHARGER_MQTT_USERNAME"),
        ("MQTT_PASSWORD=x", "OCS_MQTT_PASSWORD needs OCS_MQTT_USERNAME"),
        ("MQTT_HOST=broker:1884; MQTT_PORT=1883", "disagrees with the broker's _PORT or _TLS"),
        ("MQTT_HOST=mqtts://broker; MQTT_TLS=no", "disagrees with the broker's _PORT or _TLS"),
        (f"{SECOND}; NAME=a-b; 2_NAME=A_b", "OCS_2_NAME=A_b is too like OCS_NAME=a-b"),
        ("2_CHARGER=generic; 2_CHARGER_TOPIC=wallbox/", "OCS_2_CHARGER is the same device as OCS_CHARGER"),
        (f"{SECOND}; 2_SOC_TOPIC=car", "OCS_2_SOC_TOPIC needs OCS_2_BATTERY_KWH"),
        (f"{SECOND}; 2_PHASES=4", "OCS_2_PHASES=4: must be"),
        ("3_NAME=third", "OCS_3_CHARGER is not set: it must be generic, openevse"),
        ("MAX_CURENT=10", "OCS_MAX_CURENT is not a setting; did you mean OCS_MAX_CURRENT?"),
        ("2_DEPARTUR=7", "did you mean OCS_2_DEPARTURE?"),
        ("CHARGER_2_TOPIC=a", "did you mean OCS_2_CHARGER_TOPIC?"),
        ("1_NAME=a", "did you mean OCS_NAME?"),
        ("2_BETA=5", "OCS_BETA holds for all chargers"),
        ("NUMBER=2", "OCS_NUMBER is not a setting"),
    ],
)
def test_settings_that_do_not_fit_together_are_named(text, message):
    [problem] = problems(text)
    assert message in problem


def test_all_problems_are_reported_at_once():
    found = problems(
        "VOLTAGE=400; MIN_CURRENT=20; MIN_SOC=90; BETTA=1; POLICY=x; TRUST=1; EPSILON=1; CARBON_MIN=2; "
        f"CARBON_MAX=1; {SECOND}; 2_MODE=fast"
    )
    assert sorted(problem.replace("=", " ").split()[0].removeprefix("OCS_") for problem in found) == [
        "2_MODE", "BETTA", "CARBON_MIN", "MIN_CURRENT", "MIN_SOC", "POLICY", "TRUST", "VOLTAGE",
    ]  # fmt: skip


@pytest.mark.parametrize("text", ["SOC_TOPIC=car; BATTERY_KWH=big", "MIN_CURRENT=20; MAX_CURRENT='32"])
def test_one_mistake_is_not_reported_again_as_a_broken_rule(text):
    assert len(problems(text)) == 1


def test_no_settings_at_all_points_to_init():
    with pytest.raises(
        InputError, match="OCS_CHARGER and OCS_CARBON_PROVIDER are required; `ocs-agent init`"
    ):
        load_settings(None, {"HOME": "/home/me", "OCS_TEST_PYTHON": "x", "OCS_AGENT_PORT": "tcp://10.0.0.1"})


def test_the_environment_wins_over_the_file_unless_it_is_empty(tmp_path):
    path = tmp_path / "agent.env"
    path.write_text("OCS_BETA=5\nOCS_MAX_CURRENT=10\nOCS_PHASES=3\nOCS_VOLTAGE=wrong\n")
    settings = load_settings(path, LEAST | {"OCS_BETA": "7", "OCS_MAX_CURRENT": "", "OCS_VOLTAGE": "240"})
    [charger] = settings.chargers
    assert (settings.beta, charger.max_current, charger.phases, charger.voltage) == (7, 10, 3, 240)


def test_a_further_charger_inherits_the_supply_and_the_goal_and_nothing_else():
    first = (
        "VOLTAGE=240; PHASES=3; DEPARTURE=6am; ENERGY_KWH=30; MIN_CURRENT=8; MODE=now; CHARGER_MQTT_HOST=own"
    )
    second = load(f"{first}; SOC_TOPIC=car; BATTERY_KWH=60; {SECOND}; 2_ENERGY_KWH=10").chargers[1]
    assert (second.name, second.voltage, second.phases, str(second.departure)) == (
        "charger2",
        240,
        3,
        "06:00",
    )
    assert (second.energy_kwh, second.min_current, second.mode) == (10, 6, "smart")
    assert (second.charger_mqtt_host, second.soc_topic, second.battery_kwh) == (None, None, None)


@pytest.mark.parametrize(("first_a", "second_a"), [(32, 16), (10, 10)])
def test_a_further_charger_never_inherits_a_higher_current(first_a, second_a):
    assert load(f"MAX_CURRENT={first_a}; {SECOND}").chargers[1].max_current == second_a


def test_sixty_chargers_load_in_order_with_gaps_in_their_numbers():
    numbers = range(61, 2, -1)
    settings = load("; ".join(f"{n}_CHARGER=generic; {n}_CHARGER_TOPIC=bay/{n}" for n in numbers))
    assert [charger.name for charger in settings.chargers] == [
        "charger",
        *(f"charger{n}" for n in range(3, 62)),
    ]


@pytest.mark.parametrize(
    ("text", "value"),
    [("Carbon only", math.inf), ("PRICE-ONLY", 0), ("price_only", 0), ("£250", 250), ("80,5 €", 80.5)],
)
def test_a_carbon_value_is_a_word_or_an_amount(text, value):
    assert parse_carbon_value(text) == value


@pytest.mark.parametrize(
    ("text", "currency"),
    [("", "GBP"), ("CURRENCY=eur", "EUR"), ("CARBON_PROVIDER=energy-charts; CARBON_ZONE=de", "EUR")],
)
def test_prices_are_in_pounds_where_the_source_is_british(text, currency):
    assert load(text).currency == currency


def test_a_certificate_authority_must_hold_a_certificate_and_be_used(tmp_path):
    path = tmp_path / "ca.pem"
    trustme.CA().cert_pem.write_to_path(path)
    assert load(f"MQTT_TLS=true; MQTT_CA_FILE={path}").mqtt_ca_file == path
    assert problems(f"MQTT_CA_FILE={path}") == ["OCS_MQTT_CA_FILE needs OCS_MQTT_TLS=true"]
    path.write_text("not a certificate")
    assert "PEM format" in problems(f"MQTT_TLS=true; MQTT_CA_FILE={path}")[0]


@pytest.mark.parametrize(
    ("environment", "zone"),
    [
        ({"TZ": "Australia/Sydney"}, "Australia/Sydney"),
        ({"TZ": '":Asia/Kolkata"'}, "Asia/Kolkata"),
        ({"TZ": "nonsense", "OCS_TIMEZONE": "Europe/Berlin"}, "Europe/Berlin"),
    ],
)
def test_the_time_zone_defaults_to_tz(environment, zone):
    assert load_settings(None, LEAST | environment).timezone.key == zone


def test_a_tz_that_names_no_zone_is_not_taken_for_utc():
    with pytest.raises(InputError, match=r"OCS_TIMEZONE is not set, so TZ=Europe/Berln .* Europe/Berlin\?"):
        load_settings(None, LEAST | {"TZ": "Europe/Berln"})


def test_the_hosts_zone_is_read_from_the_localtime_link(tmp_path):
    (tmp_path / "localtime").symlink_to("/usr/share/zoneinfo/Europe/Vienna")
    assert host_zone(f":{tmp_path / 'localtime'}").key == "Europe/Vienna"
