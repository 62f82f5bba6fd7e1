"""The conversation with one charger: it answers, gets to know the charger, and makes one call at a time."""

import json
import math
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from itertools import count

from ocs_agent.chargers.ocpp import configuration, frames
from ocs_agent.chargers.ocpp.answers import HEARTBEAT_S, PASSED_ON, Answers
from ocs_agent.chargers.ocpp.cards import Cards
from ocs_agent.chargers.ocpp.frames import Call, Frame, Payload
from ocs_agent.control.model.timing import lasted
from ocs_agent.wire import Message

ANSWER_WAIT_S = 30
# After this much silence the charger is asked for a sign of life, and is given up if none comes.
QUIET_S = 1.5 * HEARTBEAT_S
_BOOT_WAIT = timedelta(seconds=5)
_STATUS_WAIT_S = 5
# Any message may be lost, so the status is asked for after a transaction message, and now and then.
_STATUS_AFTER_TRANSACTION_S, _STATUS_EVERY_S = 20, 600
_SAMPLE_WAIT_S = 75
# After a change, a charger that samples once a minute would leave its draw to be taken for the house's.
_FIRST_SAMPLE_WAIT_S = 15
_REFUSED_SAMPLE_WAIT_S = 900
# A call on which the charger has hung up this often in a row is left out, unless we cannot do without it.
_HANG_UPS = 2
_ESSENTIAL = ("SetChargingProfile", "RemoteStartTransaction")


def _trigger(message: str, connector: int | None = None) -> Call:
    return Call(
        "TriggerMessage", {"requestedMessage": message} | ({"connectorId": connector} if connector else {})
    )


_GET_CONFIGURATION = Call("GetConfiguration", {})
_HEARTBEAT = _trigger("Heartbeat")
_CLEAR_CACHE = Call("ClearCache", {})


@dataclass(frozen=True, slots=True)
class _InFlight:
    call: Call
    call_id: str
    sent_s: float


