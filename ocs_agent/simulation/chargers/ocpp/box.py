"""A whole charger as the network sees it: frames in, frames out."""

import json
import re
from collections import deque
from collections.abc import Sequence
from datetime import datetime, timedelta

from ocs_agent.simulation.chargers.ocpp.firmware import Firmware
from ocs_agent.simulation.chargers.ocpp.outlet import Json, Outlet, Transaction
from ocs_agent.simulation.chargers.ocpp.quirks import Quirks
from ocs_agent.simulation.chargers.ocpp.sampling import meter_values, timestamp

_STEP = timedelta(seconds=30)
_HEARTBEAT_S = 60
# These wait in a queue while there is no connection.
_KEPT = ("StartTransaction", "StopTransaction", "MeterValues")


class Box:
    def __init__(self, outlets: Sequence[Outlet], quirks: Quirks) -> None:
        self.outlets, self.quirks = outlets, quirks
        self.firmware = Firmware(outlets, quirks)
        self.is_connected = False
        # Every call of the central system, as (action, payload).
        self.calls: list[tuple[str, Json]] = []
        self._now: datetime | None = None
        self._has_booted = not quirks.sends_boot
        self._frames: list[str] = []
        self._queue: deque[tuple[str, Json, Transaction | None]] = deque()
        self._call_id = 0
        self._awaits_answer = False
        self._told: dict[int, str] = {}
        self._sampled_s: dict[int, float] = {}
        self._beat_s = 0.0

    @property
    def awaited(self) -> str | None:
        """The action of its own oldest call that is not answered yet."""
        return self._queue[0][0] if self._queue else None

    def connect(self) -> None:
        self.is_connected = True
        if self._has_booted:
            self._queue.append(("Heartbeat", {}, None))
        else:
            self._has_booted, self._told = True, {}
            self._queue.appendleft(("BootNotification", self._identity(), None))
        if self.quirks.replays_1970:
            entry = {"timestamp": "1970-01-01T00:00:31Z", "sampledValue": [{"value": "0.0"}]}
            self._queue.append(("MeterValues", {"connectorId": 1, "meterValue": [entry]}, None))

    def disconnect(self) -> None:
        self.is_connected = self._awaits_answer = False
        self._frames, self._queue = [], deque(each for each in self._queue if each[0] in _KEPT)
        if "disconnect" in self.quirks.forgets_on:
            for outlet in self.outlets:
                outlet.profiles = []

    def reboot(self) -> None:
        self.disconnect()
        self._has_booted = not self.quirks.sends_boot
        for outlet in self.outlets:
            outlet.boot()

    def live_until(self, now: datetime) -> None:
        while self._now and self._now + _STEP < now:
            # A change of plug belongs to the end of a long stretch, when its maker made it.
            plugs = [outlet.car.plugged for outlet in self.outlets]
            for outlet in self.outlets:
                outlet.car.plugged = outlet.plugged
            self._live(self._now + _STEP, sample=not self.is_connected)
            for outlet, plugged in zip(self.outlets, plugs, strict=True):
                outlet.car.plugged = plugged
        self._live(now, sample=True)
        if self.is_connected and now.timestamp() - self._beat_s >= _HEARTBEAT_S:
            self._beat_s = now.timestamp()
            self._queue.append(("Heartbeat", {}, None))

    def take_frames(self) -> list[str]:
        if self.is_connected and self._queue and not self._awaits_answer:
            action, payload, transaction = self._queue[0]
            if transaction and action != "StartTransaction":
                payload = payload | {"transactionId": transaction.number or -1}
            self._call_id, self._awaits_answer = self._call_id + 1, True
            frame = json.dumps([2, f"box-{self._call_id}", action, payload])
            self._frames.append(frame.replace("\\u0010", "\x10"))
        taken, self._frames = self._frames, []
        return taken

    def hear(self, text: str) -> None:
        kind, call_id, *rest = json.loads(text)
        if kind == 2:
            self.calls.append((rest[0], rest[1]))
            self._carry_out(call_id, *rest)
        elif self._awaits_answer and call_id == f"box-{self._call_id}":
            self._awaits_answer = False
            if kind == 3:
                self._take_answer(rest[0], self._queue.popleft()[2])
        if self._now:
            self._live(self._now, sample=False)

    def _live(self, now: datetime, sample: bool) -> None:
        self._now = now
        for number, outlet in enumerate(self.outlets, 1):
            outlet.live_until(now)
            while outlet.events:
                self._report(number, *outlet.events.pop(0))
            is_withheld = outlet.status == "Finishing" and not self.quirks.reports_finishing
            if self.is_connected and self._told.get(number) != outlet.status and not is_withheld:
                self._tell_status(number)
            interval_s = int(self.firmware.keys["MeterValueSampleInterval"])
            if (
                sample
                and outlet.transaction
                and 0 < interval_s <= outlet.now_s - self._sampled_s.get(number, 0)
            ):
                self._sample(number, outlet.transaction)

    def _report(self, number: int, action: str, transaction: Transaction, reason: str) -> None:
        outlet = self.outlets[number - 1]
        payload: Json = {
            "timestamp": timestamp(outlet),
            "idTag": transaction.tag + "\x10" * self.quirks.garbles_tag,
        }
        if action == "StartTransaction":
            payload |= {"connectorId": number, "meterStart": transaction.meter_start}
        else:
            payload |= {"meterStop": outlet.register_wh, "reason": reason}
        self._queue.append((action, payload, transaction))
        if action == "StopTransaction" and self.quirks.samples_after_stop:
            late = {"value": "7000", "measurand": "Power.Active.Import"}
            entry = {"timestamp": timestamp(outlet), "sampledValue": [late]}
            self._tell_status(number)
            self._queue.append(("MeterValues", {"connectorId": number, "meterValue": [entry]}, transaction))

    def _tell_status(self, number: int) -> None:
        outlet = self.outlets[number - 1]
        self._told[number] = outlet.status
        payload = {"connectorId": number, "status": outlet.status, "errorCode": outlet.error or "NoError"}
        self._queue.append(("StatusNotification", payload, None))

    def _sample(self, number: int, transaction: Transaction | None) -> None:
        outlet = self.outlets[number - 1]
        self._sampled_s[number] = outlet.now_s
        if entries := meter_values(outlet, self.firmware.measurands):
            self._queue.append(("MeterValues", {"connectorId": number, "meterValue": entries}, transaction))

    def _take_answer(self, answer: Json, transaction: Transaction | None) -> None:
        for outlet in self.outlets:
            if "currentTime" in answer:
                error_s = datetime.fromisoformat(answer["currentTime"]).timestamp() - outlet.now_s
                outlet.clock_error_s = error_s if abs(error_s) > 30 else 0.0
            if transaction and "transactionId" in answer:
                transaction.number = answer["transactionId"]
                if outlet.transaction is transaction and answer["idTagInfo"]["status"] != "Accepted":
                    outlet.stop("DeAuthorized")

    def _carry_out(self, call_id: str, action: str, request: Json) -> None:
        reaction = self.quirks.reactions.get(action)
        if reaction == "hang up" or (action == "GetConfiguration" and self.firmware.is_in_boot_loop):
            self.reboot()
        elif reaction not in (None, "silence"):
            self._frames.append(json.dumps([3, call_id, {"status": reaction}]))
        elif reaction is None and action == "GetConfiguration":
            frame = json.dumps([3, call_id, {"configurationKey": self.firmware.configuration()}])
            self._frames.append(frame[:-20] if self.quirks.garbles_configuration else frame)
        elif reaction is None and action == "GetCompositeSchedule":
            # Enough for a connector with one profile.
            profiles = self.outlets[request["connectorId"] - 1].profiles
            schedule = {"chargingSchedule": profiles[-1]["chargingSchedule"]} if profiles else {}
            self._frames.append(json.dumps([3, call_id, {"status": "Accepted"} | schedule]))
        elif reaction is None:
            method = re.sub("(?<!^)([A-Z])", r"_\1", action).lower()
            handler = self._trigger if action == "TriggerMessage" else getattr(self.firmware, method, None)
            answer = (
                [3, call_id, {"status": handler(request)}] if handler else [4, call_id, "NotImplemented", ""]
            )
            self._frames.append(json.dumps(answer))

    def _trigger(self, request: Json) -> str:
        message, chosen = request["requestedMessage"], request.get("connectorId")
        if chosen and not (self.quirks.triggers_by_connector and chosen <= len(self.outlets)):
            return "Rejected"
        for number in [chosen] if chosen else range(1, len(self.outlets) + 1):
            if message == "StatusNotification":
                self._tell_status(number)
            elif message == "MeterValues":
                self._sample(number, self.outlets[number - 1].transaction)
        if message in ("BootNotification", "Heartbeat"):
            self._queue.append((message, self._identity() if message == "BootNotification" else {}, None))
        return "Accepted"

    def _identity(self) -> Json:
        quirks = self.quirks
        return {
            "chargePointVendor": quirks.vendor,
            "chargePointModel": "Box",
            "firmwareVersion": quirks.firmware,
        }
