"""Which cards may charge. Connecting a charger to us must not open it to strangers."""

import hashlib
import re
from datetime import datetime

from ocs_agent.chargers.ocpp.configuration import entries
from ocs_agent.chargers.ocpp.frames import Payload

ANY_CARD = "any"
# Short and plain, because some chargers garble a long tag.
_OWN_TAG = "ocs-agent"
# How makers name the mode without cards. No card's number, which is hexadecimal, holds such a word.
_FREE_MODE = re.compile(r"free|no.?auth|auth.?disabled|plug.{0,5}charge|auto.?start")
_TAG_KEY = re.compile(r"tag|identifier")
# The cards that are shown this soon after the first one are the owner's, or those of a free mode.
_ENROLMENT_S = 3600
_MOST_CARDS = 20


class Cards:
    """Without a list, the owner's cards are learned. `enrolled` holds them as digests, to be stored."""

    def __init__(self, listed: frozenset[str], enrolled: Payload | None = None) -> None:
        self._listed = listed
        self.enrolled: Payload = enrolled or {}
        self._free_tags: set[str] = set()
        # The tag with which we start a charge.
        self.start_tag = _OWN_TAG

    def read_configuration(self, answer: Payload) -> None:
        values = {key: str(entry.get("value") or "") for key, entry in entries(answer).items()}
        self._free_tags = {
            _plain(value) for key, value in values.items() if _FREE_MODE.search(key) and _TAG_KEY.search(key)
        } - {""}
        # In its plug-and-charge mode, an Alfen starts with no other tag.
        self.start_tag = (values.get("plugandchargeidentifier") or self.start_tag)[:20]

    def allows(self, tag: object, is_asked: bool, now: datetime) -> bool:
        """A charger asks about a card that it does not know, and only reports one that it has let in."""
        plain = _plain(tag)
        is_no_card = plain in (*self._free_tags, _plain(self.start_tag)) or _FREE_MODE.search(plain)
        if is_no_card or self._listed & {plain, ANY_CARD}:
            return True
        return not self._listed and (self._is_owners(plain, now) or not is_asked)

    def _is_owners(self, plain: str, now: datetime) -> bool:
        digest, known = hashlib.sha256(plain.encode()).hexdigest(), self.enrolled.get("digests", [])
        since_s = self.enrolled.get("since_s", now.timestamp())
        if digest not in known and 0 <= now.timestamp() - since_s < _ENROLMENT_S and len(known) < _MOST_CARDS:
            self.enrolled = {"since_s": since_s, "digests": [*known, digest]}
            return True
        return digest in known


def _plain(tag: object) -> str:
    return "".join(filter(str.isprintable, str(tag))).strip().lower()
