"""The conversation, in literal frames."""

import json
from datetime import timedelta

import pytest

from ocs_agent.chargers.ocpp.frames import Call
from ocs_agent.chargers.ocpp.session import Session
from ocs_agent.chargers.remote import Remote
from ocs_agent.settings.device import DeviceSettings
from tests.support.chargers import START
from tests.support.ocpp import OCPP, OcppBench


class Talk:
    def __init__(self, cards=frozenset()):
        self.time_s, self.told = 0, []
        self.remote = Remote(DeviceSettings(**OCPP, phases=3))
        self.session = Session("garage", [1], cards, self._deliver, lambda: self.now, lambda: self.time_s)
        self.session.opened()

    @property
    def now(self):
        return START + timedelta(seconds=self.time_s)

    @property
    def reading(self):
        return self.remote.reading(self.now)

    def _deliver(self, message):
        self.told.append(message.payload.decode())
        self.remote.receive(message, self.now)

    def hear(self, frame):
        self.session.hear(frame if isinstance(frame, bytes) else json.dumps(frame).encode())
        return self.wait(0)

    def wait(self, seconds):
        self.time_s += seconds
        return [json.loads(frame) for frame in self.session.take_frames()]

    def call(self, action, **payload):
        return self.hear([2, "a", action, payload])[0]

    def sample(self, *values, age_s=0):
        at = (self.now - timedelta(seconds=age_s)).isoformat()
        self.call("MeterValues", connectorId=1, meterValue=[{"timestamp": at, "sampledValue": list(values)}])
        return self.reading


def value(number, measurand="Energy.Active.Import.Register", **more):
    return {"value": str(number), "measurand": measurand, **more}


@pytest.mark.parametrize(
    ("frame", "answer"),
    [
        (b'[2,"1","Heartbeat",{}]', {"currentTime": "2026-01-05T22:00:00Z"}),
        (b'[2,"1","Heartbeat",null]', {"currentTime": "2026-01-05T22:00:00Z"}),
        (b'[2,"1","Heartbeat"]', {"currentTime": "2026-01-05T22:00:00Z"}),
        (b'[2,"1","DataTransfer",{"vendorId":"x"}]', {"status": "Accepted"}),
        (b'[2,"1","StopTransaction",{"transactionId":-1}]', {"idTagInfo": {"status": "Accepted"}}),
        (b'[2,"1","Authorize",{"idTag":"AB\x10\xff"}]', {"idTagInfo": {"status": "Accepted"}}),
        (b'[2,"1","StatusNotification",{"connectorId":[],"status":{}}]', {}),
        (b'[2,"1","MeterValues",{"connectorId":1,"meterValue":[{"sampledValue":[1,{"value":{}}]},2]}]', {}),
        (b'[2,"1","MeterValues",{"connectorId":1,"meterValue":]}', {}),
        (b'[2,"1","MeterValues",' + b"[" * 100_000, {}),
        (b'[2,"1","SecurityEventNotification",{}]', {}),
    ],
    ids=lambda each: str(each)[:50],
)
def test_a_call_is_answered_whatever_its_shape(frame, answer):
    assert Talk().hear(frame)[0] == [3, "1", answer]


@pytest.mark.parametrize(
    "frame", [b"", b"{}", b"[]", b"\xff", b'[2,"1",[],{}]', b"[3]", b'[3,"9",{}]', b"[9,1,2]"]
)
def test_junk_leaves_the_conversation_intact(frame):
    talk = Talk()
    talk.hear(frame)
    talk.call("StatusNotification", connectorId="1", status="Preparing")
    assert talk.reading.connected is True


def test_an_unknown_action_gets_an_error():
    assert Talk().call("SignCertificate")[:3] == [4, "a", "NotImplemented"]


def test_transaction_ids_differ_and_fit_32_bits():
    talk = Talk()
    ids = [talk.call("StartTransaction", connectorId=1)[2]["transactionId"] for _ in range(2)]
    later = Talk()
    later.time_s = 5
    ids.append(later.call("StartTransaction", connectorId=1)[2]["transactionId"])
    assert 0 < ids[0] < ids[1] < ids[2] < 2**31


