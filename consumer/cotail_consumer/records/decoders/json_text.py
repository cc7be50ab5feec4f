"""Finding the records in a JSON value: an object, an array of them, or several in a row."""

import codecs
import re

import msgspec
import numpy as np

from cotail_consumer.records.batch import NO_RECORD, Flaw, Reason
from cotail_consumer.records.limits import DEEPEST, LARGEST, TOO_DEEP, TOO_LARGE

UNREADABLE = (msgspec.DecodeError, RecursionError)

_REGISTRY_PREFIX = 5  # a zero byte, then a schema's id
_DOCUMENTS = msgspec.json.Decoder(msgspec.Raw)
_ARRAY = msgspec.json.Decoder(list[msgspec.Raw])
_STRING = re.compile(rb'"(?:[^"\\]++|\\.)*+"?', re.DOTALL)
_STEPS = np.zeros(256, np.int8)
_STEPS[list(b"[{")], _STEPS[list(b"]}")] = 1, -1


def split(value: bytes | None) -> list[bytes | Flaw]:
    """The text of each object in a value, and a flaw for each piece that is none."""
    value = value or b""
    if len(value) > LARGEST:
        return [TOO_LARGE]
    if value[:1] == b"\0" and len(value) > _REGISTRY_PREFIX:
        value = value[_REGISTRY_PREFIX:]
    value = value.removeprefix(codecs.BOM_UTF8)

    pieces = _pieces(value)
    if pieces is None:
        if b"\n" not in value.strip():
            return [_flaw(value)]
        # One bad line must not cost its neighbours. With no good line, it was one bad record.
        lines = [(line, _pieces(line)) for line in value.split(b"\n")]
        pieces = [p for line, found in lines for p in ([_flaw(line)] if found is None else found)]
        if all(isinstance(piece, Flaw) for piece in pieces):
            return [_flaw(value)]
    return pieces or [NO_RECORD]


def is_sound(text: bytes) -> bool:
    """Whether the text is UTF-8, and within the limits."""
    return len(text) <= LARGEST and not _encoding_flaw(text) and not _too_deep(text)


def _too_deep(text: bytes) -> bool:
    if text.count(b"{") + text.count(b"[") <= DEEPEST:
        return False
    brackets = np.frombuffer(_STRING.sub(b"", text), np.uint8)
    return bool(_STEPS[brackets].cumsum(dtype=np.int32).max(initial=0) > DEEPEST)


def _pieces(text: bytes) -> list[bytes | Flaw] | None:
    if _too_deep(text):
        return None
    try:
        documents = list(map(bytes, _DOCUMENTS.decode_lines(text)))
        items = [i for d in documents for i in (_ARRAY.decode(d) if d[:1] == b"[" else [d])]
    except UNREADABLE:
        return None
    return [_encoding_flaw(item) or _as_object(item) for item in map(bytes, items)]


def _as_object(item: bytes) -> bytes | Flaw:
    return item if item[:1] == b"{" else Flaw(Reason.NOT_AN_OBJECT, "a record must be an object")


def _encoding_flaw(text: bytes) -> Flaw | None:
    try:
        text.decode()
    except UnicodeDecodeError as error:
        return Flaw(Reason.INVALID_UTF8, f"byte {error.start} is not UTF-8")
    return None


def _flaw(text: bytes) -> Flaw:
    """What is wrong with text that does not parse."""
    if _too_deep(text):
        return TOO_DEEP
    detail = "it does not parse"
    try:
        _DOCUMENTS.decode_lines(text)
    except UNREADABLE as error:
        detail = str(error)
    return _encoding_flaw(text) or Flaw(Reason.INVALID_JSON, detail)
