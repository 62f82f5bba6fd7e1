"""The HTTP client that all feeds share: JSON in, or a sentence that says what went wrong."""

import json
import time
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from email.utils import parsedate_to_datetime
from typing import Any
from urllib.parse import quote, urlencode, urlsplit

from pydantic import SecretStr

from ocs_agent.signals import transport
from ocs_agent.signals.allowance import Allowance, Limit
from ocs_agent.signals.feed import FeedError, FeedMemory
from ocs_agent.signals.rows import field, moment, number

_DEFAULT_HOLD_S = 300.0
_LONGEST_QUOTE = 120
_NOT_JSON = object()
# Where providers put their explanation of an error.
_EXPLANATIONS = (
    ("error", "message"),
    ("message", "text"),
    ("reason",),
    ("error",),
    ("message",),
    ("detail",),
)


@dataclass(frozen=True)
class Api:
    """A provider, and what to tell the user when it refuses."""

    name: str
    url: str
    url_setting: str
    limit: Limit
    request_fix: str
    key_fix: str | None = None
    # Whether it refuses a key with a web page. From others, such a page is a proxy's.
    refuses_in_html: bool = False


class Client:
    def __init__(self, api: Api, url: str | None, key: str, memory: FeedMemory) -> None:
        self.api = api
        # Limits apply to the caller, whichever zone is asked for.
        self.allowance = Allowance(key, api.limit, memory)
        self._url = (url or api.url).rstrip("/")
        self._secrets: dict[str, str] = {}
        self.set_time(datetime.now(UTC))

    def set_time(self, now: datetime) -> None:
        self._time = (now, time.monotonic())

    def reveal(self, secret: SecretStr | str, role: str = "key") -> str:
        """The secret's text, which from now on is blanked in whatever we quote from the provider."""
        self._secrets[role] = secret if isinstance(secret, str) else secret.get_secret_value()
        return self._secrets[role]

    def quoted(self, foreign: object) -> str:
        """The provider's words as one short line, without secrets."""
        text = str(foreign)
        for secret in filter(None, self._secrets.values()):
            for spelling in (secret, quote(secret, safe=""), json.dumps(secret)[1:-1]):
                text = text.replace(spelling, "***")
        line = " ".join("".join(c if c.isprintable() else " " for c in text[:1000]).split())
        return line if len(line) <= _LONGEST_QUOTE else f"{line[:_LONGEST_QUOTE]}..."

    def error(self, cause: str, fix: str, status: int | None = None) -> FeedError:
        return FeedError(f"{self.api.name} {cause}. {fix}.", status)

    def get(
        self, *path: str, query: Mapping[str, object] | None = None, headers: Mapping[str, str] | None = None
    ) -> Any:
        """The JSON at a path given as segments, each of which is quoted. Raises FeedError."""
        return self._call(path, query, headers or {}, None)

    def post(
        self, *path: str, body: object, headers: Mapping[str, str], query: Mapping[str, object] | None = None
    ) -> Any:
        """As `get`, with a body that is sent as JSON."""
        headers = {**headers, "Content-Type": "application/json"}
        return self._call(path, query, headers, json.dumps(body).encode())

    def _call(
        self,
        path: tuple[str, ...],
        query: Mapping[str, object] | None,
        headers: Mapping[str, str],
        body: bytes | None,
    ) -> Any:
        if not all(value.isascii() and value.isprintable() for value in headers.values()):
            raise self.error("cannot be sent a key with special characters in it", self._key_fix)
        now = self._now()
        if self.allowance.free_at(now) > now:
            raise self.error("may not be called again yet, by its rate limit", "The agent will try later")
        url = "/".join([self._url, *(quote(segment, safe=":") for segment in path)])
        self.allowance.spend(now)
        try:
            response = transport.request(f"{url}?{urlencode(query)}" if query else url, headers, body)
        except transport.TransportError as error:
            host = urlsplit(self._url).hostname
            raise self.error(f"at {host} {error}", self._address_fix) from None
        document = _decode(response.body)
        if response.status >= 300 and (wait_s := self._wait_asked_s(response, document)):
            self.allowance.hold((self._now() - now).total_seconds() + wait_s)
        if response.status != 200 or document is _NOT_JSON or _is_error(document):
            raise self._refusal(response, document)
        return document

    def _now(self) -> datetime:
        """The poll's time, moved on by the whole seconds that its calls have taken."""
        then, monotonic_s = self._time
        return then + timedelta(seconds=int(time.monotonic() - monotonic_s))

    def _wait_asked_s(self, response: transport.Response, document: Any) -> float:
        header = response.headers.get("Retry-After")
        wait_s = number(header)
        until = _http_date(header) or moment(field(document, "message", "ratelimit", "retry-at"))
        if until:
            # The server's own clock is the one to compare with: ours may be wrong.
            wait_s = (until - (_http_date(response.headers.get("Date")) or self._now())).total_seconds()
        if wait_s is not None and wait_s > 0:
            return wait_s
        return _DEFAULT_HOLD_S if response.status == 429 else 0.0

    def _refusal(self, response: transport.Response, document: Any) -> FeedError:
        status = response.status
        answer = f"HTTP {status}{self._explanation(response.body, document)}"
        if status == 429:
            fix = "The agent waits as asked; if it recurs, look for other programs that call it from here"
            return self.error(f"says that its rate limit is used up ({answer})", fix, status)
        if status >= 500:
            fix = "The agent keeps trying; if it lasts for days, choose another source"
            return self.error(f"has a fault of its own ({answer})", fix, status)
        if 300 <= status < 400:
            fix = f"Set {self.api.url_setting} to the final address"
            return self.error(f"answered with a redirect (HTTP {status}), which is never followed", fix)
        if status in {401, 403}:
            # Home Assistant's own refusal is plain text, as `401: Unauthorized`.
            is_own = self.api.refuses_in_html or response.body.startswith(b"%d: " % status)
            if document is _NOT_JSON and not is_own:
                cause = f"was blocked on the way by a proxy or firewall (HTTP {status})"
                return self.error(cause, self._address_fix)
            return self.error(f"refused access ({answer})", self._key_fix, status)
        if status < 300 and document is _NOT_JSON:
            return self.error(f"sent something other than JSON (HTTP {status})", self._address_fix)
        return self.error(f"refused the request ({answer})", self.api.request_fix, status)

    def _explanation(self, body: bytes, document: Any) -> str:
        candidates = [document, *(field(document, *keys) for keys in _EXPLANATIONS)]
        if document is _NOT_JSON and b"<" not in body:
            candidates = [body.decode(errors="replace")]
        words = next((text for text in candidates if isinstance(text, str) and text.strip()), None)
        return f": {self.quoted(words).rstrip('.')}" if words else ""

    @property
    def _address_fix(self) -> str:
        if self._url == self.api.url:
            return "Check this machine's internet connection and clock"
        return f"Check {self.api.url_setting}, and that the server there is running"

    @property
    def _key_fix(self) -> str:
        return self.api.key_fix or f"It needs no key, so check {self.api.url_setting} and any proxy"


def _decode(body: bytes) -> Any:
    try:
        return json.loads(body)
    except (ValueError, RecursionError):
        return _NOT_JSON


def _is_error(document: Any) -> bool:
    """Whether a body is an error, whatever status came with it."""
    marks = (field(document, "status"), field(document, "message", "type"))
    return bool(field(document, "error")) or "error" in marks


def _http_date(text: str | None) -> datetime | None:
    try:
        parsed = parsedate_to_datetime(text or "")
    except (ValueError, OverflowError):
        return None
    return parsed if parsed.tzinfo else parsed.replace(tzinfo=UTC)