@pytest.mark.parametrize("action", ["Authorize", "StartTransaction", "StopTransaction"])
@pytest.mark.parametrize(
    ("tag", "verdict"), [("04A1", "Accepted"), ("04a1\x10", "Accepted"), ("99", "Invalid")]
)
def test_a_list_of_cards_is_kept_to(action, tag, verdict):
    assert Talk(frozenset({"04a1"})).call(action, idTag=tag)[2]["idTagInfo"]["status"] == verdict


@pytest.mark.parametrize(
    ("cards", "action", "tag", "verdict"),
    [
        pytest.param((), "Authorize", "DEADBEEF", "Invalid", id="a card that the charger does not know"),
        pytest.param((), "StartTransaction", "04A1", "Accepted", id="a card of the charger's own list"),
        pytest.param(("any",), "Authorize", "DEADBEEF", "Accepted", id="any card on request"),
        pytest.param((), "Authorize", "ocs-agent", "Accepted", id="our own start"),
        pytest.param((), "Authorize", "NoAuthorization", "Accepted", id="free mode by its name"),
        pytest.param((), "Authorize", "A0000000", "Accepted", id="free mode by its configured tag"),
        pytest.param(("04a1",), "StartTransaction", "A0000000", "Accepted", id="free mode beside a list"),
        pytest.param((), "Authorize", "", "Invalid", id="an unset tag is no key"),
    ],
)
def test_connecting_opens_no_card_lock_and_closes_no_free_mode(cards, action, tag, verdict):
    talk = after_the_owners_card(frozenset(cards))
    asked = talk.hear([2, "a", "BootNotification", {}])[1]
    keys = [{"key": "Cst_FreeVendIdTag", "value": "A0000000"}, {"key": "PlugAndChargeIdentifier"}]
    talk.hear([3, asked[1], {"configurationKey": keys}])
    assert talk.call(action, idTag=tag)[2]["idTagInfo"]["status"] == verdict


def after_the_owners_card(cards=frozenset(), action="Authorize"):
    talk = Talk(cards)
    talk.call(action, idTag="C0FFEE")
    talk.time_s += 3600
    return talk


@pytest.mark.parametrize("action", ["Authorize", "StartTransaction"])
def test_the_cards_of_the_first_hour_are_the_owners_and_their_numbers_are_not_passed_on(action):
    talk = after_the_owners_card(action=action)
    verdicts = [talk.call("Authorize", idTag=tag)[2]["idTagInfo"]["status"] for tag in ("c0ffee", "BAD")]
    assert verdicts == ["Accepted", "Invalid"]
    assert "c0ffee" not in "".join(talk.told).lower()


def test_an_owner_whose_card_is_refused_is_told_until_a_charge_starts():
    talk = after_the_owners_card()
    talk.call("StatusNotification", connectorId=1, status="Available")
    talk.call("Authorize", idTag="04A1")
    assert "OCS_OCPP_CARDS" in talk.reading.fault
    talk.call("StatusNotification", connectorId=1, status="Preparing")
    talk.time_s += 3600
    talk.call("StatusNotification", connectorId=1, status="Preparing")
    assert "OCS_OCPP_CARDS" in talk.reading.fault
    talk.call("StartTransaction", connectorId=1, idTag="FREE")
    assert talk.reading.fault is None


def test_secrets_and_card_numbers_stay_in_the_session():
    talk = Talk()
    asked = talk.hear([2, "a", "BootNotification", {"iccid": "SECRET"}])[1]
    keys = [{"key": key, "value": "SECRET"} for key in ("AuthorizationKey", "PlugAndChargeIdentifier")]
    talk.hear([3, asked[1], {"configurationKey": keys}])
    for action in ("Authorize", "StartTransaction", "StopTransaction"):
        talk.call(action, idTag="SECRET", connectorId=1)
    assert len(talk.told) == 5
    assert "SECRET" not in str(talk.told)


