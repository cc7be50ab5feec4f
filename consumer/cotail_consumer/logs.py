"""Logging to standard error, with a bound on how fast one complaint can repeat."""

import json
import logging
import threading
import time
from collections.abc import Hashable
from dataclasses import dataclass
from datetime import UTC, datetime

log = logging.getLogger("cotail")

_REPEAT_EVERY = 10.0


def printable(text: str) -> str:
    """Escape all that a terminal would act on, since the text may quote a record or a broker."""
    if text.isprintable():
        return text
    return "".join(each if each.isprintable() else ascii(each)[1:-1] for each in text)


class _Printable(logging.Formatter):
    def formatMessage(self, record: logging.LogRecord) -> str:  # noqa: N802
        return printable(super().formatMessage(record))


class _Json(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        moment = datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds")
        entry = {"time": moment, "level": record.levelname.lower(), "message": record.getMessage()}
        if record.exc_info:
            entry["traceback"] = self.formatException(record.exc_info)
        return json.dumps(entry)


def is_json() -> bool:
    return any(isinstance(each.formatter, _Json) for each in logging.root.handlers)


def configure(level: int | str = logging.INFO, form: str = "text") -> None:
    """Set up logging. Libraries stay at warnings, or the registry's client would log passwords."""
    handler = logging.StreamHandler()
    text = _Printable("%(asctime)s %(levelname)s %(message)s", "%Y-%m-%dT%H:%M:%S%z")
    handler.setFormatter(_Json() if form == "json" else text)
    logging.basicConfig(handlers=[handler])
    log.setLevel(level)


@dataclass
class _Allowance:
    lines: float
    updated: float
    withheld: int = 0


class ThrottledLog:
    """Logs the first `burst` warnings of each kind, and then one in ten seconds."""

    def __init__(self, burst: int = 1) -> None:
        self._burst = burst
        self._allowances: dict[Hashable, _Allowance] = {}
        self._lock = threading.Lock()

    def would_warn(self, kind: Hashable) -> bool:
        """Whether a warning would be logged now. Ask before making a costly message."""
        with self._lock:
            return self._allowance(kind).lines >= 1

    def warn(self, kind: Hashable, message: str, *args: object) -> None:
        with self._lock:
            left = self._allowance(kind)
            if left.lines < 1:
                left.withheld += 1
                return
            withheld, left.lines, left.withheld = left.withheld, left.lines - 1, 0
        log.warning(message + (f" (and {withheld:,} more like it)" if withheld else ""), *args)

    def _allowance(self, kind: Hashable) -> _Allowance:
        now = time.monotonic()
        left = self._allowances.setdefault(kind, _Allowance(self._burst, now))
        left.lines = min(left.lines + (now - left.updated) / _REPEAT_EVERY, self._burst)
        left.updated = now
        return left
