"""The log: one line a record on standard error, with no secret and nothing that a terminal would act on."""

import base64
import json
import logging
import re
import sys
from collections.abc import Hashable, Iterator
from datetime import UTC, datetime
from time import monotonic
from typing import TYPE_CHECKING, Any
from urllib.parse import unquote

if TYPE_CHECKING:
    from .settings import Settings

HIDDEN = "***"
REMIND_SECONDS = 300.0

# Controls, line separators, marks that reorder text, and the surrogates that stand for undecodable bytes.
_UNSAFE = re.compile("[\x00-\x1f\x7f-\x9f\u061c\u200e\u200f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")
_SECRET_KEY = r"(?:password|passphrase|secret|token|user\.info|jaas\.config|key\.pem|oauthbearer\.config)"
_SECRET_SPANS = (
    re.compile(r"(://[^\s:/@]{0,256}:)(\S{1,1024})(?=@)"),
    re.compile(rf"({_SECRET_KEY}=)([^\s&]+)", re.IGNORECASE),
)
_secrets: set[str] = set()


def setup(settings: "Settings") -> None:
    """Send this process's log to standard error, and learn the secrets to hide. Each process calls it first."""
    _secrets.update(secret for secret in _secrets_of(settings) if secret)
    handler = logging.StreamHandler(sys.stderr)
    handler.setFormatter(_JsonFormatter() if settings.log_format == "json" else _PlainFormatter())
    # Libraries narrate every job and request at INFO.
    logging.basicConfig(handlers=[handler], level=logging.WARNING, force=True)
    logging.getLogger("mcprioq").setLevel(settings.log_level.upper())
    logging.captureWarnings(True)
    logging.raiseExceptions = False  # logging's own report of a fault would print the record unredacted


def is_json() -> bool:
    return any(isinstance(handler.formatter, _JsonFormatter) for handler in logging.root.handlers)


def escape(text: str) -> str:
    """Make text safe for a terminal and a line-based log, by spelling out what they would act on."""
    return _UNSAFE.sub(lambda match: match[0].encode("unicode_escape").decode(), text)


def redact(text: str) -> str:
    """Hide passwords in URLs and in `key=value` pairs, and the secrets that `setup` learned, wherever they stand."""
    for secret in sorted(_secrets, key=len, reverse=True):
        # A short one is hidden only as a word of its own, or it would blot out parts of every line.
        pattern = re.escape(secret) if len(secret) >= 8 else rf"(?<![\w.-]){re.escape(secret)}(?![\w-])"
        text = re.sub(pattern, HIDDEN, text)
    for span in _SECRET_SPANS:
        text = span.sub(rf"\1{HIDDEN}", text)
    return text


def _secrets_of(settings: "Settings") -> Iterator[str]:
    for name, field in type(settings).model_fields.items():
        value = getattr(settings, name)
        if field.repr or not value:
            continue
        for key, text in value.items() if isinstance(value, dict) else [(name, value)]:
            for span in _SECRET_SPANS:
                for _, secret in span.findall(text):
                    yield from (secret, unquote(secret))
            if re.search(rf"{_SECRET_KEY}$", key, re.IGNORECASE):
                yield text
            if key.endswith("user.info"):
                yield from (text.partition(":")[2], base64.b64encode(text.encode(errors="replace")).decode())


class _PlainFormatter(logging.Formatter):
    def message(self, record: logging.LogRecord) -> str:
        trace = f"\n{self.formatException(record.exc_info)}" if record.exc_info else ""
        return redact(record.getMessage() + trace)

    def format(self, record: logging.LogRecord) -> str:
        level = f"{record.levelname.lower()}: " if record.levelno != logging.INFO else ""
        return f"{datetime.fromtimestamp(record.created, UTC):%Y-%m-%dT%H:%M:%SZ} {level}{escape(self.message(record))}"


class _JsonFormatter(_PlainFormatter):
    def format(self, record: logging.LogRecord) -> str:
        line = {
            "time": datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds"),
            "level": record.levelname.lower(),
            "process": record.processName,
            "message": self.message(record),
        }
        return json.dumps(line | _redacted(getattr(record, "fields", {})), default=lambda value: redact(str(value)))


def _redacted(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _redacted(inner) for key, inner in value.items()}
    if isinstance(value, list | tuple):
        return [_redacted(inner) for inner in value]
    return redact(value) if isinstance(value, str) else value


class Outage:
    """Says once that something is failing, reminds now and then, and says once that it is back."""

    def __init__(self, log: logging.Logger, what: str) -> None:
        self._log, self._what = log, what
        self._began = self._said = 0.0
        self.cause: str | None = None  # the latest, redacted; None while all is well

    def failed(self, cause: object) -> None:
        now = monotonic()
        if self.cause is None:
            self._began = self._said = now
            self._log.warning("%s is unavailable, and will be retried: %s", self._what, cause)
        elif now - self._said >= REMIND_SECONDS:
            self._said = now
            self._log.warning("%s is still unavailable after %.0f s: %s", self._what, now - self._began, cause)
        self.cause = redact(str(cause))

    def recovered(self) -> None:
        if self.cause is not None:
            self.cause = None
            self._log.info("%s is back after %.0f s", self._what, monotonic() - self._began)


class Throttle:
    """Lets `burst` lines of each kind through in every period. Kinds must come from a small set."""

    def __init__(self, burst: int = 10, every: float = 60.0) -> None:
        self._burst, self._every = burst, every
        self._periods: dict[Hashable, tuple[float, int]] = {}

    def allows(self, kind: Hashable = None) -> bool:
        now = monotonic()
        began, seen = self._periods.get(kind, (now, 0))
        if now - began >= self._every:
            began, seen = now, 0
        self._periods[kind] = began, seen + 1
        return seen < self._burst
