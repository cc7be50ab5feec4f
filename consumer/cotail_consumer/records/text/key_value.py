"""Lines of key=value text: the logs of firewalls, and InfluxDB's line protocol."""

import re

from cotail_consumer.config.model import WRAPPER_TIME
from cotail_consumer.records.rejections import Flaw, Reason, Record

_QUOTED = r'(?:[^"\\]++|\\.)*+'
KEY = r"[\w.-]++"
GAP = r"\s,;|"
# A bare value may have spaces in it, and runs up to the next key.
AFTER_KEY = rf'(?:"({_QUOTED})"|((?:[^{GAP}]++|[{GAP}]++(?!{KEY}=|$))*+))'
_PAIR = re.compile(rf"(?<![\w.-])({KEY})={AFTER_KEY}", re.ASCII)
_HEADER_TIME = re.compile(
    r"(?:<\d+>(?:1 )?)?(\d{4}-\d\d-\d\dT\S{8,30}?|[A-Z][a-z]{2} +\d\d? \d{4} [\d:.]{7,15}\d):? "
)
_ESCAPE = re.compile(r'\\([\\"=,\]| ])')

_NAME = r"(?:[^ ,=\\]++|\\.)++"
_VALUE = rf'"{_QUOTED}"|[-+.\deE]++[iu]?+|[tT](?:rue|RUE)?+|[fF](?:alse|ALSE)?+'
_MEASUREMENT = r"(?:[\w./-]++|\\.)++"
_POINT = re.compile(
    rf"({_MEASUREMENT})((?:,{_NAME}={_NAME})*+) "
    rf"((?:{_NAME}=(?:{_VALUE})(?:,|(?= |$)))++)(?: (-?\d{{1,19}}))? *+"
)
_BEGINS_AS_A_POINT = re.compile(rf"{_MEASUREMENT}(?:,{_NAME}={_NAME})++ ")
_TAG = re.compile(rf",({_NAME})=({_NAME})")
_FIELD = re.compile(rf"({_NAME})=({_VALUE})(?:,|$)")

NO_PAIRS = Flaw(Reason.INVALID_KEY_VALUE, "it is neither key=value text nor JSON")
_BROKEN_POINT = Flaw(Reason.INVALID_KEY_VALUE, "it begins as line protocol, and is cut or broken")


def parse(line: str) -> Record | Flaw | None:
    """None if the line is neither. Whatever stands before the first key is left out."""
    if point := _POINT.fullmatch(line):
        return _as_telegraf_s_json(*point.groups())
    if _BEGINS_AS_A_POINT.match(line):
        return _BROKEN_POINT
    if len(pairs := _PAIR.findall(line)) < 2:
        return None
    record = {key: quoted or bare or None for key, quoted, bare in pairs}
    record |= header_of(line)
    if "\\" in line:
        return {key: value and _unescaped(value) for key, value in record.items()}
    return record


def header_of(line: str) -> dict[str, str]:
    """The time in a syslog header, if that has a year."""
    return {WRAPPER_TIME: found[1]} if (found := _HEADER_TIME.match(line)) else {}


def _as_telegraf_s_json(name: str, tags: str, fields: str, time: str | None) -> Record:
    return {
        "name": _unescaped(name),
        "tags": {_unescaped(key): _unescaped(value) for key, value in _TAG.findall(tags)},
        "fields": {_unescaped(key): _typed(value) for key, value in _FIELD.findall(fields)},
        "timestamp": time and int(time),
    }


def _typed(text: str) -> object:
    if text[0] == '"':
        return _unescaped(text[1:-1])
    if text[0] in "tTfF":
        return text[0] in "tT"
    try:
        return int(text[:-1]) if text[-1] in "iu" else float(text)
    except ValueError:
        return text


def _unescaped(text: str) -> str:
    return _ESCAPE.sub(r"\1", text) if "\\" in text else text