@pytest.mark.parametrize(
    "answer", ['[4,"1","FormationViolation",""]', '[3,"1",{"configurationKey":]}]', None]
)
def test_one_call_is_in_flight_until_it_is_answered_somehow_or_given_up(answer):
    talk = Talk()
    assert talk.hear([2, "a", "BootNotification", {}])[1] == [2, "1", "GetConfiguration", {}]
    assert talk.wait(29) == []
    (following,) = talk.hear(answer.encode()) if answer else talk.wait(2)
    assert following[2] == "TriggerMessage"


def test_a_limit_goes_ahead_of_our_questions_and_replaces_one_that_waits():
    talk = Talk()
    talk.call("BootNotification")
    for limit in (16, 6):
        talk.session.ask(Call("SetChargingProfile", {"connectorId": 1, "limit": limit}))
    assert talk.hear([3, "1", {}]) == [[2, "2", "SetChargingProfile", {"connectorId": 1, "limit": 6}]]
    assert not talk.session.took_limits
    assert talk.hear([3, "2", {"status": "Accepted"}])[0][2] == "TriggerMessage"
    assert talk.session.took_limits


@pytest.mark.parametrize("answers", [True, False])
def test_a_quiet_charger_is_asked_for_a_sign_of_life(answers):
    talk = Talk()
    for _ in range(60):
        for frame in talk.wait(10):
            if answers:
                talk.session.hear(json.dumps([4, frame[1], "NotImplemented", "", {}]).encode())
    assert talk.session.is_dead != answers


def test_samples_that_stop_in_a_charge_are_asked_for():
    bench = OcppBench(
        configuration={"MeterValueSampleInterval": "0"}, reactions={"ChangeConfiguration": "Rejected"}
    )
    bench.run(16, 600)
    assert bench.reading.energy_kwh == pytest.approx(bench.car.charged_kwh, abs=0.25)
    assert bench.reading.power_kw == pytest.approx(11.04, abs=0.1)


def test_a_power_that_is_not_renewed_is_forgotten():
    talk = Talk()
    talk.sample(value(7000, "Power.Active.Import"))
    talk.wait(300)
    talk.call("StatusNotification", connectorId=0, status="Available")
    assert talk.reading.power_kw is None


def test_a_backlog_is_not_taken_for_the_present():
    talk = Talk()
    talk.sample(value(9000), value(0, "Power.Active.Import"))
    for age_s in range(3600, 0, -10):
        talk.time_s += 0.01
        reading = talk.sample(value(9000 - age_s), value(11000, "Power.Active.Import"), age_s=age_s + 4)
        assert (reading.energy_kwh, reading.power_kw) == (9, 0)


@pytest.mark.parametrize("pace", [1, 0], ids=["wrong", "stopped"])
def test_samples_from_a_bad_clock_are_believed_from_the_second_on(pace):
    talk, counts_kwh = Talk(), []
    for count in range(30):
        talk.time_s += 10
        counts_kwh.append(talk.sample(value(count * 10), age_s=1e9 + (1 - pace) * talk.time_s).energy_kwh)
    assert counts_kwh == [None, *(count / 100 for count in range(1, 30))]


@pytest.mark.parametrize(
    ("values", "energy_kwh"),
    [
        ([{"value": "1500"}], 1.5),
        ([value(1.5, unit="kWh")], 1.5),
        ([value(500, phase=line) for line in ("L1", "L2", "L3")], 1.5),
        ([value(500, phase="L1"), value(1500)], 1.5),
        ([value(1500, location="Outlet"), value(9999, location="Inlet")], 1.5),
        ([value(1500), value("AB01", format="SignedData"), value("")], 1.5),
        ([value(1500, "Energy.Active.Export.Register")], None),
    ],
)
def test_the_counter_is_found_in_a_sample(values, energy_kwh):
    assert Talk().sample(*values).energy_kwh == energy_kwh


def test_a_fault_of_the_whole_box_is_shown_and_its_other_news_is_not_the_plug():
    talk = Talk()
    talk.call("StatusNotification", connectorId=1, status="SuspendedEV")
    talk.call("StatusNotification", connectorId=0, status="Faulted", errorCode="GroundFailure")
    assert "GroundFailure" in talk.reading.fault
    talk.call("StatusNotification", connectorId=0, status="Available")
    assert (talk.reading.fault, talk.reading.connected) == (None, True)
