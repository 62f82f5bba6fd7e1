"""Makes sure that one agent alone uses a data folder, and one alone a charger's name."""

import fcntl
import logging
import os
import re
import secrets
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path

from ocs_agent.errors import InputError
from ocs_agent.wire import Message, Publish

log = logging.getLogger(__name__)

_CLAIM = re.compile(r"(running|starting) [0-9a-f]{16}")


@contextmanager
def sole_use_of(folder: Path) -> Iterator[None]:
    """The lock is on the folder itself, so it works on a full or read-only disk and dies with the process."""
    with ExitStack() as stack:
        try:
            folder.mkdir(parents=True, exist_ok=True)
            descriptor = os.open(folder, os.O_RDONLY)
            stack.callback(os.close, descriptor)
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise InputError(
                f"another agent is using {folder}: stop it, or set another OCS_DATA_DIR"
            ) from None
        except OSError as error:
            log.debug("The data folder cannot be locked: %s", error)
        yield


class Claims:
    """On each connection an agent claims its names. Of two that claim one, a newcomer gives way."""

    def __init__(self, names: Sequence[str]) -> None:
        self.topics = [f"ocs/{name}/claim" for name in names]
        self.in_charge = False
        self._token = secrets.token_hex(8)

    def announce(self) -> list[Publish]:
        return [Publish(topic, self._claim) for topic in self.topics]

    def answer(self, message: Message) -> Publish | None:
        """The reply to another agent's claim. Raises InputError if that one is the stronger."""
        theirs = message.payload.decode(errors="replace")
        if message.retained or not _CLAIM.fullmatch(theirs) or theirs.endswith(self._token):
            return None
        if theirs < self._claim:
            # The charger is the other agent's, so it must not be handed back.
            self.in_charge = False
            name = message.topic.split("/")[1]
            raise InputError(
                f"another agent already controls {name!r} on this broker: stop it, or set another OCS_NAME"
            )
        log.warning("A second agent has claimed %s, and has been told to stop", message.topic)
        return Publish(message.topic, self._claim)

    @property
    def _claim(self) -> str:
        # The claim that sorts first wins.
        return f"{'running' if self.in_charge else 'starting'} {self._token}"