class Session:
    """Its own calls only read. Whatever changes the charger comes from a driver, through `ask`.

    `now` is the time that the charger is told; time-outs run on `steady_s`.
    """

    def __init__(
        self,
        ocpp_id: str,
        connectors: Sequence[int],
        cards: frozenset[str],
        deliver: Callable[[Message], None],
        now: Callable[[], datetime],
        steady_s: Callable[[], float],
        enrolled: Payload | None = None,
        start_tags: Mapping[int, str] | None = None,
    ) -> None:
        self._id, self._connectors, self._deliver = ocpp_id, connectors, deliver
        self._now, self._steady_s = now, steady_s
        self._cards = Cards(cards, start_tags or {}, enrolled)
        self._cards_changed = False
        self._answers = Answers(self._cards)
        self._call_ids = count(1)
        self._hang_ups: Counter[str] = Counter()
        self._knows_vendor = False
        self.is_open = False
        # Whether the charger has accepted the last limit for each connector.
        self._took_limit: dict[int, bool] = {}
        self._reset()

    def _reset(self) -> None:
        self._frames: list[str] = []
        self._asked: list[Call] = []
        self._own: list[Call] = []
        self._in_flight: _InFlight | None = None
        self._awaits_boot_since: datetime | None = None
        self._asked_for_boot = False
        self._heard_s = self._steady_s()
        self._probed_s: float | None = None
        self._statuses: dict[int | None, object] = {}
        self._status_due_s: float | None = None
        self._awaited_statuses: set[int | None] = set()
        self._sample_due_s: dict[int | None, float] = {}
        self._ask_status_s: dict[int | None, float] = {}

    def tell_cards(self) -> None:
        """Once at the start, so that they can be shown before the charger has dialled."""
        if shown := self._cards.shown:
            self._tell(frames.CARDS, {"shown": shown})

    def opened(self) -> None:
        self._reset()
        self.is_open, self._awaits_boot_since = True, self._now()
        self._tell(frames.LINK, {"open": True})

    def closed(self) -> None:
        if self._in_flight and self._in_flight.call.action not in _ESSENTIAL and self._probed_s is None:
            self._hang_ups[repr(self._in_flight.call)] += 1
        self._reset()
        self.is_open = False
        self._tell(frames.LINK, {"open": False})

    def turned_away(self, cause: str) -> None:
        """Someone was refused who may have been this charger."""
        if not self.is_open:
            self._tell(frames.LINK, {"open": False, "cause": cause})

    def probe(self) -> None:
        """Ask for a sign of life."""
        if _HEARTBEAT not in self._own:
            self._own.insert(0, _HEARTBEAT)

    def has_spoken_since(self, time_s: float) -> bool:
        return self._heard_s > time_s

    @property
    def is_dead(self) -> bool:
        return self._probed_s is not None and self._steady_s() - self._probed_s > 2 * ANSWER_WAIT_S

    @property
    def is_busy(self) -> bool:
        return bool(self._asked or self._in_flight)

    @property
    def took_limits(self) -> bool:
        return all(self._took_limit.values())

    def ask(self, call: Call) -> None:
        """Without a connection the call is dropped: the driver thinks again when there is one."""
        if call.action == frames.JUDGE_CARD:
            self._cards.judge(call.payload.get("id"), call.payload.get("accepted") is True)
            self._store_cards()
            # The charger may have cached the old verdict.
            self._cards_changed = True
            return
        if call.action == "SetChargingProfile":
            self._took_limit[call.payload["connectorId"]] = False
            self._asked = [waiting for waiting in self._asked if not _replaces(call, waiting)]
        if self.is_open and call not in self._asked:
            self._asked.append(call)

    def hear(self, data: bytes) -> None:
        self._heard_s, self._probed_s = self._steady_s(), None
        frame = frames.read_frame(data)
        if frame and frame.kind == frames.CALL:
            self._answer(frame)
        elif frame and self._in_flight and str(frame.call_id) == self._in_flight.call_id:
            call, self._in_flight = self._in_flight.call, None
            del self._hang_ups[repr(call)]
            self._conclude(call, frame.payload or {"status": frames.FAILED})

    def take_frames(self) -> list[str]:
        """What is to be sent now. Call it after `hear` and `ask`, and about once a second."""
        if self._awaits_boot_since and lasted(self._awaits_boot_since, self._now(), _BOOT_WAIT):
            self._introduce(booted=False)
        if self.is_open and not self._awaits_boot_since:
            self._chase(self._steady_s())
            self._call_next()
        taken, self._frames = self._frames, []
        return taken

    def _answer(self, frame: Frame) -> None:
        payload, enrolled = frame.payload or {}, self._cards.stored
        answer = self._answers.to(frame.action, payload, self._now())
        if answer is None:
            self._frames.append(json.dumps([frames.ERROR, frame.call_id, "NotImplemented", "", {}]))
            return
        self._frames.append(json.dumps([frames.RESULT, frame.call_id, answer]))
        if self._cards.stored != enrolled:
            self._store_cards()
        if answer.get("idTagInfo", {}).get("status") == "Invalid" and frame.action != "StopTransaction":
            self._tell(frames.REFUSED_CARD, {"listed": self._cards.are_listed})
        elif frame.action in PASSED_ON:
            both = payload | answer
            self._tell(frame.action, {key: both[key] for key in PASSED_ON[frame.action] if key in both})
        self._note(frame.action, payload)

    def _store_cards(self) -> None:
        self._tell(frames.ENROLLED_CARDS, self._cards.stored)
        self.tell_cards()

    def _note(self, action: str, payload: Payload) -> None:
        connector = frames.whole(payload.get("connectorId"))
        if action == "BootNotification":
            self._knows_vendor = True
            if not self._asked_for_boot:
                self._introduce(booted=True)
            self._asked_for_boot = False
        elif self._awaits_boot_since:
            # A boot comes first or not at all.
            self._introduce(booted=False)
        if action in ("StartTransaction", "StopTransaction"):
            due_s = self._steady_s() + _STATUS_AFTER_TRANSACTION_S
            self._ask_status_s |= {each: due_s for each in self._connectors if connector in (None, each)}
        elif connector in self._connectors and action == "MeterValues":
            self._await_sample(connector, _SAMPLE_WAIT_S)
        elif connector in self._connectors and action == "StatusNotification":
            if connector not in self._statuses or self._statuses[connector] != payload.get("status"):
                self._await_sample(connector, _FIRST_SAMPLE_WAIT_S)
            self._statuses[connector] = payload.get("status")
            self._awaited_statuses.discard(connector)
            # One that follows a transaction message at once may be the older of the two.
            if self._ask_status_s.get(connector, math.inf) > self._steady_s() + _STATUS_AFTER_TRANSACTION_S:
                self._ask_status_s[connector] = self._steady_s() + _STATUS_EVERY_S

    def _await_sample(self, connector: int | None, wait_s: float) -> None:
        self._sample_due_s[connector] = self._steady_s() + wait_s

    def _introduce(self, booted: bool) -> None:
        self._awaits_boot_since, self._asked_for_boot = None, not self._knows_vendor
        self._ask_status_s = dict.fromkeys(self._connectors, self._steady_s() + _STATUS_EVERY_S)
        self._own = [
            *([] if self._knows_vendor else [_trigger("BootNotification")]),
            _GET_CONFIGURATION,
            # Our answer to it sets the clock on which a limit's times depend.
            *([] if booted else [_HEARTBEAT]),
            # The counter comes first, so that a car which left meanwhile is credited with all that it took.
            *(_trigger("MeterValues", connector) for connector in self._connectors),
            *(_trigger("StatusNotification", connector) for connector in self._connectors),
        ]

    def _chase(self, time_s: float) -> None:
        """Give up on an answer, and ask for what is overdue."""
        if self._in_flight and time_s - self._in_flight.sent_s > ANSWER_WAIT_S:
            call, self._in_flight = self._in_flight.call, None
            self._conclude(call, {"status": frames.UNANSWERED})
        if self._probed_s is None and time_s - self._heard_s > QUIET_S:
            self._probed_s = time_s
            self.probe()
        if self._cards_changed:
            self._cards_changed = False
            self._own.append(_CLEAR_CACHE)
        for number, due_s in self._ask_status_s.items():
            if time_s >= due_s:
                self._ask_status_s[number] = time_s + _STATUS_EVERY_S
                self._own.append(_trigger("StatusNotification", number))
        if self._status_due_s is not None and time_s >= self._status_due_s:
            self._status_due_s = None
            if self._awaited_statuses:
                self._own.append(_trigger("StatusNotification"))
        for connector, status in self._statuses.items():
            if status == "Charging" and time_s >= self._sample_due_s[connector]:
                self._await_sample(connector, _SAMPLE_WAIT_S)
                self._own.append(_trigger("MeterValues", connector))

    def _call_next(self) -> None:
        while self._in_flight is None and (waiting := self._asked or self._own):
            call = waiting.pop(0)
            if self._hang_ups[repr(call)] >= _HANG_UPS:
                self._conclude(call, {"status": frames.FAILED})
                continue
            connector, tag = call.payload.get("connectorId", 0), {}
            if call.action == "RemoteStartTransaction":
                tag = {"idTag": self._cards.start_tag(connector)}
            elif connector and call == _trigger("StatusNotification", connector):
                self._awaited_statuses.add(connector)
            self._in_flight = _InFlight(call, str(next(self._call_ids)), self._steady_s())
            self._frames.append(
                json.dumps([frames.CALL, self._in_flight.call_id, call.action, call.payload | tag])
            )

    def _conclude(self, call: Call, answer: Payload) -> None:
        status, connector = str(answer.get("status"))[:40], call.payload.get("connectorId")
        if call == _GET_CONFIGURATION:
            self._cards.read_configuration(answer)
            self._tell(frames.CONFIGURATION, configuration.used_part(answer))
        elif call == _trigger("BootNotification") and status != "Accepted":
            self._asked_for_boot = False
        elif connector and call == _trigger("StatusNotification", connector):
            self._status_due_s = self._steady_s() + _STATUS_WAIT_S
        elif call == _trigger("MeterValues", connector) and status != "Accepted":
            self._await_sample(connector, _REFUSED_SAMPLE_WAIT_S)
        elif call.action not in ("TriggerMessage", _CLEAR_CACHE.action):
            if call.action == "SetChargingProfile" and not any(_replaces(c, call) for c in self._asked):
                self._took_limit[call.payload["connectorId"]] = status == "Accepted"
                self._await_sample(connector, _FIRST_SAMPLE_WAIT_S)
            told = {"action": call.action, "payload": call.payload, "status": status}
            self._tell(frames.ANSWER, told | _count_of_limits(call, answer))

    def _tell(self, name: str, payload: Payload) -> None:
        self._deliver(Message(frames.topic(self._id, name), json.dumps(payload).encode()))


def _replaces(later: Call, earlier: Call) -> bool:
    """A profile replaces one for the same connector that has its id."""
    places = [
        (call.payload.get("connectorId"), call.payload.get("csChargingProfiles", {}).get("chargingProfileId"))
        for call in (later, earlier)
    ]
    return later.action == earlier.action and places[0] == places[1]


def _count_of_limits(call: Call, answer: Payload) -> Payload:
    """How many different limits a composite schedule has, if it covers all the time that was asked for."""
    schedule = answer.get("chargingSchedule")
    if not isinstance(schedule, dict):
        return {}
    asked_s = call.payload.get("duration", 0)
    if (frames.whole(schedule.get("duration")) or asked_s) < asked_s:
        return {}
    periods = frames.objects(schedule.get("chargingSchedulePeriod"))
    return {"limits": len({str(period.get("limit")) for period in periods})}
