"""What a charger is told in answer to its calls, and which part of each call its drivers may see."""

from datetime import datetime

from ocs_agent.chargers.ocpp.cards import Cards
from ocs_agent.chargers.ocpp.frames import Payload, stamp

HEARTBEAT_S = 60

# Card numbers are in none of these fields.
PASSED_ON = {
    "BootNotification": ("chargePointVendor", "chargePointModel", "firmwareVersion"),
    "StatusNotification": ("connectorId", "status", "errorCode"),
    "MeterValues": ("connectorId", "transactionId", "meterValue"),
    "StartTransaction": ("connectorId", "transactionId", "meterStart", "timestamp"),
    "StopTransaction": ("transactionId", "meterStop", "reason", "timestamp"),
}
_ONLY_NOTED = (
    *("StatusNotification", "MeterValues", "SecurityEventNotification", "LogStatusNotification"),
    *("FirmwareStatusNotification", "SignedFirmwareStatusNotification", "DiagnosticsStatusNotification"),
)


class Answers:
    def __init__(self, cards: Cards) -> None:
        self._cards = cards
        self._last_transaction = 0

    def to(self, action: str, payload: Payload, now: datetime) -> Payload | None:
        """None for an action that we do not know."""
        match action:
            case "BootNotification":
                return {"status": "Accepted", "interval": HEARTBEAT_S, "currentTime": stamp(now)}
            case "Heartbeat":
                return {"currentTime": stamp(now)}
            case "Authorize":
                return {"idTagInfo": self._verdict(payload, now, is_asked=True)}
            case "StartTransaction":
                # The time keeps ids apart across restarts, and they must fit 31 bits.
                self._last_transaction = max(self._last_transaction + 1, int(now.timestamp()) % 2**31)
                return {"idTagInfo": self._verdict(payload, now), "transactionId": self._last_transaction}
            case "StopTransaction":
                # Chargers cache the verdict, so a card that may not start must not pass here either.
                return {
                    "idTagInfo": self._verdict(payload, now) if "idTag" in payload else {"status": "Accepted"}
                }
            case "DataTransfer":
                return {"status": "Accepted"}
        return {} if action in _ONLY_NOTED else None

    def _verdict(self, payload: Payload, now: datetime, is_asked: bool = False) -> Payload:
        return {
            "status": "Accepted" if self._cards.allows(payload.get("idTag"), is_asked, now) else "Invalid"
        }
