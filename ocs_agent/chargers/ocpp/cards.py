"""Which cards may charge. Connecting a charger to us must not open it to strangers."""

import hashlib
import re
import secrets
from collections.abc import Mapping
from datetime import datetime

from ocs_agent.chargers.charger import Card
from ocs_agent.chargers.ocpp.configuration import entries
from ocs_agent.chargers.ocpp.frames import Payload, objects, read_stamp, stamp

ANY_CARD = "any"
# Short and plain, because some chargers garble a long tag.
_OWN_TAG = "ocs-agent"
# How makers name the mode without cards. No card's number, which is hexadecimal, holds such a word.
_FREE_MODE = re.compile(r"free|no.?auth|auth.?disabled|plug.{0,5}charge|auto.?start")
_TAG_KEY = re.compile(r"tag|identifier")
# The cards that are shown this soon after the first one are the owner's, or those of a free mode.
_ENROLMENT_S = 3600
_MOST_ENROLLED, _MOST_REFUSED = 20, 5


class Cards:
    """Without a list, the owner's cards are learned, and then accepted or removed one by one.

    `stored` holds digests in place of numbers. A short number can be found from its digest, so the rest of
    the agent gets only `shown`, with random ids.
    """

    def __init__(self, listed: frozenset[str], start_tags: Mapping[int, str], stored: Payload | None) -> None:
        self._listed, self._start_tags, stored = listed, start_tags, stored or {}
        self._since_s: float | None = stored.get("since_s")
        self._accepted: list[str] = list(stored.get("digests", []))
        # A charger may go on letting these in from its cache.
        self._removed: list[str] = list(stored.get("removed", []))
        # What is shown of each card, by its digest, oldest first.
        self._labels: dict[str, Payload] = {digest: _label("", None) for digest in self._accepted}
        self._labels |= stored.get("labels", {})
        self._free_tags: set[str] = set()
        self._own_tag = _OWN_TAG

    @property
    def are_listed(self) -> bool:
        return bool(self._listed)

    @property
    def stored(self) -> Payload:
        since = {} if self._since_s is None else {"since_s": self._since_s}
        lists = {"digests": list(self._accepted), "removed": list(self._removed)}
        return since | lists | {"labels": dict(self._labels)}

    @property
    def shown(self) -> list[Payload]:
        """Beside a list, learned cards count for nothing, so only those that it lacks are shown."""
        listed = {_digest(card) for card in self._listed}
        return [
            label | {"accepted": not listed and digest in self._accepted, "changeable": not listed}
            for digest, label in reversed(self._labels.items())
            if digest not in listed and ANY_CARD not in self._listed
        ]

    def start_tag(self, connector: int) -> str:
        return self._start_tags.get(connector, self._own_tag)

    def read_configuration(self, answer: Payload) -> None:
        values = {key: str(entry.get("value") or "") for key, entry in entries(answer).items()}
        self._free_tags = {
            _plain(value) for key, value in values.items() if _FREE_MODE.search(key) and _TAG_KEY.search(key)
        } - {""}
        # In its plug-and-charge mode, an Alfen starts with no other tag.
        self._own_tag = (values.get("plugandchargeidentifier") or self._own_tag)[:20]

    def allows(self, tag: object, is_asked: bool, now: datetime) -> bool:
        """A charger asks about a card that it does not know, and only reports one that it has let in."""
        plain, digest = _plain(tag), _digest(_plain(tag))
        own_tags = (*self._free_tags, *map(_plain, (self._own_tag, *self._start_tags.values())))
        if plain in own_tags or _FREE_MODE.search(plain) or self._listed & {plain, ANY_CARD}:
            return True
        may_be_owners = not self._listed and digest not in self._removed
        if may_be_owners and plain and digest not in self._accepted and self._is_enrolling(now):
            self._accepted.append(digest)
        is_known = may_be_owners and digest in self._accepted
        is_allowed = is_known or (may_be_owners and not is_asked)
        if plain and (is_known or not is_allowed):
            self._note(digest, plain, is_known, now)
        return is_allowed

    def judge(self, card_id: object, accepted: bool) -> None:
        for digest in [digest for digest, label in self._labels.items() if label["id"] == card_id]:
            self._accepted = [each for each in self._accepted if each != digest] + [digest] * accepted
            self._removed = [each for each in self._removed if each != digest] + [digest] * (not accepted)
            # An owner who has chosen needs no hour in which any card is taken.
            self._since_s = 0.0

    def _is_enrolling(self, now: datetime) -> bool:
        if self._since_s is None:
            self._since_s = now.timestamp()
        return 0 <= now.timestamp() - self._since_s < _ENROLMENT_S and len(self._accepted) < _MOST_ENROLLED

    def _note(self, digest: str, plain: str, is_accepted: bool, now: datetime) -> None:
        before = self._labels.get(digest)
        if before and before["card_ending"] and is_accepted:
            return
        self._labels.pop(digest, None)
        self._labels[digest] = _label(plain, now) | ({"id": before["id"]} if before else {})
        refused = [each for each in self._labels if each not in (*self._accepted, *self._removed)]
        for each in refused[:-_MOST_REFUSED]:
            del self._labels[each]


def read_cards(payload: Payload) -> tuple[Card, ...]:
    """The cards of a message that carries `Cards.shown`."""
    return tuple(
        Card(
            str(card.get("id")),
            str(card.get("card_ending")),
            card.get("accepted") is True,
            read_stamp(card.get("shown_at")),
            card.get("changeable") is True,
        )
        for card in objects(payload.get("shown"))
    )


def _label(plain: str, now: datetime | None) -> Payload:
    ending = plain[-4 if len(plain) >= 8 else -2 :].upper()
    return {"id": secrets.token_hex(12), "card_ending": ending, "shown_at": now and stamp(now)}


def _digest(plain: str) -> str:
    return hashlib.sha256(plain.encode()).hexdigest()


def _plain(tag: object) -> str:
    return "".join(filter(str.isprintable, "" if tag is None else str(tag))).strip().lower()
