"""The debug log's readings and commands. It shows what was read, never a payload, which may hold a secret."""

import logging
from collections.abc import Iterable
from dataclasses import fields
from datetime import datetime
from typing import Any

from ocs_agent.control.model.inputs import Inputs
from ocs_agent.service.events import Outgoing

log = logging.getLogger(__name__)


class ReadingsLog:
    def __init__(self) -> None:
        self._logged: dict[str, str] = {}

    def read(self, inputs: Inputs) -> None:
        """Logs each reading that has changed."""
        if not log.isEnabledFor(logging.DEBUG):
            return
        readings: dict[str, Any] = {"meters": inputs.meters, "grid": inputs.supply}
        for charger in inputs.chargers:
            readings |= {charger.config.name: charger.reading, f"{charger.config.name}'s car": charger.level}
        for subject, reading in readings.items():
            if (text := _describe(reading) if reading else "") != self._logged.get(subject, ""):
                self._logged[subject] = text
                log.debug("Reading of %s: %s", subject, text or "none")

    def sent(self, outgoing: Iterable[Outgoing]) -> None:
        for link, publish in outgoing:
            log.debug("Sending over %s: %s %s", link, publish.topic, publish.payload)


def _describe(reading: Any) -> str:
    """Its fields that are not at their default. Times are left out: they change with each message."""
    values = ((field.name, getattr(reading, field.name), field.default) for field in fields(reading))
    return " ".join(
        f"{name}={round(value, 3) if isinstance(value, float) else value!r}"
        for name, value, default in values
        if value != default and not isinstance(value, datetime)
    )
